//! Docklight's hex log: `DATE TIME [CHANNEL] - BYTES`, and comments.

use std::time::Duration;

use jiff::civil::{Date, Time};

use super::labels::Labels;
use super::lines::{Log, hex_byte, quoted};
use super::wall_clock::{self, WallClock};
use super::{Batch, Oddity};
use crate::error::error;
use crate::{Error, Wire};

const BANNER: &str = "Docklight Log File (";

/// Before and after noon.
const HALVES: [[&str; 4]; 2] = [["am", "上午", "午前", "오전"], ["pm", "下午", "午後", "오후"]];

struct Heading<'a> {
    date: Option<[i16; 3]>,
    time: Option<Time>,
    is_twelve_hour: bool,
    channel: &'a str,
    rest: &'a str,
}

fn heading(line: &str) -> Option<Heading<'_>> {
    let (stamp, rest) = line.split_once('[')?;
    let (channel, rest) = rest.split_once("] -")?;
    let mut heading = Heading { date: None, time: None, is_twelve_hour: false, channel, rest };
    let mut half = None;
    for word in stamp.split_whitespace() {
        let bare = word.replace('.', "").to_lowercase();
        if let Some(found) = HALVES.iter().position(|names| names.contains(&bare.as_str())) {
            half = Some(found as i8);
        } else if word.contains(':') {
            heading.time = Some(wall_clock::time(word)?);
        } else if heading.date.is_some() {
            // Some locales part hours and minutes with points.
            heading.time = Some(wall_clock::time(&word.replacen('.', ":", 2))?);
        } else {
            heading.date = Some(wall_clock::date_parts(word)?);
        }
    }
    if let Some(half) = half {
        let time = heading.time?;
        heading.time = time.with().hour(time.hour() % 12 + 12 * half).build().ok();
        heading.is_twelve_hour = true;
    }
    Some(heading)
}

pub(super) fn is_sign(line: &str) -> bool {
    line.contains(BANNER)
        || heading(line)
            .is_some_and(|it| it.rest.split_whitespace().next().and_then(hex_byte).is_some())
}

pub(super) struct Docklight {
    clock: WallClock,
    labels: Labels,
    /// `None` while the dates so far fit both orders.
    is_day_first: Option<bool>,
    /// The last date that fitted both orders: as written, and as it was taken.
    last_date: Option<([i16; 3], Date)>,
    block: Option<(Wire, Option<Duration>)>,
}

impl Docklight {
    pub fn new(head: &str) -> Result<Self, Error> {
        if let Some((kind, _)) = head
            .split_once(BANNER)
            .and_then(|(_, rest)| rest.split_once(')'))
            .filter(|it| it.0 != "HEX")
        {
            return Err(error!(
                "it is Docklight's {} log; give the _hex.txt beside it, or turn HEX logging on",
                quoted(kind)
            ));
        }
        let order = |line: &str| {
            let heading = heading(line)?;
            let [first, second, _] = heading.date?;
            // No locale puts the month first and parts it with points.
            let is_day_first = first > 12 || line.split(' ').next()?.contains('.');
            (is_day_first || second > 12 || heading.is_twelve_hour).then_some(is_day_first)
        };
        let labels = Labels::new(head.lines().filter_map(heading).map(|heading| heading.channel));
        Ok(Self {
            clock: WallClock::new(),
            labels,
            is_day_first: head.lines().find_map(order),
            last_date: None,
            block: None,
        })
    }

    fn date(
        &mut self,
        parts @ [first, second, third]: [i16; 3],
        batch: &mut Batch,
    ) -> Option<Date> {
        let read = |[first, second, third]: [i16; 3], is_day_first| {
            wall_clock::date(if is_day_first {
                [third, second, first]
            } else {
                [third, first, second]
            })
        };
        if first > 31 {
            return wall_clock::date([first, second, third]);
        } else if let Some(is_day_first) = self.is_day_first {
            return read(parts, is_day_first);
        } else if first != second {
            batch.warn(Oddity::DateOrder, "its dates may have the day or the month first; the month is assumed, which bears only on the date shown");
        }
        // The order that makes the smaller step keeps the time between frames right.
        let date = match self.last_date {
            Some((last, taken)) => {
                let step = |order| Some(read(parts, order)?.duration_since(read(last, order)?));
                taken
                    .checked_add(
                        [false, true].into_iter().filter_map(step).min_by_key(|it| it.abs())?,
                    )
                    .ok()?
            }
            None => read(parts, first > 12)?,
        };
        self.last_date = Some((parts, date));
        Some(date)
    }
}

/// The bytes that start `text`, and the comment after them. A wide gap also starts a comment.
fn split_bytes(text: &str) -> (Vec<u8>, &str) {
    let (mut bytes, mut rest) = (Vec::new(), text.trim_start());
    loop {
        let (word, after) = rest.split_once(' ').unwrap_or((rest, ""));
        match hex_byte(word.trim_end()) {
            Some(byte) => bytes.push(byte),
            None => return (bytes, rest.trim()),
        }
        rest = after;
    }
}

impl Log for Docklight {
    fn line(&mut self, line: &str, batch: &mut Batch) -> Result<(), String> {
        let Some(heading) = heading(line) else {
            // Bytes go on at the margin after a comment has broken into their line.
            if let (Some((wire, time)), (bytes, "")) =
                (self.block.filter(|_| !line.starts_with(' ')), split_bytes(line))
            {
                batch.bytes(wire, time, &bytes);
            } else if line
                .split_once("] - ")
                .is_some_and(|(_, rest)| !split_bytes(rest).0.is_empty())
            {
                return Err(format!(
                    "{} is not a date and time that linetap can read",
                    quoted(line)
                ));
            }
            return Ok(());
        };
        let date = heading
            .date
            .map(|parts| self.date(parts, batch).ok_or("its date is not valid"))
            .transpose()?;
        let time = heading
            .time
            .and_then(|time| self.clock.at(date.unwrap_or(Date::constant(2000, 1, 1)), time));
        let (wire, (bytes, comment)) =
            (self.labels.wire(heading.channel)?, split_bytes(heading.rest));
        batch.bytes(wire, time, &bytes);
        self.block = Some((wire, time));
        // Bytes that go on after a bad one are no comment.
        let words = || comment.split("  ").next().unwrap_or_default().split_whitespace();
        if bytes.is_empty() && !comment.is_empty()
            || words().count() > 0
                && words().all(|word| word.len() <= 3)
                && words().any(|word| hex_byte(word).is_some())
        {
            return Err(format!(
                "{} is not hex; linetap reads only Docklight's HEX log",
                quoted(comment)
            ));
        }
        Ok(())
    }

    fn finish(&mut self, _batch: &mut Batch) -> Result<(), String> {
        self.block.map(drop).ok_or_else(|| "no line like `[TX] - 02 51` came".into())
    }
}
