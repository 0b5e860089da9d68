//! Advice on the line, drawn from patterns in the records. Each hint is given once.

use linetap_parsers::{Direction, Record, RecordKind};

/// How often a thing must happen to be a pattern.
const KEEPS_ON: u32 = 4;

const BIAS: &str = "stray 00 and FF bytes keep appearing between frames. An RS-485 bus that floats \
    while no one drives it does this: check its bias resistors";
const ONE_SIDED: &str = "requests are heard, but no reply ever is. Either the device is silent \
    (address, line settings, power), or the tap is on the host's wire only";

#[derive(Debug, Default)]
pub struct Hints {
    turnarounds: u32,
    unanswered: u32,
    heard_device: bool,
    after_frame: bool,
}

impl Hints {
    pub fn consider(&mut self, record: &Record<'_>) -> Option<&'static str> {
        let is_frame = record.kind == RecordKind::Frame;
        let is_turnaround = record.kind == RecordKind::Noise
            && record.bytes.iter().all(|byte| matches!(byte, 0x00 | 0xFF));
        let after_frame = std::mem::replace(&mut self.after_frame, is_frame);
        self.heard_device |= is_frame && record.direction == Direction::Device;
        let (count, hint) = match record.kind {
            RecordKind::Noise if is_turnaround && after_frame => (&mut self.turnarounds, BIAS),
            RecordKind::MissingReply if !self.heard_device => (&mut self.unanswered, ONE_SIDED),
            _ => return None,
        };
        *count = count.saturating_add(1);
        (*count == KEEPS_ON).then_some(hint)
    }
}
