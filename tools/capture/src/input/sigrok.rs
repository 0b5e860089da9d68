//! The output of sigrok-cli's UART decoder: its text, and its JSON trace.

use std::time::Duration;

use super::labels::Labels;
use super::lines::{Log, Preamble, hex_byte, quoted};
use super::{Batch, Importer, Window};
use crate::error::error;
use crate::{Error, Fault, Wire};

const EXPECTED: &str = "a line like `uart-1: 48`";
const MAX_OBJECT_LEN: usize = 64 * 1024;

/// An error is annotated after its byte but must be given before it, so each wire's last waits.
#[derive(Default)]
struct Annotations {
    held: Vec<(Wire, Option<Duration>, u8)>,
    shows_bits: bool,
}

impl Annotations {
    fn take(
        &mut self,
        text: &str,
        wire: Wire,
        time: Option<Duration>,
        batch: &mut Batch,
    ) -> Result<(), String> {
        let fault = match text {
            "Parity error" => Fault::Parity,
            "Frame error" => Fault::Framing,
            "Break condition" => {
                self.release(batch);
                Fault::Break
            }
            "Start bit" | "Parity bit" | "Stop bit" => {
                self.shows_bits = true;
                return Ok(());
            }
            "0" | "1" if self.shows_bits => return Ok(()),
            _ => {
                let byte = hex_byte(text).ok_or_else(|| format!("{} is not a byte in hex; decode with -P uart:format=hex -A uart=rx-data:tx-data", quoted(text)))?;
                if let Some(at) = self.held.iter().position(|held| held.0 == wire) {
                    self.held
                        .drain(..=at)
                        .for_each(|(wire, time, byte)| batch.bytes(wire, time, &[byte]));
                }
                self.held.push((wire, time, byte));
                return Ok(());
            }
        };
        batch.fault(
            wire,
            self.held.iter().find(|held| held.0 == wire).map_or(time, |held| held.1),
            fault,
        );
        Ok(())
    }

    fn release(&mut self, batch: &mut Batch) {
        self.held.drain(..).for_each(|(wire, time, byte)| batch.bytes(wire, time, &[byte]));
    }
}

/// The decoder's name and what it says, without any sample numbers.
fn annotation(line: &str) -> Option<(&str, &str)> {
    let (source, text) = line.trim().split_once(": ")?;
    let (samples, decoder) = source.rsplit_once(' ').unwrap_or(("", source));
    let is_range = samples.bytes().all(|it| it.is_ascii_digit() || it == b'-');
    (is_range && decoder.starts_with("uart")).then_some((decoder, text.trim_matches('"')))
}

pub(super) fn is_annotation(line: &str) -> bool {
    annotation(line).is_some()
}

pub(super) struct Text {
    annotations: Annotations,
    /// With two decoders, one for each direction.
    labels: Option<Labels>,
    preamble: Option<Preamble>,
}

impl Text {
    pub fn new(head: &str) -> Result<Self, Error> {
        let mut decoders = head.lines().filter_map(annotation).map(|(decoder, _)| decoder);
        let labels = decoders
            .next()
            .filter(|&first| decoders.any(|other| other != first))
            .map(|_| Labels::default());
        let shows_bits = head.contains(": Start bit") || head.contains(": Stop bit");
        Ok(Self {
            annotations: Annotations { held: Vec::new(), shows_bits },
            labels,
            preamble: Some(Preamble::default()),
        })
    }
}

impl Log for Text {
    fn line(&mut self, line: &str, batch: &mut Batch) -> Result<(), String> {
        match (annotation(line), &mut self.preamble) {
            (Some((decoder, text)), _) => {
                self.preamble = None;
                let wire =
                    self.labels.as_mut().map_or(Ok(Wire::Both), |labels| labels.wire(decoder))?;
                self.annotations.take(text, wire, None, batch)
            }
            _ if line.trim().is_empty() => Ok(()),
            (None, Some(preamble)) => preamble.skip(line, EXPECTED),
            (None, None) => Err(format!("{} is not {EXPECTED}", quoted(line))),
        }
    }

    fn finish(&mut self, batch: &mut Batch) -> Result<(), String> {
        self.annotations.release(batch);
        self.preamble.as_ref().map_or(Ok(()), |preamble| preamble.never_ended(EXPECTED))
    }
}

#[derive(serde::Deserialize)]
struct TraceEvent {
    ph: String,
    /// In microseconds.
    ts: f64,
    pid: String,
    tid: String,
    name: String,
}

/// Reads the trace an event at a time, since it is one JSON value of any size.
pub(super) struct Trace<'r> {
    window: Window<'r>,
    annotations: Annotations,
    labels: Labels,
    lines_ended: usize,
    has_begun: bool,
}

impl<'r> Trace<'r> {
    pub fn new(window: Window<'r>) -> Self {
        Self {
            window,
            annotations: Annotations::default(),
            labels: Labels::default(),
            lines_ended: 0,
            has_begun: false,
        }
    }

    fn skip(&mut self, len: usize) {
        self.lines_ended += memchr::memchr_iter(b'\n', &self.window.unread()[..len]).count();
        self.window.consume(len);
    }

    /// Gives `false` after the last event.
    fn next(&mut self, batch: &mut Batch) -> Result<Result<bool, String>, Error> {
        let (opener, closer) = if self.has_begun { (b'{', b']') } else { (b'[', b'[') };
        let Some(start) =
            self.window.find(MAX_OBJECT_LEN, |text| memchr::memchr2(opener, closer, text))?
        else {
            return Ok(Err("the list of traceEvents is missing or cut short".into()));
        };
        self.skip(start);
        if !std::mem::replace(&mut self.has_begun, true) {
            return Ok(Ok(true));
        } else if self.window.unread()[0] == closer {
            return Ok(Ok(false));
        }
        self.window.fill(MAX_OBJECT_LEN)?;
        let text = &self.window.unread()[..self.window.unread().len().min(MAX_OBJECT_LEN)];
        let mut events = serde_json::Deserializer::from_slice(text).into_iter::<TraceEvent>();
        let Some(Ok(event)) = events.next() else {
            return Ok(Err("it is not a whole trace event of up to 64 KiB".into()));
        };
        let (len, taken) = (events.byte_offset(), self.take(&event, batch));
        if taken.is_ok() {
            self.skip(len);
        }
        Ok(taken.map(|()| true))
    }

    fn take(&mut self, event: &TraceEvent, batch: &mut Batch) -> Result<(), String> {
        // Other rows repeat the bytes as bits or packets, and other decoders may be stacked on.
        let (side, row) = event.tid.split_once(' ').unwrap_or((&event.tid, "data"));
        if event.ph != "B"
            || !event.pid.starts_with("uart")
            || row.starts_with("bits")
            || row.starts_with("data bits")
            || row.starts_with("packet")
        {
            return Ok(());
        }
        let time =
            Duration::try_from_secs_f64(event.ts / 1e6).map_err(|_| "its time is not valid")?;
        let wire = self.labels.wire(&format!("{side} {}", event.pid))?;
        self.annotations.take(&event.name, wire, Some(time), batch)
    }
}

impl Importer for Trace<'_> {
    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        let more = self.next(batch)?;
        if more != Ok(true) {
            self.annotations.release(batch);
        }
        more.map_err(|why| error!(Damaged: "line {}: {why}", self.lines_ended + 1))
    }
}
