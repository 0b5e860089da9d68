//! `linetap man`

use std::path::PathBuf;
use std::{fs, io};

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::{Cli, Outcome};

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
    match &args.out {
        Some(folder) => fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
            .with_context(|| format!("cannot write into {}", folder.display()))?,
        None => clap_mangen::Man::new(Cli::command()).render(&mut io::stdout())?,
    }
    Ok(Outcome::Fine)
}
