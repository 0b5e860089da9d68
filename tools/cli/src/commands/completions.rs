//! `linetap completions`

use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::commands::Cli;
use crate::term::Outcome;
use crate::term::console;

const EXAMPLES: &str = "Examples:
  linetap completions bash > ~/.local/share/bash-completion/completions/linetap
  linetap completions fish > ~/.config/fish/completions/linetap.fish";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    shell: Shell,
}

pub fn run(args: &Args) -> Result<Outcome> {
    // The generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "linetap", &mut script);
    console::stdout().write_all(&script)?;
    Ok(Outcome::Fine)
}
