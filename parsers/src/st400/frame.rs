//! The counted envelope.

use core::ops::RangeInclusive;

use super::message::{ACK, NAK};
use super::{Message, Revision, St400};
use crate::emit::{Emitter, require};
use crate::protocol::{Expect, Grammar, Outline, Place, Role, Scan, Timing, Turn};
use crate::text::sum;
use crate::{Codec, Damage, Direction, EncodeError};

const STX: u8 = 0x02;
/// STX, count and command.
pub(super) const HEADER_LEN: usize = 3;

/// One documented form of a command.
pub(super) struct Form {
    command: u8,
    pub data_len: RangeInclusive<usize>,
    name: &'static str,
    role: Role,
}

const fn form(
    command: u8,
    data_len: RangeInclusive<usize>,
    name: &'static str,
    role: Role,
) -> Form {
    Form { command, data_len, name, role }
}

const fn request(topic: u8) -> Role {
    Role::Request { topic: Some(topic), reply: Expect::Always }
}

static FORMS: [Form; 17] = [
    form(ACK, 0..=0, "ack", Role::Reply { topic: Some(ACK), refusal: false }),
    form(NAK, 0..=0, "nak", Role::Reply { topic: None, refusal: true }),
    form(b'K', 12..=12, "key-change", Role::Report { topic: b'K' }),
    form(b'S', 0..=0, "key-query", request(b'S')),
    form(b'S', 6..=6, "key-status", Role::Reply { topic: Some(b'S'), refusal: false }),
    form(b'W', 0..=0, "wheel-query", request(b'W')),
    form(b'W', 1..=1, "wheel-position", Role::Report { topic: b'W' }),
    form(b'T', 0..=0, "tbar-query", request(b'T')),
    form(b'T', 1..=1, "tbar-position", Role::Report { topic: b'T' }),
    form(b'L', 5..=5, "leds", request(ACK)),
    form(b'M', 4..=4, "wheel-mode", request(ACK)),
    form(b'B', 0..=0, "blank", request(ACK)),
    form(b'N', 0..=0, "display-on", request(ACK)),
    form(b'F', 0..=0, "display-off", request(ACK)),
    form(b'D', 4..=254, "text", request(ACK)),
    form(b'I', 6..=254, "table", request(ACK)),
    form(b'P', 4..=4, "clear-area", request(ACK)),
];

/// The manual can be read as counting the count byte too, for these commands.
fn count_is_disputed(command: u8) -> bool {
    matches!(command, b'D' | b'I' | b'P')
}

#[inline]
fn checksum_holds(frame: &[u8]) -> bool {
    frame.len() > HEADER_LEN && frame.split_last().is_some_and(|(&sent, rest)| sum(rest) == sent)
}

impl St400 {
    pub(super) fn forms(&self, command: u8) -> impl Iterator<Item = &'static Form> + use<> {
        let command = self.revision.canonical(command);
        FORMS.iter().filter(move |form| form.command == command)
    }

    /// The frame's length by the reading that is set, and by the other one if there is one.
    #[inline]
    pub(super) fn lengths(&self, count: u8, command: u8) -> (usize, Option<usize>) {
        let exclusive = usize::from(count) + 3;
        match (count_is_disputed(command), self.inclusive_count) {
            (false, _) => (exclusive, None),
            (true, false) => (exclusive, Some(exclusive - 1)),
            (true, true) => (exclusive - 1, Some(exclusive)),
        }
    }

    /// The form that a header announces.
    fn announced(&self, count: u8, command: u8) -> Option<&'static Form> {
        let data_len = self.lengths(count, command).0.checked_sub(HEADER_LEN + 1)?;
        self.forms(command).find(|form| form.data_len.contains(&data_len))
    }

    /// The message of a frame that is at least a header and a checksum long.
    #[inline(always)]
    fn content<'a>(&self, frame: &'a [u8]) -> Message<'a> {
        Message::parse(frame[2], &frame[HEADER_LEN..frame.len() - 1], self.revision)
    }

    /// Whether the content looks as a real frame's does. An 8-bit sum alone is too weak to tell
    /// a frame from a cut one that runs on into its successors.
    #[inline]
    fn is_well_shaped(&self, frame: &[u8]) -> bool {
        match self.content(frame) {
            Message::Other { .. } => false,
            Message::Text { text, .. } => !text.contains(&0),
            Message::KeyChange { changed, pressed } => (changed.0 | pressed.0) >> super::KEYS == 0,
            Message::KeyStatus(pressed) => pressed.0 >> super::KEYS == 0,
            Message::Leds(lit) => lit.0 >> super::LEDS == 0,
            Message::WheelMode(setup) => setup.mode <= 2 && setup.min <= 0,
            Message::Table(table) => {
                let total = |sizes: &[u8]| sizes.iter().map(|&size| u32::from(size)).sum::<u32>();
                total(table.widths) < 40 && total(table.heights) < 30
            }
            _ => true,
        }
    }
}

impl Codec for St400 {
    type Message<'a> = Message<'a>;

