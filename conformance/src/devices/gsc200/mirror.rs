//! A module's last known state.

use std::time::Duration;

use linetap_parsers::gsc200::{Answer, Command, Gsc200, Message};

use super::motion::Motion;
use crate::analysis::mirror::{DeviceView, ObservedState, OwnedRecord, Row, UNKNOWN, entry, value};
use crate::emulator::{State, on_off, state};

const ENTRIES: [(&str, &str); 8] = [
    ("position", "position"),
    ("last move", "last_move"),
    ("outputs set", "outputs"),
    ("programming", "programming"),
    ("program size", "program_length"),
    ("busy", "running"),
    ("last value", "last_value"),
    ("last error", "last_error"),
];

/// The position stays unknown: our pages do not say which answer gives it.
#[derive(Clone)]
struct Observed {
    codec: Gsc200,
    motion: Motion,
    /// The motion's program is the module's: it was heard from its start.
    knows_program: bool,
    known: State,
}

impl Observed {
    fn obey(&mut self, command: &Command<'_>, now: Duration) {
        self.motion.obey(command, now, false);
        self.knows_program = matches!(command, Command::Program | Command::ProgramS)
            || self.knows_program && *command != Command::Reload;
        let model = self.motion.describe();
        let tells_mode = matches!(
            command,
            Command::Program
                | Command::ProgramS
                | Command::Execute
                | Command::Other { letters: b"Px", .. }
        );
        let revealed = [
            ("outputs", !value(&model, "outputs").is_empty()),
            ("last_move", !value(&model, "last_move").is_empty()),
            ("programming", tells_mode || value(&self.known, "programming") != UNKNOWN),
            ("program_length", self.knows_program),
        ];
        let known = revealed.map(|(key, is_known)| {
            (key, if is_known { value(&model, key) } else { UNKNOWN }.into())
        });
        self.known.extend(state(known));
        if matches!(command, Command::Execute | Command::Move(_) | Command::Stop) {
            self.known.insert("running".into(), UNKNOWN.into());
        }
    }
}

impl ObservedState for Observed {
    fn observe(&mut self, seen: &OwnedRecord) {
        let (key, value) = match self.codec.parse_from(&seen.bytes, seen.direction) {
            Ok(Message::Command { command, .. }) => return self.obey(&command, seen.time),
            Ok(Message::Answer(answer @ (Answer::Busy | Answer::Ready))) => {
                ("running", on_off(answer == Answer::Busy))
            }
            Ok(Message::Answer(Answer::Value(value))) => {
                ("last_value", value.escape_ascii().to_string())
            }
            Ok(Message::Answer(Answer::Error(code))) => ("last_error", code.to_string()),
            _ => return,
        };
        self.known.insert(key.into(), value);
    }

    fn state(&self, _now: Duration) -> State {
        self.known.clone()
    }
}

impl DeviceView for Gsc200 {
    fn unknown_state(&self, address: Option<u8>) -> Option<Box<dyn ObservedState>> {
        let known = state(ENTRIES.map(|(_, key)| (key, UNKNOWN.into())));
        let motion = Motion::default();
        let observed = Observed { codec: self.clone(), motion, knows_program: false, known };
        (address != Some(0)).then(|| Box::new(observed) as _)
    }

    fn draw(&self, state: &State) -> Vec<Row> {
        ENTRIES.map(|(caption, key)| entry(caption, value(state, key))).into()
    }
}
