//! Passes on the reads that carry the records that are shown, as they were heard.
//!
//! A reply means little without its request, so exchanges are kept whole. Where traffic is left
//! out, a gap is put in, and no reply then seems missing that was not.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::time::Duration;

use anyhow::Result;
use linetap_capture::{Content, Event, Fault, Wire};
use linetap_parsers::{Direction, Record, RecordKind};

use super::print::words::count;
use crate::decode::described::Described;
use crate::decode::pipeline::direction;
use crate::decode::select::Verdict;
use crate::decode::sink::RecordSink;
use crate::term::console::{self, Tone};

/// A request and its reply are at most this many records apart.
const MAX_OPEN: usize = 128;
/// Reads beyond these many are not held up by a frame that stalls on the other wire.
const MAX_READS: usize = 100_000;

/// A record whose fate a later one may still change.
struct Open {
    kind: RecordKind,
    wire: usize,
    sender: Direction,
    bytes: Range<u64>,
    time: Option<Duration>,
    is_kept: bool,
    /// It is kept only to show that the reply before it was missing, and needs no reply itself.
    is_witness: bool,
}

/// A record's end on its wire, and if it is kept, the number of its piece.
type Decided = (u64, Option<u64>);

enum Read {
    /// With the offset of the first on their wire.
    Bytes(u64, Vec<u8>),
    Fault(Fault),
}

pub struct Cutter {
    out: Box<dyn RecordSink>,
    reads: VecDeque<(Wire, Option<Duration>, Read)>,
    /// For each wire: how many bytes have come, and the fates of its frames and of its faults.
    heard: [u64; 3],
    frames: [VecDeque<Decided>; 3],
    faults: [VecDeque<Option<u64>>; 3],
    open: VecDeque<Open>,
    /// The number of the latest piece, and whether the last decided record was kept.
    piece: u64,
    is_in_piece: bool,
    /// For each piece that is still to end, when its last missing reply was seen to be missing.
    waits: VecDeque<(u64, Duration)>,
    written_piece: Option<u64>,
    written_time: Option<Duration>,
    kept: u64,
}

impl Cutter {
    pub fn new(out: Box<dyn RecordSink>) -> Self {
        Self {
            out,
            reads: VecDeque::new(),
            heard: [0; 3],
            frames: Default::default(),
            faults: Default::default(),
            open: VecDeque::new(),
            piece: 0,
            is_in_piece: false,
            waits: VecDeque::new(),
            written_piece: None,
            written_time: None,
            kept: 0,
        }
    }

    /// Keeps what the newest record needs, and keeps that record if a kept one needs it.
    fn join_up(&mut self, record: &Record<'_>) {
        let newest = self.open.len() - 1;
        let is_asked = |it: &Open| {
            it.sender != Direction::Device
                && !it.bytes.is_empty()
                && Some(it.bytes.start) == record.request.map(|it| it.offset)
        };
        let request = self.open.range(..newest).rposition(is_asked);
        // The request after a missing reply may be all that shows it to be missing.
        let is_witness = self.open.range(..newest).next_back().is_some_and(|it| {
            it.is_kept
                && it.kind == RecordKind::MissingReply
                && !record.bytes.is_empty()
                && record.time <= it.time
        });
        let Open { wire, ref bytes, is_kept, .. } = self.open[newest];
        let is_in_it = |it: &Open| {
            matches!(it.kind, RecordKind::Line(_))
                && it.wire == wire
                && bytes.contains(&it.bytes.start)
        };
        let first = request.or(self.open.range(..newest).position(is_in_it)).unwrap_or(newest);
        if is_kept || request.is_some_and(|it| self.open[it].is_kept && !self.open[it].is_witness) {
            self.open.range_mut(first..).for_each(|it| it.is_kept = true);
        } else if is_witness {
            (self.open[newest].is_kept, self.open[newest].is_witness) = (true, true);
        }
    }

    fn decide_oldest(&mut self) {
        let Some(Open { kind, wire, bytes, time, is_kept, .. }) = self.open.pop_front() else {
            return;
        };
        self.piece += u64::from(is_kept && !self.is_in_piece);
        self.is_in_piece = is_kept;
        self.kept += u64::from(is_kept);
        let piece = is_kept.then_some(self.piece);
        match kind {
            RecordKind::Line(_) => self.faults[wire].push_back(piece),
            RecordKind::MissingReply => {
                if self.waits.back().is_some_and(|wait| Some(wait.0) == piece) {
                    self.waits.pop_back();
                }
                self.waits.extend(piece.zip(time));
            }
            _ => self.frames[wire].push_back((bytes.end, piece)),
        }
    }

