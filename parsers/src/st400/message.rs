//! Typed messages, and the data that carries them (manual, section 5b).

use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::all_consuming;
use nom::number::complete::u8 as byte;

use super::Revision;
use crate::EncodeError;
use crate::emit::{Emitter, require};
use crate::parse::Parsed;
use crate::text::set_bits;

pub(super) const ACK: u8 = 0x04;
pub(super) const NAK: u8 = 0x05;
pub(super) const KEY_BYTES: usize = 6;
pub(super) const LED_BYTES: usize = 5;

/// A message of either direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Message<'a> {
    /// The panel accepts a command.
    Ack,
    /// The panel refuses a command.
    Nak,
    /// `K`: keys went down or up.
    KeyChange {
        /// The keys that changed.
        changed: Bitmap,
        /// The keys now down.
        pressed: Bitmap,
    },
    /// `S`: asks which keys are down.
    KeyQuery,
    /// `S`: the keys that are down.
    KeyStatus(Bitmap),
    /// `L`: lights these LEDs and no others.
    Leds(Bitmap),
    /// `M`: sets up the wheel.
    WheelMode(WheelSetup),
    /// `W`: asks for the wheel's position.
    WheelQuery,
    /// `W`, or `H` in revision 1.5: the wheel's position, or in jog mode its rate.
    WheelPosition(i8),
    /// `T`: asks for the T-bar's position.
    TbarQuery,
    /// `T`: the T-bar's position.
    TbarPosition(u8),
    /// `B`: clears the LCD.
    Blank,
    /// `N`: switches the LCD on.
    DisplayOn,
    /// `F`: switches the LCD off.
    DisplayOff,
    /// `D`: writes text.
    Text {
        /// The first row, from 0.
        row: u8,
        /// The first column, from 0.
        column: u8,
        /// Bit 0 doubles the width, and bit 1 the height.
        size: u8,
        /// 1 for white on black.
        highlight: u8,
        /// The text, without its final NUL.
        text: &'a [u8],
    },
    /// `D` with no text: clears a row.
    ClearRow {
        /// The row, from 0.
        row: u8,
        /// Ignored by the panel.
        column: u8,
        /// As in [`Message::Text`].
        size: u8,
        /// Left out in the short form.
        highlight: Option<u8>,
    },
    /// `I`: draws a table.
    Table(Table<'a>),
    /// `P`: clears a box.
    ClearArea(Area),
    /// A command whose format is not documented, or whose data does not fit it.
    Other {
        /// The command byte.
        command: u8,
        /// The data, as sent.
        data: &'a [u8],
    },
}

/// A set of keys or LEDs: bit 0 is number 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Bitmap(pub u64);

impl Bitmap {
    /// The numbers in the set, rising.
    pub fn numbers(self) -> impl Iterator<Item = u32> {
        set_bits(self.0).map(|bit| bit + 1)
    }

    /// The set of these numbers, or `None` if one lies outside 1 to 64.
    pub fn of(numbers: impl IntoIterator<Item = u32>) -> Option<Self> {
        numbers.into_iter().try_fold(Self(0), |set, number| {
            Some(Self(set.0 | 1_u64.checked_shl(number.checked_sub(1)?)?))
        })
    }

    fn read(bytes: &[u8]) -> Self {
        Self(bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)))
    }

    fn emit(self, len: usize, out: &mut Emitter<'_>) -> Result<(), EncodeError> {
        require(self.0 >> (8 * len) == 0, "the bitmap has no bit for so high a number")?;
        out.put(&self.0.to_le_bytes()[..len])
    }
}

/// How the wheel works.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct WheelSetup {
    /// From 1 (finest) to 96.
    pub divide: u8,
    /// The lowest position to report.
    pub min: i8,
    /// The highest position to report.
    pub max: i8,
    /// 0 off, 1 jog, 2 shuttle.
    pub mode: u8,
}

/// A table on the LCD. Its lines take one character each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Table<'a> {
    /// 0 for a single outer line, 1 for a double one.
    pub border: u8,
    /// The same for the inner lines.
    pub intersections: u8,
    /// The left edge.
    pub x: u8,
    /// The top edge.
    pub y: u8,
    /// The width of each column.
    pub widths: &'a [u8],
    /// The height of each row.
    pub heights: &'a [u8],
}

/// A box on the LCD.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Area {
    /// Its height.
    pub rows: u8,
    /// Its width.
    pub columns: u8,
    /// Its left edge.
    pub x: u8,
    /// Its top edge.
    pub y: u8,
}

