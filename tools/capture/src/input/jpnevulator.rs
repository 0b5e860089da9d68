//! The output of `jpnevulator --read`.

use std::time::Duration;

use jiff::civil::{Date, Time};

use super::Batch;
use super::ascii_column::split_row;
use super::labels::Labels;
use super::lines::{Log, Preamble, quoted};
use super::wall_clock::{self, WallClock};
use crate::{Error, Wire};

const EXPECTED: &str = "a time, or a row of bytes,";

/// The port's name is empty unless there are several.
fn heading(line: &str) -> Option<(Date, Time, &str)> {
    let (date, rest) = line.trim().split_once(' ')?;
    let (time, port) = rest.split_once(": ").or(rest.strip_suffix(':').map(|time| (time, "")))?;
    Some((
        wall_clock::date(wall_clock::date_parts(date)?)?,
        wall_clock::time(time).filter(|_| time.contains('.'))?,
        port,
    ))
}

pub(super) fn is_heading(line: &str) -> bool {
    heading(line).is_some_and(|(.., port)| !port.contains(' '))
}

pub(super) struct Jpnevulator {
    clock: WallClock,
    labels: Labels,
    block: (Wire, Option<Duration>),
    preamble: Option<Preamble>,
}

impl Jpnevulator {
    pub fn new(head: &str) -> Result<Self, Error> {
        let labels = Labels::new(head.lines().filter_map(heading).map(|(.., port)| port));
        Ok(Self {
            clock: WallClock::new(),
            labels,
            block: (Wire::Both, None),
            preamble: Some(Preamble::default()),
        })
    }
}

impl Log for Jpnevulator {
    fn line(&mut self, line: &str, batch: &mut Batch) -> Result<(), String> {
        // The byte count is eight digits, which no byte is.
        let row = line
            .split_once(['\t', ' '])
            .filter(|(count, _)| count.len() == 8)
            .map_or(line, |(_, row)| row);
        if let Some((date, time, port)) = heading(line) {
            let wire = if port.is_empty() { Wire::Both } else { self.labels.wire(port)? };
            self.block = (wire, self.clock.at(date, time));
        } else if let Some(row) = split_row(row, false).filter(|row| row.group_len == 1) {
            batch.bytes(self.block.0, self.block.1, &row.bytes);
        } else if line.trim().is_empty() {
            return Ok(());
        } else if self.block.1.is_none() && !line.trim().contains(' ') {
            // Without times, several ports are still named.
            self.block.0 = self.labels.wire(line.trim())?;
        } else {
            return self.preamble.as_mut().map_or_else(
                || Err(format!("{} is not a row of hex bytes", quoted(line))),
                |it| it.skip(line, EXPECTED),
            );
        }
        self.preamble = None;
        Ok(())
    }

    fn finish(&mut self, _batch: &mut Batch) -> Result<(), String> {
        self.preamble.as_ref().map_or(Ok(()), |preamble| preamble.never_ended(EXPECTED))
    }
}
