//! The SAbus envelope.

use core::ops::RangeInclusive;
use core::time::Duration;

use super::message::{COMMAND, STATUS, TYPE};
use super::{Body, Dp7b, Lead, Message};
use crate::emit::{Emitter, require};
use crate::protocol::{Expect, Grammar, Outline, Place, Role, Scan, Timing, Turn};
use crate::text::{find, is_printable};
use crate::{Codec, Damage, Direction, EncodeError};

pub(super) const PANEL_ADDRESSES: RangeInclusive<u8> = 0x51..=0x6F;
pub(super) const BUS_ADDRESSES: RangeInclusive<u8> = 0x31..=0x6F;
pub(super) const BUS_COMMANDS: RangeInclusive<u8> = 0x30..=0x7F;
pub(super) const PANEL_TYPE: [u8; 4] = *b"DP7B";
pub(super) const HEADER_LEN: usize = 3;
const MAX_DATA_LEN: usize = 200;
const ETX: u8 = 0x03;
/// A candidate with more bytes than this that SAbus never sends is garbage, not a frame.
const MAX_STRAY_BYTES: usize = 2;

fn lrc(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |lrc, byte| lrc ^ byte)
}

fn is_delimiter(byte: u8) -> bool {
    byte == ETX || Lead::of(byte).is_some()
}

impl Dp7b {
    /// Whether the frames of this address are to be read as a panel's.
    pub(super) fn may_be_panel(&self, address: u8) -> bool {
        PANEL_ADDRESSES.contains(&address) && self.other_devices >> address & 1 == 0
    }
}

impl Codec for Dp7b {
    type Message<'a> = Message<'a>;

    #[inline]
    fn parse<'a>(&self, frame: &'a [u8]) -> Result<Message<'a>, Damage> {
        let lead = frame.first().copied().and_then(Lead::of);
        let lead = lead.ok_or(Damage::Malformed { at: 0, expected: "STX, ACK or NAK" })?;
        let etx = find(ETX, ETX, frame).ok_or(Damage::CutOff { missing: "ETX and LRC" })?;
        let &[_, address, command, ref data @ ..] = &frame[..etx] else {
            return Err(Damage::Malformed { at: etx, expected: "an address and a command" });
        };
        match frame[etx + 1..] {
            [] => return Err(Damage::CutOff { missing: "the LRC" }),
            [sent] => Damage::unless_checksum(etx + 1, lrc(&frame[..=etx]), sent)?,
            _ => return Err(Damage::Malformed { at: etx + 2, expected: "the end of the frame" }),
        }
        let known = Body::parse(lead, command, data);
        let known = known.filter(|_| lead == Lead::Nak || self.may_be_panel(address));
        Ok(Message { address, body: known.unwrap_or(Body::Other { lead, command, data }) })
    }

    fn encode<'b>(
        &self,
        message: &Message<'_>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EncodeError> {
        message.body.emit(|lead, command, data| {
            let header = [message.address, command];
            require(data.len() <= MAX_DATA_LEN, "SAbus carries at most 200 bytes of data")?;
            require(
                !header.iter().chain(data).any(|&byte| is_delimiter(byte)),
                "STX, ETX, ACK and NAK cannot stand inside a frame",
            )?;
            let mut out = Emitter::new(buffer);
            [&[lead as u8][..], &header, data, &[ETX]].iter().try_for_each(|part| out.put(part))?;
            let lrc = lrc(out.written());
            out.put(&[lrc])?;
            Ok(out.finish())
        })
    }
}

impl Grammar for Dp7b {
    #[inline]
    fn scan(&self, bytes: &[u8], _place: Place, last: bool) -> Scan {
        if Lead::of(bytes[0]).is_none() {
            return Scan::noise_until(bytes.iter().position(|&b| Lead::of(b).is_some()), bytes);
        }
        let window = &bytes[..bytes.len().min(HEADER_LEN + MAX_DATA_LEN + 1)];
        let mut strays = 0;
        let stop = window.iter().skip(1).position(|&byte| {
            strays += usize::from(!is_printable(byte) && !is_delimiter(byte));
            is_delimiter(byte) || strays > MAX_STRAY_BYTES
        });
        let end = match stop {
            Some(stop) => stop + 1,
            None if last || window.len() > HEADER_LEN + MAX_DATA_LEN => window.len(),
            None => return Scan::Incomplete,
        };
        if end < HEADER_LEN {
            return Scan::Noise(1);
        }
        let header = [BUS_ADDRESSES.contains(&bytes[1]), BUS_COMMANDS.contains(&bytes[2])];
        if window.get(end) != Some(&ETX) {
            // What follows the first stray byte is more likely noise than part of the cut frame.
            let text = bytes[1..end].iter().take_while(|&&byte| is_printable(byte)).count();
            return Scan::damaged_if(header == [true; 2], 1 + text);
        }
        match bytes.get(end + 1) {
            None if !last => Scan::Incomplete,
            Some(&sent) if sent == lrc(&bytes[..=end]) => match header {
                [true, true] if strays == 0 => Scan::Sound(end + 2),
                [false, false] => Scan::Noise(1),
                _ => Scan::Doubtful(end + 2),
            },
            _ => Scan::damaged_if(header != [false; 2], bytes.len().min(end + 2)),
        }
    }

    fn outline(&self, frame: &[u8], _turn: Turn) -> Outline {
        let lead = frame.first().copied().and_then(Lead::of).unwrap_or(Lead::Stx);
        let (address, topic) = (frame.get(1).copied(), frame.get(2).copied());
        let known = match self.parse(frame) {
            Ok(message) => !matches!(message.body, Body::Other { .. }),
            Err(_) => address.is_some_and(|address| self.may_be_panel(address)),
        };
        let name = match (lead, topic.filter(|_| known)) {
            (Lead::Stx, Some(TYPE)) => "type-query",
            (Lead::Stx, Some(STATUS)) => "status-query",
            (Lead::Stx, Some(COMMAND)) => "command",
            (Lead::Stx, _) => "sabus-command",
            (Lead::Ack, Some(TYPE)) => "type-reply",
            (Lead::Ack, Some(STATUS)) => "status-reply",
            (Lead::Ack, Some(COMMAND)) => "command-reply",
            (Lead::Ack, _) => "sabus-reply",
            (Lead::Nak, _) => "nak",
        };
        let (direction, role) = match lead {
            Lead::Stx => (Direction::Host, Role::Request { topic, reply: Expect::Always }),
            _ => (Direction::Device, Role::Reply { topic, refusal: lead == Lead::Nak }),
        };
        Outline::new(name, direction, role).at(address)
    }

    fn timing(&self) -> Timing {
        Timing {
            reply_within: Some(Duration::from_millis(100)),
            byte_gap: Some((Direction::Device, Duration::from_millis(10))),
            ..Timing::NONE
        }
    }

    fn remember(&mut self, frame: &[u8], _offset: u64) -> bool {
        let before = self.other_devices;
        if let &[0x06, address, TYPE, ref data @ ..] = frame
            && PANEL_ADDRESSES.contains(&address)
            && address != self.address
        {
            self.other_devices &= !(1 << address);
            self.other_devices |= u128::from(!data.starts_with(&PANEL_TYPE)) << address;
        }
        self.other_devices != before
    }
}
