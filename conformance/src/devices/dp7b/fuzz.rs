//! What the fuzzer must know.

use linetap_parsers::dp7b::Dp7b;

use super::{ACK, COMMAND, ETX, NAK, STATUS, STX, TYPE, frame};
use crate::fuzz::{AllowedReply, FuzzTarget};

impl FuzzTarget for Dp7b {
    fn wrap(&self, body: &[u8]) -> Vec<u8> {
        frame(STX, body)
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        [&[STATUS][..], &[TYPE], &[COMMAND, 0x40]]
            .map(|rest| [&[self.address], rest].concat())
            .into()
    }

    fn address_len(&self) -> usize {
        1
    }

    fn padding(&self) -> u8 {
        b'@'
    }

    fn limits(&self) -> Vec<(&'static str, Vec<u8>)> {
        let bits = [0x7F, 0x43, 0x44, 0x3F, 0x20, 0x00]
            .map(|bits| ("command bits", vec![self.address, COMMAND, bits]));
        let codes = [0x7F, 0x33, 0x2F, 0x20, 0x40, 0x1F, 0x00]
            .map(|code| ("command", vec![self.address, code]));
        let addresses =
            [0x50, 0x70, 0x30, 0x7F, 0x00].map(|address| ("address", vec![address, STATUS]));
        [&bits[..], &codes, &addresses].concat()
    }

    fn bad_envelopes(&self) -> Vec<Vec<u8>> {
        let body = [self.address, STATUS];
        vec![
            frame(ACK, &body),
            frame(NAK, &body),
            [&[STX], &body[..], &[b'@'; 600]].concat(),
            vec![ETX; 40],
        ]
    }

    fn allowed_reply(&self, sent: &[u8]) -> AllowedReply {
        let masked: Vec<_> = sent.iter().map(|byte| byte & 0x7F).collect();
        // A panel knows four control codes, and may skip the others anywhere but in the LRC.
        let is_kept = |&at: &usize| {
            masked[at] >= 0x20
                || [STX, ETX].contains(&masked[at])
                || at > 0 && masked[at - 1] == ETX
        };
        let stripped: Vec<_> = (0..masked.len()).filter(is_kept).map(|at| masked[at]).collect();
        let mut allowed_reply = AllowedReply::Silence;
        for bytes in [&masked, &stripped] {
            for start in (0..bytes.len())
                .map(|at| &bytes[at..])
                .filter(|rest| rest.starts_with(&[STX, self.address]))
            {
                let mut lrc = 0;
                let is_valid = start.windows(2).any(|pair| {
                    lrc ^= pair[0];
                    pair == [ETX, lrc]
                });
                allowed_reply = match (start.get(2), is_valid) {
                    // A NAK would have to echo a command byte that cannot stand in a frame.
                    (Some(0..0x20), _) => return AllowedReply::Unspecified,
                    (_, false) if allowed_reply != AllowedReply::ValidReply => {
                        AllowedReply::Refusal
                    }
                    _ => AllowedReply::ValidReply,
                };
            }
        }
        // A pty carries the eighth bit, and an echoed command may keep it.
        if allowed_reply != AllowedReply::Silence && masked != sent {
            AllowedReply::Unspecified
        } else {
            allowed_reply
        }
    }

    fn is_acceptance(&self, frame: &[u8]) -> bool {
        frame[0] == ACK
    }
}
