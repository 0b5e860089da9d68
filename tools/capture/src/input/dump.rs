//! xxd, hexdump and od: rows of an offset, hex, and perhaps text.

use super::ascii_column::{Row, split_row};
use super::lines::{Log, MAX_PREAMBLE, Preamble, quoted};
use super::{Batch, Format};
use crate::error::error;
use crate::{Error, Wire};

const MAX_REPEATED: u64 = 1 << 30;
const EXPECTED: &str = "a row with an offset";

pub(super) struct Dump {
    format: Format,
    /// The radixes that the offsets so far allow, the likeliest first.
    radixes: Vec<u32>,
    /// Whether groups are little-endian words, once a column has shown it.
    is_swapped: Option<bool>,
    /// The last row and its offset, held until the next offset says how much of it is real.
    held: Option<(String, Row)>,
    is_starred: bool,
    /// A row that a star repeats, and how many bytes of that are still to give.
    repeat: (Vec<u8>, u64),
    preamble: Option<Preamble>,
}

/// The offset's digits, and the rest.
fn split_offset(line: &str) -> Option<(&str, &str)> {
    let line = line.trim();
    let (offset, rest) = line.split_once([' ', '\t', ':']).unwrap_or((line, ""));
    let offset = offset.trim_start_matches("0x");
    ((4..=16).contains(&offset.len()) && offset.bytes().all(|digit| digit.is_ascii_hexdigit()))
        .then_some((offset, rest))
}

/// Whether the first line has the look of a dump's.
pub(super) fn may_start(text: &[u8]) -> bool {
    String::from_utf8_lossy(text).lines().next().is_some_and(|line| first_row(line).is_some())
}

/// The offset of a line that plain hex would hardly have: its groups are shorter than its first.
fn first_row(line: &str) -> Option<(&str, usize)> {
    let (offset, rest) = split_offset(line)?;
    let group = rest.split_whitespace().next()?;
    let is_hex = group.bytes().all(|digit| digit.is_ascii_hexdigit());
    (is_hex && (group.len() < offset.len() || line.contains(": ")) && !group.is_empty())
        .then_some((offset, group.len()))
}

/// The kind of dump that `text` is, if it is one.
pub(super) fn recognise(text: &str) -> Result<Option<Format>, Error> {
    let mut lines = text.split(['\n', '\r']).filter(|line| !line.trim().is_empty());
    let starts_with_bytes = |line: &&str| {
        line.split_whitespace()
            .next()
            .is_some_and(|word| word.bytes().all(|it| it.is_ascii_hexdigit() || it == b':'))
    };
    // Hex editors and PowerShell put the columns' numbers above the first row.
    let is_ruler = |line: &&str| line.trim_start().starts_with("00 01 02 03 04 05 06 07");
    let Some(line) =
        lines.clone().take(MAX_PREAMBLE).filter(|line| !is_ruler(line)).find(starts_with_bytes)
    else {
        return Ok(None);
    };
    let Some((offset, group_digits)) = first_row(line) else { return Ok(None) };
    let has_colon = line.trim_start()[offset.len()..].starts_with(':');
    let format = match (has_colon, offset.len()) {
        (true, _) => Format::Xxd,
        (_, 6 | 7) => Format::Od,
        _ => Format::Hexdump,
    };
    let length_by = |radix| {
        let (mut dump, mut batch, mut len) = (Dump::new(format, radix), Batch::default(), 0);
        for line in lines.clone() {
            dump.line(line, &mut batch).ok()?;
            len += std::mem::take(&mut dump.repeat.1);
        }
        Some(len + batch.bytes.len() as u64)
    };
    if offset.bytes().any(|digit| digit != b'0') && !has_colon {
        // Only a second row that follows on shows such a first word to be an offset.
        return Ok((length_by(None).is_some_and(|len| len > 0) && lines.nth(1).is_some())
            .then_some(format));
    } else if offset.len() != 7 || group_digits == 2 {
        return Ok(Some(format));
    }
    // Plain hexdump and `od -x` look alike, but for the radix of their offsets.
    match (length_by(Some(16)), length_by(Some(8))) {
        (Some(hex), Some(octal)) if hex != octal => Err(error!(AmbiguousOffsets:
            "its offsets may be hex or octal, which gives {hex} or {octal} bytes"
        )),
        (Some(_), _) => Ok(Some(Format::Hexdump)),
        _ => Ok(Some(Format::Od)),
    }
}

