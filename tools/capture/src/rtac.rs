//! Link type 250: a 12-byte header of seconds, microseconds, event, control lines and 2 spare.

use std::time::Duration;

use crate::{Fault, Wire};

pub(crate) const HEADER_LEN: usize = 12;
const EVENT: usize = 8;
const TX: u8 = 1;
const RX: u8 = 2;
const TX_END: u8 = 3;
const RX_END: u8 = 4;
const FAULTS: [(u8, Fault); 5] = [
    (5, Fault::Gap),
    (7, Fault::Framing),
    (8, Fault::Parity),
    (9, Fault::Break),
    (10, Fault::Overrun),
];

/// The direction bits of pcapng's packet flags, seen from the host.
const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;

pub(crate) fn header(wire: Wire, time: Duration, fault: Option<Fault>) -> [u8; HEADER_LEN] {
    let mut header = [0; HEADER_LEN];
    header[..4].copy_from_slice(&(time.as_secs() as u32).to_be_bytes());
    header[4..8].copy_from_slice(&time.subsec_micros().to_be_bytes());
    // There is no event for "either side": that is RX with no direction in the packet flags.
    let data = if wire == Wire::Host { TX } else { RX };
    header[EVENT] =
        FAULTS.iter().find(|entry| Some(entry.1) == fault).map_or(data, |entry| entry.0);
    header
}

pub(crate) fn time(header: &[u8; HEADER_LEN]) -> Duration {
    let [s0, s1, s2, s3, m0, m1, m2, m3, ..] = *header;
    Duration::from_secs(u32::from_be_bytes([s0, s1, s2, s3]).into())
        + Duration::from_micros(u32::from_be_bytes([m0, m1, m2, m3]).into())
}

/// The wire or the fault that the header's event names.
#[inline]
pub(crate) fn event(header: &[u8; HEADER_LEN]) -> (Option<Wire>, Option<Fault>) {
    match header[EVENT] {
        TX | TX_END => (Some(Wire::Host), None),
        RX | RX_END => (Some(Wire::Device), None),
        event => (None, FAULTS.iter().find(|entry| entry.0 == event).map(|entry| entry.1)),
    }
}

pub(crate) fn flags(wire: Wire) -> u32 {
    match wire {
        Wire::Host => OUTBOUND,
        Wire::Device => INBOUND,
        Wire::Both => 0,
    }
}

pub(crate) fn wire_of_flags(flags: u32) -> Wire {
    match flags & 0b11 {
        OUTBOUND => Wire::Host,
        INBOUND => Wire::Device,
        _ => Wire::Both,
    }
}
