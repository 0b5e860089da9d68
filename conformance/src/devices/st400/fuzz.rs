//! What the fuzzer must know.

use linetap_parsers::st400::St400;

use super::{COMMAND_AT, COUNT_AT, STX, frame};
use crate::fuzz::{AllowedReply, FuzzTarget};
use crate::session::Link;

const TEXT: &[u8] = b"D\x01\x01\0\0Hi\0";
const TABLE: &[u8] = b"I\0\0\x01\x01\0\0\x03\x02";
const AREA: &[u8] = b"P\x01\x01\0\0";
const WHEEL: &[u8] = b"M\x01\xF0\x10\0";

impl FuzzTarget for St400 {
    fn wrap(&self, body: &[u8]) -> Vec<u8> {
        let counts_itself =
            self.inclusive_count && body.first().is_some_and(|letter| b"DIP".contains(letter));
        let body = &body[..body.len().min(255 - usize::from(counts_itself))];
        frame(body.len() as u8 + u8::from(counts_itself), body)
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        [b"S", b"T", b"W", TEXT, TABLE, AREA, WHEEL, b"L\0\0\0\0\0", b"B", b"N"]
            .map(Vec::from)
            .into()
    }

    fn address_len(&self) -> usize {
        0
    }

    fn padding(&self) -> u8 {
        0
    }

    fn limits(&self) -> Vec<(&'static str, Vec<u8>)> {
        let fields: [(_, _, usize, &[u8]); 17] = [
            ("text row", TEXT, 1, &[255, 30, 29]),
            ("text column", TEXT, 2, &[255, 40, 39]),
            ("text size", TEXT, 3, &[255, 4, 3]),
            ("highlight", TEXT, 4, &[255, 2]),
            ("text end", TEXT, 7, b"x"),
            ("table style", TABLE, 1, &[255, 2]),
            ("table rows", TABLE, 3, &[0, 255, 30]),
            ("table columns", TABLE, 4, &[0, 255, 40]),
            ("table corner", TABLE, 6, &[255, 30, 29]),
            ("table width", TABLE, 7, &[255, 0, 39]),
            ("area rows", AREA, 1, &[0, 255, 30]),
            ("area columns", AREA, 2, &[0, 255, 40]),
            ("area x", AREA, 3, &[255, 40, 39]),
            ("area y", AREA, 4, &[255, 30, 29]),
            ("wheel divide", WHEEL, 1, &[0, 255, 97]),
            ("wheel limit", WHEEL, 2, &[0x80, 0x7F]),
            ("wheel mode", WHEEL, 4, &[255, 3]),
        ];
        let with =
            |body: &[u8], at: usize, value| [&body[..at], &[value], &body[at + 1..]].concat();
        let turns = (0..3).flat_map(|turn| {
            fields.iter().filter_map(move |&(name, body, at, values)| {
                Some((name, with(body, at, *values.get(turn)?)))
            })
        });
        let whole = [
            ("table rows", b"I\0\0\0\x01\0\0\x03".to_vec()),
            ("table columns", b"I\0\0\x01\0\0\0\x03".to_vec()),
            ("text length", [&TEXT[..5], &[b'x'; 249], &[0]].concat()),
            ("text bottom", [&b"D\x1D\x27\x03\0"[..], &[b'x'; 248], &[0]].concat()),
            ("leds", b"L\xFF\xFF\xFF\xFF\xFF".to_vec()),
        ];
        turns.chain(whole).collect()
    }

    fn bad_envelopes(&self) -> Vec<Vec<u8>> {
        let wrong_counts = |len| [0, 255, len + 1, len - 1, 128];
        let frames = |body: &[u8]| wrong_counts(body.len() as u8).map(|count| frame(count, body));
        [frames(b"S"), frames(TEXT)].concat()
    }

    fn allowed_reply(&self, sent: &[u8]) -> AllowedReply {
        // By either reading of the count, and wherever a receiver may start a frame.
        let is_valid_at = |start: &[u8]| {
            let lengths = start
                .get(COUNT_AT)
                .map_or([0; 2], |&count| [2, 1].map(|more| usize::from(count) + more));
            lengths.into_iter().any(|len| {
                len > 2
                    && start.get(..=len).is_some_and(|whole| {
                        frame(whole[COUNT_AT], &whole[COMMAND_AT..len]) == whole
                    })
            })
        };
        let holds_a_request = (0..sent.len()).any(|at| sent[at] == STX && is_valid_at(&sent[at..]));
        if holds_a_request { AllowedReply::ValidReply } else { AllowedReply::Refusal }
    }

    fn is_acceptance(&self, frame: &[u8]) -> bool {
        !self.is_refusal(frame)
    }
}
