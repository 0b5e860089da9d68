//! Where a pipeline's records go: to one printer, and to any number of other sinks.

use std::io;
use std::time::Duration;

use anyhow::Result;
use linetap_capture::Event;
use linetap_parsers::Record;

use super::changes::Change;
use super::described::{Described, Describer};
use super::select::Verdict;
use super::summary::Summary;
use crate::term::write_behind::WriteBehind;

/// Appends UTF-8 text.
pub trait Printer {
    /// Says when the input starts, before any record.
    fn start(&mut self, _time: Duration) {}
    /// Says what is new in the record that comes next.
    fn mark(&mut self, _record: &Record<'_>, _change: &Change) {}
    /// Comes between two groups of records with their context.
    fn separate(&mut self, _out: &mut Vec<u8>) {}
    /// Leaves the record's findings in `describer`.
    fn record(&mut self, record: &Record<'_>, describer: &mut Describer, out: &mut Vec<u8>);
    /// Called after the last record.
    fn finish(&mut self, _out: &mut Vec<u8>) {}
    /// Called instead of the others.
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

    /// Takes every record, shown or not.
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        verdict: Verdict<'_>,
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

/// An input that can be read again from a place that it has passed.
pub trait Rewind {
    fn next_event(&mut self) -> Result<Option<Event<'_>>>;
    /// The place of the next event.
    fn bookmark(&self) -> Bookmark;
    fn go_to(&mut self, bookmark: Bookmark) -> Result<()>;
}

/// So many events after a position in one of the files, or after its start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bookmark {
    pub file: usize,
    pub position: Option<u64>,
    /// The time of the event before that position.
    pub time: Option<Duration>,
    pub events: u64,
}
