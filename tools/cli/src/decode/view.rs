//! All that happens to a record: it is selected, printed, counted and handed to the sinks.

use std::io;
use std::time::Duration;

use anyhow::{Context, Result};
use linetap_parsers::{Record, RecordKind, Severity};

use super::described::{Described, Describer, worst};
use super::hints::Hints;
use super::select::{Selector, Verdict};
use super::sink::{Output, Printer, RecordSink};
use super::summary::Summary;
use crate::term::console::{self, Tone};

/// Printed text is written when there is this much, or at a flush.
const WRITE_LEN: usize = 128 * 1024;

pub struct View {
    pub selector: Selector,
    described: Described,
    pub outlet: Outlet,
    /// Every record goes to the printer, and nowhere else.
    only_prints: bool,
    needed_fields: Option<Vec<&'static str>>,
    /// The two above are settled at the first record, when all sinks have been added.
    is_settled: bool,
    has_start: bool,
    /// These three are of the records between `--since` and `--until`.
    pub saw_record: bool,
    pub saw_frame: bool,
    pub saw_damage: bool,
}

/// Where records go once they have been selected.
pub struct Outlet {
    pub printer: Box<dyn Printer + Send>,
    describer: Describer,
    /// What has been printed and not yet written.
    pub text: Vec<u8>,
    out: Box<dyn Output>,
    pub sinks: Vec<Box<dyn RecordSink>>,
    /// Standard output is not taken by something else.
    pub prints: bool,
    /// The summary is printed, and not the records.
    pub prints_summary: bool,
    /// A reader that goes away ends only the printing.
    pub outlasts_reader: bool,
    pub summary: Option<Summary>,
    pub hints: Option<Hints>,
    /// The decoder's callback cannot fail, so the first failure waits here.
    written: io::Result<()>,
}

impl View {
    pub fn new(selector: Selector, printer: Box<dyn Printer + Send>, out: Box<dyn Output>) -> Self {
        let outlet = Outlet {
            printer,
            describer: Describer::default(),
            text: Vec::new(),
            out,
            sinks: Vec::new(),
            prints: true,
            prints_summary: false,
            outlasts_reader: false,
            summary: None,
            hints: None,
            written: Ok(()),
        };
        Self {
            selector,
            described: Described::default(),
            outlet,
            only_prints: false,
            needed_fields: None,
            is_settled: false,
            has_start: false,
            saw_record: false,
            saw_frame: false,
            saw_damage: false,
        }
    }

    /// Says when the input starts, and if that is known, when it ends. Only the first call counts.
    pub fn start(&mut self, start: Duration, end: Option<Duration>) {
        if !std::mem::replace(&mut self.has_start, true) {
            self.selector.place(start, end);
            self.outlet.printer.start(start);
        }
    }

    #[inline(always)]
    pub fn take(&mut self, record: &Record<'_>) {
        if self.only_prints && self.outlet.prints {
            self.outlet.print(record);
            self.note(record, worst(&self.outlet.describer.findings));
        } else if self.selector.is_done() {
            return;
        } else {
            self.examine(record);
        }
        self.outlet.advise(|hints| hints.consider(record));
    }

    #[inline(always)]
    fn note(&mut self, record: &Record<'_>, worst: Option<Severity>) {
        self.saw_record = true;
        self.saw_frame |= record.kind == RecordKind::Frame;
        self.saw_damage |= worst == Some(Severity::Error) || record.kind == RecordKind::Noise;
    }

    /// The way of the first record, and of all where more is to be done than printing.
    #[inline(never)]
    fn examine(&mut self, record: &Record<'_>) {
        record.time.into_iter().for_each(|time| self.start(time, None));
        let Self { selector, described, outlet, .. } = self;
        if !std::mem::replace(&mut self.is_settled, true) {
            selector.is_thorough = !outlet.sinks.is_empty() || outlet.summary.is_some();
            self.only_prints = !selector.is_thorough && selector.shows_all();
            self.needed_fields = selector.needed_fields();
        }
        let described = match &self.needed_fields {
            Some(names) => described.read_only(record, names),
            None => described.read(record, !outlet.sinks.is_empty()),
        };
        let worst = worst(described.findings());
        if selector.take(record, described, &mut |record, described, verdict| {
            outlet.take(record, described, verdict)
        }) {
            self.note(record, worst);
        }
    }

    pub fn finish(&mut self) {
        self.selector
            .finish(&mut |record, described, verdict| self.outlet.take(record, described, verdict));
    }
}

impl Outlet {
    fn take(&mut self, record: &Record<'_>, described: &Described, verdict: Verdict<'_>) {
        for sink in &mut self.sinks {
            let taken = sink.record(record, described, verdict);
            if self.written.is_ok() {
                self.written = taken;
            }
        }
        if let Some(summary) = self.summary.as_mut().filter(|_| verdict.is_in_time) {
            summary.add(record, described, verdict.is_shown);
        }
        if verdict.is_shown && self.prints && !self.prints_summary {
            if verdict.follows_omission {
                self.printer.separate(&mut self.text);
            }
            verdict.change.into_iter().for_each(|change| self.printer.mark(record, change));
            self.print(record);
        }
    }

    #[inline(always)]
    fn print(&mut self, record: &Record<'_>) {
        self.printer.record(record, &mut self.describer, &mut self.text);
        if self.text.len() >= WRITE_LEN
            && let Err(cause) = self.out.take(&mut self.text)
        {
            self.fail(cause);
        }
    }

    /// Notes a failure to print.
    fn fail(&mut self, cause: io::Error) {
        if self.outlasts_reader && console::shows_reader_gone(&cause) {
            self.prints = false;
        } else if self.written.is_ok() {
            self.written = Err(cause);
        }
    }

    pub fn flush_printer(&mut self) {
        let mut flush = || {
            if self.text.is_empty() { Ok(()) } else { self.out.take(&mut self.text) }
                .and_then(|()| self.out.flush())
        };
        if self.prints
            && let Err(cause) = flush()
        {
            self.fail(cause);
        }
    }

    pub fn pass_on(&mut self, mut call: impl FnMut(&mut dyn RecordSink) -> io::Result<()>) {
        if self.written.is_ok() {
            self.written = self.sinks.iter_mut().try_for_each(|sink| call(&mut **sink));
        }
    }

    #[inline(always)]
    pub fn advise(&mut self, ask: impl FnOnce(&mut Hints)) {
        let Some(hints) = &mut self.hints else { return };
        ask(hints);
        if !hints.due.is_empty() {
            let due = std::mem::take(&mut hints.due);
            self.say_hints(due);
        }
    }

    /// They come after the records that led to them.
    #[cold]
    fn say_hints(&mut self, hints: Vec<String>) {
        self.flush_printer();
        if self.written.is_ok() {
            hints.iter().for_each(|hint| console::say(Tone::Hint, hint));
        }
    }

    #[inline]
    pub fn check(&mut self) -> Result<()> {
        if self.written.is_ok() {
            return Ok(());
        }
        std::mem::replace(&mut self.written, Ok(())).context("cannot write the output")
    }
}

impl Drop for Outlet {
    /// A run that ends in an error still shows what came before it. `console::finish` reports a failure.
    fn drop(&mut self) {
        self.flush_printer();
    }
}
