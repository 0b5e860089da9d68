//! A display as its frames show it.

use std::time::Duration;

use linetap_parsers::Codec;
use linetap_parsers::nd48::Nd48;

use super::model::Display;
use crate::analysis::mirror::{
    DeviceView, Ink, ObservedState, OwnedRecord, Row, Span, UNKNOWN, UNKNOWN_CELL, entry, framed,
    value,
};
use crate::emulator::{Io, Model, Quirks, State};

const CHARACTERS: &str = " 0123456789-_=ABCDEFGHIJLNOPRSTUY";
/// For each of those, segments a to g as bits 0 to 6. The document gives none; these are usual.
const SHAPES: &[u8] = b"\x00\x3F\x06\x5B\x4F\x66\x6D\x7D\x07\x7F\x6F\x40\x08\x48\x77\x7C\x39\x5E\x79\x71\x3D\x76\x30\x1E\x38\x54\x5C\x73\x50\x6D\x78\x3E\x6E";
/// The segment that each cell of a digit belongs to.
const CELLS: [&str; 5] = [" aa ", "f  b", " gg ", "e  c", " dd."];

#[derive(Clone)]
struct Observed {
    codec: Nd48,
    display: Display,
    knows_digits: bool,
    knows_attributes: bool,
}

impl ObservedState for Observed {
    fn observe(&mut self, seen: &OwnedRecord) {
        if let Ok(message) = self.codec.parse(&seen.bytes) {
            self.display.take(&message, seen.time);
            self.knows_digits |= !message.data.is_empty();
            self.knows_attributes |= message.attributes.is_some();
        }
    }

    fn state(&self, now: Duration) -> State {
        let mut display = self.display.clone();
        if display.alarm().is_some_and(|due| due <= now) {
            let mut io = Io::default();
            io.now = now;
            display.wake(&mut io);
        }
        let mut state = display.state();
        let unknown_digits = UNKNOWN_CELL.to_string().repeat(self.codec.digits.into());
        state.extend((!self.knows_digits).then(|| ("display".into(), unknown_digits)));
        let unknown = ["blink", "brightness"].into_iter().filter(|_| !self.knows_attributes);
        state.extend(unknown.map(|key| (key.into(), UNKNOWN.into())));
        state
    }
}

impl DeviceView for Nd48 {
    fn unknown_state(&self, _address: Option<u8>) -> Option<Box<dyn ObservedState>> {
        Some(Box::new(Observed {
            codec: self.clone(),
            display: Display::new(self.clone(), Quirks::default()),
            knows_digits: false,
            knows_attributes: !self.has_attributes,
        }))
    }

    fn draw(&self, state: &State) -> Vec<Row> {
        let shown = value(state, "display");
        let flashes = value(state, "blink") == "on";
        let mut digits = Vec::<(char, bool)>::new();
        for character in shown.chars() {
            match digits.last_mut() {
                Some((_, point)) if character == '.' => *point = true,
                _ => digits.push((character, false)),
            }
        }
        let draw_row = |cells: &str| {
            let draw_digit = |&digit| {
                cells.chars().chain([' ']).map(move |cell| Span { flashes, ..segment(digit, cell) })
            };
            [Span::label(' ')].into_iter().chain(digits.iter().flat_map(draw_digit)).collect()
        };
        let mut rows = framed("", 1 + 5 * digits.len(), CELLS.map(draw_row));
        let text = if shown.contains(UNKNOWN_CELL) { UNKNOWN } else { shown.trim() };
        let beside = [
            entry("shows", text),
            entry("blink", value(state, "blink")),
            entry("brightness", value(state, "brightness")),
        ];
        for (row, beside) in rows.iter_mut().skip(1).zip(beside) {
            row.extend([Span::label(' ')].into_iter().chain(beside));
        }
        rows
    }
}

fn segment((character, point): (char, bool), cell: char) -> Span {
    let shape = CHARACTERS.find(character.to_ascii_uppercase()).map(|index| SHAPES[index]);
    let is_lit = |shape: u8| shape >> (cell as u8 - b'a') & 1 != 0;
    match (cell, shape) {
        ('.', _) if point => Span::new(Ink::Lit, '●'),
        (' ' | '.', _) => Span::new(Ink::Lit, ' '),
        _ if character == UNKNOWN_CELL => Span::cell(UNKNOWN_CELL),
        // A character with no usual shape is written out.
        ('g', None) => Span::new(Ink::Lit, character),
        ('a' | 'd' | 'g', Some(shape)) if is_lit(shape) => Span::new(Ink::Lit, '━'),
        (_, Some(shape)) if is_lit(shape) => Span::new(Ink::Lit, '┃'),
        _ => Span::new(Ink::Lit, ' '),
    }
}