    /// Writes or drops each read whose records have all been decided.
    fn pass_on(&mut self, is_at_end: bool) -> io::Result<()> {
        while let Some((wire, time, read)) = self.reads.pop_front() {
            let index = direction(wire) as usize;
            let is_decided = match &read {
                Read::Fault(_) => !self.faults[index].is_empty(),
                Read::Bytes(offset, bytes) => {
                    self.frames[index].back().is_some_and(|it| it.0 >= offset + bytes.len() as u64)
                }
            };
            if !is_decided && !is_at_end && self.reads.len() < MAX_READS {
                self.reads.push_front((wire, time, read));
                break;
            }
            match read {
                Read::Fault(fault) => {
                    let piece = self.faults[index].pop_front().flatten();
                    self.write(piece, Event { wire, time, content: Content::Fault(fault) })?;
                }
                Read::Bytes(offset, bytes) => {
                    let mut start = 0;
                    while start < bytes.len() {
                        let (end, piece) =
                            self.stretch(index, offset + start as u64, offset + bytes.len() as u64);
                        let end = (end - offset) as usize;
                        self.write(
                            piece,
                            Event { wire, time, content: Content::Bytes(&bytes[start..end]) },
                        )?;
                        start = end;
                    }
                }
            }
        }
        Ok(())
    }

    /// How far from `start`, up to `limit`, the bytes of a wire share one fate.
    fn stretch(&mut self, wire: usize, start: u64, limit: u64) -> Decided {
        let frames = &mut self.frames[wire];
        frames.drain(..frames.partition_point(|it| it.0 <= start));
        let piece = frames.front().and_then(|it| it.1);
        let mut alike = frames.iter().take_while(|it| it.1 == piece).map(|it| it.0).peekable();
        let mut end = alike.next().unwrap_or(limit);
        while let Some(next) = alike.next_if(|_| end < limit) {
            end = next;
        }
        (end.min(limit), piece)
    }

    fn write(&mut self, piece: Option<u64>, event: Event<'_>) -> io::Result<()> {
        if piece.is_none() {
            return Ok(());
        } else if self.written_piece.is_some() && piece > self.written_piece {
            self.end_piece(Content::Fault(Fault::Gap))?;
        }
        (self.written_piece, self.written_time) = (self.written_piece.max(piece), event.time);
        self.out.event(&event)
    }

    /// A piece ends with its last read, or once its last missing reply has had its time.
    fn end_piece(&mut self, content: Content<'_>) -> io::Result<()> {
        let mut time = self.written_time;
        let ended = self.waits.partition_point(|wait| Some(wait.0) <= self.written_piece);
        for (_, missed) in self.waits.drain(..ended) {
            time = time.max(Some(missed.saturating_add(Duration::from_micros(1))));
        }
        self.out.event(&Event { wire: Wire::Both, time, content })
    }
}

impl RecordSink for Cutter {
    fn event(&mut self, event: &Event<'_>) -> io::Result<()> {
        let heard = &mut self.heard[direction(event.wire) as usize];
        let read = match event.content {
            Content::Bytes(bytes) => {
                Read::Bytes(std::mem::replace(heard, *heard + bytes.len() as u64), bytes.into())
            }
            Content::Fault(fault) => Read::Fault(fault),
            _ => return Ok(()),
        };
        self.reads.push_back((event.wire, event.time, read));
        self.pass_on(false)
    }

    fn record(
        &mut self,
        record: &Record<'_>,
        _: &Described,
        verdict: Verdict<'_>,
    ) -> io::Result<()> {
        self.open.push_back(Open {
            kind: record.kind,
            wire: record.wire as usize,
            sender: record.direction,
            bytes: record.offset..record.offset + record.bytes.len() as u64,
            time: record.time,
            is_kept: verdict.is_shown,
            is_witness: false,
        });
        self.join_up(record);
        if self.open.len() > MAX_OPEN {
            self.decide_oldest();
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        (0..self.open.len()).for_each(|_| self.decide_oldest());
        self.pass_on(true)?;
        if self.written_piece.is_some() {
            self.end_piece(Content::Idle)?;
        }
        self.out.finish()?;
        match (count(self.kept, "record", "records"), self.piece) {
            (_, 0) => {
                console::say(Tone::Warning, "nothing passed the filters, so the recording is empty")
            }
            (records, 1) => console::say(Tone::Plain, format_args!("Kept {records}.")),
            (records, pieces) => console::say(
                Tone::Plain,
                format_args!(
                    "Kept {records} in {pieces} pieces, with a gap after each but the last."
                ),
            ),
        }
        Ok(())
    }
}
