//! The typed message, and the bytes between a frame's start and end.

use super::Nd48;
use crate::emit::{Emitter, require};
use crate::parse::{Parsed, damage, two_digits};
use crate::{Damage, EncodeError};

/// A frame's content. Each optional part is there exactly if the menu settings say so.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Message<'a> {
    /// The display; 0 reaches all.
    pub address: Option<u8>,
    /// A decimal point for each set bit; bit 0 is the leftmost digit.
    pub points: Option<u8>,
    /// The configuration byte.
    pub attributes: Option<Attributes>,
    /// The bytes ignored before the data.
    pub before: &'a [u8],
    /// The characters to show; with none, only the attributes change.
    pub data: &'a [u8],
    /// The bytes ignored after the data.
    pub after: &'a [u8],
}

/// The configuration byte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Attributes(pub u8);

impl Attributes {
    /// Whether the digits blink.
    pub fn blink(self) -> bool {
        self.0 & 0x01 != 0
    }

    /// The brightness in per cent.
    pub fn brightness(self) -> u8 {
        100 - 25 * (self.0 >> 1 & 0x03)
    }

    /// Whether the digits are dark.
    pub fn blank(self) -> bool {
        self.0 & 0x40 != 0
    }
}

#[inline(always)]
fn hex_byte_if(is_sent: bool, input: &[u8]) -> Parsed<'_, Option<u8>> {
    match is_sent {
        true => two_digits(16, "a hex digit")(input).map(|(rest, byte)| (rest, Some(byte))),
        false => Ok((input, None)),
    }
}

impl Nd48 {
    /// Whether frames carry an address, a decimal point byte and a configuration byte.
    #[inline]
    fn header(&self) -> [bool; 3] {
        [self.address.is_some(), self.has_points, self.has_attributes]
    }

    #[inline]
    pub(super) fn header_len(&self) -> usize {
        self.header().iter().filter(|&&present| present).count() * 2
    }

    /// The bytes between start and end that are not data.
    #[inline]
    pub(super) fn overhead(&self) -> usize {
        self.header_len() + usize::from(self.ignored_before) + usize::from(self.ignored_after)
    }

    /// Reads `body`, which lies `at` bytes into its frame ("Data frame", items 2 to 7).
    #[inline(always)]
    pub(super) fn read_body<'a>(&self, body: &'a [u8], at: usize) -> Result<Message<'a>, Damage> {
        let Some(data_len) = body.len().checked_sub(self.overhead()) else {
            let expected = "more bytes for the fields that are set";
            return Err(Damage::Malformed { at: at + body.len(), expected });
        };
        let (rest, header) = self.read_header(body, at)?;
        if let Some(expected) = self.data_len.map(usize::from)
            && data_len != expected
            && data_len != 0
        {
            return Err(Damage::Length { expected, actual: data_len });
        }
        let (before, rest) = rest.split_at(self.ignored_before.into());
        let (data, after) = rest.split_at(data_len);
        Ok(Message { before, data, after, ..header })
    }

    #[inline(always)]
    fn read_header<'a>(
        &self,
        body: &'a [u8],
        at: usize,
    ) -> Result<(&'a [u8], Message<'a>), Damage> {
        let damage = |error| damage(error, at + body.len(), "");
        let (rest, address) = hex_byte_if(self.address.is_some(), body).map_err(damage)?;
        let (rest, points) = hex_byte_if(self.has_points, rest).map_err(damage)?;
        let (rest, attributes) = hex_byte_if(self.has_attributes, rest).map_err(damage)?;
        let attributes = attributes.map(Attributes);
        Ok((rest, Message { address, points, attributes, ..Message::default() }))
    }

    pub(super) fn emit_body(
        &self,
        message: &Message<'_>,
        out: &mut Emitter<'_>,
    ) -> Result<(), EncodeError> {
        let &Message { address, points, attributes, before, data, after } = message;
        let header = [address, points, attributes.map(|attributes| attributes.0)];
        require(
            header.map(|part| part.is_some()) == self.header(),
            "address, points and attributes must be given just as fc01, fc07 and fc08 say",
        )?;
        require(
            [before.len(), after.len()]
                == [self.ignored_before, self.ignored_after].map(usize::from),
            "the ignored bytes must be as many as fc11 and fc13 say",
        )?;
        require(
            data.is_empty() || self.data_len.is_none_or(|len| data.len() == len.into()),
            "the data must be empty or as long as fc12 says",
        )?;
        header.into_iter().flatten().try_for_each(|byte| out.put_hex(byte))?;
        [before, data, after].into_iter().try_for_each(|part| out.put(part))
    }
}
