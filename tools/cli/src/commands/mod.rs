//! The commands, one to a file.

mod decode;
mod ports;
mod sniff;

use anyhow::Result;

use crate::Outcome;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// List the serial ports of this machine
    Ports(ports::Args),
    /// Show a live line's traffic decoded, and record it; never writes to the line
    Sniff(sniff::Args),
    /// Decode a recording, a capture or a log
    Decode(decode::Args),
}

impl Command {
    pub fn run(self) -> Result<Outcome> {
        match self {
            Self::Ports(args) => ports::run(&args),
            Self::Sniff(args) => sniff::run(&args),
            Self::Decode(args) => decode::run(&args),
        }
    }
}
