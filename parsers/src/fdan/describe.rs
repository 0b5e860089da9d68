//! Fields and findings.

use core::fmt::{self, Display, Write};
use core::ops::Range;

use super::cells::{FLASH_OFF, FLASH_ON};
use super::frame::lead_len;
use super::message::{ADDRESS_LEN, AUX_LEN, RECORD_HEADER_LEN};
use super::{Cell, Command, Fdan, Message, Nack, Packet, TextRecord};
use crate::describe::{Describer, rules};
use crate::text::Hex;
use crate::{Codec, Description, Value};

pub(super) const FIELDS: [&str; 4] =
    ["channel line position bold flash sync code", "address command aux", "", "text reason data"];

rules! {
    RULES:
    UNKNOWN_COMMAND = Error "fdan.unknown-command" "unknown command";
    HEX_CASE = Info "fdan.hex-case" "the document writes hex in upper case";
    INQUIRY_TEXT = Error "fdan.inquiry-text" "an inquiry carries text";
    NO_TEXT = Info "fdan.no-text" "nothing to write";
    FIRMWARE = Error "fdan.firmware" "the firmware that is set lacks this";
    CHANNEL_RANGE = Error "fdan.channel-range" "channel out of range";
    LINE_RANGE = Warning "fdan.line-range" "the display that is set has no such line";
    POSITION_RANGE = Warning "fdan.position-range" "the display that is set has no such position";
    OVERFLOW = Info "fdan.overflow" "text runs past the end of the line";
    TEXT_BYTE = Error "fdan.text-byte" "invalid text byte";
    DANGLING_BOLD = Warning "fdan.dangling-bold" "a bold quote ends the text";
}

pub(super) fn frame(protocol: &Fdan, frame: &[u8], out: &mut dyn Description) {
    let out = &mut Describer::new(out);
    let lead = lead_len(frame);
    let command_at = lead + ADDRESS_LEN;
    let body = command_at + 1..frame.len().saturating_sub(1);
    out.envelope("start", frame, 0..lead);
    match protocol.parse(frame) {
        Err(damage) => return out.damage(frame, damage),
        Ok(Message::Ack) => return out.envelope("reply", frame, 0..1),
        Ok(Message::Nack(reason)) => {
            let word = match reason {
                Nack::Timeout => "timeout",
                Nack::Digit => "bad-digit",
                Nack::Text => "bad-text",
                Nack::Format => "bad-format",
            };
            out.field("code", 0..1, Value::Number(reason as i64));
            return out.field("reason", 0..1, Value::Word(word));
        }
        Ok(Message::Unknown { address, command, data }) => {
            out.field("address", lead..command_at, Value::Code(address));
            out.field("command", command_at..command_at + 1, Value::Code(command));
            out.field("data", body.clone(), Value::Bytes(data));
            out.finding(
                &UNKNOWN_COMMAND,
                command_at..command_at + 1,
                "05, 06 or 07",
                Hex(&[command]),
            );
        }
        Ok(Message::Packet(sent)) => packet(protocol, frame, &sent, out),
    }
    out.envelope("end", frame, body.end..frame.len());
}

fn packet(protocol: &Fdan, frame: &[u8], packet: &Packet<'_>, out: &mut Describer<'_>) {
    let lead = packet.sync + 1;
    let command_at = lead + ADDRESS_LEN;
    let records = frame.len() - 1 - packet.records.sent_len()..frame.len() - 1;
    out.field("address", lead..command_at, Value::Code(packet.address));
    out.envelope("command", frame, command_at..command_at + 1);
    if packet.sync > 0 {
        out.field("sync", 0..packet.sync, Value::Number(packet.sync as i64));
    }
    out.each_byte(&HEX_CASE, frame, lead..records.start, "A to F", |b| !b.is_ascii_lowercase());
    if let Some(aux) = packet.aux {
        let span = records.start - AUX_LEN..records.start;
        out.field("aux", span.clone(), Value::Code(aux));
        if !protocol.has_aux() {
            out.finding(&FIRMWARE, span, "0.01 or later for AUX", Version(protocol.firmware));
        }
    }
    match (packet.command, records.is_empty(), packet.aux) {
        (Command::Inquiry, false, _) => {
            out.plain_finding(
                &INQUIRY_TEXT,
                records.clone(),
                "no records",
                packet.records.iter().count(),
            );
        }
        (Command::Write, true, None) => {
            out.plain_finding(&NO_TEXT, records.clone(), "a record", "none")
        }
        _ => {}
    }
    let mut at = records.start;
    for sent in packet.records.iter() {
        out.out.begin_item("records");
        record(protocol, at, &sent, out);
        out.out.end_item();
        at += RECORD_HEADER_LEN + sent.text.len() + 1;
    }
}

