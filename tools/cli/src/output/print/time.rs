//! Times as text.

use std::io::Write;
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::words::{push_str, three_digits};
pub use crate::config::style::TimeStyle;

fn timestamp(time: Duration) -> Timestamp {
    let nanos = i128::try_from(time.as_nanos()).ok();
    nanos.and_then(|nanos| Timestamp::from_nanosecond(nanos).ok()).unwrap_or(Timestamp::MAX)
}

/// RFC 3339, to the microsecond.
pub fn utc(time: Duration) -> String {
    format!("{:.6}", timestamp(time))
}

#[inline(never)]
fn push_offset(out: &mut Vec<u8>, offset: u64) {
    let end = out.len() + 12;
    out.push(b'@');
    push_str(out, itoa::Buffer::new().format(offset));
    out.resize(end.max(out.len()), b' ');
}

#[derive(Debug)]
pub struct TimeColumn {
    style: TimeStyle,
    zone: TimeZone,
    first: Option<Duration>,
    /// The last whole second shown, and its text: finding local time is slow.
    second: Option<u64>,
    second_text: String,
}

impl TimeColumn {
    pub fn new(style: TimeStyle) -> Self {
        Self {
            style,
            zone: TimeZone::system(),
            first: None,
            second: None,
            second_text: String::new(),
        }
    }

    /// Appends the time, or where the input has none, the byte offset.
    #[inline(always)]
    pub fn push(&mut self, out: &mut Vec<u8>, time: Option<Duration>, offset: u64) {
        let Some(time) = time else { return push_offset(out, offset) };
        if matches!(self.style, TimeStyle::Elapsed) {
            return self.push_elapsed(out, time);
        }
        push_str(out, self.whole_second(time));
        out.extend_from_slice(&three_digits(time.subsec_millis()));
        if matches!(self.style, TimeStyle::Utc) {
            let [hundreds, tens, units] = three_digits(time.subsec_micros());
            out.extend_from_slice(&[hundreds, tens, units, b'Z']);
        }
    }

    #[inline(never)]
    fn push_elapsed(&mut self, out: &mut Vec<u8>, time: Duration) {
        let first = *self.first.get_or_insert(time);
        let seconds = time.abs_diff(first).as_secs_f64();
        let _ = write!(out, "{:12.6}", if time < first { -seconds } else { seconds });
    }

    /// Up to the decimal point.
    #[inline]
    fn whole_second(&mut self, time: Duration) -> &str {
        if self.second != Some(time.as_secs()) {
            self.spell_second(time);
        }
        &self.second_text
    }

    #[cold]
    fn spell_second(&mut self, time: Duration) {
        self.second = Some(time.as_secs());
        self.second_text = match self.style {
            TimeStyle::Utc => format!("{:.0}.", TimeZone::UTC.to_datetime(timestamp(time))),
            _ => format!("{:.0}.", self.zone.to_datetime(timestamp(time)).time()),
        };
    }
}
