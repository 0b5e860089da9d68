//! Dates and times as logs write them. They name no zone, so they are taken as local.

use std::time::Duration;

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

/// The three numbers of a date, in the order written.
pub(super) fn date_parts(text: &str) -> Option<[i16; 3]> {
    let parts: Option<Vec<i16>> =
        text.trim_end_matches('.').split(['.', '/', '-']).map(|part| part.parse().ok()).collect();
    parts?.try_into().ok()
}

pub(super) fn date([year, month, day]: [i16; 3]) -> Option<Date> {
    Date::new(
        if year < 100 { year.checked_add(2000)? } else { year },
        month.try_into().ok()?,
        day.try_into().ok()?,
    )
    .ok()
}

/// `H:MM:SS`, with any fraction after a point or comma.
pub(super) fn time(text: &str) -> Option<Time> {
    let padding = if text.find(':')? == 1 { "0" } else { "" };
    format!("{padding}{text}").parse().ok().filter(|_| text.matches(':').count() == 2)
}

pub(super) struct WallClock(TimeZone);

impl WallClock {
    pub fn new() -> Self {
        Self(TimeZone::system())
    }

    /// The time since 1970.
    pub fn at(&self, date: Date, time: Time) -> Option<Duration> {
        self.0.to_timestamp(date.to_datetime(time)).ok()?.as_duration().try_into().ok()
    }
}
