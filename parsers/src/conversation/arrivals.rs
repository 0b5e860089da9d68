//! When the bytes that a framer still holds arrived.

use core::time::Duration;

use arrayvec::ArrayVec;

use super::Pace;

/// Enough for two of the longest counted frames at a byte a read. Beyond it, reads in the
/// middle of the oldest candidate share a time.
const MAX_READS: usize = 600;

#[derive(Clone, Copy, Debug)]
struct Read {
    start: u64,
    end: u64,
    time: Duration,
    /// How long the line was idle since the read before, at the least.
    idle: Duration,
}

/// The times of one piece. A read is stamped when it returns, so these are upper bounds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    pub first: Duration,
    pub last: Duration,
    /// How much earlier than `first` its first byte began, if that read's bytes came back to back.
    pub lead: Duration,
    /// The longest idle time inside it, and the offset in the piece of the byte after that.
    pub gap: (Duration, usize),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Arrivals(ArrayVec<Read, MAX_READS>);

impl Arrivals {
    pub fn note(&mut self, start: u64, len: usize, time: Duration, pace: &Pace) {
        if self.0.is_full() {
            let merged = self.0.remove(1);
            let next = &mut self.0[1];
            (next.start, next.idle) = (merged.start, next.idle.max(merged.idle));
        }
        let idle_since =
            |last: &Read| time.saturating_sub(last.time).saturating_sub(pace.of(len as u64));
        let idle = self.0.last().map_or(Duration::ZERO, idle_since);
        self.0.push(Read { start, end: start + len as u64, time, idle });
    }

    pub fn oldest(&self) -> Option<Duration> {
        self.0.first().map(|read| read.time)
    }

    /// The times of the next `len` bytes, which are then forgotten. `None` if they had none.
    #[inline]
    pub fn take(&mut self, start: u64, len: usize, pace: &Pace) -> Option<Stamp> {
        let end = start + len as u64;
        let reads = &self.0[..self.0.iter().take_while(|read| read.start < end).count()];
        let (first, last) = (reads.first()?, reads.last()?);
        let gaps = reads[1..].iter().map(|read| (read.idle, (read.start - start) as usize));
        let stamp = Stamp {
            first: first.time,
            last: last.time,
            lead: pace.of(first.end - start),
            gap: gaps.max().unwrap_or_default(),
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
