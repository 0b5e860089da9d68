//! `linetap protocols`

use std::io::Write;

use anyhow::{Result, bail};
use linetap_parsers::AnyProtocol;

use crate::config::description::{shipped, suggestion};
use crate::config::protocols;
use crate::output::print::columns;
use crate::term::{Outcome, console};

const EXAMPLES: &str = "Examples:
  linetap protocols
  linetap protocols nmea > my-receiver.toml";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The bundled description to print, which you can use as a starting point for your own
    name: Option<String>,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let out = &mut console::stdout();
    let Some(name) = &args.name else {
        let row = |protocol: AnyProtocol| {
            let info = protocol.info();
            let kind = if shipped::text(info.name).is_some() { "description" } else { "built in" };
            Vec::from([info.name, kind, info.line, info.device].map(String::from))
        };
        writeln!(out, "{}", columns(&Vec::from_iter(protocols::all().map(row)), 4))?;
        return Ok(Outcome::Fine);
    };
    match (shipped::text(name), AnyProtocol::by_name(name)) {
        (Some(text), _) => out.write_all(text.as_bytes())?,
        (None, Some(_)) => bail!(
            "{name} is built in, and has no description to print. `linetap send -p {name} --list` \
             shows its messages, and a file with extends = \"{name}\" adds to them"
        ),
        (None, None) => {
            bail!("there is no description {name:?}; {}", suggestion(name, shipped::names()))
        }
    }
    Ok(Outcome::Fine)
}
