//! The panel as its traffic shows it.

use std::time::Duration;

use linetap_parsers::Codec;
use linetap_parsers::st400::{Bitmap, COLUMNS, KEYS, LEDS, Message, ROWS, St400};

use super::lcd::Lcd;
use super::model::wheel_mode;
use crate::analysis::mirror::{
    DeviceView, Ink, ObservedState, OwnedRecord, Row, Span, UNKNOWN, UNKNOWN_CELL, entry, framed,
    value,
};
use crate::emulator::{Quirks, State, on_off, state};
use crate::message::{list, numbers};

const WIDTH: usize = COLUMNS as usize;
const GRID_WIDTH: u32 = 8;

#[derive(Clone)]
struct Observed {
    codec: St400,
    lcd: Lcd,
    controls: State,
}

impl ObservedState for Observed {
    fn observe(&mut self, seen: &OwnedRecord) {
        let mut set = |key: &str, value: String| _ = self.controls.insert(key.into(), value);
        let listed = |set: Bitmap| list(set.numbers());
        match self.codec.parse(&seen.bytes) {
            Ok(Message::Leds(lit)) => set("leds", listed(lit)),
            Ok(Message::KeyStatus(pressed) | Message::KeyChange { pressed, .. }) => {
                set("keys", listed(pressed))
            }
            Ok(Message::WheelMode(setup)) => {
                set("wheel.mode", wheel_mode(setup.mode));
                set("wheel.position", UNKNOWN.into());
            }
            Ok(Message::WheelPosition(position)) => set("wheel.position", position.to_string()),
            Ok(Message::TbarPosition(position)) => set("tbar", position.to_string()),
            Ok(switch @ (Message::DisplayOn | Message::DisplayOff)) => {
                set("lcd", on_off(switch == Message::DisplayOn))
            }
            Ok(message) => self.lcd.apply(&message),
            Err(_) => {}
        }
    }

    fn state(&self, _now: Duration) -> State {
        let mut state = self.controls.clone();
        self.lcd.describe(&mut state);
        state
    }
}

impl DeviceView for St400 {
    fn unknown_state(&self, _address: Option<u8>) -> Option<Box<dyn ObservedState>> {
        let keys = ["lcd", "leds", "keys", "wheel.mode", "wheel.position", "tbar"];
        Some(Box::new(Observed {
            codec: self.clone(),
            lcd: Lcd::filled_with(UNKNOWN_CELL, Quirks::default()),
            controls: state(keys.map(|key| (key, UNKNOWN.into()))),
        }))
    }

    fn draw(&self, state: &State) -> Vec<Row> {
        let of = |key| value(state, key);
        let mut tbar = entry("T-bar", of("tbar"));
        tbar.extend(of("tbar").parse().map(|at: usize| {
            Span::new(Ink::Lit, format_args!(" {}", "█".repeat(at.min(64).div_ceil(8))))
        }));
        let side = [
            vec![
                entry("LCD", of("lcd")),
                entry("wheel mode", of("wheel.mode")),
                entry("wheel", of("wheel.position")),
                tbar,
            ],
            grid("LEDs", LEDS, of("leds")),
            grid("keys", KEYS, of("keys")),
        ];
        let mut rows = framed("", WIDTH, screen(state));
        for (row, beside) in rows.iter_mut().zip(side.concat()) {
            row.extend([Span::label(' ')].into_iter().chain(beside));
        }
        rows
    }

    fn hot_keys(&self) -> &'static [(char, &'static [&'static str])] {
        &[
            ('1', &["press 1", "release 1"]),
            ('2', &["press 2", "release 2"]),
            ('3', &["press 3", "release 3"]),
            ('4', &["press 4", "release 4"]),
            ('5', &["wheel -1"]),
            ('6', &["wheel 1"]),
            ('7', &["tbar 16", "tbar 32", "tbar 48", "tbar 64", "tbar 0"]),
        ]
    }
}

/// An enlarged character is drawn once, in the first of its cells.
fn screen(state: &State) -> Vec<Row> {
    let mut upper_halves = [None; WIDTH];
    let draw_row = |number| {
        let padded = |key: &str, fill| {
            value(state, &format!("{key}.{number:02}")).chars().chain(std::iter::repeat(fill))
        };
        let mut left_half = None;
        let cells = padded("row", ' ').zip(padded("style", '.')).zip(&mut upper_halves).map(
            |(cell @ (character, style), upper_half)| {
                let (is_wide, is_high) = ("wlWL".contains(style), "hlHL".contains(style));
                let [is_right, is_lower] =
                    [&mut left_half, upper_half].map(|half| half.take() == Some(cell));
                (left_half, *upper_half) = (
                    (is_wide && !is_right).then_some(cell),
                    (is_high && !is_lower).then_some(cell),
                );
                let shown = Span::cell(if is_right || is_lower { ' ' } else { character });
                Span {
                    is_bold: is_wide || is_high,
                    is_inverse: style.is_ascii_uppercase(),
                    ..shown
                }
            },
        );
        cells.collect()
    };
    (0..ROWS).map(draw_row).collect()
}

fn grid(caption: &str, count: u32, set: &str) -> Vec<Row> {
    let on = numbers(set).unwrap_or_default();
    let cell = |number: u32| {
        let is_on = on.iter().any(|&it| u32::from(it) == number);
        let known_ink = if is_on { Ink::Lit } else { Ink::Dark };
        let ink = if set == UNKNOWN { Ink::Unknown } else { known_ink };
        [Span { is_inverse: is_on, ..Span::new(ink, format_args!("{number:2}")) }, Span::label(' ')]
    };
    let rows = (1..=count)
        .step_by(GRID_WIDTH as usize)
        .map(|first| (first..=count.min(first + GRID_WIDTH - 1)).flat_map(cell).collect());
    let summary = if on.len() > 3 { format!("{} on", on.len()) } else { set.into() };
    [entry(caption, &summary)].into_iter().chain(rows).collect()
}
