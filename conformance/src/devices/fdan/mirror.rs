//! A sign as its packets show it.

use std::time::Duration;

use linetap_parsers::Codec;
use linetap_parsers::fdan::{Fdan, Message};

use super::sign::Sign;
use crate::analysis::mirror::{
    DeviceView, ObservedState, OwnedRecord, Row, Span, UNKNOWN, UNKNOWN_CELL, entry, framed, value,
};
use crate::emulator::{Quirks, State};

#[derive(Clone)]
struct Observed {
    codec: Fdan,
    sign: Sign,
}

impl ObservedState for Observed {
    fn observe(&mut self, seen: &OwnedRecord) {
        if let Ok(Message::Packet(packet)) = self.codec.parse(&seen.bytes) {
            self.sign.apply(&packet);
        }
    }

    fn state(&self, _now: Duration) -> State {
        let mut state = self.sign.describe();
        state
            .entry("aux".into())
            .and_modify(|aux| aux.push_str(if aux.is_empty() { UNKNOWN } else { "" }));
        state
    }
}

impl DeviceView for Fdan {
    fn unknown_state(&self, _address: Option<u8>) -> Option<Box<dyn ObservedState>> {
        let sign = Sign::filled_with(UNKNOWN_CELL, self.clone(), Quirks::default());
        Some(Box::new(Observed { codec: self.clone(), sign }))
    }

    /// Channel 1, and each other that shows some text.
    fn draw(&self, state: &State) -> Vec<Row> {
        let width = self.positions().count();
        let lines = 1..=self.lines();
        let of = |key: &str, channel: u8, line| value(state, &format!("{key}.{channel}.{line}"));
        let draw_line = |channel, line| {
            let padded = |key, fill| of(key, channel, line).chars().chain(std::iter::repeat(fill));
            let mut left_half = None;
            let cells = padded("text", ' ').zip(padded("style", '.')).take(width).map(
                |cell @ (character, style)| {
                    let is_bold = "bB".contains(style);
                    let is_right = left_half == Some(cell);
                    left_half = (is_bold && !is_right).then_some(cell);
                    Span {
                        is_bold,
                        flashes: "fB".contains(style),
                        ..Span::cell(if is_right { ' ' } else { character })
                    }
                },
            );
            cells.collect()
        };
        let has_text = |channel| {
            lines
                .clone()
                .any(|line| !of("text", channel, line).trim_matches([' ', UNKNOWN_CELL]).is_empty())
        };
        let channels = (1..=8).filter(|&channel| channel == 1 || has_text(channel));
        let signs = channels.flat_map(|channel| {
            framed(&channel.to_string(), width, lines.clone().map(|line| draw_line(channel, line)))
        });
        signs.chain(self.has_aux().then(|| entry("AUX", value(state, "aux")))).collect()
    }
}
