//! Times as text.

use std::fmt::Write;
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::words::push_number;
pub use crate::config::style::TimeStyle;

fn timestamp(time: Duration) -> Timestamp {
    let nanos = i128::try_from(time.as_nanos()).ok();
    nanos.and_then(|nanos| Timestamp::from_nanosecond(nanos).ok()).unwrap_or(Timestamp::MAX)
}

/// RFC 3339, to the microsecond.
pub fn utc(time: Duration) -> String {
    format!("{:.6}", timestamp(time))
}

#[derive(Debug)]
pub struct TimeColumn {
    style: TimeStyle,
    zone: TimeZone,
    first: Option<Duration>,
    /// The last whole second shown, and its text: finding local time is slow.
    second: Option<(u64, String)>,
}

impl TimeColumn {
    pub fn new(style: TimeStyle) -> Self {
        Self { style, zone: TimeZone::system(), first: None, second: None }
    }

    /// Appends the time, or where the input has none, the byte offset.
    pub fn push(&mut self, out: &mut String, time: Option<Duration>, offset: u64) {
        match (time, self.style) {
            (None, _) => {
                let end = out.len() + 12;
                out.push('@');
                push_number::<1>(out, offset, ' ');
                out.push_str(&"            "[..end.saturating_sub(out.len())]);
            }
            (Some(time), TimeStyle::Elapsed) => {
                let first = *self.first.get_or_insert(time);
                let seconds = time.abs_diff(first).as_secs_f64();
                let _ = write!(out, "{:12.6}", if time < first { -seconds } else { seconds });
            }
            (Some(time), TimeStyle::Utc) => {
                out.push_str(self.whole_second(time));
                push_number::<6>(out, time.subsec_micros().into(), '0');
                out.push('Z');
            }
            (Some(time), TimeStyle::Clock) => {
                out.push_str(self.whole_second(time));
                push_number::<3>(out, time.subsec_millis().into(), '0');
            }
        }
    }

    /// Up to the decimal point.
    fn whole_second(&mut self, time: Duration) -> &str {
        self.second.take_if(|(second, _)| *second != time.as_secs());
        let spell = || match self.style {
            TimeStyle::Utc => format!("{:.0}.", TimeZone::UTC.to_datetime(timestamp(time))),
            _ => format!("{:.0}.", self.zone.to_datetime(timestamp(time)).time()),
        };
        &self.second.get_or_insert_with(|| (time.as_secs(), spell())).1
    }
}
