//! The ST GS-C200 stepper motor controller.

mod cases;
mod compose;
mod detect;
mod fuzz;
mod mirror;
mod model;
mod motion;
mod quirks;

use linetap_parsers::gsc200::{Answer, Checksum, Gsc200, Message};
use linetap_parsers::{Direction, MAX_FRAME_LEN};

use crate::compose::Fields;
use crate::demo::{Beat::*, Demo};
use crate::emulator::{Model, Quirks};
use crate::kit::Kit;
use crate::session::{Check, Session};
use crate::suite::{Case, untestable};
use crate::{Error, Quirk, Untestable};

const CR: u8 = 0x0D;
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

impl Kit for Gsc200 {
    fn address(&self) -> Option<u8> {
        self.address
    }

    fn model(&self, quirks: Quirks) -> Box<dyn Model> {
        Box::new(model::Module::new(self.clone(), quirks))
    }

    fn quirks(&self) -> &'static [Quirk] {
        quirks::QUIRKS
    }

    fn stimuli(&self) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    fn forms(&self) -> &'static [(&'static str, &'static str)] {
        compose::FORMS
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        compose::message(self, name, fields)
    }

    fn may_actuate(&self, bytes: &[u8]) -> bool {
        // The line may carry seven bits, and firmware may skip what is not printable.
        let bytes: Vec<_> = bytes.iter().map(|byte| byte & 0x7F).collect();
        let probe = Gsc200::probe(self).unwrap_or_default().as_bytes();
        bytes.split_inclusive(|&byte| byte == CR).any(|line| {
            let text: Vec<_> = line
                .iter()
                .copied()
                .filter(u8::is_ascii_graphic)
                .skip_while(u8::is_ascii_digit)
                .collect();
            let checksum_len = usize::from(self.checksum != Checksum::Off && !probe.is_empty());
            let is_probe = text.starts_with(probe) && text.len() <= probe.len() + checksum_len;
            !(text.is_empty() || is_probe || !line.ends_with(&[CR]) && probe.starts_with(&text))
        })
    }

    fn unfinished<'a>(&self, sent: &'a [u8]) -> &'a [u8] {
        let start = sent.iter().rposition(|byte| byte & 0x7F == CR).map_or(0, |at| at + 1);
        &sent[start.max(sent.len().saturating_sub(MAX_FRAME_LEN))..]
    }

    fn probe(&self, may_actuate: bool) -> Result<Vec<u8>, &'static str> {
        let command = Gsc200::probe(self).or(may_actuate.then_some(STOP));
        let command = command.ok_or("no command is known to be harmless; name one with --set probe=COMMAND, or add --allow-actuation");
        Ok(command_to(self, self.address, command?))
    }

    fn filler(&self) -> Vec<u8> {
        // A bare CR would complete a command that was half received; DEL spoils it first.
        vec![0x7F, 0x7F, CR]
    }

    fn is_refusal(&self, frame: &[u8]) -> bool {
        matches!(self.parse_from(frame, Direction::Device), Ok(Message::Answer(Answer::Error(_))))
    }

    /// It cannot be asked how it is, but it can be left standing still.
    fn way_back(&self, session: &mut Session<'_>) -> Check<Option<Vec<u8>>> {
        cases::stop(session, self).map(Some)
    }

    fn cases(&self) -> Vec<Case> {
        cases::all(self)
    }

    fn reply_section(&self) -> Option<&'static str> {
        Some("page 10")
    }

    fn untestable(&self) -> &'static [Untestable] {
        untestable! {
            "page 10" "The number after E tells the kind of error" "the table of errors is not in our pages";
            "page 10" "V carries a position, or the state of inputs and outputs" "our pages name no command that draws it; give one as probe= to check its form";
            "page 10" "With no checksum, the parity bit guards a message" "the character format is not in our pages";
            "page 10" "The SEL and CHS pins choose the address and the checksum" "they need rewiring; run the suite at each setting that matters";
            "other pages" "M saves the program to EEPROM" "it would destroy the user's stored program";
            "other pages" "What Q, F, K and the commands that we lack do" "our pages give only some of their letters";
        }
    }

    fn demo(&self) -> &'static Demo {
        &Demo {
            addresses: &[1, 2],
            beats: &[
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
