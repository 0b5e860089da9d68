//! Where a pipeline's records go besides the printer.

use std::io;

use anyhow::{Result, bail};
use linetap_capture::Event;
use linetap_parsers::Record;

use crate::described::Described;
use crate::html::traffic::Traffic;
use crate::pipeline::ViewArgs;
use crate::record::Outputs;
use crate::setup::Setup;
use crate::tui::Tui;

pub trait Outlet: Send {
    /// Takes each event before it is decoded.
    fn event(&mut self, _event: &Event<'_>) -> io::Result<()> {
        Ok(())
    }

    /// Takes every record. `is_shown` says that it passed the filters.
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        is_shown: bool,
    ) -> io::Result<()>;

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> Result<()>;

    /// The user wants no more.
    fn is_closed(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    /// It cannot be kept waiting.
    Live,
    /// A read may wait for ever, and nothing is lost if the program ends in one.
    Pipe,
    File,
}

#[derive(Clone, Debug)]
pub struct Origin {
    pub name: String,
    pub supply: Supply,
}

impl Origin {
    pub fn live(name: &str) -> Self {
        Self { name: name.into(), supply: Supply::Live }
    }
}

/// The terminal view comes last: it waits for the user, and the files should not.
pub fn all(
    setup: &Setup,
    view: &ViewArgs,
    files: &mut Outputs,
    origin: &Origin,
) -> Result<Vec<Box<dyn Outlet>>> {
    if view.tui && files.takes_stdout() {
        bail!("--tui needs standard output; give a file in place of -");
    }
    let mut outlets = Vec::<Box<dyn Outlet>>::new();
    for mut stream in files.streams.drain(..) {
        stream.start(setup.metadata(&origin.name), view.filter.is_set())?;
        outlets.push(Box::new(stream));
    }
    if let Some(file) = files.html.take() {
        outlets.push(Box::new(Traffic::new(file, setup, origin)));
    }
    if view.tui {
        outlets.push(Box::new(Tui::open(setup, origin, view.style.time)?));
    }
    Ok(outlets)
}
