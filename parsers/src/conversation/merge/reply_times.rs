//! How long the device usually takes to answer, and how long the host waits before it gives up.

use core::time::Duration;

use arrayvec::ArrayVec;

use super::super::requests::Waiting;

/// Past this many kinds of request, the oldest is forgotten.
const MAX_KINDS: usize = 48;
/// Each new reply counts for one part in this many.
const SMOOTHING: i64 = 8;

/// A kind of request: its address, and its message's name.
pub(super) type Kind = (Option<u8>, &'static str);

/// In microseconds, by the stamps, so a delay may be negative. It is smoothed as TCP does it.
#[derive(Clone, Copy, Debug)]
struct Delay {
    mean: i64,
    deviation: i64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct ReplyTimes {
    delays: ArrayVec<(Kind, Delay), MAX_KINDS>,
    /// The [`tag`] of each kind in `delays`, which is quicker to search.
    tags: ArrayVec<u8, MAX_KINDS>,
    /// The shortest time that the host has waited for a reply that never came.
    pub time_out: Option<Duration>,
}

pub(super) fn kind_of(request: &Waiting) -> Kind {
    (request.subject.address, request.request.name)
}

/// From the request, and the time that the device is given to work on it, until `time`.
#[inline]
pub(super) fn delay_until(request: &Waiting, time: Duration) -> i64 {
    micros(time)
        .saturating_sub(micros(request.end.unwrap_or(time)))
        .saturating_sub(micros(request.work))
}

fn tag((address, name): Kind) -> u8 {
    address.unwrap_or(0) ^ (name.len() as u8).wrapping_mul(37)
}

#[inline]
fn micros(time: Duration) -> i64 {
    (time.as_secs().min(1 << 40) * 1_000_000 + u64::from(time.subsec_micros())) as i64
}

impl ReplyTimes {
    #[inline]
    fn index_of(&self, kind: Kind) -> Option<usize> {
        memchr::memchr_iter(tag(kind), &self.tags).find(|&index| self.delays[index].0 == kind)
    }

    fn remove(&mut self, index: usize) {
        self.delays.remove(index);
        self.tags.remove(index);
    }

    #[inline]
    pub fn note_delay(&mut self, kind: Kind, delay: i64, latency: Duration) {
        match self.index_of(kind) {
            Some(index) => {
                let (_, Delay { mean, deviation }) = &mut self.delays[index];
                // It is quick to believe that delays vary, and slow to believe that they do not.
                let change = (delay - *mean).abs() - *deviation;
                *deviation += change / if change > 0 { SMOOTHING } else { 2 * SMOOTHING };
                *mean += (delay - *mean) / SMOOTHING;
            }
            None => {
                if self.delays.is_full() {
                    self.remove(0);
                }
                self.tags.push(tag(kind));
                self.delays.push((
                    kind,
                    Delay { mean: delay, deviation: (micros(latency) / 4).max(delay / 2) },
                ));
            }
        }
    }

    /// Makes a delay usual that was wrongly taken for a time-out.
    pub fn allow_delay(&mut self, kind: Kind, delay: i64, latency: Duration) {
        self.time_out = None;
        if let Some(index) = self.index_of(kind) {
            self.remove(index);
        }
        self.note_delay(kind, delay, latency);
    }

    /// Whether a reply at `time` would be slower than the adapters and this request's history
    /// explain. One that has never been answered goes by the slowest of the others, if there are any.
    #[inline]
    pub fn is_overdue(&self, request: &Waiting, time: Duration, latency: Duration) -> Option<bool> {
        let delay = delay_until(request, time);
        let limit = |(_, usual): &(Kind, Delay)| {
            // A host does not give up on a device that is only as slow as usual.
            let halfway = self.time_out.map_or(i64::MAX, |it| (micros(it) - usual.mean) / 2);
            usual.mean.max(0) + (3 * usual.deviation).min(halfway).max(micros(latency))
        };
        // No limit is below the latency, so a quick reply needs no search.
        let is_overdue = || {
            delay > micros(latency)
                && match self.index_of(kind_of(request)) {
                    Some(own) => delay > limit(&self.delays[own]),
                    None => self.delays.iter().all(|other| delay > limit(other)),
                }
        };
        (!self.delays.is_empty()).then(is_overdue)
    }
}
