//! From events to output. Live and offline runs share it, so they cannot disagree.

use std::io;

use anyhow::{Context, Result};
use linetap_capture::{Content, Event, Fault, Wire};
use linetap_conformance::Transfer;
use linetap_parsers::{Decoder, Direction, LineEvent, Record, RecordKind, Severity};

use crate::config::setup::Setup;
use crate::config::style::Style;
use crate::decode::described::{Described, Describer, worst};
use crate::decode::filter::Filter;
use crate::decode::hints::Hints;
use crate::decode::relay::{Sender, relay};
use crate::decode::sink::{Output, Printer, RecordSink};
use crate::decode::summary::Summary;
use crate::term::Outcome;
use crate::term::console::{self, Tone};

/// Printed text is written when there is this much, or at a flush.
const WRITE_LEN: usize = 128 * 1024;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct ViewArgs {
    #[command(flatten)]
    pub style: Style,

    /// Print counts, errors and reply times for each address and message, instead of the frames
    #[arg(long)]
    pub summary: bool,

    /// Browse the frames, their fields and a picture of the device in the terminal
    #[arg(long, conflicts_with_all = ["summary", "format"])]
    pub tui: bool,

    /// Exit with 1 on damage, noise, a line error or any finding of severity error, and with 3 if
    /// there is no frame to check
    #[arg(long)]
    pub strict: bool,

    /// Clear bit 7 of each byte, for a 7E1 or 7O1 line that was captured as 8N1
    #[arg(long)]
    pub strip_parity: bool,

    /// Stop after this many frames have been shown
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub count: Option<u64>,

    #[command(flatten)]
    pub filter: Filter,
}

pub struct Pipeline {
    decoder: Box<Decoder>,
    view: View,
}

/// All that happens to a record.
struct View {
    args: ViewArgs,
    printer: Box<dyn Printer + Send>,
    describer: Describer,
    described: Described,
    /// What has been printed and not yet written.
    text: Vec<u8>,
    out: Box<dyn Output>,
    sinks: Vec<Box<dyn RecordSink>>,
    /// Standard output is not taken by something else.
    prints: bool,
    /// A reader that goes away ends only the printing.
    outlasts_reader: bool,
    summary: Option<Summary>,
    hints: Option<Hints>,
    sees_line_errors: bool,
    frames_left: u64,
    is_filtered: bool,
    saw_damage: bool,
    saw_frame: bool,
    strips_parity: bool,
    /// The decoder's callback cannot fail, so the first failure waits here.
    written: io::Result<()>,
}

pub fn direction(wire: Wire) -> Direction {
    match wire {
        Wire::Host => Direction::Host,
        Wire::Device => Direction::Device,
        Wire::Both => Direction::Unknown,
    }
}

pub fn event_of(transfer: &Transfer) -> Event<'_> {
    let wire = if transfer.sender == Direction::Host { Wire::Host } else { Wire::Device };
    Event { wire, time: Some(transfer.time), content: Content::Bytes(&transfer.bytes) }
}

