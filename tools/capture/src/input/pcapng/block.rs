//! The fields of pcapng blocks (draft-ietf-opsawg-pcapng, sections 3 and 4).
//!
//! They are read here because pcap-file refuses blocks that Wireshark reads: for a reserved field
//! that is not zero, a comment that is not UTF-8, or an unusual resolution of time.

use std::time::Duration;

use pcap_file::Endianness;

use super::super::pcap::word;

pub(super) const SECTION: usize = 0x0A0D_0D0A;
pub(super) const INTERFACE: usize = 1;
pub(super) const OLD_PACKET: usize = 2;
pub(super) const SIMPLE_PACKET: usize = 3;
pub(super) const STATISTICS: usize = 5;
pub(super) const PACKET: usize = 6;

/// Offsets in a block.
pub(super) mod at {
    pub const TYPE: usize = 0;
    pub const LENGTH: usize = 4;
    pub const LINK_TYPE: usize = 8;
    pub const INTERFACE_OPTIONS: usize = 16;
    pub const INTERFACE_ID: usize = 8;
    pub const OLD_DROP_COUNT: usize = 10;
    pub const TIME: usize = 12;
    pub const STATISTICS_OPTIONS: usize = 20;
    pub const CAPTURED_LEN: usize = 20;
    pub const ORIGINAL_LEN: usize = 24;
    pub const DATA: usize = 28;
    pub const SIMPLE_ORIGINAL_LEN: usize = 8;
    pub const SIMPLE_DATA: usize = 12;
}

/// The codes of options.
pub(super) mod option {
    pub const COMMENT: u16 = 1;
    pub const NAME: u16 = 2;
    pub const DESCRIPTION: u16 = 3;
    pub const TIME_RESOLUTION: u16 = 9;
    pub const TIME_OFFSET: u16 = 14;
    pub const FLAGS: u16 = 2;
    pub const DROP_COUNT: u16 = 4;
    pub const INTERFACE_DROPS: u16 = 5;
    pub const SYSTEM_DROPS: u16 = 7;
}

/// A block without the length that ends it. Fields past its end read as zero.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub bytes: &'a [u8],
    pub order: Endianness,
}

impl<'a> Block<'a> {
    #[inline]
    pub fn word(&self, at: usize) -> usize {
        word(self.bytes, at, self.order)
    }

    pub fn half_word(&self, at: usize) -> u16 {
        let bytes =
            self.bytes.get(at..).and_then(|rest| rest.first_chunk().copied()).unwrap_or_default();
        if self.order == Endianness::Big {
            u16::from_be_bytes(bytes)
        } else {
            u16::from_le_bytes(bytes)
        }
    }

    /// The high word comes first in either byte order.
    pub fn ticks(&self) -> u64 {
        (self.word(at::TIME) as u64) << 32 | self.word(at::TIME + 4) as u64
    }

    /// Each option's code and value, up to the end or to one that does not fit.
    pub fn options(self, mut at: usize) -> impl Iterator<Item = (u16, Block<'a>)> {
        std::iter::from_fn(move || {
            let (code, len) = (self.half_word(at), usize::from(self.half_word(at + 2)));
            let bytes = self.bytes.get(at + 4..at + 4 + len).filter(|_| code != 0)?;
            at += 4 + len.next_multiple_of(4);
            Some((code, Block { bytes, order: self.order }))
        })
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.bytes).trim_end_matches('\0').into()
    }

    pub fn long_word(&self) -> u64 {
        let bytes = self.bytes.first_chunk().copied().unwrap_or_default();
        if self.order == Endianness::Big {
            u64::from_be_bytes(bytes)
        } else {
            u64::from_le_bytes(bytes)
        }
    }
}

/// How an interface counts time.
#[derive(Clone, Copy, Debug)]
pub(super) struct TimeScale {
    /// A tick is ten to the minus this many seconds, or with the top bit set, two to the minus the rest.
    pub resolution: u8,
    pub offset_seconds: i64,
}

impl Default for TimeScale {
    fn default() -> Self {
        Self { resolution: 6, offset_seconds: 0 }
    }
}

impl TimeScale {
    #[inline]
    pub fn time(self, ticks: u64) -> Duration {
        let time = match self.resolution {
            6 => Duration::from_micros(ticks),
            9 => Duration::from_nanos(ticks),
            other => {
                let base: u128 = if other & 0x80 == 0 { 10 } else { 2 };
                let per_second = base.saturating_pow((other & 0x7F).into());
                let nanos = u128::from(ticks) % per_second * 1_000_000_000 / per_second;
                Duration::new((u128::from(ticks) / per_second) as u64, nanos as u32)
            }
        };
        Duration::new(
            time.as_secs().saturating_add_signed(self.offset_seconds),
            time.subsec_nanos(),
        )
    }
}
