//! Checksums by their parameters.

use core::fmt;

use super::Edge;
use super::stuffing::Scratch;

/// The algorithm's result is negated, reduced, inverted, masked, and then has bits set and a
/// number added, in this order.
#[derive(Clone, Debug)]
pub struct Checksum {
    pub algorithm: Algorithm,
    /// What it covers.
    pub from: Edge,
    pub to: Edge,
    /// A part between those that it leaves out.
    pub skipped: Option<(Edge, Edge)>,
    /// It covers the bytes as they are sent, with their stuffing.
    pub is_of_wire: bool,
    pub is_negated: bool,
    pub modulus: Option<u64>,
    pub is_inverted: bool,
    pub mask: u64,
    pub set_bits: u64,
    pub added: u64,
    /// The bits that its field can hold.
    pub capacity: u64,
}

#[derive(Clone, Copy, Debug)]
pub enum Algorithm {
    Sum {
        initial: u64,
    },
    /// A sum of 16-bit words. An odd last byte is padded with zero.
    WordSum {
        initial: u64,
        is_little: bool,
    },
    Xor {
        initial: u64,
    },
    /// The second sum is the high byte.
    Fletcher {
        modulus: u64,
    },
    Crc(&'static Crc),
}

pub struct Crc(pub crc::Crc<u64>);

impl fmt::Debug for Crc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.algorithm.fmt(f)
    }
}

impl Checksum {
    /// Of the plain bytes of a frame.
    #[inline(always)]
    pub fn of_frame(&self, plain: &[u8], data_len: usize) -> u64 {
        let (from, to) = (self.from.at(data_len), self.to.at(data_len));
        match self.skipped {
            None => self.of(&plain[from..to]),
            Some((start, end)) => {
                self.of_both(&plain[from..start.at(data_len)], &plain[end.at(data_len)..to])
            }
        }
    }

    #[inline(never)]
    fn of_both(&self, first: &[u8], second: &[u8]) -> u64 {
        self.of(&Scratch::from_iter(first.iter().chain(second).copied()))
    }

    #[inline]
    pub fn of(&self, bytes: &[u8]) -> u64 {
        let mut value = self.algorithm.of(bytes);
        value = match (self.modulus, self.is_negated) {
            (Some(modulus), true) => (modulus - value % modulus) % modulus,
            (Some(modulus), false) => value % modulus,
            (None, true) => value.wrapping_neg(),
            (None, false) => value,
        };
        if self.is_inverted {
            value = !value;
        }
        (value & self.mask | self.set_bits).wrapping_add(self.added) & self.capacity
    }
}

impl Algorithm {
    #[inline]
    fn of(self, bytes: &[u8]) -> u64 {
        let each = bytes.iter().map(|&byte| u64::from(byte));
        match self {
            Self::Sum { initial } => initial.wrapping_add(each.sum()),
            Self::WordSum { initial, is_little } => {
                let word = |pair: &[u8]| {
                    let word = u16::from_be_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]);
                    u64::from(if is_little { word.swap_bytes() } else { word })
                };
                initial.wrapping_add(bytes.chunks(2).map(word).sum())
            }
            Self::Xor { initial } => initial ^ u64::from(bytes.iter().fold(0, |all, it| all ^ it)),
            Self::Fletcher { modulus } => {
                let (first, second) = each
                    .fold((0, 0), |(first, second), byte| (first + byte, second + first + byte));
                ((second % modulus) << 8) | (first % modulus)
            }
            Self::Crc(crc) => crc.0.checksum(bytes),
        }
    }
}