/// Hands one event to a decoder.
#[inline(always)]
pub fn decode(
    decoder: &mut Decoder,
    event: &Event<'_>,
    strips_parity: bool,
    sink: &mut dyn FnMut(&Record<'_>),
) {
    let wire = direction(event.wire);
    match event.content {
        Content::Bytes(bytes) if strips_parity => {
            let stripped: Vec<_> = bytes.iter().map(|byte| byte & 0x7F).collect();
            decoder.feed(wire, event.time, &stripped, sink)
        }
        Content::Bytes(bytes) => decoder.feed(wire, event.time, bytes, sink),
        Content::Fault(fault) => {
            let fault = match fault {
                Fault::Parity => LineEvent::ParityError,
                Fault::Framing => LineEvent::FramingError,
                Fault::Break => LineEvent::Break,
                Fault::Overrun => LineEvent::Overrun,
                _ => LineEvent::Gap,
            };
            decoder.line_event(wire, event.time, fault, sink);
        }
        _ => event.time.into_iter().for_each(|now| decoder.advance(now, sink)),
    }
}

impl Pipeline {
    pub fn new(
        setup: &Setup,
        args: &ViewArgs,
        printer: Box<dyn Printer + Send>,
        out: Box<dyn Output>,
    ) -> Result<Self> {
        args.filter.check(setup.protocol.info())?;

        let view = View {
            args: args.clone(),
            printer,
            describer: Describer::default(),
            described: Described::default(),
            text: Vec::new(),
            out,
            sinks: Vec::new(),
            prints: true,
            outlasts_reader: false,
            summary: args.summary.then(|| Summary::new(setup.sees_line_errors)),
            sees_line_errors: setup.sees_line_errors,
            hints: None,
            frames_left: args.count.unwrap_or(u64::MAX),
            is_filtered: args.filter.is_set(),
            saw_damage: false,
            saw_frame: false,
            strips_parity: args.strip_parity || setup.has_parity_in_bit_7,
            written: Ok(()),
        };
        Ok(Self { decoder: setup.decoder(), view })
    }

    /// Gives hints on standard error.
    pub fn give_hints(&mut self, setup: &Setup) {
        // What a filter has left of a line says nothing about its wiring.
        self.view.hints = (!setup.is_export).then(|| Hints::new(setup));
    }

    pub fn add_sink(&mut self, sink: impl RecordSink + 'static) {
        self.view.sinks.push(Box::new(sink));
    }

    /// Keeps a summary although the frames are printed.
    pub fn keep_summary(&mut self) {
        self.view.summary.get_or_insert_with(|| Summary::new(self.view.sees_line_errors));
    }

    pub fn feed(&mut self, event: &Event<'_>) -> Result<()> {
        self.view.pass_on(|sink| sink.event(event));
        decode(&mut self.decoder, event, self.view.strips_parity, &mut |record| {
            self.view.take(record)
        });
        if event.content == Content::Idle {
            self.view.advise(Hints::at_rest);
        }
        self.view.check()
    }

    /// Whether [`feed_in_parallel`](Self::feed_in_parallel) may be used. Other sinks need the events
    /// too, and `--count` must not read past its last frame.
    pub fn can_run_in_parallel(&self) -> bool {
        self.view.sinks.is_empty() && self.view.args.count.is_none()
    }

    /// Decodes on this thread while another shows the records. `feed_next` is to feed one event,
    /// or to give `false` at the end.
    pub fn feed_in_parallel(
        &mut self,
        mut feed_next: impl FnMut(&mut Feeder<'_>) -> Result<bool>,
    ) -> Result<()> {
        let Self { decoder, view } = self;
        let (sender, taker) = relay();
        let mut feeder = Feeder { decoder, strips_parity: view.strips_parity, sender };
        std::thread::scope(|scope| {
            let shown = scope.spawn(|| {
                taker.for_each(|record| {
                    match record {
                        Some(record) => view.take(record),
                        None => view.advise(Hints::at_rest),
                    }
                    view.check()
                })
            });
            let mut read = || {
                while !feeder.sender.is_closed && feed_next(&mut feeder)? {}
                Ok(())
            };
            let read = read();
            drop(feeder);
            shown.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(read)
        })
    }

    /// Whether `--count` has been reached, or the user has left the terminal view.
    pub fn is_done(&self) -> bool {
        self.view.frames_left == 0 || self.view.sinks.iter().any(|sink| sink.is_closed())
    }

    pub fn flush(&mut self) -> Result<()> {
        self.view.flush_printer();
        self.view.pass_on(|sink| sink.flush());
        self.view.check()
    }

    /// Gives out the last bytes, and the summary if that was asked for.
    pub fn finish(&mut self) -> Result<()> {
        self.decoder.finish(&mut |record| self.view.take(record));
        self.view.advise(Hints::at_rest);
        let printed = self.view.check();
        let View { args, printer, text, summary, prints, .. } = &mut self.view;
        match summary.as_ref().filter(|_| args.summary) {
            _ if !*prints => {}
            Some(summary) => printer.summary(summary, text),
            None => printer.finish(text),
        }
        let printed = printed.and(self.flush());
        console::first_failure(
            self.view.sinks.iter_mut().map(|sink| sink.finish()).chain([printed]),
        )
    }

    /// Goes on without printing, because standard output is taken or its reader has gone away.
    pub fn stop_printing(&mut self) {
        self.view.prints = false;
    }

    /// From here on, a reader that goes away ends only the printing.
    pub fn outlast_reader(&mut self) {
        self.view.outlasts_reader = true;
    }

    /// The protocol's name and the summary, unless that has been printed already.
    pub fn unprinted_summary(&self) -> Option<(&'static str, &Summary)> {
        let summary =
            self.view.summary.as_ref().filter(|_| !self.view.args.summary || !self.view.prints)?;
        Some((self.decoder.protocol().info().name, summary))
    }

    pub fn note_damage(&mut self) {
        self.view.saw_damage = true;
    }

    fn outcome(&self) -> Outcome {
        match (self.view.args.strict, self.view.saw_damage, self.view.saw_frame) {
            (true, true, _) => Outcome::Findings,
            (true, false, false) => {
                console::say(Tone::Warning, "nothing was verified: there was no frame to check");
                Outcome::VerifiedNothing
            }
            _ => Outcome::Fine,
        }
    }

    /// The outcome of a run that ended with `result`. A closed pipe does not hide damage seen.
    pub fn conclude(&self, result: Result<()>) -> Result<Outcome> {
        match result {
            Err(error) if !console::is_reader_gone(&error) => Err(error),
            _ => Ok(self.outcome()),
        }
    }
}

/// The decoding half of a pipeline that runs on two threads.
pub struct Feeder<'a> {
    decoder: &'a mut Decoder,
    strips_parity: bool,
    sender: Sender,
}

impl Feeder<'_> {
    #[inline]
    pub fn feed(&mut self, event: &Event<'_>) {
        decode(self.decoder, event, self.strips_parity, &mut |record| self.sender.send(record));
        if matches!(event.content, Content::Idle) {
            self.sender.send_idle();
        }
    }
}

