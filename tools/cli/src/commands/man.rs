//! `linetap man`

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::commands::Cli;
use crate::output::files::{Generated, Plan, WholeFile};
use crate::term::Outcome;
use crate::term::console;

const EXAMPLES: &str = "Examples:
  linetap man | man -l -
  linetap man --out ~/.local/share/man/man1";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Write linetap.1, and a page for each command, into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let Some(folder) = &args.out else {
        clap_mangen::Man::new(Cli::command()).render(&mut console::stdout())?;
        return Ok(Outcome::Fine);
    };
    fs::create_dir_all(folder)
        .with_context(|| format!("cannot write into {}", folder.display()))?;
    let mut program = Cli::command().disable_help_subcommand(true);
    program.build();
    for command in program.get_subcommands().chain([&program]) {
        let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
        page.render(&mut text)?;
        WholeFile::plan(
            &mut Plan::default(),
            &folder.join(page.get_filename()),
            Generated::ManPage,
        )?
        .write(&text)?;
    }
    Ok(Outcome::Fine)
}
