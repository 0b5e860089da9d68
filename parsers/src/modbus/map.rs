//! A register map: the names and types of a slave's values.

use arrayvec::ArrayVec;

use super::{Modbus, Table};
use crate::text::widened;
use crate::{Info, Protocol};

const MAX_VALUE_LEN: usize = 250;

#[derive(Debug)]
pub struct Map {
    pub(super) registers: &'static [Register],
    pub(super) info: Info,
}

impl Map {
    /// `registers` are sorted by table and address. `fields` are those of the protocol's [`Info`], with
    /// the registers' names added.
    pub fn new(
        protocol: &Modbus,
        registers: &'static [Register],
        fields: [&'static str; 4],
    ) -> Self {
        Self { registers, info: Info { fields, ..*protocol.info() } }
    }
}

/// One named value. It may take several registers, or a part of one.
#[derive(Clone, Debug)]
pub struct Register {
    pub name: &'static str,
    /// The one slave that has it, if the map is of several.
    pub slave: Option<u8>,
    pub table: Table,
    pub start: u16,
    pub kind: Kind,
    pub order: Order,
    pub scale: Option<Scale>,
    pub unit: &'static str,
    pub is_writable: bool,
    /// What the emulator starts with, as a user would type it.
    pub initial: Option<&'static str>,
}

/// Each holds its length in registers, where that varies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Unsigned(u8),
    Signed(u8),
    Float(u8),
    Text(u8),
    /// Some bits of one register, counted from its lowest. A coil or discrete input is bit 0.
    Bits {
        first: u8,
        count: u8,
    },
}

/// How a value's bytes differ from the protocol's own order, which has the highest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Order {
    pub swaps_words: bool,
    pub swaps_bytes: bool,
}

/// A factor, as a fraction, so that 3 times 0.1 comes out as 0.3.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub times: f64,
    pub over: f64,
}

#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "there is no allocator to box with")]
pub enum Reading {
    Flag(bool),
    Whole(i128),
    Real(f64),
    Text(ArrayVec<u8, MAX_VALUE_LEN>),
}

impl Register {
    /// How many addresses it takes.
    pub fn quantity(&self) -> u16 {
        match self.kind {
            Kind::Unsigned(len) | Kind::Signed(len) | Kind::Float(len) | Kind::Text(len) => {
                len.into()
            }
            Kind::Bits { .. } => 1,
        }
    }

    pub fn last(&self) -> u16 {
        self.start.saturating_add(self.quantity() - 1)
    }

    /// Turns the wire's bytes into the value's, or the other way round.
    pub fn reorder(&self, bytes: &mut [u8]) {
        let words = bytes.as_chunks_mut::<2>().0;
        if self.order.swaps_words && !matches!(self.kind, Kind::Text(_)) {
            words.reverse();
        }
        if self.order.swaps_bytes && !self.table.is_of_bits() {
            words.iter_mut().for_each(|word| word.reverse());
        }
    }

    /// What it says, given the entries from its address on.
    pub fn read(&self, entries: impl Iterator<Item = u16>) -> Reading {
        let bytes = entries.take(self.quantity().into()).flat_map(u16::to_be_bytes);
        let mut bytes = ArrayVec::<u8, MAX_VALUE_LEN>::from_iter(bytes.take(MAX_VALUE_LEN));
        self.reorder(&mut bytes);
        let raw = bytes.iter().take(8).fold(0, |raw, &byte| raw << 8 | u64::from(byte));
        let whole = match self.kind {
            Kind::Text(_) => {
                let end = bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len());
                bytes.truncate(bytes[..end].trim_ascii_end().len());
                return Reading::Text(bytes);
            }
            Kind::Float(4) => return self.scaled(f64::from_bits(raw)),
            Kind::Float(_) => return self.scaled(widened(f32::from_bits(raw as u32))),
            Kind::Bits { first, count: 1 } => return Reading::Flag(raw >> first & 1 == 1),
            Kind::Bits { first, count } => (raw >> first & ((1 << count) - 1)).into(),
            Kind::Unsigned(_) => raw.into(),
            Kind::Signed(len) => {
                let unused = 64 - 16 * u32::from(len);
                ((raw << unused) as i64 >> unused).into()
            }
        };
        if self.scale.is_some() { self.scaled(whole as f64) } else { Reading::Whole(whole) }
    }

    fn scaled(&self, raw: f64) -> Reading {
        Reading::Real(self.scale.map_or(raw, |scale| raw * scale.times / scale.over))
    }
}
