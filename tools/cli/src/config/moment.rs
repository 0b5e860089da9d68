//! A moment as a user writes it, and the stretch of time between two.

use std::ops::Range;
use std::time::Duration;

use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};

use super::setup::duration;

/// Where the input's end is not known, a time of day up to an hour before its start means that day.
const ASSUMED_LEN: Duration = Duration::from_secs(22 * 3600);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    FromStart(Duration),
    TimeOfDay(Time),
    Local(DateTime),
    Exact(Timestamp),
}

pub fn timestamp(time: Duration) -> Timestamp {
    let nanos = i128::try_from(time.as_nanos()).ok();
    nanos.and_then(|nanos| Timestamp::from_nanosecond(nanos).ok()).unwrap_or(Timestamp::MAX)
}

fn since_1970(time: Timestamp) -> Duration {
    time.as_duration().try_into().unwrap_or_default()
}

fn in_zone(time: DateTime, zone: &TimeZone) -> Duration {
    zone.to_timestamp(time).map_or(Duration::MAX, since_1970)
}

/// That time on the day of `start`, and on the next.
fn on_two_days(time: Time, start: Duration, zone: &TimeZone) -> [Duration; 2] {
    let date = zone.to_datetime(timestamp(start)).date();
    [date, date.saturating_add(1.day())].map(|date| in_zone(date.to_datetime(time), zone))
}

impl Moment {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.trim();
        if let Some(time) = text.strip_prefix('+') {
            return duration(time).map(Self::FromStart);
        }
        let is_time_of_day = text.contains(':') && !text.contains(['-', '+']);
        let read = match is_time_of_day {
            true => text.parse().or_else(|_| format!("0{text}").parse()).map(Self::TimeOfDay),
            false => text.parse().map(Self::Exact).or_else(|_| text.parse().map(Self::Local)),
        };
        read.map_err(
            |_| "write 14:02, 14:02:30.5, \"2026-03-01 14:02\", 2026-03-01T14:02:00Z or +90s",
        )
    }

    /// A time of day is the one in the input, or else nearest to it; of several, the first.
    pub fn place(self, start: Duration, end: Option<Duration>, zone: &TimeZone) -> Duration {
        let end = end.unwrap_or(start.saturating_add(ASSUMED_LEN));
        let distance = |time: Duration| start.saturating_sub(time).max(time.saturating_sub(end));
        match self {
            Self::FromStart(time) => start.saturating_add(time),
            Self::Exact(time) => since_1970(time),
            Self::Local(time) => in_zone(time, zone),
            Self::TimeOfDay(time) => {
                let [today, tomorrow] = on_two_days(time, start, zone);
                if distance(today) <= distance(tomorrow) { today } else { tomorrow }
            }
        }
    }
}

/// The times from `since` up to `until`, in an input that runs from `start` to `end`.
pub fn between(
    (since, until): (Option<Moment>, Option<Moment>),
    (start, end): (Duration, Option<Duration>),
    zone: &TimeZone,
) -> Range<Duration> {
    let since = since.map(|since| since.place(start, end, zone));
    let until = match (since, until) {
        (Some(since), Some(Moment::TimeOfDay(time))) => {
            let [today, tomorrow] = on_two_days(time, since, zone);
            if today >= since { today } else { tomorrow }
        }
        (_, until) => until.map_or(Duration::MAX, |until| until.place(start, end, zone)),
    };
    since.unwrap_or_default()..until
}

#[test]
fn a_time_of_day_is_the_one_nearest_to_the_input() {
    let hours = |hours: f64| Duration::from_secs_f64(3600.0 * hours);
    let zone = TimeZone::fixed(jiff::tz::offset(2));
    let moment = |text: &str| Moment::parse(text).ok();
    // In this zone, hour 21 since 1970 is 23:00.
    for (since, until, start, end, expected) in [
        ("23:30", "0:30", 21.0, Some(24.0), 21.5..22.5),
        ("00:30", "01:00", 21.0, Some(24.0), 22.5..23.0),
        ("22:30", "23:30", 21.0, Some(24.0), 20.5..21.5),
        ("22:30", "22:45", 21.0, Some(48.0), 44.5..44.75),
        ("22:30", "+1h", 21.0, None, 20.5..22.0),
        ("12:00", "1970-01-02 13:00", 21.0, None, 34.0..35.0),
        ("1970-01-01T21:30:00Z", "1970-01-02", 21.0, None, 21.5..22.0),
    ] {
        let found = between((moment(since), moment(until)), (hours(start), end.map(hours)), &zone);
        assert_eq!(found, hours(expected.start)..hours(expected.end), "{since} {until}");
    }
    assert_eq!(["90", "25:00", "noon", "+"].map(moment), [None; 4]);
}