impl Dump {
    pub fn new(format: Format, radix: Option<u32>) -> Self {
        let radixes = radix.map_or_else(
            || if format == Format::Od { vec![8, 10, 16] } else { vec![16, 10, 8] },
            |it| vec![it],
        );
        Self {
            format,
            radixes,
            is_swapped: None,
            held: None,
            is_starred: false,
            repeat: (Vec::new(), 0),
            preamble: Some(Preamble::default()),
        }
    }

    fn row(&mut self, text: &str) -> Result<Row, String> {
        let is_swapped = self.is_swapped.unwrap_or(self.format != Format::Xxd);
        let [usual, other] =
            [is_swapped, !is_swapped].map(|is_swapped| split_row(text, is_swapped));
        let has_column = |row: &Option<Row>| row.as_ref().is_some_and(|row| row.has_column);
        // `xxd -e` swaps too, which only its column shows.
        let row = if has_column(&other) && !has_column(&usual) {
            self.is_swapped = Some(!is_swapped);
            other
        } else {
            usual
        };
        // Three or six digits are od's octal, which could pass for hex.
        row.filter(|row| row.group_len != 3).ok_or_else(|| {
            format!("{} is not hex, or its text column disagrees; dump the bytes with `od -Ax -tx1` or `xxd`", quoted(text))
        })
    }

    /// Gives out the held row, now that the offset after it is known.
    fn release(&mut self, next: &str, is_last: bool, batch: &mut Batch) -> Result<(), String> {
        let Some((offset, row)) = self.held.take() else { return Ok(()) };
        let (len, is_starred) = (row.bytes.len() as u64, std::mem::take(&mut self.is_starred));
        let distance = |radix: &u32| {
            let distance = u64::from_str_radix(next, *radix)
                .ok()?
                .checked_sub(u64::from_str_radix(&offset, *radix).ok()?)?;
            let fits = match (is_starred, is_last) {
                (true, _) => distance > len && (is_last || distance.is_multiple_of(len)),
                (false, true) => distance <= len && distance + (row.group_len as u64) > len,
                (false, false) => distance == len,
            };
            fits.then_some(distance)
        };
        // od gives its hex offsets six digits.
        if offset.len() == 6 && self.radixes.contains(&16) {
            self.radixes = vec![16];
        }
        let fitting: Vec<_> =
            self.radixes.iter().copied().filter(|radix| distance(radix).is_some()).collect();
        let total = fitting.first().and_then(distance);
        batch.bytes(
            Wire::Both,
            None,
            &row.bytes[..total.map_or(len, |total| total.min(len)) as usize],
        );
        match total {
            Some(total) if total > MAX_REPEATED => {
                Err("its * stands for more than the limit of 1 GiB".into())
            }
            Some(total) => {
                self.radixes = fitting;
                self.repeat = (row.bytes, total.saturating_sub(len));
                Ok(())
            }
            // Another dump has been appended.
            None if !is_starred && next.bytes().all(|digit| digit == b'0') => Ok(()),
            None => Err(format!(
                "the offset {next} does not follow from {offset} and {len} bytes; is a row missing?"
            )),
        }
    }
}

impl Log for Dump {
    fn line(&mut self, line: &str, batch: &mut Batch) -> Result<(), String> {
        match (line.trim(), split_offset(line), &mut self.preamble) {
            ("", ..) => Ok(()),
            ("*", ..) if self.held.is_some() => {
                self.is_starred = true;
                Ok(())
            }
            (_, Some((offset, rest)), _) => {
                self.preamble = None;
                self.release(offset, rest.is_empty(), batch)?;
                self.held = (!rest.is_empty())
                    .then(|| self.row(rest))
                    .transpose()?
                    .map(|row| (offset.to_owned(), row));
                Ok(())
            }
            (_, None, Some(preamble)) => preamble.skip(line, EXPECTED),
            (_, None, None) => Err(format!("{} does not start with an offset", quoted(line))),
        }
    }

    fn overflow(&mut self, batch: &mut Batch) -> bool {
        let (row, left) = &mut self.repeat;
        let len = (*left).min(1024 * row.len() as u64);
        *left -= len;
        batch.bytes(
            Wire::Both,
            None,
            &row.iter().copied().cycle().take(len as usize).collect::<Vec<_>>(),
        );
        len > 0
    }

    fn finish(&mut self, batch: &mut Batch) -> Result<(), String> {
        self.held.take().into_iter().for_each(|(_, row)| batch.bytes(Wire::Both, None, &row.bytes));
        if self.is_starred {
            return Err("it ends in *, with no offset to say how often the row repeats".into());
        }
        self.preamble.as_ref().map_or(Ok(()), |preamble| preamble.never_ended(EXPECTED))
    }
}
