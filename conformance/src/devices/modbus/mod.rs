//! A Modbus slave, in RTU or ASCII mode.
//!
//! A *PDU* is a function code and its data. With the slave's address before it, it is a frame's *content*.

mod allow_list;
mod cases;
mod compose;
mod detect;
mod dialogue;
mod fuzz;
mod mirror;
mod model;
mod pdu;
mod quirks;
mod sequences;
mod survey;
mod values;

pub use values::check_register_value;

use std::ops::RangeInclusive;
use std::time::Duration;

use linetap_parsers::Codec;
use linetap_parsers::modbus::function::*;
use linetap_parsers::modbus::{Modbus, Table};

use self::allow_list::Stream;
use crate::emulator::DemoStep::*;
use crate::emulator::{Demo, Emulate, Model, Quirk, Quirks};
use crate::host::{HostCases, HostFacts, Shown};
use crate::session::{AllowList, Check, Link, Session};
use crate::time::millis;

/// What a slave is given to carry out a broadcast (Serial 2.4.1).
const TURNAROUND: Duration = millis(200);

/// Any content in its envelope, also what the encoder would refuse.
fn frame(modbus: &Modbus, content: &[u8]) -> Vec<u8> {
    envelope(modbus, &with_checksum(modbus, content))
}

fn with_checksum(modbus: &Modbus, content: &[u8]) -> Vec<u8> {
    let lrc = content.iter().fold(0, |lrc: u8, &byte| lrc.wrapping_sub(byte));
    if modbus.is_ascii() {
        [content, &[lrc]].concat()
    } else {
        [content, &Modbus::crc(content)].concat()
    }
}

/// The wire's bytes for some content and a checksum, right or wrong.
fn envelope(modbus: &Modbus, bytes: &[u8]) -> Vec<u8> {
    match modbus.is_ascii() {
        true => format!(":{}\r\n", crate::message::hex(bytes).replace(' ', "")).into(),
        false => bytes.into(),
    }
}

fn frame_to(modbus: &Modbus, address: u8, pdu: &[u8]) -> Vec<u8> {
    frame(modbus, &[&[address], pdu].concat())
}

fn request(modbus: &Modbus, pdu: &[u8]) -> Vec<u8> {
    frame_to(modbus, modbus.address, pdu)
}

/// The part of the user's range that tests write. It is enough for a request that is one too long.
fn write_range(modbus: &Modbus, table: Table) -> Option<RangeInclusive<u16>> {
    let range = modbus.writable.of(table).filter(|_| table.is_writable())?;
    Some(*range.start()..=(*range.end()).min(range.start().saturating_add(table.most_written())))
}

/// The runs of addresses that the settings and the map say can be read, the longest first.
fn known_runs(modbus: &Modbus, table: Table) -> Vec<RangeInclusive<u16>> {
    let mapped = modbus.registers(modbus.address).filter(|it| it.table == table);
    let mut runs =
        Vec::from_iter(mapped.map(|it| it.start..=it.last()).chain(modbus.readable.of(table)));
    runs.sort_by_key(|run| *run.start());
    runs.dedup_by(|next, run| {
        let touches = next.start().saturating_sub(1) <= *run.end();
        if touches {
            *run = *run.start()..=*run.end().max(next.end());
        }
        touches
    });
    runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
    runs
}

/// Where the settings say that a table can be read, as an address and a quantity.
fn known_entry(modbus: &Modbus, table: Table) -> Option<(u16, u16)> {
    let mapped = modbus.registers(modbus.address).find(|it| it.table == table);
    let named = || modbus.readable.of(table).or(modbus.writable.of(table));
    mapped.map(|it| (it.start, it.quantity())).or_else(|| named().map(|range| (*range.start(), 1)))
}

/// Registers first, since nearly every slave has some.
const TABLES: [Table; 4] = [Table::Holding, Table::Input, Table::Coils, Table::Discrete];

impl Link for Modbus {
    fn address(&self) -> Option<u8> {
        Some(self.address)
    }

    fn broadcast(&self) -> Option<u8> {
        Some(BROADCAST)
    }

    fn allow_list(&self) -> Box<dyn AllowList> {
        Box::new(Stream::reading(self))
    }

    fn has_write_range(&self) -> bool {
        true
    }

    fn limits_of_consent(&self) -> Option<Box<dyn AllowList>> {
        Some(Box::new(Stream::writing(self)))
    }

