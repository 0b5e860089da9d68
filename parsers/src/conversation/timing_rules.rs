//! A document's rules on time. One counts as broken only by more than the adapter's latency.

use core::time::Duration;

use super::arrivals::Stamp;
use super::record::{Draft, Violation};
use super::{Pace, RecordKind};
use crate::protocol::{Outline, Timing};

#[derive(Clone, Debug)]
pub(super) struct TimingRules {
    pub timing: Timing,
    pub pace: Pace,
    /// When the last request ended, and the silence that the host must keep after it.
    rest: Option<(Duration, Duration)>,
}

impl TimingRules {
    pub fn new(timing: Timing, pace: Pace) -> Self {
        Self { timing, pace, rest: None }
    }

    pub fn forget(&mut self) {
        self.rest = None;
    }

    #[inline]
    pub fn check_rest_before(
        &mut self,
        request: &mut Draft<'_, '_>,
        outline: &Outline,
        stamp: &Stamp,
    ) {
        // Within one read, the silence between two frames cannot be told.
        if let Some((end, owed)) = self.rest.filter(|&(end, _)| stamp.start.time > end)
            && owed > self.pace.latency
        {
            let given =
                (stamp.start.time - end).saturating_add(self.pace.of(outline.padding.into()));
            if given.saturating_add(self.pace.latency) < owed {
                request.violations.push(Violation::ShortRest { owed, given });
            }
        }
        self.rest =
            (request.kind == RecordKind::Frame).then_some((stamp.end.time, outline.rest_after));
    }

    /// `work` is the time that the device is given for this request, beyond the usual limit.
    #[inline]
    pub fn check_reply_time(&self, reply: &mut Draft<'_, '_>, work: Duration, stamp: &Stamp) {
        if let Some((limit, waited)) = self.timing.reply_within.zip(reply.reply_time)
            && waited > limit
            && waited.saturating_sub(stamp.lead(&self.pace)).saturating_sub(self.pace.latency)
                > limit + work
        {
            // Time for each byte is our allowance, and no part of the document's limit.
            let limit = if self.timing.work_per_byte.is_zero() { limit + work } else { limit };
            reply.violations.push(Violation::Late { limit });
        }
    }

    #[inline]
    pub fn check_byte_gap(&self, frame: &mut Draft<'_, '_>, stamp: &Stamp) {
        let (gap, at) = stamp.gap;
        if !gap.is_zero()
            && let Some((sender, limit)) = self.timing.byte_gap
            && sender == frame.direction
            && gap.saturating_sub(self.pace.latency) > limit
        {
            frame.violations.push(Violation::ByteGap { limit, gap, at });
        }
    }
}
