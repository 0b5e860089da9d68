//! RFC 2217: a serial port behind Telnet.

use super::Received;
use crate::sys::Pin;
use crate::{Fault, Line, Parity};

const IAC: u8 = 255;
const DONT: u8 = 254;
const DO: u8 = 253;
const WONT: u8 = 252;
const WILL: u8 = 251;
const BEGIN: u8 = 250;
const END: u8 = 240;
const BINARY: u8 = 0;
const NO_GO_AHEAD: u8 = 3;
const COM_PORT: u8 = 44;
const SET_CONTROL: u8 = 5;
const SET_LINE_STATE_MASK: u8 = 10;
const LINE_STATE_NOTICE: u8 = 106;
const LINE_STATES: [(u8, Fault); 4] =
    [(2, Fault::Overrun), (4, Fault::Parity), (8, Fault::Framing), (16, Fault::Break)];
/// The rest of a longer subnegotiation is skipped; none that we read is.
const MAX_SUBNEGOTIATION_LEN: usize = 16;

pub(super) const GREETING: [u8; 15] = [
    IAC,
    WILL,
    COM_PORT,
    IAC,
    WILL,
    BINARY,
    IAC,
    DO,
    BINARY,
    IAC,
    WILL,
    NO_GO_AHEAD,
    IAC,
    DO,
    NO_GO_AHEAD,
];

#[derive(Clone, Copy, Debug, Default)]
enum State {
    #[default]
    Data,
    Command,
    Option(u8),
    Sub,
    SubCommand,
}

#[derive(Debug, Default)]
pub(super) struct Telnet {
    state: State,
    sub: Vec<u8>,
    /// Whether the server takes port settings, once it has said.
    pub is_agreed: Option<bool>,
    /// What is owed to the server, not to its line.
    pub answers: Vec<u8>,
}

pub(super) fn escaped(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == IAC))).collect()
}

fn command(code: u8, value: &[u8]) -> Vec<u8> {
    [&[IAC, BEGIN, COM_PORT, code], &escaped(value)[..], &[IAC, END]].concat()
}

/// Also turns flow control off, and asks to be told of line errors.
pub(super) fn set_line(line: Line) -> Vec<u8> {
    let parities = [Parity::None, Parity::Odd, Parity::Even, Parity::Mark, Parity::Space];
    let parity = 1 + parities.iter().position(|&it| it == line.parity()).unwrap_or(0) as u8;
    let errors = LINE_STATES.iter().map(|(bit, _)| bit).sum();
    let rest = [
        (2, line.data_bits()),
        (3, parity),
        (4, line.stop_bits()),
        (SET_CONTROL, 1),
        (SET_LINE_STATE_MASK, errors),
    ];
    command(1, &line.baud().to_be_bytes())
        .into_iter()
        .chain(rest.into_iter().flat_map(|(code, value)| command(code, &[value])))
        .collect()
}

pub(super) fn set_pin(pin: Pin, is_high: bool) -> Vec<u8> {
    command(SET_CONTROL, &[if pin == Pin::Dtr { 8 } else { 11 } + u8::from(!is_high)])
}

impl Telnet {
    pub fn undo(&mut self, raw: &[u8], out: &mut Received) {
        for &byte in raw {
            match (std::mem::take(&mut self.state), byte) {
                (State::Data, IAC) => self.state = State::Command,
                (State::Data, _) | (State::Command, IAC) => out.bytes.push(byte),
                (State::Command, WILL..=DONT) => self.state = State::Option(byte),
                (State::Command, BEGIN) => (self.state, self.sub) = (State::Sub, Vec::new()),
                (State::Command, _) => {}
                (State::Option(verb), _) => self.negotiate(verb, byte),
                (State::Sub, IAC) => self.state = State::SubCommand,
                (State::Sub, _) | (State::SubCommand, IAC) => {
                    self.sub.extend((self.sub.len() < MAX_SUBNEGOTIATION_LEN).then_some(byte));
                    self.state = State::Sub;
                }
                (State::SubCommand, _) => {
                    if let [COM_PORT, LINE_STATE_NOTICE, bits] = self.sub[..] {
                        LINE_STATES
                            .iter()
                            .filter(|(bit, _)| bits & bit != 0)
                            .for_each(|&(_, fault)| out.fault(fault));
                    }
                }
            }
        }
    }

    /// The greeting has offered all that we take, so only refusals are ever owed.
    fn negotiate(&mut self, verb: u8, option: u8) {
        match (verb, option) {
            (DO | DONT, COM_PORT) => self.is_agreed = Some(verb == DO),
            (_, BINARY | NO_GO_AHEAD | COM_PORT) | (DONT | WONT, _) => {}
            _ => self.answers.extend([IAC, if verb == DO { WONT } else { DONT }, option]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_doubled_ff_is_one_wherever_the_read_is_cut() {
        let raw =
            [1, 255, 255, 2, 255, 253, 44, 255, 253, 24, 255, 250, 44, 106, 16, 255, 240, 255, 255];
        for read_len in 1..=raw.len() {
            let (mut telnet, mut out) = (Telnet::default(), Received::default());
            raw.chunks(read_len).for_each(|read| telnet.undo(read, &mut out));
            assert_eq!((out.bytes, out.faults), (vec![1, 255, 2, 255], vec![(3, Fault::Break)]));
            assert_eq!((telnet.is_agreed, telnet.answers), (Some(true), vec![255, 252, 24]));
        }
    }
}