impl View {
    #[inline(always)]
    fn take(&mut self, record: &Record<'_>) {
        if self.frames_left == 0 {
            return;
        }
        let prints = self.prints && !self.args.summary;
        let only_prints =
            prints && !self.is_filtered && self.summary.is_none() && self.sinks.is_empty();
        let is_shown = only_prints || self.examine(record);
        if is_shown && prints {
            self.printer.record(record, &mut self.describer, &mut self.text);
            self.saw_damage |= worst(&self.describer.findings) == Some(Severity::Error);
            if self.text.len() >= WRITE_LEN
                && let Err(cause) = self.out.take(&mut self.text)
            {
                self.fail(cause);
            }
        }
        self.saw_damage |= record.kind == RecordKind::Noise;
        self.saw_frame |= record.kind == RecordKind::Frame;
        self.frames_left -=
            u64::from(is_shown && matches!(record.kind, RecordKind::Frame | RecordKind::Damaged));
        self.advise(|hints| hints.consider(record));
    }

    /// Gives a record to all but the printer, and tells whether it passes the filters.
    #[inline(never)]
    fn examine(&mut self, record: &Record<'_>) -> bool {
        let described = self.described.read(record, !self.sinks.is_empty());
        self.saw_damage |= worst(described.findings()) == Some(Severity::Error);
        let is_shown = !self.is_filtered || self.args.filter.passes(record, described);
        for sink in &mut self.sinks {
            let taken = sink.record(record, described, is_shown);
            if self.written.is_ok() {
                self.written = taken;
            }
        }
        if is_shown && let Some(summary) = &mut self.summary {
            summary.add(record, described);
        }
        is_shown
    }

    /// Notes a failure to print.
    fn fail(&mut self, cause: io::Error) {
        if self.outlasts_reader && console::shows_reader_gone(&cause) {
            self.prints = false;
        } else if self.written.is_ok() {
            self.written = Err(cause);
        }
    }

    fn flush_printer(&mut self) {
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

    fn pass_on(&mut self, mut call: impl FnMut(&mut dyn RecordSink) -> io::Result<()>) {
        if self.written.is_ok() {
            self.written = self.sinks.iter_mut().try_for_each(|sink| call(&mut **sink));
        }
    }

    #[inline(always)]
    fn advise(&mut self, ask: impl FnOnce(&mut Hints)) {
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
    fn check(&mut self) -> Result<()> {
        if self.written.is_ok() {
            return Ok(());
        }
        std::mem::replace(&mut self.written, Ok(())).context("cannot write the output")
    }
}

impl Drop for View {
    /// A run that ends in an error still shows what came before it. `console::finish` reports a failure.
    fn drop(&mut self) {
        self.flush_printer();
    }
}