    /// An exception is an answer too, so any address will do.
    fn probe(&self, _may_actuate: bool) -> Result<Vec<u8>, &'static str> {
        let known = TABLES.into_iter().find_map(|table| Some((table, known_entry(self, table)?)));
        let (table, (start, quantity)) = known.unwrap_or((Table::Holding, (0, 1)));
        Ok(request(self, &pdu::read(table, start, quantity)))
    }

    /// A receiver that counts bytes may be waiting for the rest of the longest frame.
    fn probes_to_recover(&self) -> usize {
        if self.is_ascii() { 0 } else { 256 / 8 + 2 }
    }

    fn is_answered_with_copy(&self, request: &[u8]) -> bool {
        self.parse(request).is_ok_and(|it| match it.function {
            READ_COILS..=READ_INPUT
            | READ_WRITE
            | WRITE_COILS
            | WRITE_REGISTERS
            | READ_FIFO
            | DEVICE_ID => false,
            _ => it.address != BROADCAST && !it.data.is_empty(),
        })
    }

    fn is_refusal(&self, frame: &[u8]) -> bool {
        self.parse(frame).is_ok_and(|it| it.function >= EXCEPTION)
    }

    fn rest_after(&self, sent: &[u8]) -> Duration {
        let is_broadcast = self.parse(sent).is_ok_and(|it| it.address == BROADCAST);
        if is_broadcast { TURNAROUND } else { Duration::ZERO }
    }

    /// Serial 2.5.1.1 asks for 3.5 characters, and no less than 1.75 ms. A slave's timer needs a margin.
    fn frame_gap(&self, character: Duration) -> Duration {
        if self.is_ascii() { Duration::ZERO } else { 5 * character.max(Duration::from_micros(500)) }
    }

    fn restore_requests(&self, session: &mut Session<'_>) -> Check<Vec<Vec<u8>>> {
        let mut pdus = Vec::new();
        for table in TABLES {
            let Some(range) = write_range(self, table) else { continue };
            let values = dialogue::read_back(session, self, table)?;
            let entries = Vec::from_iter(range.zip(values));
            for part in entries.chunks(table.most_written().into()) {
                let values = Vec::from_iter(part.iter().map(|&(_, value)| value));
                pdus.push(pdu::write_many(table, part[0].0, &values));
            }
            // For a slave that lacks the function for several.
            pdus.extend(
                entries.iter().map(|&(address, value)| pdu::write_one(table, address, value)),
            );
        }
        Ok(pdus.iter().map(|pdu| request(self, pdu)).collect())
    }

    fn reply_section(&self) -> Option<&'static str> {
        Some("Serial 2.4.2")
    }
}

impl Emulate for Modbus {
    fn model(&self, quirks: Quirks) -> Box<dyn Model> {
        Box::new(model::Slave::new(self, quirks))
    }

    fn quirks(&self) -> &'static [Quirk] {
        quirks::of_mode(self)
    }

    fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        vec![
            ("set NAME VALUE", "change a value of the register map"),
            (
                "holding|input|coils|discrete ADDRESS VALUE...",
                "change the entries from an address on",
            ),
            ("fill VALUE", "put one value in every register, and its lowest bit in every bit"),
            ("exception CODE|off", "answer every request with this exception, or stop"),
        ]
    }

    fn demo(&self) -> &'static Demo {
        &Demo {
            addresses: &[1, 17],
            steps: &[
                Say("read-holding address=1 start=100 quantity=3"),
                Say("read-input address=17 start=0 quantity=2"),
                Do("@17 input 0 215 1013"),
                Say("read-input address=17 start=0 quantity=2"),
                Say("write-register address=1 start=101 value=1500"),
                Say("read-holding address=1 start=100 quantity=3"),
                Collide("read-input address=17 start=0 quantity=2"),
                Say("read-input address=17 start=0 quantity=2"),
                Say("write-coil address=1 start=4 value=on"),
                Noise(&[0x00, 0xFF]),
                Say("read-coils address=1 start=0 quantity=8"),
                Say("read-holding address=5 start=0"),
                Cut("read-holding address=1 start=100 quantity=3"),
                Say("read-holding address=1 start=20000"),
                Say("write-registers address=0 start=102 values=7,8"),
                Say("read-holding address=1 start=100 quantity=3"),
                Say("device-id address=17"),
            ],
        }
    }
}

impl HostCases for Modbus {
    fn host_facts(&self) -> &'static HostFacts {
        &const {
            HostFacts {
                binding_warnings: &["modbus.broadcast-read", "modbus.layout", "modbus.lower-case"],
                states: &[
                    ("fill 65535", "fill 0"),
                    ("exception 6", "exception off"),
                    ("exception 2", "exception off"),
                ],
                shown: Some(Shown {
                    stimulus: "fill 4661",
                    undo: "fill 0",
                    key: "value",
                    value: "4661",
                }),
                ..HostFacts::plain("Application 6", "Serial 2.5")
            }
        }
    }
}
