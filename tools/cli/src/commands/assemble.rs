//! Builds the pipeline that a command's flags ask for.

use anyhow::{Result, bail};

use super::recording_args::Outputs;
use crate::config::setup::Setup;
use crate::decode::pipeline::{Pipeline, ViewArgs};
use crate::decode::sink::Origin;
use crate::output::html::traffic::Traffic;
use crate::output::print;
use crate::term::console;
use crate::tui::Tui;

/// A pipeline to standard output alone.
pub fn printing_pipeline(setup: &Setup, view: &ViewArgs) -> Result<Pipeline> {
    let printer = print::printer(&view.style, setup.name(), console::is_coloured(view.style.color));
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
        stream.start(setup.metadata(&origin.name), view.filter.is_set())?;
        pipeline.add_sink(stream);
    }
    if let Some(file) = files.html.take() {
        pipeline.add_sink(Traffic::new(file, setup, origin));
    }
    // The terminal view comes last: it waits for the user, and the files should not.
    if view.tui {
        pipeline.add_sink(Tui::open(setup, origin, view.style.time)?);
    }
    Ok(pipeline)
}
