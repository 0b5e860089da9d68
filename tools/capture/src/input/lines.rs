//! What the importers of line-by-line logs share.

use super::{Batch, Importer, Window, text};
use crate::Error;
use crate::error::error;

/// How much of a file's start is looked at to tell its format and its habits.
pub(super) const HEAD_LEN: usize = 8192;
/// How many lines, such as a title, may come before a log's first own one.
pub(super) const MAX_PREAMBLE: usize = 8;
const MAX_LINE_LEN: usize = 64 * 1024;

pub(super) trait Log {
    /// Takes a line without its end. An error says what is wrong with it.
    fn line(&mut self, line: &str, batch: &mut Batch) -> Result<(), String>;

    /// Told of a line that CR alone ended, before it is given.
    fn ends_in_return(&mut self) {}

    /// Gives out more of what the last line stands for. `false` once there is no more.
    fn overflow(&mut self, _batch: &mut Batch) -> bool {
        false
    }

    /// Gives out what is still held, at the end or before a fault.
    fn finish(&mut self, _batch: &mut Batch) -> Result<(), String> {
        Ok(())
    }
}

struct Lines<'r, L> {
    window: Window<'r>,
    log: L,
    number: u64,
    /// Some line has given bytes.
    has_bytes: bool,
}

/// `make` is shown the start of the text.
pub(super) fn import<'r, L: Log + 'r>(
    window: Window<'r>,
    make: impl FnOnce(&str) -> Result<L, Error>,
) -> Result<Box<dyn Importer + 'r>, Error> {
    let mut window = text::decoded(window)?;
    window.fill(HEAD_LEN)?;
    let head = &window.unread()[..window.unread().len().min(HEAD_LEN)];
    let whole_lines = if head.len() < HEAD_LEN {
        head
    } else {
        &head[..memchr::memrchr2(b'\n', b'\r', head).unwrap_or(0)]
    };
    let log =
        make(&String::from_utf8_lossy(whole_lines).replace("\r\n", "\n").replace('\r', "\n"))?;
    Ok(Box::new(Lines { window, log, number: 0, has_bytes: false }))
}

impl<L> Lines<'_, L> {
    /// A file that fails before its first byte is most likely of another format.
    fn failure(&self, why: std::fmt::Arguments<'_>) -> Error {
        if self.has_bytes { error!(Damaged: "{why}") } else { error!(WrongFormat: "{why}") }
    }
}

impl<L: Log> Importer for Lines<'_, L> {
    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        if self.log.overflow(batch) {
            return Ok(true);
        }
        let end = self.window.find(MAX_LINE_LEN + 1, |text| memchr::memchr2(b'\n', b'\r', text))?;
        let len = end.unwrap_or(self.window.unread().len());
        if end.is_none() && len == 0 {
            return self
                .log
                .finish(batch)
                .map(|()| false)
                .map_err(|why| self.failure(format_args!("after line {}: {why}", self.number)));
        }
        self.number += 1;
        let mut end_len = usize::from(end.is_some());
        let taken = if len > MAX_LINE_LEN {
            Err("it is longer than the limit of 64 KiB; is this the right format?".into())
        } else {
            if self.window.unread().get(len) == Some(&b'\r') {
                match self.window.fill(len + 2)? && self.window.unread()[len + 1] == b'\n' {
                    true => end_len = 2,
                    false => self.log.ends_in_return(),
                }
            }
            self.log.line(
                String::from_utf8_lossy(&self.window.unread()[..len]).trim_end_matches('\x1A'),
                batch,
            )
        };
        self.window.consume(len + end_len);
        self.has_bytes |= !batch.bytes.is_empty();
        taken.map(|()| true).map_err(|why| {
            let _ = self.log.finish(batch);
            self.failure(format_args!("line {}: {why}", self.number))
        })
    }
}

/// Counts the lines before a log's first own one.
#[derive(Default)]
pub(super) struct Preamble(usize);

impl Preamble {
    pub fn skip(&mut self, line: &str, expected: &str) -> Result<(), String> {
        self.0 += usize::from(!line.trim().is_empty());
        if self.0 <= MAX_PREAMBLE { Ok(()) } else { Err(format!("{expected} has not come")) }
    }

    pub fn never_ended(&self, expected: &str) -> Result<(), String> {
        if self.0 == 0 { Ok(()) } else { Err(format!("{expected} never came")) }
    }
}

/// Exactly two hex digits.
pub(super) fn hex_byte(word: &str) -> Option<u8> {
    u8::from_str_radix(word, 16).ok().filter(|_| word.len() == 2 && !word.starts_with('+'))
}

/// The start of some text, to quote in a message.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", text.trim().chars().take(32).collect::<String>())
}
