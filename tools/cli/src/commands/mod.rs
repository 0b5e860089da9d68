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

Exit status: 0 fine, 1 findings, 2 could not do the job, 3 nothing was verified.";

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Watch live traffic between built-in models; needs no hardware
    Demo(demo::Args),
    /// List the serial ports of this machine
    Ports(ports::Args),
    /// Show a live line's traffic decoded, and record it
    ///
    /// linetap never writes to the line. But Linux echoes what arrives while a newly plugged port is
    /// being opened, so only a tap with no transmit wire is sure to be silent.
    Sniff(sniff::Args),
    /// Decode a recording, a capture or a log
    Decode(decode::Args),
    /// Write a part of a capture as a recording of its own
    Cut(cut::Args),
    /// Tell how the traffic of two captures differs
    Diff(diff::Args),
    /// Tell which protocol and settings a port or file has, and what is wrong with the line
    Detect(detect::Args),
    /// Sit between a program and its device, and decode both ways
    Proxy(proxy::Args),
    /// Send one message, and show the decoded reply
    Send(send::Args),
    /// Act as a device on a port, a pty or TCP, and report what its host gets wrong
    Emulate(emulate::Args),
    /// Judge a device's firmware against its document, or with --host the driver that talks to it
    Conform(conform::Args),
    /// Play the host's side of a recording or scenario at a device, and compare the replies
    Replay(replay::Args),
    /// Send a device odd and broken frames, and keep those that upset it
    Fuzz(fuzz::Args),
    /// List the protocols, or print a description that comes with linetap
    Protocols(protocols::Args),
    /// Check a description of your own device, and run its examples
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
