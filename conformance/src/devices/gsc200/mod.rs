//! The ST GS-C200 stepper motor controller.

mod allow_list;
mod cases;
mod compose;
mod detect;
mod fuzz;
mod mirror;
mod model;
mod motion;
mod quirks;
mod sequences;

pub(super) use allow_list::known_effect;

use linetap_parsers::Direction;
use linetap_parsers::gsc200::{Answer, Gsc200, Message};

use crate::emulator::DemoStep::*;
use crate::emulator::{Demo, Emulate, Model, Quirk, Quirks};
use crate::error::Error;
use crate::host::{HostCases, HostFacts};
use crate::session::{AllowList, Check, Format, Link, NEEDS_PROBE, Session};

const CR: u8 = 0x0D;
/// Address, command, argument and checksum.
const MAX_LEGAL_LEN: usize = 11;
/// The probe where the user names none but allows actuation: it can only stop the motor.
const STOP: &str = "Z";

/// Any text as a line, under the checksum that is set.
fn line(module: &Gsc200, text: &[u8]) -> Vec<u8> {
    [text, module.checksum.of(text).as_slice(), &[CR]].concat()
}

fn command_to(module: &Gsc200, address: Option<u8>, command: &str) -> Vec<u8> {
    let address = address.map(|address| address.to_string()).unwrap_or_default();
    line(module, format!("{address}{command}").as_bytes())
}

impl Link for Gsc200 {
    fn address(&self) -> Option<u8> {
        self.address
    }

    fn allow_list(&self) -> Box<dyn AllowList> {
        Box::new(allow_list::ProbeOnly::new(self))
    }

    fn check_probe(&self) -> Result<(), Error> {
        allow_list::harmless_probe(self).map(drop)
    }

    fn probe(&self, may_actuate: bool) -> Result<Vec<u8>, &'static str> {
        let command = Gsc200::probe(self).or(may_actuate.then_some(STOP));
        Ok(command_to(self, self.address, command.ok_or(NEEDS_PROBE)?))
    }

    fn is_unfinished(&self, request: &[u8]) -> bool {
        // A legacy checksum can be CR, and then the CR that ends the line is still to come.
        request.strip_suffix(&[CR]).is_some_and(|text| self.checksum.of(text) == Some(CR))
    }

    fn filler(&self) -> Vec<u8> {
        // A bare CR would complete a command that was half received; DEL spoils it first.
        vec![0x7F, 0x7F, CR]
    }

    fn is_refusal(&self, frame: &[u8]) -> bool {
        matches!(self.parse_from(frame, Direction::Device), Ok(Message::Answer(Answer::Error(_))))
    }

    /// Its state cannot be read, so the best that can be done is to stop the motor.
    fn restore_requests(&self, session: &mut Session<'_>) -> Check<Vec<Vec<u8>>> {
        cases::stop(session, self).map(|request| vec![request])
    }

    fn state_format(&self, key: &str) -> Format {
        match key {
            "outputs" => Format::List,
            "position" | "last_move" | "program_length" => Format::Number,
            _ => Format::Word,
        }
    }

    fn reply_section(&self) -> Option<&'static str> {
        Some("page 10")
    }

    fn safe_state_request(&self) -> Option<Vec<u8>> {
        Some(command_to(self, self.address, STOP))
    }
}

impl Emulate for Gsc200 {
    fn model(&self, quirks: Quirks) -> Box<dyn Model> {
        Box::new(model::Module::new(self.clone(), quirks))
    }

    fn quirks(&self) -> &'static [Quirk] {
        quirks::QUIRKS
    }

    fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        vec![("busy on|off", "answer as if a program were running")]
    }

    fn demo(&self) -> &'static Demo {
        &Demo {
            addresses: &[1, 2],
            steps: &[
                Say("command-f address=1"),
                Say("output address=2 output=3"),
                Say("move address=1 steps=1500"),
                Collide("move address=2 steps=-200"),
                Say("command-q address=2"),
                Say("output address=1 output=4"),
                Say("program address=1"),
                Say("loop-start address=1"),
                Say("move address=1 steps=400"),
                Say("repeat address=1 times=20"),
                Say("command-px address=1"),
                Noise(&[0x00, 0x7F]),
                Say("command-f address=3"),
                Say("execute address=1"),
                Say("output address=1 output=1"),
                Say("stop address=1"),
                Say("command-f address=1"),
            ],
        }
    }
}

impl HostCases for Gsc200 {
    fn host_facts(&self) -> &'static HostFacts {
        &const {
            HostFacts {
                binding_warnings: &["gsc200.argument"],
                states: &[("busy on", "busy off")],
                ..HostFacts::plain("page 10", "page 10")
            }
        }
    }
}
