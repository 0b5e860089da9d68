//! Turns a log's stamps into times that run on, whatever the stamps leave out.

use std::time::Duration;

use jiff::civil::{Date, Time};
use jiff::tz::Offset;
use jiff::{SignedDuration, ToSpan};

use super::super::wall_clock::{self, WallClock};
use super::stamps::{Moment, WrittenDate};

/// For a log that gives no date. It is a leap year, so that any day is valid.
const FIRST_DAY: Date = Date::constant(2000, 1, 1);
const DAY: Duration = Duration::from_secs(24 * 3600);
const HOUR: Duration = Duration::from_secs(3600);

#[derive(Clone)]
pub(super) struct Calendar {
    clock: WallClock,
    /// `None` if the sample's dates fit both orders.
    is_day_first: Option<bool>,
    /// The last date as it was written, if it had one, and as it was taken.
    last_date: Option<(Option<WrittenDate>, Date)>,
    /// The last time of day, and all that has been added to it for the times that its count started again.
    last_time: Duration,
    carry: Duration,
    /// It has had to guess which number is the month.
    pub has_guessed: bool,
}

impl Calendar {
    pub fn for_sample(moments: impl IntoIterator<Item = Moment>) -> Self {
        let order = |moment| match moment {
            Moment::Clock { date: Some(WrittenDate::Ambiguous([first, second, _])), .. } => {
                (first > 12 || second > 12).then_some(first > 12)
            }
            _ => None,
        };
        Self {
            clock: WallClock::new(),
            is_day_first: moments.into_iter().find_map(order),
            last_date: None,
            last_time: Duration::ZERO,
            carry: Duration::ZERO,
            has_guessed: false,
        }
    }

    /// The time since 1970. `None` if there is no such date.
    pub fn time(&mut self, moment: Moment) -> Option<Duration> {
        let (written, time, period, offset, is_twelve_hour) = match moment {
            Moment::Elapsed(time) => return Some(time),
            Moment::Clock { date, time, period, offset, is_twelve_hour } => {
                (date, time, period, offset, is_twelve_hour)
            }
        };
        let is_same_day =
            written.is_none() || self.last_date.is_some_and(|(last, _)| last == written);
        let back = self.last_time.saturating_sub(time);
        // A clock of twelve hours that does not say so goes from 12:59 to 1:00.
        let is_half_day = !is_twelve_hour
            && (12 * HOUR..13 * HOUR).contains(&self.last_time)
            && (HOUR..2 * HOUR).contains(&time);
        self.carry = match written {
            _ if !is_same_day => Duration::ZERO,
            _ if is_half_day => self.carry + DAY / 2,
            None if back > period / 2 => self.carry + period,
            _ => self.carry,
        };
        self.last_time = time;
        let date = match (written, self.last_date) {
            (Some(written), _) if !is_same_day => self.date(written)?,
            (_, last) => last.map_or(FIRST_DAY, |(_, date)| date),
        };
        self.last_date = Some((written.or(self.last_date.and_then(|(last, _)| last)), date));
        let moment = date
            .to_datetime(Time::midnight())
            .checked_add(SignedDuration::try_from(time + self.carry).ok()?)
            .ok()?;
        match offset {
            Some(east) => Offset::from_seconds(east)
                .ok()?
                .to_timestamp(moment)
                .ok()?
                .as_duration()
                .try_into()
                .ok(),
            None => self.clock.at(moment.date(), moment.time()),
        }
    }

    fn date(&mut self, written: WrittenDate) -> Option<Date> {
        let read = |[first, second, year]: [i16; 3], is_day_first| {
            wall_clock::date(if is_day_first {
                [year, second, first]
            } else {
                [year, first, second]
            })
        };
        match (written, self.last_date) {
            (WrittenDate::Plain(Some(year), month, day), _) => Date::new(year, month, day).ok(),
            (WrittenDate::Plain(None, month, day), last) => {
                let last = last.map_or(FIRST_DAY, |(_, date)| date);
                // With no year, a leap day that was not logged is no day that has passed.
                let is_next = (last.month(), last.day(), month, day) == (2, 28, 3, 1);
                let year = last.year() + i16::from(month + 6 < last.month());
                if is_next {
                    last.checked_add(1.day()).ok()
                } else {
                    Date::new(year, month, day).ok()
                }
            }
            (WrittenDate::Ambiguous(parts), _) if self.is_day_first.is_some() => {
                read(parts, self.is_day_first?)
            }
            // The order that makes the smaller step keeps the time between frames right.
            (WrittenDate::Ambiguous(parts), Some((Some(WrittenDate::Ambiguous(last)), taken))) => {
                let step = |order| Some(read(parts, order)?.duration_since(read(last, order)?));
                taken
                    .checked_add(
                        [false, true].into_iter().filter_map(step).min_by_key(|it| it.abs())?,
                    )
                    .ok()
            }
            (WrittenDate::Ambiguous(parts), _) => {
                self.has_guessed |= parts[0] != parts[1];
                read(parts, parts[0] > 12)
            }
        }
    }
}
