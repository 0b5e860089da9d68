//! The envelope, `SOT… body EOT`, and one-byte replies (manual, "Serial communication protocol").

use core::time::Duration;

use nom::Parser;
use nom::bytes::streaming::take_while;

use super::message::{ACK, ADDRESS_LEN, EOT, SOT};
use super::{Command, Fdan, Message, Nack};
use crate::emit::{Emitter, require};
use crate::history::{History, Memo};
use crate::parse::{Mismatch, Parsed, damage, last_byte, literal, until};
use crate::protocol::{Expect, Grammar, Outline, Place, Role, Scan, Timing, Turn};
use crate::text::number;
use crate::{Codec, Damage, Direction, EncodeError, MAX_FRAME_LEN};

/// Of a longer run of SOT bytes, the first ones are noise.
pub(super) const MAX_LEAD_LEN: usize = 1024;
/// The firmware that needs less time between packets.
const FAST_FIRMWARE: u16 = 30;
const FIRST_BYTE: &str = "SOT, ACK or NACK";

/// A packet's leading SOT bytes, and its body. `find_eot` says where EOT must be, after the SOTs.
#[inline(always)]
fn envelope(
    input: &[u8],
    find_eot: impl FnMut(&[u8]) -> Option<usize>,
) -> Parsed<'_, (&[u8], &[u8])> {
    let (rest, lead) = take_while(|byte| byte == SOT).parse(input)?;
    if lead.is_empty() {
        return Err(Mismatch::at(input, FIRST_BYTE));
    }
    let (rest, body) = until(find_eot)(rest)?;
    let (rest, ()) = literal(EOT, "EOT")(rest)?;
    Ok((rest, (lead, body)))
}

#[inline]
fn is_reply(byte: u8) -> bool {
    (ACK..=ACK + 4).contains(&byte)
}

#[inline]
pub(crate) fn lead_len(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| byte == SOT).count()
}

impl Codec for Fdan {
    type Message<'a> = Message<'a>;

    #[inline(always)]
    fn parse<'a>(&self, frame: &'a [u8]) -> Result<Message<'a>, Damage> {
        const NACKS: [Nack; 4] = [Nack::Timeout, Nack::Digit, Nack::Text, Nack::Format];
        match *frame {
            [] => Err(Damage::Malformed { at: 0, expected: FIRST_BYTE }),
            [ACK] => Ok(Message::Ack),
            [code] if is_reply(code) => Ok(Message::Nack(NACKS[usize::from(code - ACK - 1)])),
            _ => {
                let (_, (lead, body)) = envelope(frame, last_byte(EOT))
                    .map_err(|error| damage(error, frame.len(), "EOT"))?;
                Message::parse(lead.len() - 1, body)
                    .map_err(|error| damage(error, frame.len() - 1, "EOT"))
            }
        }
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
    #[inline(always)]
    fn scan(&self, bytes: &[u8], place: Place, last: bool, _: &History) -> Scan {
        if is_reply(bytes[0]) {
            return Scan::WellFormed(1);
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
        let window = &bytes[..bytes.len().min(MAX_FRAME_LEN)];
        let (len, has_ended) = match envelope(window, |body| memchr::memchr2(SOT, EOT, body)) {
            Ok((rest, (_, body))) if Message::parse(lead - 1, body).is_ok() => {
                return Scan::WellFormed(window.len() - rest.len());
            }
            Ok((rest, _)) => (window.len() - rest.len(), true),
            Err(nom::Err::Error(next_sot)) => (next_sot.offset_in(window), true),
            Err(_) => (window.len(), last || window.len() == MAX_FRAME_LEN),
        };
        let body = &window[lead..len];
        let hex_digits = body.iter().take(ADDRESS_LEN).filter(|it| it.is_ascii_hexdigit()).count();
        let has_command = body.get(ADDRESS_LEN).is_some_and(|&code| Command::of(code).is_some());
        let recognisable = hex_digits == ADDRESS_LEN
            || has_command && (hex_digits > 0 || place == Place::Boundary);
        if !recognisable && (has_ended || body.len() > ADDRESS_LEN) {
            Scan::Noise(lead)
        } else if has_ended {
            Scan::Damaged(len)
        } else {
            Scan::Incomplete
        }
    }

    fn outline(&self, frame: &[u8], _is_valid: bool, _turn: Turn, _: &Memo) -> Outline {
        if let &[code] = frame {
            let (name, refusal) = if code == ACK { ("ack", false) } else { ("nack", true) };
            return Outline::new(name, Direction::Device, Role::Reply { topic: None, refusal });
        }
        let lead = lead_len(frame);
        let address = frame.get(lead..lead + ADDRESS_LEN).and_then(|digits| number(digits, 16));
        let command = frame.get(lead + ADDRESS_LEN).copied().and_then(Command::of);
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
        let Ok(Message::Packet(packet)) = self.parse(frame) else { return 0 };
        packet.records.iter().map(|record| self.cells(record.text).count() as u64).sum()
    }
}
