//! The `linetap` command. This library is its inside, and promises no API: to build on linetap,
//! use `linetap-parsers`, `linetap-capture` and `linetap-conformance`.

mod commands;
mod console;
mod controls;
mod descendants;
mod described;
mod diagnosis;
mod files;
mod filter;
mod hints;
mod html;
mod live;
mod observer;
mod outlet;
mod pipeline;
mod print;
mod profile;
mod read_ahead;
mod recall;
mod record;
mod report;
mod setup;
mod shell;
mod shutdown;
mod source;
mod summary;
mod talk;
mod taps;
mod tui;
mod typed;
mod wireshark;
mod write_behind;

#[doc(hidden)]
pub mod harness;

use std::process::ExitCode;

use clap::Parser;

/// A protocol analyzer for five serial devices: st400, gsc200, dp7b, fdan and nd48.
#[derive(Debug, Parser)]
#[command(name = "linetap", version, max_term_width = 100, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

const EXIT_STATUS: &str = "Start with `linetap demo`, which needs no hardware.

Exit status: 0 fine, 1 findings, 2 could not do the job, 3 nothing was verified.";

/// How a command that could do its job ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Fine = 0,
    Findings = 1,
    VerifiedNothing = 3,
}

const COULD_NOT: u8 = 2;

#[doc(hidden)]
pub fn main() -> ExitCode {
    let ran = match wireshark::extcap::is_caller() {
        true => wireshark::extcap::run(),
        false => Cli::parse().command.run(),
    };
    let ran =
        ran.or_else(
            |error| if console::is_reader_gone(&error) { Ok(Outcome::Fine) } else { Err(error) },
        );
    let printed = console::finish();
    match ran.and_then(|outcome| printed.map(|()| outcome)) {
        Ok(outcome) => ExitCode::from(outcome as u8),
        Err(error) => {
            console::say(console::Tone::Error, format_args!("{error:#}"));
            ExitCode::from(COULD_NOT)
        }
    }
}
