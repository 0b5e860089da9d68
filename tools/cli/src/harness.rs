//! The way in for this project's fuzz targets and benchmarks.

use std::io::Write;

use anyhow::Result;
use clap::Parser;
use linetap_capture::{Event, Metadata};

use crate::config::profile::Profile;
use crate::config::setup::SetupArgs;
use crate::decode::pipeline::{Pipeline, ViewArgs};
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
    let printer = print::printer(&view.style, setup.name(), false);
    let out: Box<dyn Write + Send> = Box::new(out);
    let mut pipeline = Pipeline::new(&setup, &view, printer, Box::new(out))?;
    events.into_iter().try_for_each(|event| pipeline.feed(&event))?;
    pipeline.finish()
}

/// A profile's device settings.
pub fn profile_settings(text: &str) -> Result<Vec<(String, String)>> {
    Ok(Profile::parse(text)?.settings)
}
