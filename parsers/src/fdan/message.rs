//! Typed messages, and the bytes that carry them (manual, "Byte Definitions").

use nom::Parser;
use nom::bytes::complete::take_till;

use crate::EncodeError;
use crate::emit::{Emitter, require};
use crate::parse::{Mismatch, Parsed, digit, required, two_digits};

pub(super) const SOT: u8 = 0x01;
const STX: u8 = 0x02;
const ETX: u8 = 0x03;
pub(super) const EOT: u8 = 0x04;
pub(super) const AUX: u8 = 0x0F;
pub(super) const ACK: u8 = 0xC0;
pub(super) const ADDRESS_LEN: usize = 2;
/// The AUX code and two hex digits.
pub(super) const AUX_LEN: usize = 3;
/// STX, channel, line and position.
pub(super) const RECORD_HEADER_LEN: usize = 5;

/// A message of either direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Message<'a> {
    /// From the host.
    Packet(Packet<'a>),
    /// A packet whose command is not documented.
    Unknown {
        /// The control board.
        address: u8,
        /// The command byte.
        command: u8,
        /// All between the command and EOT.
        data: &'a [u8],
    },
    /// The sign accepts a packet.
    Ack,
    /// The sign refuses a packet.
    Nack(Nack),
}

/// Why a sign refuses a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub enum Nack {
    /// NACK1: over 100 ms passed between two bytes.
    Timeout = 1,
    /// NACK2: a decimal or hex digit is wrong.
    Digit = 2,
    /// NACK3: a text byte is wrong.
    Text = 3,
    /// NACK4: the structure is wrong.
    Format = 4,
}

/// What a packet asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub enum Command {
    /// Just a reply.
    Inquiry = 0x05,
    /// Clear the screen, then write.
    ClearWrite = 0x06,
    /// Write over what is there.
    Write = 0x07,
}

impl Command {
    #[inline]
    pub(super) fn of(byte: u8) -> Option<Self> {
        [Self::Inquiry, Self::ClearWrite, Self::Write].into_iter().find(|&it| it as u8 == byte)
    }
}

/// A packet from the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Packet<'a> {
    /// How many extra SOT bytes lead it.
    pub sync: usize,
    /// The control board; 0 reaches all.
    pub address: u8,
    /// What it asks for.
    pub command: Command,
    /// The byte for the auxiliary port; of several, the last.
    pub aux: Option<u8>,
    /// What to write.
    #[cfg_attr(feature = "arbitrary", arbitrary(default))]
    pub records: Records<'a>,
}

/// Text, and where it goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct TextRecord<'a> {
    /// The display channel, from 1.
    pub channel: u8,
    /// The line, from 1.
    pub line: u8,
    /// The first position, from 1; 0 is hidden.
    pub position: u8,
    /// Code page 437 with bold and flash quotes: see [`Fdan::cells`](super::Fdan::cells).
    pub text: &'a [u8],
}

/// A packet's text records: an iterator over parsed bytes, or over a slice to encode.
#[derive(Clone, Copy, Debug, Default)]
pub struct Records<'a> {
    sent: &'a [u8],
    listed: &'a [TextRecord<'a>],
}

impl<'a> Records<'a> {
    /// These records.
    pub fn new(listed: &'a [TextRecord<'a>]) -> Self {
        Self { sent: &[], listed }
    }

    /// The records in turn.
    pub fn iter(&self) -> impl Iterator<Item = TextRecord<'a>> + use<'a> {
        let mut sent = self.sent;
        let parsed = core::iter::from_fn(move || {
            let (rest, record) = text_record(sent).ok()?;
            sent = rest;
            Some(record)
        });
        parsed.chain(self.listed.iter().copied())
    }

    /// How many bytes they took on the wire.
    pub(super) fn sent_len(&self) -> usize {
        self.sent.len()
    }
}

impl PartialEq for Records<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl Eq for Records<'_> {}

#[inline]
fn is_delimiter(byte: u8) -> bool {
    (SOT..=EOT).contains(&byte)
}

/// `STX CHA LIN POS STR ETX` (manual, "textrecord").
#[inline(always)]
fn text_record(input: &[u8]) -> Parsed<'_, TextRecord<'_>> {
    let (rest, ()) = required(STX, "STX or EOT")(input)?;
    let (rest, channel) = digit(10, "a channel digit")(rest)?;
    let (rest, line) = digit(10, "a line digit")(rest)?;
    let (rest, position) = two_digits(10, "a position digit")(rest)?;
    let (rest, text) = take_till(is_delimiter).parse(rest)?;
    let (rest, ()) = required(ETX, "ETX")(rest)?;
    Ok((rest, TextRecord { channel, line, position, text }))
}

impl<'a> Message<'a> {
    /// A packet's body: `NUM CMD <OPT> TEXT…` (manual, "Serial communication protocol").
    #[inline(always)]
    pub(super) fn parse(sync: usize, body: &'a [u8]) -> Result<Self, nom::Err<Mismatch>> {
        let (rest, address) = two_digits(16, "a hex digit of the address")(body)?;
        let (&code, mut rest) = rest.split_first().ok_or(Mismatch::at(rest, "a command"))?;
        let Some(command) = Command::of(code) else {
            return Ok(Self::Unknown { address, command: code, data: rest });
        };
        let mut aux = None;
        while let [AUX, digits @ ..] = rest {
            let (after, value) = two_digits(16, "a hex digit of the AUX byte")(digits)?;
            rest = after;
            aux = Some(value);
        }
        let records = Records { sent: rest, listed: &[] };
        while !rest.is_empty() {
            (rest, _) = text_record(rest)?;
        }
        Ok(Self::Packet(Packet { sync, address, command, aux, records }))
    }

    pub(super) fn emit(&self, out: &mut Emitter<'_>) -> Result<(), EncodeError> {
        match *self {
            Self::Ack => return out.put(&[ACK]),
            Self::Nack(reason) => return out.put(&[ACK + reason as u8]),
            Self::Unknown { address, command, data } => {
                require(Command::of(command).is_none(), "that command is a known one")?;
                let splits = |&byte| byte == SOT || byte == EOT;
                require(!data.iter().chain([&command]).any(splits), "SOT or EOT would split it")?;
                header(0, address, command, out)?;
                out.put(data)?;
            }
            Self::Packet(Packet { sync, address, command, aux, records }) => {
                header(sync, address, command as u8, out)?;
                if let Some(aux) = aux {
                    out.put(&[AUX])?;
                    out.put_hex(aux)?;
                }
                records.iter().try_for_each(|record| record.emit(out))?;
            }
        }
        out.put(&[EOT])
    }
}

fn header(sync: usize, address: u8, command: u8, out: &mut Emitter<'_>) -> Result<(), EncodeError> {
    require(sync < super::frame::MAX_LEAD_LEN, "a packet takes at most 1023 sync bytes")?;
    (0..=sync).try_for_each(|_| out.put(&[SOT]))?;
    out.put_hex(address)?;
    out.put(&[command])
}

impl TextRecord<'_> {
    fn emit(&self, out: &mut Emitter<'_>) -> Result<(), EncodeError> {
        require(self.channel <= 9 && self.line <= 9, "a channel or line is one digit")?;
        require(self.position <= 99, "a position is two digits")?;
        require(!self.text.iter().any(|&b| is_delimiter(b)), "text cannot hold codes 01 to 04")?;
        out.put(&[STX, b'0' + self.channel, b'0' + self.line])?;
        out.put_decimal(self.position.into(), 2)?;
        out.put(self.text)?;
        out.put(&[ETX])
    }
}
