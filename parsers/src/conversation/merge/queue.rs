//! One of two wires: the pieces that are held back, and how late its adapter delivers them.

use core::time::Duration;

use arrayvec::ArrayVec;

use super::super::arrivals::{Edge, Stamp};
use super::super::requests::Subject;
use super::super::{LineEvent, Pace};
use crate::{MAX_FRAME_LEN, PieceKind};

/// Far more than come within one latency. When there is no room, pieces go out without looking ahead.
const MAX_HELD: usize = 96;
const MAX_HELD_LEN: usize = 2 * MAX_FRAME_LEN;
/// What the USB bus and the system add to an adapter's timer.
const DELIVERY_TIME: Duration = Duration::from_micros(1200);
/// Longer pauses inside a frame are the sender's, and no adapter's timer.
const LONGEST_TIMER: Duration = Duration::from_millis(70);

/// How late an adapter is taken to be, at most.
#[derive(Clone, Copy, Debug)]
pub(super) enum LatencyBound {
    /// The latency that is set, or more if the adapter is seen to take more.
    Whole,
    /// No more than the adapter is seen to take.
    Measured,
}

/// A piece's part in the conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Request {
        subject: Subject,
        may_be_answered: bool,
    },
    Reply {
        subject: Subject,
        is_refusal: bool,
        may_be_unasked: bool,
    },
    /// Noise, a line error, or a frame on the wrong wire.
    Unpaired,
}

#[derive(Clone, Copy, Debug)]
pub(in super::super) enum Content {
    Piece { kind: PieceKind, line_error: Option<usize>, interrupts: bool },
    Event(LineEvent),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Held {
    pub content: Content,
    pub part: Part,
    pub offset: u64,
    pub len: usize,
    pub stamp: Stamp,
}

#[derive(Clone, Debug, Default)]
pub(super) struct WireQueue {
    held: ArrayVec<Held, MAX_HELD>,
    bytes: ArrayVec<u8, MAX_HELD_LEN>,
    /// The latest times between two reads of one frame, which show the adapter's timer.
    spacings: ArrayVec<Duration, 5>,
    /// Their median, and the time to deliver.
    measured_latency: Option<Duration>,
    /// The number and time of the read in which a frame has begun that is not yet whole.
    pub arriving: Option<(u64, Duration)>,
}

impl WireQueue {
    pub fn held(&self) -> &[Held] {
        &self.held
    }

    pub fn has_room_for(&self, len: usize) -> bool {
        !self.held.is_full() && len <= self.bytes.remaining_capacity()
    }

    pub fn push(&mut self, held: Held, bytes: &[u8]) {
        self.held.push(held);
        self.bytes.try_extend_from_slice(bytes).expect("room was made");
    }

    /// Hands the oldest piece to `take`, and drops it.
    pub fn pop(&mut self, take: impl FnOnce(&Held, &[u8])) {
        let held = self.held.remove(0);
        take(&held, &self.bytes[..held.len]);
        self.bytes.drain(..held.len);
    }

    pub fn measure(&mut self, stamp: &Stamp) {
        let Some(spacing) = stamp.spacing.filter(|&it| it <= LONGEST_TIMER) else { return };
        if self.spacings.is_full() {
            self.spacings.remove(0);
        }
        self.spacings.push(spacing);
        let mut sorted = self.spacings.clone();
        sorted.sort_unstable();
        self.measured_latency = Some(sorted[sorted.len() / 2] + DELIVERY_TIME);
    }

    pub fn is_measured(&self) -> bool {
        self.measured_latency.is_some()
    }

    /// How late its adapter delivers a byte.
    pub fn latency(&self, bound: LatencyBound, pace: &Pace) -> Duration {
        let Some(measured) = self.measured_latency else { return pace.latency };
        let is_well_measured = self.spacings.len() >= 3;
        let whole = if is_well_measured { measured.max(pace.latency) } else { pace.latency };
        match bound {
            LatencyBound::Whole => whole,
            LatencyBound::Measured => measured.min(whole),
        }
    }

    /// Whether the `end` of a piece of this wire can have come before the `start` of another.
    pub fn may_precede(&self, end: &Edge, start: &Edge, latency: Duration, pace: &Pace) -> bool {
        let Some(reversed_by) = end.time.checked_sub(start.time).filter(|it| !it.is_zero()) else {
            return true;
        };
        // The bytes in a read took time on the line, which uses up some of the latency. That cannot
        // be reckoned for a read that was delayed further, or for a line that is only simulated.
        let is_timely = |edge: &Edge| {
            let len = u64::from(edge.before) + u64::from(edge.after);
            self.measured_latency.is_some()
                && pace.of(len) <= self.latency(LatencyBound::Whole, pace)
        };
        let own_bytes = if is_timely(end) { end.before.saturating_sub(1) } else { 0 };
        let other_bytes = if is_timely(start) { start.after } else { 0 };
        reversed_by.saturating_add(pace.of(u64::from(own_bytes) + u64::from(other_bytes)))
            <= latency
    }
}
