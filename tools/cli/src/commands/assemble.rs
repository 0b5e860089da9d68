//! Builds the pipeline that a command's flags ask for.

use std::time::Duration;

use anyhow::{Result, bail};

use super::recording_args::Outputs;
use crate::config::setup::Setup;
use crate::decode::pipeline::Pipeline;
use crate::decode::sink::{InputKind, Origin};
use crate::decode::view_args::ViewArgs;
use crate::input::source::Source;
use crate::output::html::traffic::Traffic;
use crate::output::print;
use crate::term::console;
use crate::tui::Tui;

/// A pipeline to standard output alone.
pub fn printing_pipeline(setup: &Setup, view: &ViewArgs) -> Result<Pipeline> {
    let printer =
        print::printer_for(view, setup.protocol.info(), console::is_coloured(view.style.color))?;
    let mut pipeline = Pipeline::new(setup, view, printer, Box::new(console::stdout()))?;
    pipeline.give_hints(setup);
    Ok(pipeline)
}

pub fn pipeline(
    setup: &Setup,
    view: &ViewArgs,
    files: &mut Outputs,
    origin: &Origin,
) -> Result<Pipeline> {
    let mut pipeline = printing_pipeline(setup, view)?;
    if view.tui && files.takes_stdout() {
        bail!("--tui needs standard output; give a file in place of -");
    } else if view.tui || files.takes_stdout() {
        pipeline.stop_printing();
    }
    for mut stream in files.streams.drain(..) {
        stream
            .start(setup.metadata(&origin.name), view.filter.is_set() || !view.fields.is_empty())?;
        pipeline.add_sink(stream);
    }
    if let Some(file) = files.html.take() {
        pipeline.add_sink(Traffic::new(file, setup, origin, view.style.time));
    }
    // The terminal view comes last: it waits for the user, and the files should not.
    // A file is not pushed through it, but browsed.
    if view.tui && origin.kind != InputKind::File {
        pipeline.add_sink(Tui::open(setup, origin, view.style.time)?);
    }
    Ok(pipeline)
}

/// Settles `--since` and `--until` for a file. With `may_skip`, it goes straight to the first of them
/// if it can. Gives the time after which the rest need not be read.
pub fn go_to_times(
    view: &ViewArgs,
    source: &mut Source,
    pipeline: &mut Pipeline,
    may_skip: bool,
) -> Result<Duration> {
    if !view.filter.has_times() {
        return Ok(Duration::MAX);
    }
    let Some(start) = source.start()? else { return Ok(Duration::MAX) };
    let timelines = source.timelines();
    let times = pipeline.place(start, timelines.as_ref().map(|it| it.end()));
    if times.is_empty() && view.filter.since.is_some() {
        bail!("--until is not after --since, so the time range is empty");
    }
    let Some(timelines) = timelines.filter(|it| may_skip && it.is_large()) else {
        return Ok(Duration::MAX);
    };
    source.skip_to(&timelines, times.start)?;
    Ok(pipeline.selector().last_needed())
}
