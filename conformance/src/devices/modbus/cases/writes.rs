//! The functions that write (Application 6.5, 6.6, 6.11, 6.12, 6.16 and 6.17). All stay in the user's range.

use linetap_parsers::modbus::function::*;
use linetap_parsers::modbus::{Modbus, Table};

use super::super::dialogue::{Answer, ask, expect_ignored, read, read_back};
use super::super::pdu::{self, DEVICE_FAILURE, ILLEGAL_ADDRESS, ILLEGAL_VALUE};
use super::super::{frame_to, write_range};
use super::link::{other_address, probe, with_bad_checksum};
use crate::session::{Check, CheckError, Session, fail, only_with};
use crate::suite::{Cases, Needs};

/// Between them they show a lost, stuck or swapped byte, and a sign.
const PATTERNS: [u16; 4] = [0x1234, 0xFFFF, 0x8001, 0x0000];

/// The user's range of one table, and what it should hold.
pub(in super::super) struct Range<'r, 's> {
    session: &'r mut Session<'s>,
    modbus: &'r Modbus,
    table: Table,
    start: u16,
    values: Vec<u16>,
}

impl<'r, 's> Range<'r, 's> {
    pub fn of(session: &'r mut Session<'s>, modbus: &'r Modbus, table: Table) -> Check<Self> {
        let range = write_range(modbus, table);
        only_with(
            range.is_some(),
            &format!("a range to write, such as write={}:100-109", table.name()),
        )?;
        probe(session, modbus)?;
        let values = read_back(session, modbus, table)?;
        Ok(Self { session, modbus, table, start: range.map_or(0, |it| *it.start()), values })
    }

    /// Of either table.
    fn any(session: &'r mut Session<'s>, modbus: &'r Modbus) -> Check<Self> {
        let is_of_coils = write_range(modbus, Table::Holding).is_none()
            && write_range(modbus, Table::Coils).is_some();
        Self::of(session, modbus, if is_of_coils { Table::Coils } else { Table::Holding })
    }

    fn needs(&self, len: usize) -> Check {
        only_with(
            self.values.len() >= len,
            &format!(
                "a range of at least {len} {} to write",
                if self.table.is_of_bits() { "coils" } else { "registers" }
            ),
        )
    }

    /// Values that differ as little as can be from the present ones, and so are likely to be taken.
    fn toggled(&self, offset: usize, len: usize) -> Vec<u16> {
        self.values[offset..][..len].iter().map(|value| value ^ 1).collect()
    }

    /// Sends a valid write, whose effect is to put `values` at an offset.
    pub fn write(&mut self, request: &[u8], offset: usize, values: &[u16]) -> Check<Answer> {
        let answer = ask(self.session, self.modbus, request)?;
        let is_unchanged = self.values[offset..].starts_with(values);
        // A slave may have its own limits on what a register holds, and on writing part of a value.
        if answer.is_exception(&[ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE])
            && !is_unchanged
            && !self.table.is_of_bits()
            || answer.is_exception(&[ILLEGAL_ADDRESS])
        {
            return Err(CheckError::Unverified(format!(
                "the slave refuses a write in the range, with {answer}; this case needs entries that accept any value and can be written one at a time"
            )));
        }
        answer.data_if_supported()?;
        self.values[offset..][..values.len()].copy_from_slice(values);
        self.expect_values(&format!("a write of {}", self.session.quote(request))).map(|()| answer)
    }

    fn write_one(&mut self, offset: usize, value: u16) -> Check {
        self.write(&pdu::write_one(self.table, self.start + offset as u16, value), offset, &[value])
            .map(drop)
    }

    fn write_many(&mut self, offset: usize, values: &[u16]) -> Check {
        self.write(&pdu::write_many(self.table, self.start + offset as u16, values), offset, values)
            .map(drop)
    }

    /// Writes the first entries as they are. The slave cannot object to those values.
    fn rewrite(&mut self, most: usize) -> Check {
        let held = Vec::from_iter(self.values.iter().copied().take(most));
        self.write_many(0, &held)
    }

    /// A request that changes the first entry. It has just been seen to work.
    fn proven_change(&mut self) -> Check<(Vec<u8>, Vec<u16>)> {
        let one =
            |it: &Self| (pdu::write_one(it.table, it.start, it.values[0] ^ 1), it.toggled(0, 1));
        let many = |it: &Self| {
            let values = it.toggled(0, it.values.len().min(2));
            (pdu::write_many(it.table, it.start, &values), values)
        };
        let (request, values) = one(self);
        match self.write(&request, 0, &values) {
            Err(CheckError::Skip(_) | CheckError::Unverified(_)) => {
                let (request, values) = many(self);
                self.write(&request, 0, &values).map(|_| many(self))
            }
            other => other.map(|_| one(self)),
        }
    }

