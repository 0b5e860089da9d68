//! Frames between a start and an end character.

use core::time::Duration;

use super::{End, Message, Nd48};
use crate::emit::{Emitter, require};
use crate::protocol::{Expect, Grammar, Outline, Place, Role, Scan, Timing, Turn};
use crate::text::{find, is_modem_probe, is_printable, number};
use crate::{Codec, Damage, Direction, EncodeError};

/// How much data a frame may have and still be seen as one. The display takes 32 bytes.
const MAX_SEEN_DATA_LEN: usize = 256;

/// What stops a frame's body, and after how many bytes.
enum Stop {
    End(usize),
    Start(usize),
}

impl Nd48 {
    pub(super) fn start_len(&self) -> usize {
        self.start.is_some().into()
    }

    #[inline]
    fn find_stop(&self, body: &[u8]) -> Option<Stop> {
        let end = match self.end {
            End::Byte(end) => end,
            End::CrLf => b'\n',
        };
        let mut at = 0;
        loop {
            at += find(end, self.start.unwrap_or(end), &body[at..])?;
            match self.end {
                _ if body[at] != end => return Some(Stop::Start(at)),
                End::Byte(_) => return Some(Stop::End(at)),
                End::CrLf if body[..at].ends_with(b"\r") => return Some(Stop::End(at - 1)),
                End::CrLf => at += 1,
            }
        }
    }

    /// Only what precedes it shows where a frame with no start character begins. Away from a
    /// boundary it must be of the full length, or every line's tail would pass for a frame.
    fn can_start_unmarked(&self, message: &Message<'_>, first: u8, place: Place) -> bool {
        let is_ignored = self.header_len() == 0 && self.ignored_before > 0;
        match (self.data_len, message.data.is_empty()) {
            (_, true) => {
                place == Place::Boundary || place == Place::AfterNoise && self.header_len() > 0
            }
            (Some(_), false) => place == Place::Boundary || is_ignored || is_printable(first),
            (None, false) => is_ignored || is_printable(first) || first > 0x7F && first != 0xFF,
        }
    }
}

impl Codec for Nd48 {
    type Message<'a> = Message<'a>;

    #[inline]
    fn parse<'a>(&self, frame: &'a [u8]) -> Result<Message<'a>, Damage> {
        let at = self.start_len();
        let rest = frame.get(at..).filter(|_| self.start.is_none_or(|start| frame[0] == start));
        let rest = rest.ok_or(Damage::Malformed { at: 0, expected: "the start character" })?;
        match self.find_stop(rest) {
            None => Err(Damage::CutOff { missing: "the end character" }),
            Some(Stop::End(len)) if len + self.end.bytes().len() == rest.len() => {
                self.read_body(&rest[..len], at)
            }
            Some(Stop::End(len) | Stop::Start(len)) => {
                Err(Damage::Malformed { at: at + len, expected: "no start or end character" })
            }
        }
    }

    fn encode<'b>(
        &self,
        message: &Message<'_>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EncodeError> {
        require(message.data.len() <= MAX_SEEN_DATA_LEN, "the data takes at most 256 bytes")?;
        let mut out = Emitter::new(buffer);
        out.put(self.start.as_slice())?;
        self.emit_body(message, &mut out)?;
        let stop = self.find_stop(&out.written()[self.start_len()..]);
        require(stop.is_none(), "the start and end characters cannot stand inside a frame")?;
        out.put(self.end.bytes())?;
        Ok(out.finish())
    }
}

impl Grammar for Nd48 {
    #[inline]
    fn scan(&self, bytes: &[u8], place: Place, last: bool) -> Scan {
        if let Some(start) = self.start.filter(|&start| start != bytes[0]) {
            return Scan::noise_until(memchr::memchr(start, bytes), bytes);
        }
        let (at, end_len) = (self.start_len(), self.end.bytes().len());
        let limit = at + self.overhead() + MAX_SEEN_DATA_LEN + end_len;
        let body = &bytes[at..bytes.len().min(limit)];
        let is_marked = self.start.is_some();
        let looks_like_text = body.first().is_some_and(|&first| is_printable(first));
        let cut = |len| {
            Scan::damaged_if(
                looks_like_text && len > 0 && (is_marked || place == Place::Boundary),
                at + len,
            )
        };
        match self.find_stop(body) {
            Some(Stop::Start(len)) => cut(len),
            None if bytes.len() >= limit => Scan::Noise(1),
            None if last => cut(body.len()),
            None => Scan::Incomplete,
            Some(Stop::End(len)) => match self.read_body(&body[..len], at) {
                Ok(message) if is_marked || self.can_start_unmarked(&message, bytes[0], place) => {
                    Scan::Sound(at + len + end_len)
                }
                Ok(_) => Scan::Noise(1),
                Err(_) if !is_marked && len <= 3 && is_modem_probe(&body[..len]) => {
                    Scan::Noise(len + end_len)
                }
                Err(_) => {
                    let is_due = is_marked && place == Place::Boundary;
                    Scan::damaged_if(is_due || looks_like_text, at + len + end_len)
                }
            },
        }
    }

    fn outline(&self, frame: &[u8], _turn: Turn) -> Outline {
        let at = self.start_len();
        let address = self.address.and_then(|_| number(frame.get(at..at + 2)?, 16));
        let is_empty = self.parse(frame).is_ok_and(|message| message.data.is_empty());
        let role = Role::Request { topic: None, reply: Expect::Never };
        Outline::new(if is_empty { "configuration" } else { "data" }, Direction::Host, role)
            .at(address.map(|address| address as u8))
    }

    fn timing(&self) -> Timing {
        let timeout = Duration::from_millis(100 * u64::from(self.timeout));
        Timing {
            pause: Timing::NONE.pause + timeout,
            byte_gap: (self.timeout > 0).then_some((Direction::Host, timeout)),
            runs_on: self.start.is_none(),
            ..Timing::NONE
        }
    }
}
