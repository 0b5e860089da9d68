//! The panel's cases, and the exchanges that they share.

mod commands;
mod inputs;
mod link;

use linetap_parsers::dp7b::{Body, Command, Dp7b, Status};
use linetap_parsers::{Codec, Direction};

use super::{COMMAND, STATUS, STX, TYPE, frame};
use crate::message::DecodedFrame;
use crate::session::{Check, CheckError, Session, ensure, fail};
use crate::suite::{Case, CaseList, Cases, Document, Untestable, untestable};
use crate::time::millis;

const COMMAND_BITS: u16 = Status::MC_STANDBY | Status::MC_MANUAL_ON;

const INPUT_BITS: u16 = Status::LOCAL_STANDBY | Status::LOCAL_MANUAL_ON | Status::REMOTE_MANUAL_ON;

impl CaseList for Dp7b {
    fn cases(&self) -> Vec<Case> {
        let groups = [
            link::queries,
            link::addressing,
            link::damage,
            link::conventions,
            commands::accepted,
            commands::ignored,
            commands::sabus,
            commands::deicing,
            inputs::switches,
            inputs::sensor,
        ];
        Cases::of(self, &groups)
    }

    fn actuation(&self) -> &'static str {
        "switches manual on and standby, sends a release and standby to other addresses, and sends every \
         undocumented command code from 33 to 7F. It puts the M&C command back at the end"
    }

    fn document(&self) -> &'static Document {
        &Document {
            title: "Automated Systems Engineering, DP-7B Integration and Operation",
            revision: "revision 1.10, 2015-11-02",
            sections: &[
                ("1.1", "Controls and indicators"),
                ("2", "Installing the DP-7B"),
                ("3.1", "Setting the M&C address"),
                ("4", "Operating the DP-7B"),
                ("5.1", "Character recognition"),
                ("5.2", "Message protocol"),
                ("5.3", "Device type and revision level query"),
                ("5.4", "Device status query"),
                ("5.5", "Device command and status query"),
                ("SAbus", "Conventions from the manuals of other SAbus devices"),
            ],
        }
    }

    fn untestable(&self) -> &'static [Untestable] {
        untestable! {
            "1.1" "The de-ice dry contact closes while de-icing is on" "it needs a meter on the terminal block";
            "3.1" "The panel drives the bus only while it replies" "a UART cannot tell a floating line from an idle one";
            "3.1" "The line runs at 9600 baud, 7E1" "any exchange shows the rate, but a receiver need not check parity";
            "3.1" "The DIP switch sets the address at power-up, and all off disables M&C" "it needs the unit opened and restarted; run the suite at each address that matters";
            "3.1" "Switch 1 connects a terminating resistor" "it is electrical";
            "4" "Standby clears the sensor's remaining delay-off time" "the delay is the sensor's, and is not given";
            "5.5" "What both command bits do, and whether the panel switch or M&C wins" "the document does not say";
        }
    }
}

pub(super) fn request(panel: &Dp7b, code: u8, data: &[u8]) -> Vec<u8> {
    frame(STX, &[&[panel.address, code], data].concat())
}

