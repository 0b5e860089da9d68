//! The envelopes of the built-in protocols, around the commands that a vendor adds.
//!
//! The *content* of a frame is its command and data, without the address.

use core::ops::{Deref, DerefMut, Range};

use super::stuffing::Scratch;
use crate::emit::{Emitter, require};
use crate::registry::as_protocol;
use crate::text::number;
use crate::{AnyProtocol, Codec, Direction, EncodeError, Protocol};
use crate::{dp7b, fdan, gsc200, modbus, nd48, st400};

/// A protocol that a description can extend.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "there is no allocator to box with")]
pub enum BuiltIn {
    St400(st400::St400),
    Gsc200(gsc200::Gsc200),
    Dp7b(dp7b::Dp7b),
    Fdan(fdan::Fdan),
    Nd48(nd48::Nd48),
    Modbus(modbus::Modbus),
}

as_protocol!(BuiltIn: St400 Gsc200 Dp7b Fdan Nd48 Modbus);

/// A valid frame's content, and where that lies in it.
pub(super) struct Content<'a> {
    pub bytes: &'a [u8],
    pub at: usize,
    /// How many bytes of the frame each byte takes.
    pub step: usize,
    /// `Unknown` unless the envelope tells.
    pub sender: Direction,
    /// The address, and where it lies.
    pub address: Option<(u8, Range<usize>)>,
}

impl BuiltIn {
    pub fn of(protocol: AnyProtocol) -> Option<Self> {
        Some(match protocol {
            AnyProtocol::St400(it) => Self::St400(it),
            AnyProtocol::Gsc200(it) => Self::Gsc200(it),
            AnyProtocol::Dp7b(it) => Self::Dp7b(it),
            AnyProtocol::Fdan(it) => Self::Fdan(it),
            AnyProtocol::Nd48(it) => Self::Nd48(it),
            AnyProtocol::Modbus(it) => Self::Modbus(it),
            AnyProtocol::Raw(_) | AnyProtocol::Custom(_) | AnyProtocol::Extended(_) => return None,
        })
    }

    /// The name of the byte that starts the content. `None` where the content is a line of text.
    pub fn command_field(&self) -> Option<&'static str> {
        match self {
            Self::St400(_) | Self::Dp7b(_) | Self::Fdan(_) => Some("command"),
            Self::Modbus(_) => Some("function"),
            Self::Gsc200(_) | Self::Nd48(_) => None,
        }
    }

    /// `None` if the frame is damaged, or is of a kind that has no content.
    pub(super) fn content<'a>(
        &self,
        frame: &'a [u8],
        scratch: &'a mut Scratch,
    ) -> Option<Content<'a>> {
        let within = |at: usize, trailer_len: usize, address| {
            let bytes = frame.get(at..frame.len().checked_sub(trailer_len)?)?;
            Some(Content { bytes, at, step: 1, sender: Direction::Unknown, address })
        };
        match self {
            Self::St400(panel) => panel.parse(frame).ok().and_then(|_| within(2, 1, None)),
            Self::Dp7b(panel) => {
                let address = panel.parse(frame).ok()?.address;
                let sender = match dp7b::Lead::of(frame[0])? {
                    dp7b::Lead::Stx => Direction::Host,
                    dp7b::Lead::Ack => Direction::Device,
                    _ => return None,
                };
                Some(Content { sender, ..within(2, 2, Some((address, 1..2)))? })
            }
            Self::Fdan(sign) => {
                sign.parse(frame).ok()?;
                let at = fdan::lead_len(frame);
                let address = number(frame.get(at..at + 2)?, 16)? as u8;
                within(at + 2, 1, Some((address, at..at + 2)))
            }
            Self::Gsc200(module) => {
                module.parse(frame).ok()?;
                let trailer_len = 1 + usize::from(module.checksum.of(&[]).is_some());
                match frame[0] {
                    digit @ b'0'..=b'9' => {
                        let content = within(1, trailer_len, Some((digit - b'0', 0..1)))?;
                        Some(Content { sender: Direction::Host, ..content })
                    }
                    _ => within(0, trailer_len, None),
                }
            }
            Self::Nd48(display) => {
                let message = display.parse(frame).ok()?;
                let trailer_len = message.after.len() + display.end.bytes().len();
                let at = usize::from(display.start.is_some());
                let address = message.address.map(|address| (address, at..at + 2));
                within(frame.len() - trailer_len - message.data.len(), trailer_len, address)
            }
            Self::Modbus(slave) => {
                let message = slave.parse(frame).ok()?;
                if !slave.is_ascii() {
                    return within(1, 2, Some((message.address, 0..1)));
                }
                scratch.extend([message.function].into_iter().chain(message.data.iter().copied()));
                let address = Some((message.address, 1..3));
                Some(Content {
                    bytes: scratch,
                    at: 3,
                    step: 2,
                    sender: Direction::Unknown,
                    address,
                })
            }
        }
    }

    /// The frame with this content. With no address, the settings give it.
    pub fn seal<'b>(
        &self,
        (sender, address): (Direction, Option<u8>),
        content: &[u8],
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EncodeError> {
        let (&command, data) = content
            .split_first()
            .ok_or(EncodeError::Unrepresentable("a message needs a command"))?;
        match self {
            Self::St400(panel) => panel.encode(&st400::Message::Other { command, data }, buffer),
            Self::Dp7b(panel) => {
                let lead =
                    if sender == Direction::Host { dp7b::Lead::Stx } else { dp7b::Lead::Ack };
                let body = dp7b::Body::Other { lead, command, data };
                let address = address.unwrap_or(panel.address);
                panel.encode(&dp7b::Message { address, body }, buffer)
            }
            Self::Fdan(sign) => {
                let address = address.unwrap_or(sign.address);
                sign.encode(&fdan::Message::Unknown { address, command, data }, buffer)
            }
            Self::Gsc200(module) => {
                let mut out = Emitter::new(buffer);
                if let Some(address) =
                    address.or(module.address).filter(|_| sender == Direction::Host)
                {
                    require(address <= 9, "an address is one digit")?;
                    out.put(&[b'0' + address])?;
                }
                out.put(content)?;
                let checksum = module.checksum.of(out.written());
                out.put(checksum.as_slice())?;
                out.put(b"\r")?;
                Ok(out.finish())
            }
            Self::Nd48(display) => {
                const BLANKS: &[u8] = &[b' '; 256];
                let message = nd48::Message {
                    address: display.address.map(|own| address.unwrap_or(own)),
                    points: display.has_points.then_some(0),
                    attributes: display.has_attributes.then(Default::default),
                    before: &BLANKS[..display.ignored_before.into()],
                    data: content,
                    after: &BLANKS[..display.ignored_after.into()],
                };
                display.encode(&message, buffer)
            }
            Self::Modbus(slave) => {
                let (address, data) = (address.unwrap_or(slave.address), data.into());
                slave.encode(&modbus::Message { address, function: command, data }, buffer)
            }
        }
    }
}
