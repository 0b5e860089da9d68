//! What each kind of USB serial adapter is told, and what it adds to the bytes that it receives.
//!
//! The requests are those of the CDC PSTN subclass, Silicon Labs' AN571, and Linux's drivers.

use super::settings::Settings;
use crate::{Fault, Parity};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Chip {
    CdcAcm,
    Ftdi,
    Cp210x,
    Ch340,
    Pl2303,
}

impl Chip {
    pub fn name(self) -> &'static str {
        match self {
            Self::CdcAcm => "CDC-ACM",
            Self::Ftdi => "FTDI",
            Self::Cp210x => "CP210x",
            Self::Ch340 => "CH340",
            Self::Pl2303 => "PL2303",
        }
    }

    pub fn of_vendor(id: u16) -> Option<Self> {
        [
            (0x0403, Self::Ftdi),
            (0x10C4, Self::Cp210x),
            (0x1A86, Self::Ch340),
            (0x067B, Self::Pl2303),
        ]
        .into_iter()
        .find_map(|(known, chip)| (known == id).then_some(chip))
    }
}

/// A control request's first eight bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Setup {
    pub kind: u8,
    pub request: u8,
    pub value: u16,
    pub index: u16,
    pub len: u16,
}

impl Setup {
    pub fn of(&[kind, request, v0, v1, i0, i1, l0, l1]: &[u8; 8]) -> Self {
        let [value, index, len] = [[v0, v1], [i0, i1], [l0, l1]].map(u16::from_le_bytes);
        Self { kind, request, value, index, len }
    }
}

const TO_CLASS_INTERFACE: u8 = 0x21;
const TO_VENDOR_DEVICE: u8 = 0x40;
const TO_VENDOR_INTERFACE: u8 = 0x41;
const CDC_SET_LINE_CODING: u8 = 0x20;
const FTDI_SET_RATE: u8 = 3;
const FTDI_SET_DATA: u8 = 4;
const CP210X_SET_DIVISOR: u8 = 0x01;
const CP210X_SET_LINE: u8 = 0x03;
const CP210X_EMBED_EVENTS: u8 = 0x15;
const CP210X_SET_RATE: u8 = 0x1E;
const CH340_WRITE_REGISTERS: u8 = 0x9A;
const CH340_INITIALISE: u8 = 0xA1;
const CH340_RATE_REGISTERS: u16 = 0x1312;
const CH340_LINE_REGISTERS: u16 = 0x2518;

/// What is known of one device on the bus.
#[derive(Debug, Default)]
pub(super) struct Adapter {
    pub chip: Option<Chip>,
    pub settings: Settings,
    /// A request whose data comes in a packet of its own.
    pub pending: Option<Setup>,
    /// A CP210x has been told to put its line errors among the bytes, after this one.
    escape: Option<u8>,
    /// The part of such an event that has come.
    event: Vec<u8>,
}

impl Adapter {
    /// Gives whether it was a request for line settings.
    pub fn take_request(
        &mut self,
        Setup { kind, request, value, index, .. }: Setup,
        data: &[u8],
    ) -> bool {
        let ([low, high], settings) = (value.to_le_bytes(), &mut self.settings);
        let may_be = |chip| self.chip.is_none_or(|known| known == chip);
        let chip = match (kind, request, data) {
            (
                TO_CLASS_INTERFACE,
                CDC_SET_LINE_CODING,
                &[a, b, c, d, stop_bits, parity, data_bits, ..],
            ) => {
                settings.rate = Some(u32::from_le_bytes([a, b, c, d]));
                settings.set_format(data_bits, parity, stop_bits);
                Some(Chip::CdcAcm)
            }
            (TO_VENDOR_DEVICE, FTDI_SET_RATE, []) if may_be(Chip::Ftdi) => {
                set_ftdi_rate(settings, value, index);
                None
            }
            (TO_VENDOR_DEVICE, FTDI_SET_DATA, []) if may_be(Chip::Ftdi) && matches!(low, 7 | 8) => {
                settings.set_format(low, high & 7, high >> 3 & 3);
                Some(Chip::Ftdi)
            }
            (TO_VENDOR_INTERFACE | TO_VENDOR_DEVICE, CP210X_SET_RATE, &[a, b, c, d]) => {
                settings.rate = Some(u32::from_le_bytes([a, b, c, d]));
                Some(Chip::Cp210x)
            }
            (TO_VENDOR_INTERFACE, CP210X_SET_DIVISOR, []) if may_be(Chip::Cp210x) => {
                settings.set_divided_rate(3_686_400, value.into());
                None
            }
            (TO_VENDOR_INTERFACE, CP210X_SET_LINE, []) if (5..=8).contains(&high) => {
                settings.set_format(high, low >> 4, low & 0x0F);
                Some(Chip::Cp210x)
            }
            (TO_VENDOR_INTERFACE, CP210X_EMBED_EVENTS, []) if may_be(Chip::Cp210x) => {
                self.escape = Some(low).filter(|&escape| escape != 0);
                return false;
            }
            (TO_VENDOR_DEVICE, CH340_WRITE_REGISTERS | CH340_INITIALISE, []) => {
                match (request, value) {
                    (CH340_INITIALISE, 1..) => {
                        set_ch340_rate(settings, index);
                        set_ch340_format(settings, high);
                    }
                    (_, CH340_RATE_REGISTERS) => set_ch340_rate(settings, index),
                    (_, CH340_LINE_REGISTERS) => set_ch340_format(settings, index as u8),
                    _ => return false,
                }
                Some(Chip::Ch340)
            }
            _ => return false,
        };
        self.chip = self.chip.or(chip);
        true
    }