impl<'a> Message<'a> {
    #[inline(always)]
    pub(super) fn parse(command: u8, data: &'a [u8], revision: Revision) -> Self {
        let other = Self::Other { command, data };
        // Fixed layouts are matched directly: combinators took most of the time here.
        match (revision.canonical(command), data) {
            (ACK, []) => Self::Ack,
            (NAK, []) => Self::Nak,
            (b'B', []) => Self::Blank,
            (b'N', []) => Self::DisplayOn,
            (b'F', []) => Self::DisplayOff,
            (b'S', []) => Self::KeyQuery,
            (b'W', []) => Self::WheelQuery,
            (b'T', []) => Self::TbarQuery,
            (b'W', &[position]) => Self::WheelPosition(position as i8),
            (b'T', &[position]) => Self::TbarPosition(position),
            (b'S', _) if data.len() == KEY_BYTES => Self::KeyStatus(Bitmap::read(data)),
            (b'L', _) if data.len() == LED_BYTES => Self::Leds(Bitmap::read(data)),
            (b'K', _) if data.len() == 2 * KEY_BYTES => Self::KeyChange {
                changed: Bitmap::read(&data[..KEY_BYTES]),
                pressed: Bitmap::read(&data[KEY_BYTES..]),
            },
            (b'M', &[divide, min, max, mode]) => {
                Self::WheelMode(WheelSetup { divide, min: min as i8, max: max as i8, mode })
            }
            (b'P', &[rows, columns, x, y]) => Self::ClearArea(Area { rows, columns, x, y }),
            (b'D', &[row, column, size, 0]) => {
                Self::ClearRow { row, column, size, highlight: None }
            }
            (b'D', &[row, column, size, highlight, 0]) => {
                Self::ClearRow { row, column, size, highlight: Some(highlight) }
            }
            (b'D', &[row, column, size, highlight, ref text @ .., 0]) => {
                Self::Text { row, column, size, highlight, text }
            }
            (b'I', _) => {
                all_consuming(table).parse(data).map_or(other, |(_, table)| Self::Table(table))
            }
            _ => other,
        }
    }

    /// Writes the command and its data.
    pub(super) fn emit(
        &self,
        revision: Revision,
        out: &mut Emitter<'_>,
    ) -> Result<(), EncodeError> {
        match *self {
            Self::Ack => out.put(&[ACK]),
            Self::Nak => out.put(&[NAK]),
            Self::KeyQuery => out.put(b"S"),
            Self::WheelQuery => out.put(b"W"),
            Self::TbarQuery => out.put(b"T"),
            Self::Blank => out.put(b"B"),
            Self::DisplayOn => out.put(b"N"),
            Self::DisplayOff => out.put(b"F"),
            Self::KeyChange { changed, pressed } => {
                out.put(b"K")?;
                changed.emit(KEY_BYTES, out)?;
                pressed.emit(KEY_BYTES, out)
            }
            Self::KeyStatus(pressed) => out.put(b"S").and_then(|()| pressed.emit(KEY_BYTES, out)),
            Self::Leds(lit) => out.put(b"L").and_then(|()| lit.emit(LED_BYTES, out)),
            Self::WheelMode(WheelSetup { divide, min, max, mode }) => {
                out.put(&[b'M', divide, min as u8, max as u8, mode])
            }
            Self::WheelPosition(position) => {
                out.put(&[if revision == Revision::V1_5 { b'H' } else { b'W' }, position as u8])
            }
            Self::TbarPosition(position) => out.put(&[b'T', position]),
            Self::Text { row, column, size, highlight, text } => {
                require(!text.is_empty(), "text that is empty would clear the row")?;
                out.put(&[b'D', row, column, size, highlight])?;
                out.put(text)?;
                out.put(&[0])
            }
            Self::ClearRow { row, column, size, highlight } => {
                out.put(&[b'D', row, column, size])?;
                out.put(highlight.as_slice())?;
                out.put(&[0])
            }
            Self::Table(Table { border, intersections, x, y, widths, heights }) => {
                // A count that overflows here makes a frame too long to be encoded at all.
                let (rows, columns) = (heights.len() as u8, widths.len() as u8);
                out.put(&[b'I', border, intersections, rows, columns, x, y])?;
                out.put(widths)?;
                out.put(heights)
            }
            Self::ClearArea(Area { rows, columns, x, y }) => out.put(&[b'P', rows, columns, x, y]),
            Self::Other { command, data } => out.put(&[command]).and_then(|()| out.put(data)),
        }
    }
}

impl Revision {
    /// The revision 1.4 letter for a command.
    pub(super) fn canonical(self, command: u8) -> u8 {
        if self == Self::V1_5 && command == b'H' { b'W' } else { command }
    }
}

fn table(input: &[u8]) -> Parsed<'_, Table<'_>> {
    let (input, (border, intersections, rows, columns, x, y)) =
        (byte, byte, byte, byte, byte, byte).parse(input)?;
    let (input, (widths, heights)) = (take(columns), take(rows)).parse(input)?;
    Ok((input, Table { border, intersections, x, y, widths, heights }))
}
