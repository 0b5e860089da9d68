//! The module's cases, and the exchanges that they share.

mod commands;
mod link;

pub(super) use commands::{Dialect, SWING, stays_busy};

use linetap_parsers::Direction;
use linetap_parsers::gsc200::{Answer, Gsc200, Message};

use super::{STOP, command_to};
use crate::session::{Check, Session, ensure};
use crate::suite::{Case, CaseList, Cases, Document, Untestable, untestable};
use crate::time::millis;

impl CaseList for Gsc200 {
    fn cases(&self) -> Vec<Case> {
        let groups = [
            link::answers,
            link::checksums,
            link::addressing,
            commands::examples,
            commands::checksums,
            commands::direct,
            commands::programs,
        ];
        Cases::of(self, &groups)
    }

    fn actuation(&self) -> &'static str {
        "sets the outputs, makes moves of up to 999 steps and back, starts and at once stops \
         longer ones, and runs programs in place of the one in RAM. One of those swings the motor 200 steps \
         to and fro for some seconds. With a program as observer, it lets moves of up to \
         999999 steps run to their end if that takes under 20 s. It sends Z (stop), A3 and a move of one \
         step to other addresses. At the end it stops the motor and reloads the stored program"
    }

    fn document(&self) -> &'static Document {
        &Document {
            title: "STMicroelectronics, GS-C200 and GS-C200S datasheet",
            revision: "undated; page 10 of 31, and parts of four more",
            sections: &[
                ("page 10", "The format of commands and answers"),
                ("other pages", "Outputs, moves and programs"),
            ],
        }
    }

    fn untestable(&self) -> &'static [Untestable] {
        untestable! {
            "page 10" "The number after E tells the kind of error" "the table of errors is not in the available pages of the manual";
            "page 10" "V carries a position, or the state of inputs and outputs" "the available pages of the manual name no command that gets this answer; give one as probe= to check its form";
            "page 10" "With no checksum, the parity bit guards a message" "the character format is not in the available pages of the manual";
            "page 10" "The SEL and CHS pins choose the address and the checksum" "they need rewiring; run the suite at each setting that matters";
            "other pages" "M saves the program to EEPROM" "it would destroy the user's stored program";
            "other pages" "What Q, F, K and the commands on the missing pages do" "the available pages of the manual give only some of their letters";
        }
    }
}

pub(super) fn command(module: &Gsc200, text: &str) -> Vec<u8> {
    command_to(module, module.address, text)
}

/// Sends a line, and gives the letter of its answer, which must be of a documented form.
fn ask(s: &mut Session<'_>, module: &Gsc200, line: &[u8]) -> Check<char> {
    s.exchange(line, "Y, B, R, or E or V with 1 to 7 characters", |reply| {
        match module.parse_from(reply, Direction::Device) {
            Ok(Message::Answer(Answer::Other(_))) | Err(_) => None,
            Ok(_) => Some(reply[0].into()),
        }
    })
}

/// Stops the motor, and gives the line that did so.
pub(super) fn stop(s: &mut Session<'_>, module: &Gsc200) -> Check<Vec<u8>> {
    let line = command(module, STOP);
    let letter = ask(s, module, &line)?;
    ensure(letter != 'B', "no B after Z", letter).map(|()| line)
}

/// Like `ask`, but asks again while the module is busy, as it may be until a move has ended.
pub(super) fn ask_when_free(s: &mut Session<'_>, module: &Gsc200, line: &[u8]) -> Check<char> {
    let deadline = s.now() + millis(5000);
    loop {
        match ask(s, module, line)? {
            'B' if s.now() < deadline => s.pause(millis(50))?,
            letter => return Ok(letter),
        }
    }
}

fn accepted_line(s: &mut Session<'_>, module: &Gsc200, line: &[u8]) -> Check {
    let letter = ask_when_free(s, module, line)?;
    ensure(letter == 'Y', format_args!("Y after \"{}\"", line.escape_ascii()), letter)
}

pub(super) fn accepted(s: &mut Session<'_>, module: &Gsc200, text: &str) -> Check {
    accepted_line(s, module, &command(module, text))
}

/// The line with the bits of `flip` inverted in its checksum.
fn with_bad_checksum(mut line: Vec<u8>, flip: u8) -> Vec<u8> {
    let at = line.len() - 2;
    line[at] ^= flip;
    line
}
