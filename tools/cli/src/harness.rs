//! The way in for this project's fuzz targets and benchmarks.

use std::io::Write;
use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::Parser;
use linetap_capture::{Event, Metadata};
use linetap_parsers::{AnyProtocol, Direction, Record};

use crate::config::description::{self, Trust};
use crate::config::profile::Profile;
use crate::config::register_map::RegisterMap;
use crate::config::setup::SetupArgs;
use crate::decode::described::Described;
use crate::decode::expression::Expression;
use crate::decode::pipeline::Pipeline;
use crate::decode::view_args::ViewArgs;
use crate::output::print;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    setup: SetupArgs,
    #[command(flatten)]
    view: ViewArgs,
}

/// Prints `events` to `out` as `decode` would with these flags.
pub fn print<'a>(
    flags: &[&str],
    events: impl IntoIterator<Item = Event<'a>>,
    out: impl Write + Send + 'static,
) -> Result<()> {
    let Flags { setup, view } = Flags::try_parse_from(["linetap"].iter().chain(flags))?;
    let setup = setup.require(&Metadata::default())?;
    let printer = print::printer_for(&view, setup.protocol.info(), false)?;
    let out: Box<dyn Write + Send> = Box::new(out);
    let mut pipeline = Pipeline::new(&setup, &view, printer, Box::new(out))?;
    events.into_iter().try_for_each(|event| pipeline.feed(&event))?;
    pipeline.finish()
}

/// The protocol that a description defines. What it takes in memory is never freed.
pub fn description(text: &str) -> Result<AnyProtocol> {
    let parsed = description::parse(text, "described", Trust::User);
    Ok(parsed.map_err(|problem| anyhow!(problem.explain("described.toml", text)))?.protocol)
}

/// A profile's device settings.
pub fn profile_settings(text: &str) -> Result<Vec<(String, String)>> {
    Ok(Profile::parse(text)?.settings)
}

/// For each record in these bytes of a dp7b line, whether it matches the expression.
pub fn matches(expression: &str, bytes: &[u8]) -> Result<Vec<bool>> {
    let setup = SetupArgs { protocol: Some("dp7b".into()), ..SetupArgs::default() }
        .require(&Metadata::default())?;
    let expression = Expression::parse(expression, setup.protocol.info())?;
    let (mut decoder, mut described, mut found) =
        (setup.decoder(), Described::default(), Vec::new());
    let mut take =
        |record: &Record<'_>| found.push(expression.matches(record, described.read(record, false)));
    decoder.feed(Direction::Unknown, Some(Duration::ZERO), bytes, &mut take);
    decoder.finish(&mut take);
    Ok(found)
}

/// A register map in CSV as the settings that a recording keeps, and what those give when they are read in turn.
pub fn register_map(text: &str) -> Result<[Vec<(String, String)>; 2]> {
    let settings = RegisterMap::parse_csv(text)?.settings();
    let again = RegisterMap::take_from(&mut settings.clone()).map(|map| map.settings());
    Ok([settings, again.unwrap_or_default()])
}
