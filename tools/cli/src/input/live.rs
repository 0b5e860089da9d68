//! A live run. The calling thread reads and records; another decodes and prints, so that a
//! stalled terminal or pipe costs the recording nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Result, anyhow};
use linetap_capture::{Clock, Content, Event, Fault, Recorder, Wire};

use crate::decode::pipeline::Pipeline;
use crate::output::print;
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::shutdown;

/// The memory that reads may take while they wait for the printer.
const MAX_BACKLOG: usize = 16 << 20;
/// What a waiting read takes beyond its bytes.
const ITEM_COST: usize = 112;

enum Item {
    Bytes(Wire, Duration, Box<[u8]>),
    Other(Event<'static>),
    Say(Tone, String),
}

impl Item {
    fn cost(&self) -> usize {
        ITEM_COST + if let Self::Bytes(_, _, bytes) = self { bytes.len() } else { 0 }
    }
}

pub struct Live {
    pub clock: Clock,
    recorder: Option<Recorder>,
    queue: Sender<Item>,
    backlog: Arc<AtomicUsize>,
    /// Bytes left off the display since the backlog filled.
    skipped: u64,
    printer: JoinHandle<(Pipeline, Result<()>)>,
    printer_ended: Arc<AtomicBool>,
}

impl Live {
    pub fn start(mut pipeline: Pipeline, recorder: Option<Recorder>, clock: Clock) -> Self {
        pipeline.keep_summary();
        let (queue, items) = mpsc::channel();

        let (backlog, printer_ended) =
            (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
        let (taken, ended) = (Arc::clone(&backlog), Arc::clone(&printer_ended));
        let printer = thread::spawn(move || {
            let printed = print(&mut pipeline, &items, &taken);
            // The port is let go now, although a terminal view may stay open.
            ended.store(true, Ordering::Relaxed);
            drop(items);
            let finished = pipeline.finish();
            let is_harmless =
                |it: &Result<()>| it.as_ref().err().is_none_or(console::is_reader_gone);
            (pipeline, if is_harmless(&finished) { printed.and(finished) } else { finished })
        });

        Self { clock, recorder, queue, backlog, skipped: 0, printer, printer_ended }
    }

    /// Whether a signal, a flag such as `--count`, or a closed pipe has ended the run.
    pub fn is_over(&self) -> bool {
        shutdown::is_due() || self.printer_ended.load(Ordering::Relaxed)
    }

    /// Records an event and then shows it, so that all that was printed is in the file.
    pub fn take(&mut self, wire: Wire, now: Duration, content: Content<'_>) -> Result<()> {
        let backlog = self.backlog.load(Ordering::Relaxed);
        let other = |content| Item::Other(Event { wire, time: Some(now), content });
        if let Some(recorder) = self.recorder.as_mut().filter(|_| content != Content::Idle) {
            recorder.record(&Event { wire, time: Some(now), content })?;
        }
        // Once the backlog is full, wait until half is free, or the display would show only fragments.
        let is_full = backlog > if self.skipped > 0 { MAX_BACKLOG / 2 } else { MAX_BACKLOG };
        if !is_full {
            self.report_skipped();
        }
        match content {
            Content::Bytes(bytes) if is_full => self.skipped += bytes.len() as u64,
            Content::Bytes(bytes) => self.send(Item::Bytes(wire, now, bytes.into())),
            Content::Fault(fault) if !is_full => self.send(other(Content::Fault(fault))),
            // The next read's time tells the decoder as much, so these need not queue.
            Content::Idle if backlog == 0 => self.send(other(Content::Idle)),
            _ => {}
        }
        Ok(())
    }

    /// Says something on standard error, which may be stalled too.
    pub fn say(&self, tone: Tone, message: impl ToString) {
        self.send(Item::Say(tone, message.to_string()));
    }

    /// Like `finish`, with the summary on standard error.
    pub fn conclude(self, result: Result<()>) -> Result<Outcome> {
        let (summary, outcome) = self.finish(result);
        summary
            .into_iter()
            .for_each(|summary| console::say(Tone::Plain, format_args!("\n{summary}")));
        outcome
    }

    /// Closes the recording and lets the printer catch up. `result` is how the reading ended.
    /// Gives the summary, unless it is printed already or the output's reader is gone.
    pub fn finish(mut self, result: Result<()>) -> (Option<String>, Result<Outcome>) {
        let end = Event { wire: Wire::Both, time: Some(self.clock.now()), content: Content::Idle };
        let closed = self.recorder.as_mut().map_or(Ok(()), |recorder| recorder.record(&end));
        self.report_skipped();
        self.send(Item::Other(end));
        let Self { queue, printer, recorder, .. } = self;
        drop((queue, recorder));
        let result = result.and(closed.map_err(Into::into));
        console::show_error_in_tui(&result);

        let Ok((pipeline, printed)) = printer.join() else {
            return (None, Err(anyhow!("the printer failed")));
        };
        let summary = pipeline.unprinted_summary().filter(|_| printed.is_ok());
        let summary = summary.map(|(protocol, summary)| print::summary_text(protocol, summary));
        (summary, result.and_then(|()| pipeline.conclude(printed)))
    }

    fn report_skipped(&mut self) {
        if self.skipped > 0 {
            let time = Some(self.clock.now());
            self.send(Item::Other(Event {
                wire: Wire::Both,
                time,
                content: Content::Fault(Fault::Gap),
            }));
            let fate = if self.recorder.is_some() {
                "the recording has them"
            } else {
                "-w would keep them"
            };
            let skipped = std::mem::take(&mut self.skipped);
            self.say(
                Tone::Warning,
                format!("the output stalled, so {skipped} bytes are not shown; {fate}"),
            );
        }
    }

    fn send(&self, item: Item) {
        self.backlog.fetch_add(item.cost(), Ordering::Relaxed);
        // A printer that has ended says why in its own result.
        let _ = self.queue.send(item);
    }
}

fn print(pipeline: &mut Pipeline, items: &Receiver<Item>, backlog: &AtomicUsize) -> Result<()> {
    for item in items {
        let is_last_waiting = backlog.fetch_sub(item.cost(), Ordering::Relaxed) == item.cost();
        match item {
            Item::Bytes(wire, time, bytes) => {
                pipeline.feed(&Event {
                    wire,
                    time: Some(time),
                    content: Content::Bytes(&bytes),
                })?;
            }
            Item::Other(event) => pipeline.feed(&event)?,
            Item::Say(tone, message) => {
                pipeline.flush()?;
                console::say(tone, message);
            }
        }
        if pipeline.is_done() || pipeline.is_past_the_end() {
            break;
        } else if is_last_waiting {
            pipeline.flush()?;
        }
    }
    Ok(())
}
