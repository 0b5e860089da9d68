//! The module's cases, and the exchanges that they share.

mod commands;
mod link;

use linetap_parsers::Direction;
use linetap_parsers::gsc200::{Answer, Gsc200, Message};

use super::{STOP, command_to};
use crate::session::{Check, Session, ensure};
use crate::suite::{Case, Cases};
use crate::time::millis;

pub(super) fn all(module: &Gsc200) -> Vec<Case> {
    Cases::of(
        module,
        &[link::answers, link::checksums, link::addressing, commands::direct, commands::programs],
    )
}

fn command(module: &Gsc200, text: &str) -> Vec<u8> {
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
fn ask_when_free(s: &mut Session<'_>, module: &Gsc200, line: &[u8]) -> Check<char> {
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

fn accepted(s: &mut Session<'_>, module: &Gsc200, text: &str) -> Check {
    accepted_line(s, module, &command(module, text))
}

/// The line with the bits of `flip` inverted in its checksum.
fn with_bad_checksum(mut line: Vec<u8>, flip: u8) -> Vec<u8> {
    let at = line.len() - 2;
    line[at] ^= flip;
    line
}
