//! Messages from their names and fields.

use linetap_parsers::fdan::{Command, Fdan, Message, Nack, Packet, Records, TextRecord, code_for};

use super::{FLASH_OFF, FLASH_ON};
use crate::error::{Error, error};
use crate::message::{Compose, Fields, encode, forms, needed};

const WRITE_FIELDS: &str = "[address=HEX] [sync=N] [aux=HEX], and for each record: [channel=1] \
    [line=1] [position=N] text=TEXT [bold=1-3] [flash=1-3]";

/// A record's text, with quotes for the characters that `bold` and `flash` number.
fn quoted_text(sign: &Fdan, fields: &mut Fields) -> Result<Vec<u8>, Error> {
    let codes = fields.take("text", "in code page 437 from 20 to AF", |text| {
        text.chars().map(code_for).collect::<Option<Vec<_>>>()
    });
    let codes = needed("text", codes?)?;
    let bold = fields.numbers("bold")?;
    let flash = fields.numbers("flash")?;
    let mut text = Vec::new();
    let mut is_flashing = false;
    for (number, code) in (1_usize..).zip(codes) {
        let is_in = |numbers: &[u8]| numbers.iter().any(|&it| usize::from(it) == number);
        if std::mem::replace(&mut is_flashing, is_in(&flash)) != is_flashing {
            text.push(if is_flashing { FLASH_ON } else { FLASH_OFF });
        }
        text.extend(is_in(&bold).then_some(sign.bold_quotes()[0]));
        text.push(code);
    }
    text.extend(is_flashing.then_some(FLASH_OFF));
    Ok(text)
}

impl Compose for Fdan {
    fn forms(&self) -> Vec<(&'static str, String)> {
        forms(&[
            ("inquiry", "[address=HEX] [sync=N] [aux=HEX]"),
            ("clear-write", WRITE_FIELDS),
            ("write", WRITE_FIELDS),
            ("unknown", "command=HEX [data=HEX] [address=HEX]"),
            ("ack", ""),
            ("nack", "code=1..4"),
        ])
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        let command = match name {
            "ack" => return encode(self, &Message::Ack),
            "nack" => {
                let reasons = [Nack::Timeout, Nack::Digit, Nack::Text, Nack::Format];
                let code = needed("code", fields.number::<u8>("code")?)?;
                let reason = reasons.into_iter().find(|&reason| reason as u8 == code);
                let reason = reason.ok_or_else(|| error!("there is no NACK{code}"))?;
                return encode(self, &Message::Nack(reason));
            }
            "inquiry" => Some(Command::Inquiry),
            "clear-write" => Some(Command::ClearWrite),
            "write" => Some(Command::Write),
            _ => None,
        };
        let address = fields.code("address")?.unwrap_or(self.address);
        let Some(command) = command else {
            let command = needed("command", fields.code("command")?)?;
            let data = fields.bytes("data")?;
            return encode(self, &Message::Unknown { address, command, data: &data });
        };
        let sync = fields.number("sync")?.unwrap_or(0);
        let aux = fields.code("aux")?;
        let mut parts = Vec::new();
        for mut group in if command == Command::Inquiry { Vec::new() } else { fields.groups() } {
            let (channel, line) =
                (group.number("channel")?.unwrap_or(1), group.number("line")?.unwrap_or(1));
            let position = group.number("position")?.unwrap_or(*self.positions().start());
            let text = quoted_text(self, &mut group);
            group.finish()?;
            parts.push((channel, line, position, text?));
        }
        let records = parts.iter().map(|&(channel, line, position, ref text)| TextRecord {
            channel,
            line,
            position,
            text,
        });
        let records: Vec<_> = records.collect();
        let records = Records::new(&records);
        encode(self, &Message::Packet(Packet { sync, address, command, aux, records }))
    }
}