fn record(protocol: &Fdan, at: usize, record: &TextRecord<'_>, out: &mut Describer<'_>) {
    let (first, last) = protocol.positions().into_inner();
    out.number("channel", at + 1..at + 2, record.channel, 1..=8, &CHANNEL_RANGE);
    out.number("line", at + 2..at + 3, record.line, 1..=protocol.lines(), &LINE_RANGE);
    let lowest = if record.position == 0 { 0 } else { first };
    out.number("position", at + 3..at + 5, record.position, lowest..=last, &POSITION_RANGE);

    let start = at + RECORD_HEADER_LEN;
    let span = start..start + record.text.len();
    // Most text is ASCII with no quotes, where each byte is one plain cell.
    let is_plain = |&code: &u8| matches!(code, b' '..=b'~') && !protocol.is_bold_quote(code);
    let (width, last_width) = if record.text.iter().fold(true, |all, code| all & is_plain(code)) {
        out.text("text", span.clone(), record.text);
        (record.text.len(), record.text.len().min(1))
    } else {
        styled_text(protocol, record, span.clone(), out);
        let widths = protocol.cells(record.text).map(|cell| 1 + usize::from(cell.bold));
        widths.fold((0, 0), |(total, _), width| (total + width, width))
    };
    // The right half of a last bold character may hang over: the next board continues it.
    let reach = usize::from(record.position) + width;
    if record.position <= last && reach - last_width > last.into() {
        out.finding(&OVERFLOW, span, format_args!("positions up to {last}"), reach - 1);
    }
}

fn styled_text(protocol: &Fdan, record: &TextRecord<'_>, span: Range<usize>, out: &mut Describer) {
    let start = span.start;
    let cells = protocol.cells(record.text);
    out.field("text", span.clone(), Value::Text(&Characters(cells.clone())));
    for name in ["bold", "flash"] {
        let has_style = |cell: &Cell| if name == "bold" { cell.bold } else { cell.flash };
        let numbered = (1..).zip(cells.clone()).filter(|(_, cell)| has_style(cell));
        let mut numbers = numbered.map(|(number, _)| number).peekable();
        if numbers.peek().is_some() {
            out.field(name, span.clone(), Value::Set(&mut numbers));
        }
    }

    if let Some(cell) = cells.clone().find(|cell| cell.character.is_none()) {
        let span = start + cell.at..start + cell.at + 1;
        match record.text[cell.at] {
            FLASH_ON | FLASH_OFF => {
                out.finding(&FIRMWARE, span, "0.02 or later for flash", Version(protocol.firmware));
            }
            code => out.finding(&TEXT_BYTE, span, "20 to AF, or a quote", Hex(&[code])),
        }
    }
    if !protocol.has_flashing_bold()
        && let Some(cell) = cells.clone().find(|cell| cell.bold && cell.flash)
    {
        let span = start + cell.at..start + cell.at + 1;
        out.finding(
            &FIRMWARE,
            span,
            "0.30 or later for flash with bold",
            Version(protocol.firmware),
        );
    }
    let after_last = cells.clone().last().map_or(0, |cell| cell.at + 1);
    if record.text[after_last..].iter().any(|&code| protocol.is_bold_quote(code)) {
        out.plain_finding(
            &DANGLING_BOLD,
            start + after_last..span.end,
            "a character after it",
            "ETX",
        );
    }
}

struct Characters<I>(I);

impl<I: Iterator<Item = Cell> + Clone> Display for Characters<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |cell: Cell| cell.character.unwrap_or(char::REPLACEMENT_CHARACTER);
        self.0.clone().try_for_each(|cell| f.write_char(shown(cell)))
    }
}

struct Version(u16);

impl Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:02}", self.0 / 100, self.0 % 100)
    }
}
