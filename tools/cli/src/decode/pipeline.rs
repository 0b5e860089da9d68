//! From events to output. Live and offline runs share it, so they cannot disagree.

use std::ops::Range;
use std::time::Duration;

use anyhow::Result;
use linetap_capture::{Content, Event, Fault, Wire};
use linetap_conformance::Transfer;
use linetap_parsers::{Decoder, Direction, LineEvent, Record};

use super::expression::Expression;
use super::hints::Hints;
use super::relay::{Sender, relay};
use super::select::Selector;
use super::sink::{Output, Printer, RecordSink};
use super::summary::Summary;
use super::view::{Outlet, View};
use super::view_args::ViewArgs;
use crate::config::moment::timestamp;
use crate::config::setup::Setup;
use crate::term::Outcome;
use crate::term::console::{self, Tone};

pub struct Pipeline {
    decoder: Box<Decoder>,
    strips_parity: bool,
    view: View,
    args: ViewArgs,
    sees_line_errors: bool,
    /// The time of the last event.
    now: Duration,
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
        let mut pipeline = Self {
            decoder: setup.decoder(),
            strips_parity: args.strip_parity || setup.has_parity_in_bit_7,
            view: View::new(args.selector(setup.protocol.info())?, printer, out),
            args: args.clone(),
            sees_line_errors: setup.sees_line_errors,
            now: Duration::ZERO,
        };
        if args.summary {
            pipeline.view.outlet.prints_summary = true;
            pipeline.keep_summary();
        }
        Ok(pipeline)
    }

    /// Gives hints on standard error.
    pub fn give_hints(&mut self, setup: &Setup) {
        // What a filter has left of a line says nothing about its wiring, and nor does a misread file.
        self.view.outlet.hints =
            (!setup.is_export && !setup.may_be_misread).then(|| Hints::new(setup));
    }

    pub fn give_no_hints(&mut self) {
        self.view.outlet.hints = None;
    }

    pub fn add_sink(&mut self, sink: impl RecordSink + 'static) {
        self.view.outlet.sinks.push(Box::new(sink));
    }

    /// Keeps a summary although the frames are printed.
    pub fn keep_summary(&mut self) {
        self.view
            .outlet
            .summary
            .get_or_insert_with(|| Summary::new(self.sees_line_errors, self.args.style.time));
    }

    /// Ends the run at the first record that matches, and makes it a failure to end without one.
    pub fn stop_on(&mut self, expression: Expression) {
        self.view.selector.stop_on = Some(expression);
    }

    /// Says when the input starts and ends, and gives the times that are wanted of it.
    pub fn place(&mut self, start: Duration, end: Option<Duration>) -> Range<Duration> {
        self.view.start(start, end);
        self.view.selector.place(start, end).clone()
    }

    pub fn selector(&self) -> &Selector {
        &self.view.selector
    }

    pub fn feed(&mut self, event: &Event<'_>) -> Result<()> {
        if let Some(time) = event.time {
            self.now = time;
            if self.args.filter.has_times() {
                self.view.start(time, None);
            }
        }
        self.view.outlet.pass_on(|sink| sink.event(event));
        decode(&mut self.decoder, event, self.strips_parity, &mut |record| self.view.take(record));
        if event.content == Content::Idle {
            self.view.outlet.advise(Hints::at_rest);
        }
        self.view.outlet.check()
    }

    /// Whether [`feed_in_parallel`](Self::feed_in_parallel) may be used. Other sinks need the events
    /// too, and `--count` must not read past its last frame.
    pub fn can_run_in_parallel(&self) -> bool {
        self.view.outlet.sinks.is_empty() && self.args.count.is_none()
    }

    /// Decodes on this thread while another shows the records. `feed_next` is to feed one event,
    /// or to give `false` at the end.
    pub fn feed_in_parallel(
        &mut self,
        mut feed_next: impl FnMut(&mut Feeder<'_>) -> Result<bool>,
    ) -> Result<()> {
        let Self { decoder, view, strips_parity, .. } = self;
        let (sender, taker) = relay();
        let mut feeder = Feeder { decoder, strips_parity: *strips_parity, sender };
        std::thread::scope(|scope| {
            let shown = scope.spawn(|| {
                taker.for_each(|record| {
                    match record {
                        Some(record) => view.take(record),
                        None => view.outlet.advise(Hints::at_rest),
                    }
                    view.outlet.check()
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

    /// Whether `--count` or `--stop-on` has been met, or the user has left the terminal view.
    pub fn is_done(&self) -> bool {
        self.view.selector.is_done() || self.view.outlet.sinks.iter().any(|sink| sink.is_closed())
    }

    /// Whether the input has gone past `--until`.
    pub fn is_past_the_end(&self) -> bool {
        self.now > self.view.selector.last_needed()
    }

    pub fn flush(&mut self) -> Result<()> {
        let outlet = &mut self.view.outlet;
        outlet.flush_printer();
        outlet.pass_on(|sink| sink.flush());
        outlet.check()
    }

    /// Gives out the last bytes, and the summary if that was asked for.
    pub fn finish(&mut self) -> Result<()> {
        self.decoder.finish(&mut |record| self.view.take(record));
        self.view.finish();
        self.view.outlet.advise(Hints::at_rest);
        let printed = self.view.outlet.check();
        let Outlet { printer, text, summary, prints, prints_summary, .. } = &mut self.view.outlet;
        match summary.as_ref().filter(|_| *prints_summary) {
            _ if !*prints => {}
            Some(summary) => printer.summary(summary, text),
            None => printer.finish(text),
        }
        let printed = printed.and(self.flush());
        self.warn_of_empty_times();
        if let Some(advice) = self.view.selector.advice() {
            console::say(Tone::Hint, advice);
        }
        console::first_failure(
            self.view.outlet.sinks.iter_mut().map(|sink| sink.finish()).chain([printed]),
        )
    }

    fn warn_of_empty_times(&self) {
        if let Some(start) = self
            .view
            .selector
            .start()
            .filter(|_| self.args.filter.has_times() && !self.view.saw_record)
        {
            let start = timestamp(start)
                .to_zoned_datetime(self.args.style.time.zone())
                .strftime("%F %T %Z");
            console::say(
                Tone::Warning,
                format_args!("there is no traffic at those times; the input starts at {start}"),
            );
        }
    }

    /// Goes on without printing, because standard output is taken or its reader has gone away.
    pub fn stop_printing(&mut self) {
        self.view.outlet.prints = false;
    }

    /// From here on, a reader that goes away ends only the printing.
    pub fn outlast_reader(&mut self) {
        self.view.outlet.outlasts_reader = true;
    }

    /// The protocol's name and the summary, unless that has been printed already.
    pub fn unprinted_summary(&self) -> Option<(&'static str, &Summary)> {
        let outlet = &self.view.outlet;
        let summary =
            outlet.summary.as_ref().filter(|_| !outlet.prints_summary || !outlet.prints)?;
        Some((self.decoder.protocol().info().name, summary))
    }

    pub fn note_damage(&mut self) {
        self.view.saw_damage = true;
    }

    fn outcome(&self) -> Outcome {
        if self.view.selector.stop_on.is_some() && !self.view.selector.has_stopped {
            console::say(Tone::Warning, "the run ended before anything matched --stop-on");
            return Outcome::Findings;
        }
        match (self.args.strict, self.view.saw_damage, self.view.saw_frame) {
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