    #[inline]
    fn parse<'a>(&self, frame: &'a [u8]) -> Result<Message<'a>, Damage> {
        let (count, command) = match *frame {
            [STX, count, command, ..] => (count, command),
            [] | [STX, ..] => return Err(Damage::CutOff { missing: "a count and a command" }),
            _ => return Err(Damage::Malformed { at: 0, expected: "STX" }),
        };
        let (len, other_len) = self.lengths(count, command);
        if other_len == Some(frame.len()) && checksum_holds(frame) && self.is_well_shaped(frame) {
            return Ok(self.content(frame));
        }
        if len <= HEADER_LEN {
            return Err(Damage::Malformed { at: 1, expected: "a count that covers the command" });
        } else if frame.len() < len {
            return Err(Damage::CutOff { missing: "as many bytes as the count says" });
        } else if frame.len() > len {
            return Err(Damage::Malformed { at: len, expected: "the end of the frame" });
        }
        Damage::unless_checksum(len - 1, sum(&frame[..len - 1]), frame[len - 1])?;
        Ok(self.content(frame))
    }

    fn encode<'b>(
        &self,
        message: &Message<'_>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EncodeError> {
        let mut out = Emitter::new(buffer);
        out.put(&[STX, 0])?;
        message.emit(self.revision, &mut out)?;
        let frame = out.written();
        let counts_itself = self.inclusive_count && count_is_disputed(frame[2]);
        let count = frame.len() - 2 + usize::from(counts_itself);
        require(count <= 255, "the count byte cannot cover so much data")?;
        frame[1] = count as u8;
        let checksum = sum(frame);
        out.put(&[checksum])?;
        Ok(out.finish())
    }
}

impl Grammar for St400 {
    #[inline]
    fn scan(&self, bytes: &[u8], place: Place, last: bool) -> Scan {
        let (count, command) = match *bytes {
            [STX, 0, ..] => return Scan::Noise(1),
            [STX, count, command, ..] => (count, command),
            [STX, ..] if last => return Scan::Noise(1),
            [STX, ..] => return Scan::Incomplete,
            _ => return Scan::noise_until(memchr::memchr(STX, bytes), bytes),
        };
        let (len, other_len) = self.lengths(count, command);
        let mut valid = false;
        for reading in [Some(len), other_len].into_iter().flatten() {
            match bytes.get(..reading) {
                None if !last => return Scan::Incomplete,
                Some(frame) if checksum_holds(frame) => {
                    if self.is_well_shaped(frame) {
                        return Scan::Sound(reading);
                    }
                    valid |= reading == len;
                }
                _ => {}
            }
        }
        if valid {
            return Scan::Doubtful(len);
        }
        // Where a frame is due, one mangled header byte does not hide it.
        let recognisable = match place {
            Place::Boundary => self.forms(command).next().is_some() || len <= bytes.len().min(16),
            Place::AfterNoise => self.announced(count, command).is_some(),
            Place::Inside => false,
        };
        Scan::damaged_if(recognisable, len.min(bytes.len()))
    }

    fn outline(&self, frame: &[u8], _turn: Turn) -> Outline {
        let (count, command) = match *frame {
            [_, count, command, ..] => (count, command),
            _ => (0, 0),
        };
        let message = self.parse(frame);
        let form = match message {
            Ok(Message::Other { .. }) => None,
            Ok(_) => {
                let data_len = frame.len() - HEADER_LEN - 1;
                self.forms(command).find(|form| form.data_len.contains(&data_len))
            }
            Err(_) => self.announced(count, command),
        };
        if let Some(&Form { name, role, .. }) = form {
            let host = matches!(role, Role::Request { .. });
            let name = if let Ok(Message::ClearRow { .. }) = message { "clear-row" } else { name };
            // Section 2a: a wheel that is off returns no position.
            let is_off = name == "wheel-query" && self.wheel().is_some_and(|setup| setup.mode == 0);
            let role = if is_off {
                Role::Request { topic: Some(b'W'), reply: Expect::Maybe }
            } else {
                role
            };
            return Outline::new(
                name,
                if host { Direction::Host } else { Direction::Device },
                role,
            );
        }
        let name = match (self.revision, command) {
            (Revision::V1_5, b'U') => "command-u",
            (Revision::V1_5, b'R') => "command-r",
            (Revision::V1_5, b'Z') => "command-z",
            _ if self.forms(command).next().is_some() => "malformed",
            _ => "unknown",
        };
        let direction = match command {
            b'L' | b'M' | b'B' | b'N' | b'F' | b'D' | b'I' | b'P' => Direction::Host,
            _ => Direction::Unknown,
        };
        Outline::new(name, direction, Role::Request { topic: None, reply: Expect::Maybe })
    }

    fn timing(&self) -> Timing {
        Timing { full_duplex: true, ..Timing::NONE }
    }

    fn remember(&mut self, frame: &[u8], offset: u64) -> bool {
        let before = self.wheel();
        if frame.get(2) == Some(&b'M')
            && let Ok(Message::WheelMode(setup)) = self.parse(frame)
        {
            if self.wheel_setups.is_full() {
                self.wheel_setups.remove(0);
            }
            self.wheel_setups.push((offset, setup));
        }
        self.wheel() != before
    }

    fn forget(&mut self, refused: Option<u64>) -> bool {
        let before = self.wheel();
        self.wheel_setups.retain(|(offset, _)| refused.is_some_and(|refused| refused != *offset));
        self.wheel() != before
    }
}
