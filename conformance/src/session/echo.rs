//! Drops what a two-wire adapter hears of its own sending.

use std::collections::VecDeque;

/// Older bytes are no longer expected back.
const MAX_AWAITED: usize = 16 * 1024;

/// Removes the echo of what was sent from what is received. Bytes that only start like the
/// echo are given back as soon as they differ from it.
#[derive(Clone, Debug, Default)]
pub struct EchoFilter {
    awaited: VecDeque<Vec<u8>>,
    awaited_len: usize,
    /// How much of the first awaited write has come back.
    matched: usize,
    echoes: usize,
}

impl EchoFilter {
    /// Notes one write.
    pub fn sent(&mut self, bytes: &[u8]) {
        if !bytes.is_empty() && self.awaited_len + bytes.len() <= MAX_AWAITED {
            self.awaited_len += bytes.len();
            self.awaited.push_back(bytes.to_vec());
        }
    }

    /// What is left of `received` without the echo.
    pub fn filter(&mut self, received: &[u8]) -> Vec<u8> {
        self.filter_around(received, |_| false)
    }

    /// Like `filter`, where a byte that `stands_alone` may arrive in the middle of an echo.
    pub(crate) fn filter_around(
        &mut self,
        received: &[u8],
        stands_alone: impl Fn(u8) -> bool,
    ) -> Vec<u8> {
        let mut kept = Vec::new();
        for &byte in received {
            let Some(write) = self.awaited.front() else {
                kept.push(byte);
                continue;
            };
            if write[self.matched] != byte && !stands_alone(byte) {
                kept.extend(&write[..std::mem::take(&mut self.matched)]);
            }
            if write[self.matched] != byte {
                kept.push(byte);
            } else if self.matched + 1 < write.len() {
                self.matched += 1;
            } else {
                self.awaited_len -= write.len();
                self.awaited.pop_front();
                self.matched = 0;
                self.echoes += 1;
            }
        }
        kept
    }

    /// Stops waiting for the echo, and gives back any bytes held as a possible start of it.
    pub fn give_up(&mut self) -> Vec<u8> {
        let mut held = self.awaited.pop_front().unwrap_or_default();
        held.truncate(self.matched);
        *self = Self { echoes: self.echoes, ..Self::default() };
        held
    }

    /// The bytes held as a possible start of the echo.
    pub(crate) fn held(&self) -> &[u8] {
        self.awaited.front().map_or(&[], |write| &write[..self.matched])
    }

    /// How many writes have come back whole.
    pub fn echoes(&self) -> usize {
        self.echoes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_that_starts_like_the_echo_is_kept() {
        let mut filter = EchoFilter::default();
        filter.sent(&[2, 1, 0x53, 0x56]);
        let heard =
            [&[2, 2, 0x54, 0, 0x58, 2][..], &[1, 0x53, 0x56, 2, 1]].map(|read| filter.filter(read));
        assert_eq!(heard.concat(), [2, 2, 0x54, 0, 0x58, 2, 1]);
        assert_eq!(filter.echoes(), 1);
    }
}
