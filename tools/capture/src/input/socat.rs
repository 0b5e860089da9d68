//! The log of `socat -x`, with or without `-v`.

use std::time::Duration;

use super::lines::{Log, Preamble, hex_byte};
use super::wall_clock::{self, WallClock};
use super::{Batch, Oddity};
use crate::{Error, Wire};

const EXPECTED: &str = "a line like `> 2026/01/31 12:00:00.000000  length=8`";
const NOT_HEX: &str = "these are not the bytes in hex. `socat -v` alone prints every control code \
    as a dot, so they are lost; capture again with `socat -x`";

struct Heading<'a> {
    wire: Wire,
    date: &'a str,
    time: &'a str,
    len: usize,
}

fn heading(line: &str) -> Option<Heading<'_>> {
    let mut words = line.split_whitespace();
    let wire = [(">", Wire::Host), ("<", Wire::Device)]
        .into_iter()
        .find(|(arrow, _)| line.starts_with(arrow))?
        .1;
    let (date, time) = (words.nth(1)?, words.next()?);
    Some(Heading { wire, date, time, len: words.next()?.strip_prefix("length=")?.parse().ok()? })
}

pub(super) fn is_heading(line: &str) -> bool {
    heading(line).is_some()
}

/// socat 1.7.4 pads microseconds to nine digits, so `.000086152` is 86 ms.
fn unpadded(time: &str) -> Option<String> {
    let (whole, fraction) = time.split_once(".000")?;
    (fraction.len() == 6).then(|| format!("{whole}.{fraction}"))
}

pub(super) struct Socat {
    clock: WallClock,
    pads: bool,
    block: (Wire, Option<Duration>),
    bytes: Vec<u8>,
    missing: usize,
    preamble: Option<Preamble>,
}

impl Socat {
    pub fn new(head: &str) -> Result<Self, Error> {
        let pads = head.lines().filter_map(heading).all(|heading| unpadded(heading.time).is_some());
        let preamble = Some(Preamble::default());
        Ok(Self {
            clock: WallClock::new(),
            pads,
            block: (Wire::Both, None),
            bytes: Vec::new(),
            missing: 0,
            preamble,
        })
    }

    fn release(&mut self, batch: &mut Batch) {
        batch.bytes(self.block.0, self.block.1, &self.bytes);
        self.bytes.clear();
    }
}

impl Log for Socat {
    fn line(&mut self, line: &str, batch: &mut Batch) -> Result<(), String> {
        if self.missing > 0 && !line.trim().is_empty() {
            // With -v a text column follows, after at least two spaces.
            let hex = line.trim_start().split("  ").next().unwrap_or_default();
            let row: Option<Vec<_>> = hex.split_whitespace().map(hex_byte).collect();
            let missing = std::mem::take(&mut self.missing);
            let row = row.filter(|row| row.len() <= missing).ok_or(NOT_HEX)?;
            self.missing = missing - row.len();
            self.bytes.extend(row);
            if self.missing == 0 || self.bytes.len() >= 8192 {
                self.release(batch);
            }
        } else if let Some(Heading { wire, date, time, len }) = heading(line) {
            let time =
                wall_clock::time(&unpadded(time).filter(|_| self.pads).unwrap_or(time.into()));
            let date = wall_clock::date_parts(date).and_then(wall_clock::date);
            let time = date
                .zip(time)
                .and_then(|(date, time)| self.clock.at(date, time))
                .ok_or("its date or time is not valid")?;
            self.block = (wire, Some(time));
            self.missing = len;
            self.preamble = None;
        } else if line.contains(" socat[") || ["", "--"].contains(&line.trim()) {
            // Its own messages, and the end of a block.
        } else if let Some(preamble) = &mut self.preamble {
            preamble.skip(line, EXPECTED)?;
        } else {
            return Err(format!("{EXPECTED} should come here"));
        }
        Ok(())
    }

    fn finish(&mut self, batch: &mut Batch) -> Result<(), String> {
        self.release(batch);
        if self.missing > 0 {
            batch.warn(Oddity::CutShort, "its last block is cut short");
        }
        self.preamble.as_ref().map_or(Ok(()), |preamble| preamble.never_ended(EXPECTED))
    }
}
