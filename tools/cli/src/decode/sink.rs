//! Where a pipeline's records go: to one printer, and to any number of other sinks.

use std::io;

use anyhow::Result;
use linetap_capture::Event;
use linetap_parsers::Record;

use super::described::{Described, Describer};
use super::summary::Summary;
use crate::term::write_behind::WriteBehind;

/// Appends UTF-8 text.
pub trait Printer {
    /// Leaves the record's findings in `describer`.
    fn record(&mut self, record: &Record<'_>, describer: &mut Describer, out: &mut Vec<u8>);
    /// Called after the last record.
    fn finish(&mut self, _out: &mut Vec<u8>) {}
    /// Called instead of the other two.
    fn summary(&mut self, summary: &Summary, out: &mut Vec<u8>);
}

/// Where a printer's text goes.
pub trait Output: io::Write + Send {
    /// Writes all of `text`, and leaves it empty.
    fn take(&mut self, text: &mut Vec<u8>) -> io::Result<()> {
        let written = self.write_all(text);
        text.clear();
        written
    }
}

impl Output for Box<dyn io::Write + Send> {}

impl Output for WriteBehind {
    fn take(&mut self, text: &mut Vec<u8>) -> io::Result<()> {
        self.write_by_swap(text)
    }
}

pub trait RecordSink: Send {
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
pub enum InputKind {
    /// It cannot be kept waiting.
    Live,
    /// A read may wait for ever, and nothing is lost if the program ends in one.
    Pipe,
    File,
}

#[derive(Clone, Debug)]
pub struct Origin {
    pub name: String,
    pub kind: InputKind,
}

impl Origin {
    pub fn live(name: &str) -> Self {
        Self { name: name.into(), kind: InputKind::Live }
    }
}