    fn expect_values(&mut self, after: &str) -> Check {
        let seen = read_back(self.session, self.modbus, self.table)?;
        let Some(at) = seen.iter().zip(&self.values).position(|(seen, expected)| seen != expected)
        else {
            return Ok(());
        };
        fail(
            format_args!(
                "{} at {} {} after {after}",
                self.values[at],
                self.table.name(),
                usize::from(self.start) + at
            ),
            seen[at],
        )
    }

    /// Sends a write that is not valid.
    fn expect_refused(&mut self, request: &[u8], what: &str) -> Check {
        let answer = ask(self.session, self.modbus, request)?;
        answer.expect_exception(&[ILLEGAL_VALUE], what)?;
        self.expect_values(what)
    }

    fn expect_no_effect(&mut self, frame: &[u8], what: &str) -> Check {
        expect_ignored(self.session, frame, what)?;
        self.expect_values(what)
    }
}

pub(super) fn add(c: &mut Cases<Modbus>) {
    let tables = [
        (
            Table::Holding,
            [WRITE_REGISTER, WRITE_REGISTERS],
            ["Application 6.6", "Application 6.12"],
        ),
        (Table::Coils, [WRITE_COIL, WRITE_COILS], ["Application 6.5", "Application 6.11"]),
    ];
    for (table, [one, many], sections) in tables {
        let must = |c: &mut Cases<Modbus>,
                    function,
                    id: &str,
                    requirement: &str,
                    body: fn(&mut Range<'_, '_>) -> Check| {
            c.must(&format!("{}.{id}", names(function)[0]), requirement, move |s, m| {
                body(&mut Range::of(s, m, table)?)
            });
        };
        c.section(sections[0], Needs::Actuation);
        must(
            c,
            one,
            "effect",
            "The value is stored, nothing else changes, and the reply is a copy of the request",
            single,
        );
        if table.is_of_bits() {
            must(
                c,
                one,
                "value",
                "A value other than 0000 and FF00 gets exception 3, and changes nothing",
                coil_value,
            );
        }
        c.section(sections[1], Needs::Actuation);
        must(
            c,
            many,
            "effect",
            "The values are stored, nothing else changes, and the reply has the address and quantity",
            multiple,
        );
        must(
            c,
            many,
            "largest",
            &format!("One request can write {} entries", table.most_written()),
            largest,
        );
        must(c, many, "quantity", "A quantity of 0 or over the limit gets exception 3", quantity);
        must(
            c,
            many,
            "byte-count",
            "A byte count that disagrees with the quantity gets exception 3, and changes nothing",
            byte_count,
        );
    }
    c.section("Application 6.16", Needs::Actuation);
    c.must(
        "mask-write.effect",
        "The register becomes (itself AND the first mask) OR (the second mask AND NOT the first)",
        |s, m| {
            let mut range = Range::of(s, m, Table::Holding)?;
            [(0x0000, 0x0012), (0x00F2, 0x0025), (0xFF00, 0xFFFF), (0xFFFF, 0x1234)]
                .into_iter()
                .try_for_each(|(and, or)| {
                    let result = range.values[0] & and | or & !and;
                    range
                        .write(&pdu::of_words(MASK_WRITE, &[range.start, and, or]), 0, &[result])
                        .map(drop)
                })
        },
    );
    c.section("Application 6.17", Needs::Actuation);
    c.must(
        "read-write.effect",
        "The values are stored, and the reply has the registers asked for",
        |s, m| read_and_write(&mut Range::of(s, m, Table::Holding)?).map(drop),
    );
    // Few hosts read what they write in the same request, and the text has no "must" here.
    c.should("read-write.order", "The write is done before the read", |s, m| {
        let (answer, values) = read_and_write(&mut Range::of(s, m, Table::Holding)?)?;
        if words(&answer.data()?[1..]).eq(values) {
            Ok(())
        } else {
            answer.fail("the values just written")
        }
    });
    on_the_bus(c);
}

fn on_the_bus(c: &mut Cases<Modbus>) {
    c.section("Serial 2.6.2", Needs::Actuation);
    c.must("checksum.no-effect", "A write with a bad checksum changes nothing", |s, m| {
        let mut range = Range::any(s, m)?;
        let (change, _) = range.proven_change()?;
        range.expect_no_effect(&with_bad_checksum(m, &change, 0), "a write with a bad checksum")
    });
    c.section("Serial 2.2", Needs::Actuation);
    c.must("address.no-effect", "A write to another slave changes nothing", |s, m| {
        let mut range = Range::any(s, m)?;
        let other = other_address(range.session, m)?;
        // If a slave is there after all, it must not be written to.
        let poll = frame_to(m, other, &probe(range.session, m)?);
        match expect_ignored(range.session, &poll, "") {
            Err(CheckError::Fail { .. }) => {
                return Err(CheckError::Unverified(format!(
                    "something answers at address {other}, so nothing was written there"
                )));
            }
            other => other?,
        }
        let (change, _) = range.proven_change()?;
        range.expect_no_effect(&frame_to(m, other, &change), &format!("a write to slave {other}"))
    });
    c.must(
        "address.broadcast-write",
        "A broadcast write is carried out, and gets no reply",
        |s, m| {
            let mut range = Range::any(s, m)?;
            let (change, values) = range.proven_change()?;
            range.session.send(&frame_to(m, BROADCAST, &change))?;
            let reply = range.session.drain()?.into_iter().next();
            range.values[..values.len()].copy_from_slice(&values);
            range.session.expect_recovery("a broadcast write")?;
            range.expect_values("a broadcast write")?;
            if let Some(heard) = reply {
                return fail("silence after a broadcast write", range.session.read(&heard));
            }
            let illegal = frame_to(m, BROADCAST, &pdu::write_many(range.table, range.start, &[]));
            range.expect_no_effect(&illegal, "a broadcast write with a quantity of 0")
        },
    );
    c.section("Application 7", Needs::Actuation);
    c.must(
        "function.unassigned",
        "A function that is not assigned gets exception 1, and the next request is answered",
        |s, m| {
            // Some makers use such codes, for whatever they like.
            Range::any(s, m)?;
            super::functions::unknown(s, m, pdu::UNASSIGNED)
        },
    );
}

