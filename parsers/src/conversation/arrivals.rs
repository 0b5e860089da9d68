//! When the bytes that a framer still holds arrived.

use core::time::Duration;

use arrayvec::ArrayVec;

use super::Pace;

/// Enough for two of the longest counted frames at a byte a read. Beyond it, reads in the
/// middle of the oldest candidate share a time.
const MAX_READS: usize = 600;

#[derive(Clone, Copy, Debug)]
struct Read {
    /// Its place among the reads of all wires.
    number: u64,
    start: u64,
    end: u64,
    time: Duration,
    /// How long the line was idle since the read before, at the least.
    idle: Duration,
}

/// One end of a piece: the read that held it, and where in that read it was.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    /// When the read returned. The byte was on the line some time before.
    pub time: Duration,
    /// How many bytes of the read came before this edge, and how many after it.
    pub before: u32,
    pub after: u32,
}

/// The times of one piece.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    pub start: Edge,
    pub end: Edge,
    /// The number of the read with its first byte.
    pub read: u64,
    /// The longest idle time inside it, and the offset in the piece of the byte after that.
    pub gap: (Duration, usize),
    /// If it came in several reads, the time between the last two.
    pub spacing: Option<Duration>,
}

impl Stamp {
    /// The times of `len` bytes that were a whole read.
    pub fn whole_read(read: u64, time: Duration, len: usize) -> Self {
        let start = Edge { time, before: 0, after: len as u32 };
        let end = Edge { time, before: len as u32, after: 0 };
        Self { start, end, read, gap: Default::default(), spacing: None }
    }

    /// How much earlier than its first read it began, at the least.
    pub fn lead(&self, pace: &Pace) -> Duration {
        pace.of(self.start.after.into())
    }
}

impl Read {
    fn edge_at(&self, offset: u64) -> Edge {
        let (before, after) = (offset.saturating_sub(self.start), self.end.saturating_sub(offset));
        Edge { time: self.time, before: before as u32, after: after as u32 }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Arrivals(ArrayVec<Read, MAX_READS>);

impl Arrivals {
    pub fn note(&mut self, number: u64, start: u64, len: usize, time: Duration, pace: &Pace) {
        if self.0.is_full() {
            let merged = self.0.remove(1);
            let next = &mut self.0[1];
            next.start = merged.start;
            next.idle = next.idle.max(merged.idle);
        }
        let idle_since =
            |last: &Read| time.saturating_sub(last.time).saturating_sub(pace.of(len as u64));
        let idle = self.0.last().map_or(Duration::ZERO, idle_since);
        self.0.push(Read { number, start, end: start + len as u64, time, idle });
    }

    /// The number and the time of the oldest read.
    pub fn oldest(&self) -> Option<(u64, Duration)> {
        self.0.first().map(|read| (read.number, read.time))
    }

    /// The times of the next `len` bytes, which are then forgotten. `None` if they had none.
    #[inline]
    pub fn take(&mut self, start: u64, len: usize) -> Option<Stamp> {
        let end = start + len as u64;
        let reads = &self.0[..self.0.iter().take_while(|read| read.start < end).count()];
        let (first, last) = (reads.first()?, reads.last()?);
        let gaps = reads[1..].iter().map(|read| (read.idle, (read.start - start) as usize));
        let stamp = Stamp {
            start: first.edge_at(start),
            end: last.edge_at(end),
            read: first.number,
            gap: gaps.max().unwrap_or_default(),
            spacing: reads.last_chunk().map(|[one, next]| next.time.saturating_sub(one.time)),
        };
        let used_up = reads.len() - usize::from(last.end > end);
        if used_up == self.0.len() {
            self.0.clear()
        } else {
            drop(self.0.drain(..used_up))
        }
        Some(stamp)
    }
}
