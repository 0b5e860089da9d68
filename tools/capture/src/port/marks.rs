//! Undoes PARMRK: FF FF is FF, FF 00 00 a break, and FF 00 X the byte X with a line error.

use super::Received;
use crate::sys::Counts;
use crate::{Fault, Line, Parity};

#[derive(Debug, Default)]
pub(super) struct Marks {
    /// How much of FF 00 has come; a read may end inside it.
    matched: u8,
    has_parity: bool,
    /// The driver's counts that have been accounted for.
    told: Option<Counts>,
}

impl Marks {
    pub fn new(line: Line, counts: Option<Counts>) -> Self {
        Self { matched: 0, has_parity: line.parity() != Parity::None, told: counts }
    }

    /// `counts` are the driver's as of this read.
    pub fn undo(&mut self, raw: &[u8], counts: Option<Counts>, out: &mut Received) {
        for &byte in raw {
            match (std::mem::take(&mut self.matched), byte) {
                (0, 0xFF) => self.matched = 1,
                (1, 0x00) => self.matched = 2,
                (0, _) | (1, 0xFF) => out.bytes.push(byte),
                // A driver never sends this, but no byte may be lost.
                (1, _) => out.bytes.extend([0xFF, byte]),
                _ => {
                    let fault = self.kind_of(byte, counts);
                    out.fault(fault);
                    out.bytes.extend((fault != Fault::Break).then_some(byte));
                }
            }
        }
        if let Some((told, now)) = self.told.as_mut().zip(counts)
            && std::mem::replace(&mut told.overruns, now.overruns) != now.overruns
        {
            out.fault(Fault::Overrun);
        }
    }

    /// The mark is the same for all errors, so the counts that have risen tell which it is.
    fn kind_of(&mut self, byte: u8, counts: Option<Counts>) -> Fault {
        if let Some((told, now)) = self.told.as_mut().zip(counts) {
            let breaks = (byte == 0).then_some((Fault::Break, &mut told.breaks, now.breaks));
            let others = [
                (Fault::Parity, &mut told.parity, now.parity),
                (Fault::Framing, &mut told.framing, now.framing),
            ];
            if let Some((fault, told, _)) =
                breaks.into_iter().chain(others).find(|(_, told, now)| **told != *now)
            {
                *told = told.wrapping_add(1);
                return fault;
            }
        }
        match (byte, self.has_parity) {
            (0, _) => Fault::Break,
            (_, true) => Fault::Parity,
            (_, false) => Fault::Framing,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_become_faults_at_their_byte_however_the_reads_fall() {
        let raw = [b'a', 0xFF, 0xFF, 0xFF, 0, b'b', 0xFF, 0, 0, 0xFF, 0, 0xFF, 0xFF, 0, 0];
        let counts = Counts { parity: 1, breaks: 1, framing: 2, overruns: 0 };
        for read_len in 1..=raw.len() {
            let (mut marks, mut out) =
                (Marks::new(Line::default(), Some(Counts::default())), Received::default());
            raw.chunks(read_len).for_each(|read| marks.undo(read, Some(counts), &mut out));
            marks.undo(&[], Some(Counts { overruns: 3, ..counts }), &mut out);
            assert_eq!(out.bytes, [b'a', 0xFF, b'b', 0xFF, 0]);
            let faults = [
                (2, Fault::Parity),
                (3, Fault::Break),
                (3, Fault::Framing),
                (4, Fault::Framing),
                (5, Fault::Overrun),
            ];
            assert_eq!(out.faults, faults);
        }
    }
}
