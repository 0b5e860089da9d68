//! Undoes PARMRK: FF FF is FF, and FF 00 X is the byte X with a line error, or for 00 a break.
//!
//! FTDI and PL2303 drivers mark every byte of a USB packet and count one error. So a marked 00 is
//! a byte like any other, unless the count of breaks has risen.

use super::Received;
use crate::sys::{Counts, ErrorReports};
use crate::{Fault, Line, Parity};

#[derive(Debug, Default)]
pub(super) struct Marks {
    /// How much of FF 00 has come; a read may end inside it.
    matched: u8,
    has_parity: bool,
    /// The driver's counts that have been accounted for.
    told: Option<Counts>,
    /// The kind of the last error that was counted.
    last_error: Option<Fault>,
    /// The driver counts parity and framing errors without marking any byte.
    only_counts: bool,
    /// It does not mark a break or double an FF either.
    is_plain: bool,
}

impl Marks {
    pub fn new(line: Line, counts: Option<Counts>, reports: ErrorReports) -> Self {
        let (has_parity, is_plain) =
            (line.parity() != Parity::None, reports == ErrorReports::Flagged);
        let only_counts = is_plain || reports == ErrorReports::Counted;
        Self { has_parity, told: counts, only_counts, is_plain, ..Self::default() }
    }

    /// `counts` are the driver's as of this read.
    pub fn undo(&mut self, raw: &[u8], counts: Option<Counts>, out: &mut Received) {
        if let Some((told, now)) = self.told.as_mut().zip(counts).filter(|_| self.only_counts) {
            // The counts do not say which byte it was, so the errors go before the first of this read.
            let errors = [
                (Fault::Parity, &mut told.parity, now.parity),
                (Fault::Framing, &mut told.framing, now.framing),
            ];
            let breaks = self.is_plain.then_some((Fault::Break, &mut told.breaks, now.breaks));
            for (fault, told, now) in errors.into_iter().chain(breaks) {
                if std::mem::replace(told, now) != now {
                    out.fault(fault);
                }
            }
        }
        for &byte in raw {
            match (std::mem::take(&mut self.matched), byte) {
                (0, 0xFF) if !self.is_plain => self.matched = 1,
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
                self.last_error = Some(fault).filter(|&it| it != Fault::Break).or(self.last_error);
                return fault;
            }
        }
        self.last_error.unwrap_or(if self.has_parity && byte != 0 {
            Fault::Parity
        } else {
            Fault::Framing
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn marks(reports: ErrorReports) -> Marks {
        Marks::new(Line::default(), Some(Counts::default()), reports)
    }

    #[test]
    fn a_packet_that_is_marked_whole_for_one_error_loses_no_zero() {
        let (packet, mut out) = ([0x02, 0x00, 0x00, 0x41, 0x03], Received::default());
        let raw = packet.map(|byte| [0xFF, 0x00, byte]).concat();
        marks(ErrorReports::Marked).undo(
            &raw,
            Some(Counts { parity: 1, ..Counts::default() }),
            &mut out,
        );
        assert_eq!(out.bytes, packet);
        assert!(out.faults.iter().all(|&(_, fault)| fault == Fault::Parity), "{out:?}");
    }

    #[test]
    fn errors_that_are_only_counted_become_events() {
        let (mut marks, mut out) = (marks(ErrorReports::Counted), Received::default());
        let counts = Some(Counts { framing: 3, ..Counts::default() });
        marks.undo(b"ab", Some(Counts::default()), &mut out);
        marks.undo(b"cd", counts, &mut out);
        marks.undo(b"ef", counts, &mut out);
        assert_eq!(out.faults, [(2, Fault::Framing)]);
    }

    #[test]
    fn a_driver_that_only_flags_errors_has_its_bytes_taken_as_they_are() {
        let (mut marks, mut out) = (marks(ErrorReports::Flagged), Received::default());
        marks.undo(&[0xFF, 0xFF], Some(Counts::default()), &mut out);
        marks.undo(
            &[0xFF, 0x00, 0x41],
            Some(Counts { breaks: 1, overruns: 1, ..Counts::default() }),
            &mut out,
        );
        assert_eq!(out.bytes, [0xFF, 0xFF, 0xFF, 0x00, 0x41]);
        assert_eq!(out.faults, [(2, Fault::Break), (5, Fault::Overrun)]);
    }

    #[test]
    fn marks_become_faults_at_their_byte_however_the_reads_fall() {
        let raw = [b'a', 0xFF, 0xFF, 0xFF, 0, b'b', 0xFF, 0, 0, 0xFF, 0, 0xFF, 0xFF, 0, 0];
        let counts = Counts { parity: 1, breaks: 1, framing: 2, ..Counts::default() };
        for read_len in 1..=raw.len() {
            let (mut marks, mut out) = (marks(ErrorReports::Marked), Received::default());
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
