//! What the fuzzer must know.

use linetap_parsers::Codec;
use linetap_parsers::fdan::{Fdan, Message};

use super::{ACK, AUX, CLEAR_WRITE, EOT, FLASH_OFF, FLASH_ON, INQUIRY, SOT, STX, WRITE, record};
use crate::fuzz::{AllowedReply, FuzzTarget};

fn body(sign: &Fdan, command: u8, rest: &[u8]) -> Vec<u8> {
    [format!("{:02X}", sign.address).as_bytes(), &[command], rest].concat()
}

/// What may be replied to the packet that starts `rest`.
fn allowed_reply_to(sign: &Fdan, rest: &[u8]) -> AllowedReply {
    let address =
        rest.get(1..3).and_then(|digits| crate::message::unhex(std::str::from_utf8(digits).ok()?));
    match address.as_deref() {
        Some(&[address]) if address == sign.address => {}
        Some(&[_]) => return AllowedReply::Silence,
        // A board may refuse an address that it cannot read.
        _ => return AllowedReply::Refusal,
    }
    let packet = &rest[..rest.iter().position(|&byte| byte == EOT).map_or(rest.len(), |at| at + 1)];
    // Whatever the firmware, 20 to AF and the quotes are the only text.
    let is_text = |code: &u8| matches!(*code, 0x20..=0xAF | 0xF0..=FLASH_OFF);
    let is_valid = matches!(sign.parse(packet), Ok(Message::Packet(it)) if it.records.iter().all(|record| record.text.iter().all(is_text)));
    // The manual does not say what may follow an inquiry, or where else AUX may stand.
    let is_open =
        packet.ends_with(&[EOT]) && (packet.get(3) == Some(&INQUIRY) || packet.contains(&AUX));
    if is_valid || is_open { AllowedReply::ValidReply } else { AllowedReply::Refusal }
}

impl FuzzTarget for Fdan {
    fn wrap(&self, body: &[u8]) -> Vec<u8> {
        [&[SOT], body, &[EOT]].concat()
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let text = record(1, 1, *self.positions().start(), b"Hi");
        let quoted = record(2, 1, 16, &[FLASH_ON, self.bold_quotes()[0], b'A', FLASH_OFF]);
        let styled = [&[AUX][..], b"00", &quoted].concat();
        vec![body(self, INQUIRY, &[]), body(self, WRITE, &text), body(self, CLEAR_WRITE, &styled)]
    }

    fn address_len(&self) -> usize {
        2
    }

    fn padding(&self) -> u8 {
        b'x'
    }

    fn limits(&self) -> Vec<(&'static str, Vec<u8>)> {
        let last = *self.positions().end();
        let bold = self.bold_quotes()[0];
        let records = [
            ("line", record(1, 9, 1, b"x")),
            ("channel", record(9, 1, 1, b"x")),
            ("position", record(1, 1, 99, b"x")),
            ("text length", record(1, 1, 1, &[b'x'; 600])),
            ("no record", Vec::new()),
            ("empty text", record(1, 1, 1, b"")),
            ("line 0", record(1, 0, 1, b"x")),
            ("channel 0", record(0, 1, 1, b"x")),
            ("position 0", record(1, 1, 0, &[bold, b'x'])),
            ("line", record(8, self.lines() + 1, 1, b"x")),
            ("position", record(8, self.lines(), last + 1, b"x")),
            ("position", record(8, self.lines(), last, &[bold, b'x', b'y'])),
            ("quotes", record(1, 1, 1, &[b'x', bold])),
            ("quotes", record(1, 1, 1, &[FLASH_ON; 70])),
            ("text byte", record(1, 1, 1, &[0xB0])),
            ("text byte", record(1, 1, 1, &[0x1F])),
            ("text length", record(1, 1, 1, &[b'x'; 100])),
            ("records", record(1, 1, 1, b"x").repeat(130)),
            ("aux", [AUX, b'F', b'F'].repeat(90)),
            ("aux", vec![AUX]),
            ("records", vec![STX; 40]),
        ];
        records.map(|(field, rest)| (field, body(self, WRITE, &rest))).into()
    }

    fn allowed_reply(&self, sent: &[u8]) -> AllowedReply {
        let starts =
            (0..sent.len()).filter(|&at| sent[at] == SOT && sent.get(at + 1) != Some(&SOT));
        let allowed: Vec<_> = starts.map(|at| allowed_reply_to(self, &sent[at..])).collect();
        match allowed.iter().max_by_key(|&&allowed_reply| allowed_reply as u8) {
            // A board may also refuse noise, or a packet in which it has lost its place.
            Some(AllowedReply::Silence)
                if allowed.len() > 1
                    || sent[0] != SOT
                    || sent.iter().position(|&it| it == EOT) != Some(sent.len() - 1) =>
            {
                AllowedReply::Refusal
            }
            allowed_reply => allowed_reply.copied().unwrap_or(AllowedReply::Refusal),
        }
    }

    fn is_acceptance(&self, frame: &[u8]) -> bool {
        frame == [ACK]
    }
}