    /// Takes a CP210x's events out of what it has received.
    pub fn unescape(&mut self, data: &[u8], out: &mut impl FnMut(Result<&[u8], Fault>)) {
        const LITERAL: u8 = 0;
        const ERROR_WITH_BYTE: u8 = 1;
        const ERROR: u8 = 2;
        let Some(escape) = self.escape else { return out(Ok(data)) };
        for &byte in data {
            self.event.push(byte);
            match self.event[..] {
                [first] if first != escape => out(Ok(&[first])),
                [_, LITERAL] => out(Ok(&[escape])),
                [_, ERROR_WITH_BYTE, status, byte] => {
                    uart_faults(status).for_each(|fault| out(Err(fault)));
                    out(Ok(&[byte]));
                }
                [_, ERROR, status] => uart_faults(status).for_each(|fault| out(Err(fault))),
                [_] | [_, _] | [_, ERROR_WITH_BYTE, _] => continue,
                _ => {}
            }
            self.event.clear();
        }
    }
}

fn set_ftdi_rate(settings: &mut Settings, value: u16, index: u16) {
    const EIGHTHS: [u32; 8] = [0, 4, 2, 1, 3, 5, 6, 7];
    // A chip with several ports has the port in the low byte of the index, and these bits above it.
    let more = if index > 1 { index >> 8 } else { index };
    let clock = if more & 2 != 0 { 12_000_000 } else { 3_000_000 };
    let divisor =
        match u32::from(value & 0x3FFF) * 8 + EIGHTHS[usize::from(value >> 14 | (more & 1) << 2)] {
            0 => 8,
            8 => 12,
            eighths => eighths,
        };
    settings.set_divided_rate(clock * 8, divisor);
}

fn set_ch340_rate(settings: &mut Settings, registers: u16) {
    let [prescaler, divisor] = registers.to_le_bytes().map(u32::from);
    let shift = 12 - 3 * (prescaler & 3) - (prescaler >> 2 & 1);
    settings.set_divided_rate(48_000_000, (256 - divisor) << shift);
}

fn set_ch340_format(settings: &mut Settings, register: u8) {
    const PARITIES: [Parity; 4] = [Parity::Odd, Parity::Even, Parity::Mark, Parity::Space];
    settings.data_bits = Some(5 + (register & 3));
    settings.has_two_stop_bits = register & 0x04 != 0;
    settings.parity = Some(if register & 0x08 == 0 {
        Parity::None
    } else {
        PARITIES[usize::from(register >> 4 & 3)]
    });
}

fn faults_in(status: u8, bits: [(u8, Fault); 4]) -> impl Iterator<Item = Fault> {
    bits.into_iter().filter_map(move |(bit, fault)| (status & bit != 0).then_some(fault))
}

/// Those in a 16550's line status. A break also sets the bits of the two errors.
fn uart_faults(status: u8) -> impl Iterator<Item = Fault> {
    const BREAK: u8 = 0x10;
    let status = if status & BREAK == 0 { status } else { status & !0x0C };
    faults_in(
        status,
        [
            (0x02, Fault::Overrun),
            (0x04, Fault::Parity),
            (0x08, Fault::Framing),
            (BREAK, Fault::Break),
        ],
    )
}

/// Those that a CDC-ACM device or a PL2303 reports on its interrupt endpoint.
pub(super) fn notified_faults(data: &[u8]) -> impl Iterator<Item = Fault> {
    let state = if let [0xA1, 0x20, _, _, _, _, 2, 0, state, ..] = *data { state } else { 0 };
    faults_in(
        state,
        [
            (0x04, Fault::Break),
            (0x10, Fault::Framing),
            (0x20, Fault::Parity),
            (0x40, Fault::Overrun),
        ],
    )
}

/// Whether a transfer starts as each of an FTDI's does: the modem lines and the packet size, then the line status.
pub(super) fn may_be_ftdi(transfer: &[u8]) -> bool {
    matches!(*transfer, [modem, _, ..] if modem & 0x0F <= 2)
}

/// Whether it also says that the transmitter is idle, as an FTDI's mostly do.
pub(super) fn is_typical_of_ftdi(transfer: &[u8]) -> bool {
    may_be_ftdi(transfer) && transfer[1] & 0x61 == 0x60
}

/// Takes the two status bytes off each packet of an FTDI's transfer.
pub(super) fn strip_ftdi(transfer: &[u8], out: &mut impl FnMut(Result<&[u8], Fault>)) {
    let is_high_speed = transfer.first().is_some_and(|modem| modem & 2 != 0);
    for packet in transfer.chunks(if is_high_speed { 512 } else { 64 }) {
        // With no bytes, the status may repeat an error that has been reported.
        let [_, status, ref bytes @ ..] = *packet else { continue };
        let mut faults = uart_faults(status).filter(|_| !bytes.is_empty()).peekable();
        // An error ends its packet, so it is the last byte's. A break comes as a 00.
        let (intact, last) = bytes.split_at(bytes.len() - usize::from(faults.peek().is_some()));
        out(Ok(intact));
        let mut is_break = false;
        for fault in faults {
            is_break |= fault == Fault::Break;
            out(Err(fault));
        }
        out(Ok(if is_break && last == [0] { &[] } else { last }));
    }
}
