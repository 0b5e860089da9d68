//! The `linetap` command. This library is its inside, and promises no API: to build on linetap,
//! use `linetap-parsers`, `linetap-capture` and `linetap-conformance`.

// Each of these uses only those after it: commands, target, input, tui and wireshark, output,
// decode, config, term.
mod commands;
mod config;
mod decode;
mod input;
mod output;
mod target;
mod term;
mod tui;
mod wireshark;

#[doc(hidden)]
pub mod harness;

use std::process::ExitCode;

use anyhow::Context;
use clap::Parser;

use crate::commands::{Cli, extcap};
use crate::term::{Outcome, advice, console};

const COULD_NOT: u8 = 2;

#[doc(hidden)]
pub fn main() -> ExitCode {
    let ran = match extcap::is_caller() {
        true => extcap::run(),
        false => Cli::try_parse().map_or_else(print_help_or_exit, |cli| cli.command.run()),
    };
    let ran =
        ran.or_else(
            |error| if console::is_reader_gone(&error) { Ok(Outcome::Fine) } else { Err(error) },
        );
    let printed = console::finish();
    match ran.and_then(|outcome| printed.map(|()| outcome)) {
        Ok(outcome) => ExitCode::from(outcome as u8),
        Err(error) => {
            console::say(console::Tone::Error, advice::explain(&error));
            ExitCode::from(COULD_NOT)
        }
    }
}

/// clap itself would exit with 0 although the help could not be written.
fn print_help_or_exit(message: clap::Error) -> anyhow::Result<Outcome> {
    if message.use_stderr() {
        message.exit();
    }
    message.print().context("cannot write the output")?;
    Ok(Outcome::Fine)
}
