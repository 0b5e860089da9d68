//! Times as text.

use std::io::Write;
use std::time::Duration;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::words::{push_str, three_digits};
use crate::config::moment::timestamp;
pub use crate::config::style::TimeStyle;

/// A length of time, in the units that suit it.
pub fn spell_length(time: Duration) -> String {
    let seconds = time.as_secs();
    let two = |large: u64, large_unit: &str, small: u64, small_unit: &str| match small {
        0 => format!("{large} {large_unit}"),
        _ => format!("{large} {large_unit} {small} {small_unit}"),
    };
    match seconds {
        0 => format!("{} ms", (time.as_micros() / 100) as f64 / 10.0),
        1..60 => format!("{} s", (time.as_millis() / 100) as f64 / 10.0),
        60..3600 => two(seconds / 60, "min", seconds % 60, "s"),
        _ => two(seconds / 3600, "h", seconds / 60 % 60, "min"),
    }
}

pub fn date_line(date: Date) -> String {
    format!("--- {} ---", date.strftime("%A %F"))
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
    /// The date of the last time of day that was shown, and whether it is still to be announced.
    date: Option<(Date, bool)>,
}

impl TimeColumn {
    pub fn new(style: TimeStyle) -> Self {
        Self {
            style,
            zone: style.zone(),
            date: None,
            first: None,
            second: None,
            second_text: String::new(),
        }
    }

    pub fn width(&self) -> usize {
        if self.style == TimeStyle::Utc { 27 } else { 12 }
    }

    /// Says when the input starts. Without this, the first time that is shown counts.
    pub fn start(&mut self, time: Duration) {
        self.first = Some(time);
        self.spell_second(time);
    }

    /// The date of `time`, if the column shows only times of day and the last was on another day.
    #[inline(always)]
    pub fn new_date(&mut self, time: Option<Duration>) -> Option<Date> {
        self.whole_second(time.filter(|_| self.style == TimeStyle::Clock)?);
        self.date.as_mut().and_then(|(date, is_new)| std::mem::take(is_new).then_some(*date))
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
        let local = self.zone.to_datetime(timestamp(time));
        self.date = Some((local.date(), self.date.is_some_and(|(date, _)| date != local.date())));
        self.second_text = match self.style {
            TimeStyle::Utc => format!("{local:.0}."),
            _ => format!("{:.0}.", local.time()),
        };
    }
}
