//! Times as text.

use std::fmt::Write;
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum TimeStyle {
    /// The local time of day
    #[default]
    Clock,
    /// Date and time in UTC
    Utc,
    /// Seconds since the first record
    Elapsed,
}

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
        let _ = match (time, self.style) {
            (None, _) => write!(out, "@{offset:<11}"),
            (Some(time), TimeStyle::Utc) => out.write_str(&utc(time)),
            (Some(time), TimeStyle::Elapsed) => {
                let first = *self.first.get_or_insert(time);
                let seconds = time.abs_diff(first).as_secs_f64();
                write!(out, "{:12.6}", if time < first { -seconds } else { seconds })
            }
            (Some(time), TimeStyle::Clock) => {
                self.second.take_if(|(second, _)| *second != time.as_secs());
                let (_, text) = self.second.get_or_insert_with(|| {
                    (
                        time.as_secs(),
                        format!("{:.0}.", self.zone.to_datetime(timestamp(time)).time()),
                    )
                });
                out.push_str(text);
                write!(out, "{:03}", time.subsec_millis())
            }
        };
    }
}
