//! The horizontal axis of a chart, with its ticks at round values.

use std::time::Duration;

use jiff::tz::TimeZone;

use crate::config::moment::timestamp;
use crate::output::print::time::spell_length;

pub const WIDTH: f64 = 900.0;
const MAX_TICKS: u64 = 9;
const ROUND_SECONDS: [u64; 18] =
    [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY];
const DAY: u64 = 86_400;

#[derive(Clone)]
pub enum Unit {
    /// Microseconds since 1970.
    Clock(TimeZone),
    Micros,
    Bytes,
}

pub struct Axis {
    pub unit: Unit,
    pub start: u64,
    pub end: u64,
}

pub fn micros(time: Duration) -> u64 {
    time.as_micros().try_into().unwrap_or(u64::MAX)
}

/// 1, 2, 5, 10, 20 and so on.
fn round_numbers() -> impl Iterator<Item = u64> {
    (0..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_u64.pow(power)))
}

impl Axis {
    /// A place outside the axis is taken to its end.
    pub fn x(&self, at: u64) -> f64 {
        WIDTH * (at.clamp(self.start, self.end) - self.start) as f64
            / (self.end - self.start).max(1) as f64
    }

    pub fn length(&self, length: u64) -> String {
        match self.unit {
            Unit::Bytes => format!("{length} B"),
            _ => spell_length(Duration::from_micros(length)),
        }
    }

    /// It is as exact as `step` calls for.
    pub fn label(&self, at: u64, step: u64) -> String {
        let Unit::Clock(zone) = &self.unit else { return self.length(at) };
        let time = zone.to_datetime(timestamp(Duration::from_micros(at)));
        let format = match step / 1_000_000 {
            0 => "%T%.3f",
            1..60 => "%T",
            DAY.. => "%F",
            _ if time.time() == jiff::civil::Time::midnight() => "%F",
            _ => "%R",
        };
        time.strftime(format).to_string()
    }

    pub fn ticks(&self) -> Vec<(f64, String)> {
        let is_wide_enough = |step: &u64| (self.end - self.start) / step < MAX_TICKS;
        let (step, offset) = match &self.unit {
            Unit::Clock(zone) => {
                let seconds = ROUND_SECONDS
                    .into_iter()
                    .chain(round_numbers().map(|days| days.saturating_mul(DAY)));
                let mut steps = round_numbers()
                    .skip(9)
                    .take(9)
                    .chain(seconds.map(|it| it.saturating_mul(1_000_000)));
                let offset = zone.to_offset(timestamp(Duration::from_micros(self.start))).seconds();
                (steps.find(is_wide_enough), i128::from(offset) * 1_000_000)
            }
            _ => (round_numbers().find(is_wide_enough), 0),
        };
        let step = step.unwrap_or(u64::MAX);
        let first = self
            .start
            .saturating_add((-(i128::from(self.start) + offset)).rem_euclid(step.into()) as u64);
        let places = std::iter::successors(Some(first), |at| at.checked_add(step))
            .take_while(|&at| at <= self.end);
        places.map(|at| (self.x(at), self.label(at, step))).collect()
    }
}

#[test]
fn ticks_fall_on_round_times_of_the_zone() {
    let zone = TimeZone::fixed(jiff::tz::Offset::from_seconds(5 * 3600 + 2700).unwrap());
    let labels = |start: u64, end: u64| {
        let axis = Axis {
            unit: Unit::Clock(zone.clone()),
            start: start * 1_000_000,
            end: end * 1_000_000,
        };
        Vec::from_iter(axis.ticks().into_iter().map(|(_, label)| label)).join(" ")
    };
    assert_eq!(labels(100, 7000), "06:00 06:15 06:30 06:45 07:00 07:15 07:30");
    assert_eq!(labels(50_000, 90_000), "20:00 22:00 1970-01-02 02:00 04:00 06:00");
    assert_eq!(labels(1, 31), "05:45:05 05:45:10 05:45:15 05:45:20 05:45:25 05:45:30");
}