/// Gives the reply, and the values that were written to the registers that it reads.
fn read_and_write(range: &mut Range<'_, '_>) -> Check<(Answer, Vec<u16>)> {
    let values = range.toggled(0, range.values.len().min(2));
    let request = pdu::read_write((range.start, values.len() as u16), range.start, &values);
    Ok((range.write(&request, 0, &values)?, values))
}

fn single(range: &mut Range<'_, '_>) -> Check {
    let last = range.values.len() - 1;
    for offset in [0, last, 0, last] {
        range.write_one(offset, range.values[offset] ^ 1)?;
    }
    let patterns = if range.table.is_of_bits() { &[][..] } else { &PATTERNS };
    patterns.iter().try_for_each(|&value| range.write_one(0, value))
}

fn coil_value(range: &mut Range<'_, '_>) -> Check {
    for (held, value) in [(0, 0x0001), (0, 0x00FF), (0, 0xFF01), (1, 0x0001), (1, 0x7F00)] {
        range.write_one(0, held)?;
        range.expect_refused(
            &pdu::of_words(WRITE_COIL, &[range.start, value]),
            &format!("a coil value of {value:04X}"),
        )?;
    }
    Ok(())
}

fn multiple(range: &mut Range<'_, '_>) -> Check {
    let len = range.values.len().min(40);
    range.write_many(0, &range.toggled(0, len))?;
    let pattern = |index: usize| match range.table.is_of_bits() {
        true => u16::from(index % 3 != 1),
        false => PATTERNS[index % PATTERNS.len()] ^ (index / PATTERNS.len()) as u16,
    };
    range.write_many(0, &Vec::from_iter((0..len).map(pattern)))?;
    for (offset, count) in
        [(0, 1), (1, 2), (3, 9), (2, 8)].into_iter().filter(|(offset, count)| offset + count <= len)
    {
        // A slave may refuse a part of a wider value. The whole has been seen to work.
        match range.write_many(offset, &range.toggled(offset, count)) {
            Err(CheckError::Unverified(_)) => range.expect_values("a write that was refused")?,
            other => other?,
        }
    }
    Ok(())
}

fn largest(range: &mut Range<'_, '_>) -> Check {
    let most = usize::from(range.table.most_written());
    range.needs(most)?;
    range.rewrite(most)?;
    range.write_many(0, &range.toggled(0, most))
}

fn quantity(range: &mut Range<'_, '_>) -> Check {
    let (table, start) = (range.table, range.start);
    range.rewrite(2)?;
    range.expect_refused(&pdu::write_many(table, start, &[]), "a quantity of 0")?;
    // One register too many would not fit in a frame.
    match table.is_of_bits() && range.values.len() > usize::from(table.most_written()) {
        true => range
            .expect_refused(&pdu::write_many(table, start, &range.values), "a quantity of 1969"),
        false => Ok(()),
    }
}

fn byte_count(range: &mut Range<'_, '_>) -> Check {
    let (table, start) = (range.table, range.start);
    range.needs(if table.is_of_bits() { 1 } else { 2 })?;
    range.rewrite(2)?;
    // Beyond the first entry, the data is what the slave holds, in case it goes by the byte count.
    let spare = match table.is_of_bits() {
        true => read(range.session, range.modbus, table, start, 16).unwrap_or_default(),
        false => range.values[..2].to_vec(),
    };
    let mut bytes =
        pdu::pack(table, &[range.toggled(0, 1), spare.into_iter().skip(1).collect()].concat());
    bytes.resize(2 * table.len_of(1), 0);
    range
        .expect_refused(&pdu::write_claiming(table, start, 1, &bytes), "too large a byte count")?;
    let (quantity, bytes) = (if table.is_of_bits() { 9 } else { 2 }, &bytes[..table.len_of(1)]);
    match range.values.len() >= usize::from(quantity) {
        true => range.expect_refused(
            &pdu::write_claiming(table, start, quantity, bytes),
            "too small a byte count",
        ),
        false => Ok(()),
    }
}
