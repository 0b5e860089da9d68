//! Fields and findings.

use core::ops::Range;

use super::frame::{ADDRESS_AT, BUS_ADDRESSES, BUS_COMMANDS, COMMAND_AT, DATA_AT, PANEL_TYPE};
use super::message::{COMMAND, STATUS, TYPE};
use super::{Body, Command, Dp7b, Lead, Message, Status};
use crate::describe::{Describer, rules};
use crate::text::{Hex, Latin1, is_printable};
use crate::{Codec, Description, Value};

pub(super) const FIELDS: [&str; 4] = [
    "",
    "address command",
    "deice_on system_on local_standby local_manual_on remote_manual_on mc_standby mc_manual_on",
    "device revision data mode action",
];

rules! {
    RULES:
    ADDRESS_RANGE = Warning "dp7b.address-range" "not an SAbus address";
    COMMAND_RANGE = Warning "dp7b.command-range" "not an SAbus command";
    DATA_BYTE = Error "dp7b.data-byte" "data is not printable";
    DATA_LENGTH = Warning "dp7b.data-length" "not the length that a DP-7B uses";
    DEVICE_TYPE = Warning "dp7b.device-type" "not a DP-7B";
    COMMAND_BITS = Error "dp7b.command-bits" "fixed command bits are wrong";
    BOTH_COMMANDS = Info "dp7b.both-commands" "the outcome is not documented";
    STATUS_BITS = Error "dp7b.status-bits" "fixed status bits are wrong";
    MODE = Error "dp7b.mode" "not exactly one mode";
    SYSTEM_ON = Error "dp7b.system-on" "system on without de-ice on";
}

const ADDRESS_BYTE: Range<usize> = ADDRESS_AT..COMMAND_AT;
const COMMAND_BYTE: Range<usize> = COMMAND_AT..DATA_AT;
// Section 5.3.
const DEVICE: Range<usize> = DATA_AT..DATA_AT + 4;
const REVISION: Range<usize> = DEVICE.end..DEVICE.end + 2;
// Section 5.4.
const STATUS_BYTES: Range<usize> = DATA_AT..DATA_AT + 2;
const MODE_BYTE: Range<usize> = DATA_AT + 1..DATA_AT + 2;
// Section 5.5.
const ACTION: Range<usize> = DATA_AT..DATA_AT + 1;

pub(super) fn frame(protocol: &Dp7b, frame: &[u8], out: &mut dyn Description) {
    let out = &mut Describer::new(out);
    out.envelope("start", frame, 0..ADDRESS_AT);
    if let Some(&address) = frame.get(ADDRESS_AT) {
        out.field("address", ADDRESS_BYTE, Value::Code(address));
    }
    let Message { address, body } = match protocol.parse(frame) {
        Ok(message) => message,
        Err(damage) => return out.damage(frame, damage),
    };
    let etx = frame.len() - 2;
    out.each_byte(&ADDRESS_RANGE, frame, ADDRESS_BYTE, "31 to 6F", |byte| {
        BUS_ADDRESSES.contains(&byte)
    });
    out.each_byte(&COMMAND_RANGE, frame, COMMAND_BYTE, "30 to 7F", |byte| {
        BUS_COMMANDS.contains(&byte)
    });
    out.each_byte(&DATA_BYTE, frame, DATA_AT..etx, "20 to 7F", is_printable);
    match body {
        Body::Nak { command } | Body::Other { command, .. } => {
            out.field("command", COMMAND_BYTE, Value::Code(command));
        }
        _ => out.envelope("command", frame, COMMAND_BYTE),
    }
    match body {
        Body::TypeQuery | Body::StatusQuery | Body::Nak { .. } => {}
        Body::TypeReply { device, revision: [major, minor] } => {
            out.text("device", DEVICE, &device);
            out.text("revision", REVISION, &[major, b'.', minor]);
            if device != PANEL_TYPE && address == protocol.address {
                out.finding(&DEVICE_TYPE, DEVICE, Latin1(&PANEL_TYPE), Latin1(&device));
            }
        }
        Body::Command(bits) => command(bits, out),
        Body::StatusReply(bits) | Body::CommandReply(bits) => status(bits, out),
        Body::Other { lead, command, data } => {
            out.text("data", DATA_AT..etx, data);
            let expected = match (lead, command) {
                (Lead::Stx, TYPE | STATUS) => Some(0),
                (Lead::Stx, COMMAND) => Some(1),
                (Lead::Ack, STATUS | COMMAND) => Some(2),
                // At another address this is just a neighbour naming itself.
                (Lead::Ack, TYPE) if address == protocol.address => Some(6),
                _ => None,
            };
            if let Some(expected) = expected.filter(|_| protocol.may_be_panel(address)) {
                let expected = format_args!("{expected} data bytes");
                out.finding(&DATA_LENGTH, DATA_AT..etx, expected, data.len());
            }
        }
    }
    out.envelope("end", frame, etx..etx + 1);
    out.envelope("checksum", frame, etx + 1..etx + 2);
}

fn command(command: Command, out: &mut Describer<'_>) {
    let action = match (command.standby(), command.manual_on()) {
        (false, false) => "release",
        (true, false) => "standby",
        (false, true) => "manual-on",
        (true, true) => "both",
    };
    out.field("action", ACTION, Value::Word(action));
    if command.0 & !0x03 != Command::RELEASE.0 {
        out.finding(&COMMAND_BITS, ACTION, "40 to 43", Hex(&[command.0]));
    }
    if command.standby() && command.manual_on() {
        let words = "standby and manual on at once; the outcome is not documented";
        out.finding_in_words(&BOTH_COMMANDS, ACTION, ("standby or manual on", "both"), words);
    }
}

fn status(status: Status, out: &mut Describer<'_>) {
    let modes = Status::MODES.iter().filter(|&&(_, bit)| status.has(bit));
    match (modes.clone().count(), modes.clone().next()) {
        (1, Some(&(mode, _))) => out.field("mode", MODE_BYTE, Value::Word(mode)),
        (count, _) => {
            out.field("mode", MODE_BYTE, Value::Word(if count == 0 { "none" } else { "several" }));
            out.finding(&MODE, MODE_BYTE, "1 mode bit", count);
        }
    }
    for &(name, bit) in &Status::FLAGS {
        out.flag(name, if bit > 0xFF { DATA_AT } else { DATA_AT + 1 }, status.has(bit));
    }
    let mask = |bits: &[(&str, u16)]| bits.iter().fold(0, |mask, (_, bit)| mask | bit);
    let mended = status.0 & (mask(&Status::FLAGS) | mask(&Status::MODES)) | Status::FIXED;
    if mended != status.0 {
        out.finding(
            &STATUS_BITS,
            STATUS_BYTES,
            Hex(&mended.to_be_bytes()),
            Hex(&status.0.to_be_bytes()),
        );
    }
    if status.has(Status::SYSTEM_ON) && !status.has(Status::DEICE_ON) {
        out.plain_finding(&SYSTEM_ON, STATUS_BYTES, "SO only with DO", "SO alone");
    }
}
