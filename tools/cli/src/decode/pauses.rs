//! Tells when a whole line has been silent for far longer than is usual on it.

use std::ops::Range;
use std::time::Duration;

use linetap_parsers::{LineEvent, Record, RecordKind};

const LEAST_PAUSE: Duration = Duration::from_secs(5);
/// A pause counts if it is this many times the longest that did not.
const FACTOR: u32 = 5;
/// So many records show what is usual.
const LEARNING: u64 = 20;

#[derive(Clone, Debug, Default)]
pub struct Pauses {
    last: Option<Duration>,
    longest_usual: Duration,
    records: u64,
}

impl Pauses {
    pub fn ended_by(&mut self, record: &Record<'_>) -> Option<Range<Duration>> {
        if record.kind == RecordKind::Line(LineEvent::Gap) {
            // No one was listening, so the line may not have been silent.
            self.last = None;
        }
        let now = record.time.filter(|_| !record.bytes.is_empty())?;
        let last = self.last.replace(now)?;
        let pause = now.saturating_sub(last);
        self.records += 1;
        if self.records > LEARNING
            && pause > LEAST_PAUSE.max(self.longest_usual.saturating_mul(FACTOR))
        {
            return Some(last..now);
        }
        self.longest_usual = self.longest_usual.max(pause);
        None
    }
}