/// Sends a request whose reply must bear the panel's address, break no rule, and suit `accept`.
fn ask<T>(
    s: &mut Session<'_>,
    panel: &Dp7b,
    request: &[u8],
    expected: &str,
    accept: impl Fn(Body<'_>) -> Option<T>,
) -> Check<T> {
    let expected = format!("{expected} from {:02X}", panel.address);
    let protocol = s.link.protocol();
    s.exchange(request, &expected, |reply| {
        let is_valid = DecodedFrame::of(&protocol, Direction::Device, reply).errors.is_empty();
        let message =
            panel.parse(reply).ok().filter(|it| it.address == panel.address && is_valid)?;
        accept(message.body)
    })
}

pub(super) fn revision(s: &mut Session<'_>, panel: &Dp7b) -> Check<[u8; 2]> {
    let revision =
        ask(s, panel, &request(panel, TYPE, &[]), "type DP7B and a revision", |body| match body {
            Body::TypeReply { device, revision } if device == *b"DP7B" => Some(revision),
            _ => None,
        })?;
    s.revision = Some(format!("{}.{}", revision[0].escape_ascii(), revision[1].escape_ascii()));
    Ok(revision)
}

fn status(s: &mut Session<'_>, panel: &Dp7b) -> Check<Status> {
    ask(s, panel, &request(panel, STATUS, &[]), "a status that makes sense", |body| match body {
        Body::StatusReply(status) => Some(status),
        _ => None,
    })
}

/// The status once an earlier command has had time to show, however little sense it makes.
pub(super) fn settled_status(s: &mut Session<'_>, panel: &Dp7b) -> Check<Status> {
    s.pause(millis(250))?;
    let read = s.exchange(&request(panel, STATUS, &[]), "a status", |reply| {
        match panel.parse(reply).ok()?.body {
            Body::StatusReply(status) => Some(status),
            _ => None,
        }
    });
    read.map_err(|error| match error {
        CheckError::Fail { .. } => CheckError::Unverified(
            "not run: the M&C command could not be read, so it could not be restored afterwards"
                .into(),
        ),
        other => other,
    })
}

/// Polls for up to two seconds: the document does not say how soon a change shows.
pub(super) fn await_status(
    s: &mut Session<'_>,
    panel: &Dp7b,
    expected: &str,
    holds: impl Fn(Status) -> bool,
) -> Check<Status> {
    let deadline = s.now() + millis(2000);
    loop {
        let seen = status(s, panel)?;
        if holds(seen) {
            return Ok(seen);
        } else if s.now() > deadline {
            return fail(expected, words(seen));
        }
        s.pause(millis(100))?;
    }
}

fn words(status: Status) -> String {
    let set = Status::MODES.into_iter().chain(Status::FLAGS).filter(|&(_, bit)| status.has(bit));
    format!("status {:04X}: {}", status.0, set.map(|(name, _)| name).collect::<Vec<_>>().join(", "))
}

fn send_command(s: &mut Session<'_>, panel: &Dp7b, command: Command) -> Check {
    let accept = |body: Body<'_>| matches!(body, Body::CommandReply(_)).then_some(());
    let expected = "a reply to command 32 whose status makes sense";
    ask(s, panel, &request(panel, COMMAND, &[command.0]), expected, accept)
}

fn bits_of(command: Command) -> u16 {
    u16::from(command.0 & 0x03) << 12
}

/// Gives a command, and waits until the status shows its bits and no others.
pub(super) fn command(s: &mut Session<'_>, panel: &Dp7b, command: Command) -> Check<Status> {
    send_command(s, panel, command)?;
    let [msb, mmo] = [command.0 & 1, command.0 >> 1 & 1];
    let expected = format!("MSB {msb} and MMO {mmo} after command {:02X}", command.0);
    await_status(s, panel, &expected, |status| status.0 & COMMAND_BITS == bits_of(command))
}

/// After time for a change to show, the M&C bits must still be those of `command`.
fn expect_still(s: &mut Session<'_>, panel: &Dp7b, command: Command, after: &str) -> Check {
    s.pause(millis(200))?;
    let seen = status(s, panel)?;
    let expected = format!("command {:02X} still in force after {after}", command.0);
    ensure(seen.0 & COMMAND_BITS == bits_of(command), expected, words(seen))
}

/// Whether the mode is the one that the inputs ask for. Where they disagree, any mode is.
fn mode_fits_inputs(status: Status) -> bool {
    let standby = status.0 & (Status::LOCAL_STANDBY | Status::MC_STANDBY) != 0;
    let manual =
        status.0 & (Status::LOCAL_MANUAL_ON | Status::REMOTE_MANUAL_ON | Status::MC_MANUAL_ON) != 0;
    match (standby, manual) {
        (false, false) => status.has(Status::AUTO_MODE),
        (true, false) => status.has(Status::STANDBY_MODE),
        (false, true) => status.has(Status::MANUAL_MODE),
        (true, true) => true,
    }
}

fn await_fitting_mode(s: &mut Session<'_>, panel: &Dp7b) -> Check<Status> {
    await_status(s, panel, "the mode that the command bits ask for", mode_fits_inputs)
}

/// The frame with the bits of `flip` inverted in its LRC.
fn with_bad_lrc(mut frame: Vec<u8>, flip: u8) -> Vec<u8> {
    frame.last_mut().into_iter().for_each(|lrc| *lrc ^= flip);
    frame
}

/// The addresses that differ from the panel's in one bit, then all the others, without neighbours.
fn other_addresses(s: &Session<'_>, panel: &Dp7b) -> Vec<u8> {
    let near = (0..7).map(|bit| panel.address ^ 1 << bit);
    let others = near.chain(0x50..=0x70).chain([0x30, 0x31, 0x7F]);
    others
        .filter(|address| *address != panel.address && !s.options.neighbours.contains(address))
        .collect()
}
