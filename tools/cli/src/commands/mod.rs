//! The commands, one to a file, and the files that put their shared flags and outputs together.

mod assemble;
mod check;
mod completions;
mod conform;
mod cut;
mod decode;
mod demo;
mod detect;
mod diff;
mod emulate;
pub mod extcap;
mod fuzz;
mod man;
mod ports;
mod protocols;
mod proxy;
mod recording_args;
mod replay;
mod send;
mod sniff;
mod trigger_args;
mod wireshark;

use anyhow::Result;

use crate::config::device_names;
use crate::term::Outcome;

#[derive(Debug, clap::Parser)]
#[command(name = "linetap", version, max_term_width = 100, after_help = EXIT_STATUS)]
#[command(about = format!("A protocol analyzer for serial devices: {}, and any that you describe in a file", device_names().join(", ")))]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

const EXIT_STATUS: &str = "Start with `linetap demo`, which needs no hardware.

Exit status: 0 success, 1 problems were found, 2 the command could not do its job, 3 nothing was verified.";

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Watch live traffic between a simulated host and simulated devices; needs no hardware
    Demo(demo::Args),
    /// List the serial ports of this machine
    Ports(ports::Args),
    /// Listen to a serial line, decode its traffic and optionally record it
    ///
    /// This command never writes to the line. However, Linux echoes any bytes that arrive while a
    /// newly plugged-in port is being opened. To be sure that nothing is sent, leave the adapter's
    /// transmit wire unconnected.
    Sniff(sniff::Args),
    /// Decode a recording, a capture or a log
    Decode(decode::Args),
    /// Copy part of a capture to a new recording
    Cut(cut::Args),
    /// Show how the traffic in two captures differs
    Diff(diff::Args),
    /// Identify the protocol and settings of a port or file, and diagnose line problems
    Detect(detect::Args),
    /// Relay traffic between a program and its device, and decode both directions
    Proxy(proxy::Args),
    /// Send one message, and show the decoded reply
    Send(send::Args),
    /// Act as a device on a serial port, a virtual port or TCP, and report the host's mistakes
    Emulate(emulate::Args),
    /// Test a device against its protocol document. With --host, test a driver instead
    Conform(conform::Args),
    /// Send the requests in a recording or scenario file to a device, and check its replies
    Replay(replay::Args),
    /// Send unusual and malformed frames to a device, and save those that make it misbehave
    Fuzz(fuzz::Args),
    /// List the protocols, or print the .toml description of a bundled one
    Protocols(protocols::Args),
    /// Check a .toml description of your own device, and run the examples in it
    Check(check::Args),
    /// Install linetap in Wireshark, as a capture interface and a plug-in
    Wireshark(wireshark::Args),
    /// Print a script that completes linetap's commands in a shell
    Completions(completions::Args),
    /// Print the man page, or write one for each command
    Man(man::Args),
}

impl Command {
    pub fn run(self) -> Result<Outcome> {
        match self {
            Self::Demo(args) => demo::run(&args),
            Self::Ports(args) => ports::run(&args),
            Self::Sniff(args) => sniff::run(&args),
            Self::Decode(args) => decode::run(&args),
            Self::Cut(args) => cut::run(&args),
            Self::Diff(args) => diff::run(&args),
            Self::Detect(args) => detect::run(&args),
            Self::Proxy(args) => proxy::run(&args),
            Self::Send(args) => send::run(&args),
            Self::Emulate(args) => emulate::run(&args),
            Self::Conform(args) => conform::run(&args),
            Self::Replay(args) => replay::run(&args),
            Self::Fuzz(args) => fuzz::run(&args),
            Self::Protocols(args) => protocols::run(&args),
            Self::Check(args) => check::run(&args),
            Self::Wireshark(args) => wireshark::run(&args),
            Self::Completions(args) => completions::run(&args),
            Self::Man(args) => man::run(&args),
        }
    }
}
