//! The DNF ST400-CP control panel.

mod allow_list;
mod cases;
mod compose;
mod detect;
mod fuzz;
mod inputs;
mod lcd;
mod mirror;
mod model;
mod quirks;
mod sequences;

use linetap_parsers::Codec;
use linetap_parsers::st400::{Message, St400};

use crate::emulator::DemoStep::*;
use crate::emulator::{Demo, Emulate, Model, Quirk, Quirks};
use crate::host::{HostCases, HostFacts, Shown};
use crate::session::{AllowList, Format, Link};

const STX: u8 = 0x02;
// Where these stand in a frame, after STX.
const COUNT_AT: usize = 1;
const COMMAND_AT: usize = 2;

/// Any count and body under a correct checksum.
fn frame(count: u8, body: &[u8]) -> Vec<u8> {
    let mut frame = [&[STX, count], body].concat();
    frame.push(frame.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte)));
    frame
}

impl Link for St400 {
    fn allow_list(&self) -> Box<dyn AllowList> {
        Box::new(allow_list::Next::default())
    }

    fn probe(&self, _may_actuate: bool) -> Result<Vec<u8>, &'static str> {
        Ok(frame(1, b"S"))
    }

    fn filler(&self) -> Vec<u8> {
        // The document gives no time-out, so a receiver may wait for the largest count.
        vec![0; 258]
    }

    fn is_report(&self, frame: &[u8]) -> bool {
        matches!(
            self.parse(frame),
            Ok(Message::KeyChange { .. } | Message::WheelPosition(_) | Message::TbarPosition(_))
        )
    }

    fn is_refusal(&self, frame: &[u8]) -> bool {
        self.parse(frame) == Ok(Message::Nak)
    }

    fn state_format(&self, key: &str) -> Format {
        match key.split('.').next() {
            Some("row") => Format::Text,
            Some("style") => Format::Style,
            Some("leds" | "keys") => Format::List,
            _ if matches!(key, "tbar" | "wheel.position") => Format::Number,
            _ => Format::Word,
        }
    }

    fn reply_section(&self) -> Option<&'static str> {
        Some("5b")
    }
}

impl Emulate for St400 {
    fn model(&self, quirks: Quirks) -> Box<dyn Model> {
        Box::new(model::Panel::new(self.clone(), quirks))
    }

    fn quirks(&self) -> &'static [Quirk] {
        quirks::QUIRKS
    }

    fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        vec![
            ("press KEYS", "hold keys down, such as 5 or 1,3-4"),
            ("release KEYS", "let keys go"),
            ("wheel STEPS", "turn the wheel; clockwise is positive"),
            ("tbar 0..64", "move the T-bar"),
        ]
    }

    fn demo(&self) -> &'static Demo {
        &Demo {
            addresses: &[],
            steps: &[
                Say("blank"),
                Say("text row=0 column=4 size=large highlight=true text=\"REPLAY DESK\""),
                Say("table x=0 y=3 widths=12,24 heights=2,2,2 border=double"),
                Say("text row=4 column=2 text=\"VTR 1\""),
                Say("text row=4 column=16 size=wide text=00:12:07:24"),
                Say("key-query"),
                Do("press 5"),
                Say("leds lit=5"),
                Do("release 5"),
                Say("wheel-mode mode=shuttle"),
                Do("wheel 4"),
                Do("wheel 9"),
                Do("wheel 9"),
                Collide("key-query"),
                Say("key-query"),
                Noise(&[0xFF, 0x7E]),
                Do("tbar 20"),
                Do("tbar 64"),
                Say("tbar-query"),
                Say("text row=31 column=0 text=CUE"),
                Cut("leds lit=1-8"),
                Say("leds lit=1-8"),
                Say("wheel-mode mode=off"),
            ],
        }
    }
}

impl HostCases for St400 {
    fn host_facts(&self) -> &'static HostFacts {
        &const {
            HostFacts {
                // They put 02, 11 and 13 into the data, and a minus sign.
                reports: &[
                    "press 2",
                    "release 2",
                    "tbar 2",
                    "tbar 19",
                    "press 1-46",
                    "release 1-46",
                    "wheel -5",
                    "wheel 5",
                    "press 1,5",
                    "release 1,5",
                    "tbar 64",
                    "tbar 0",
                ],
                shown: Some(Shown {
                    stimulus: "press 2,13,46",
                    undo: "release 2,13,46",
                    key: "keys",
                    value: "2,13,46",
                }),
                ..HostFacts::plain("5b", "5a")
            }
        }
    }
}
