//! Packets between SOT and EOT, and one-byte replies.

use core::time::Duration;

use super::message::{ACK, EOT, SOT};
use super::{Command, Fdan, Message};
use crate::emit::{Emitter, require};
use crate::protocol::{Expect, Grammar, Outline, Place, Role, Scan, Timing, Turn};
use crate::text::{find, number};
use crate::{Codec, Damage, Direction, EncodeError, MAX_FRAME_LEN};

/// Of a longer run of SOT bytes, the first ones are noise.
pub(super) const MAX_LEAD_LEN: usize = 1024;
/// The firmware that needs less time between packets.
const FAST_FIRMWARE: u16 = 30;

fn is_reply(byte: u8) -> bool {
    (ACK..=ACK + 4).contains(&byte)
}

pub(super) fn lead_len(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| byte == SOT).count()
}

impl Codec for Fdan {
    type Message<'a> = Message<'a>;

    #[inline]
    fn parse<'a>(&self, frame: &'a [u8]) -> Result<Message<'a>, Damage> {
        Message::parse(frame)
    }

    fn encode<'b>(
        &self,
        message: &Message<'_>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EncodeError> {
        let mut out = Emitter::new(buffer);
        message.emit(&mut out)?;
        require(out.written().len() <= MAX_FRAME_LEN, "a packet takes at most 4096 bytes")?;
        Ok(out.finish())
    }
}

impl Grammar for Fdan {
    #[inline]
    fn scan(&self, bytes: &[u8], place: Place, last: bool) -> Scan {
        if is_reply(bytes[0]) {
            return Scan::Sound(1);
        }
        let lead = lead_len(bytes);
        if lead == 0 {
            return Scan::noise_until(bytes.iter().position(|&b| b == SOT || is_reply(b)), bytes);
        } else if place == Place::Inside {
            // A candidate ends before the next SOT, so these are its own sync bytes.
            return Scan::Noise(lead);
        } else if lead > MAX_LEAD_LEN {
            return Scan::Noise(lead - MAX_LEAD_LEN);
        }
        let window = &bytes[lead..bytes.len().min(MAX_FRAME_LEN)];
        let stop = find(SOT, EOT, window);
        let is_whole = stop.is_some() || last || bytes.len() >= MAX_FRAME_LEN;
        let body = &window[..stop.unwrap_or(window.len())];

        let hex_digits = body.iter().take(2).filter(|byte| byte.is_ascii_hexdigit()).count();
        let has_command = body.get(2).is_some_and(|&code| Command::of(code).is_some());
        let recognisable =
            hex_digits == 2 || has_command && (hex_digits == 1 || place == Place::Boundary);
        if !recognisable && (is_whole || body.len() > 2) {
            return Scan::Noise(lead);
        } else if !is_whole {
            return Scan::Incomplete;
        } else if window.get(body.len()) != Some(&EOT) {
            return Scan::Damaged(lead + body.len());
        }
        let len = lead + body.len() + 1;
        if Message::parse(&bytes[..len]).is_ok() { Scan::Sound(len) } else { Scan::Damaged(len) }
    }

    fn outline(&self, frame: &[u8], _turn: Turn) -> Outline {
        if let &[code] = frame {
            let (name, refusal) = if code == ACK { ("ack", false) } else { ("nack", true) };
            return Outline::new(name, Direction::Device, Role::Reply { topic: None, refusal });
        }
        let lead = lead_len(frame);
        let address = frame.get(lead..lead + 2).and_then(|digits| number(digits, 16));
        let command = frame.get(lead + 2).copied().and_then(Command::of);
        let name = match command {
            Some(Command::Inquiry) => "inquiry",
            Some(Command::ClearWrite) => "clear-write",
            Some(Command::Write) => "write",
            None => "unknown",
        };
        let reply = match (address, self.address) {
            (Some(0), _) => Expect::Never,
            // A board set to 00 takes every packet in silence.
            (_, 0) => Expect::Maybe,
            _ => Expect::Always,
        };
        let rest_millis = match (self.firmware >= FAST_FIRMWARE, command) {
            (true, Some(Command::ClearWrite)) => 15,
            (true, _) => 5,
            (false, _) => 50 + self.characters(frame),
        };
        Outline {
            address: address.map(|address| address as u8),
            rest_after: Duration::from_millis(rest_millis),
            padding: lead.saturating_sub(1) as u32,
            ..Outline::new(name, Direction::Host, Role::Request { topic: None, reply })
        }
    }

    fn timing(&self) -> Timing {
        Timing {
            work_per_byte: Duration::from_millis(1),
            byte_gap: Some((Direction::Host, Duration::from_millis(100))),
            ..Timing::NONE
        }
    }
}

impl Fdan {
    fn characters(&self, frame: &[u8]) -> u64 {
        let Ok(Message::Packet(packet)) = Message::parse(frame) else { return 0 };
        packet.records.iter().map(|record| self.cells(record.text).count() as u64).sum()
    }
}
