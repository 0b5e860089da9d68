//! What the fuzzer must know.

use linetap_parsers::nd48::Nd48;

use super::frame;
use crate::fuzz::{AllowedReply, FuzzTarget};

fn body(display: &Nd48, [points, attributes]: [u8; 2], data: &[u8]) -> Vec<u8> {
    let whole = frame(display, [display.address.unwrap_or(0), points, attributes], data);
    whole[display.start.as_slice().len()..whole.len() - display.end.bytes().len()].into()
}

fn filled(display: &Nd48, characters: &[u8]) -> Vec<u8> {
    let len = display.data_len.unwrap_or(display.digits);
    characters.iter().copied().cycle().take(len.into()).collect()
}

impl FuzzTarget for Nd48 {
    fn wrap(&self, body: &[u8]) -> Vec<u8> {
        [self.start.as_slice(), body, self.end.bytes()].concat()
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        [&b"12345"[..], b"-0.01"].map(|data| body(self, [0; 2], &filled(self, data))).into()
    }

    fn address_len(&self) -> usize {
        2 * usize::from(self.address.is_some())
    }

    fn padding(&self) -> u8 {
        b'8'
    }

    fn limits(&self) -> Vec<(&'static str, Vec<u8>)> {
        let fills = [
            ("control code", 0x1F),
            ("points", b'.'),
            ("high code", 0xFF),
            ("minus", b'-'),
            ("zeros", b'0'),
            ("high code", 0x7F),
            ("control code", 0x00),
        ];
        let mut limits: Vec<_> =
            fills.map(|(field, code)| (field, body(self, [0; 2], &filled(self, &[code])))).into();
        limits.extend([0, 32, 33].map(|len| ("data length", body(self, [0; 2], &vec![b'8'; len]))));
        limits.push(("header", body(self, [0xFF; 2], &filled(self, b"8"))));
        limits
    }

    fn allowed_reply(&self, sent: &[u8]) -> AllowedReply {
        // It never replies; this only tells whose frames these may be.
        let is_named = |address: u8| {
            sent.windows(2).any(|it| it.eq_ignore_ascii_case(format!("{address:02X}").as_bytes()))
        };
        if self.address.is_none_or(is_named) {
            AllowedReply::Unspecified
        } else {
            AllowedReply::Silence
        }
    }

    fn is_acceptance(&self, _frame: &[u8]) -> bool {
        false
    }

    fn liveness_check(&self, round: u64) -> Option<(Vec<u8>, (&'static str, String))> {
        // No case sends these digits, so a frozen display cannot show them by chance.
        let data = filled(self, [b"97", b"79", b"69"][(round % 3) as usize]);
        let frame = self.wrap(&body(self, [0; 2], &data));
        Some((frame, ("display", self.digits_for(&data, 0).to_string())))
    }
}
