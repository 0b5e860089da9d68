//! The panel as its status replies show it.

use std::time::Duration;

use linetap_parsers::Codec;
use linetap_parsers::dp7b::{Body, Dp7b, Status};

use super::model::{self, COMMANDS};
use crate::analysis::mirror::{
    DeviceView, ObservedState, OwnedRecord, Row, Span, UNKNOWN, entry, framed, lamp, value,
};
use crate::emulator::{State, on_off, state};

const LAMPS: [(&str, &str); 4] = [
    ("STANDBY", "lamp.standby"),
    ("AUTO", "lamp.auto"),
    ("MANUAL", "lamp.manual"),
    ("DE-ICE", "lamp.deice"),
];
const ENTRIES: [(&str, &str); 5] = [
    ("mode", "mode"),
    ("switch", "switch"),
    ("M&C command", "command"),
    ("remote", "remote"),
    ("heater", "heater"),
];

#[derive(Clone)]
struct Observed {
    codec: Dp7b,
    status: Option<Status>,
}

impl ObservedState for Observed {
    fn observe(&mut self, seen: &OwnedRecord) {
        match self.codec.parse(&seen.bytes).map(|message| message.body) {
            Ok(Body::StatusReply(status) | Body::CommandReply(status)) => {
                self.status = Some(status)
            }
            // Only the reply tells what a command has done.
            Ok(Body::Command(_)) => self.status = None,
            _ => {}
        }
    }

    fn state(&self, _now: Duration) -> State {
        let Some(status) = self.status else {
            let keys = LAMPS.iter().chain(&ENTRIES);
            return keys.map(|&(_, key)| (key.into(), UNKNOWN.into())).collect();
        };
        let has = |bits| status.has(bits);
        let modes: Vec<_> =
            Status::MODES.iter().filter(|mode| has(mode.1)).map(|mode| mode.0).collect();
        let switch =
            usize::from(has(Status::LOCAL_STANDBY)) + 2 * usize::from(has(Status::LOCAL_MANUAL_ON));
        let command =
            usize::from(has(Status::MC_STANDBY)) + 2 * usize::from(has(Status::MC_MANUAL_ON));
        state([
            ("mode", modes.join(" and ")),
            ("switch", ["auto", "standby", "manual", "both"][switch].into()),
            ("command", COMMANDS[command].into()),
            ("remote", on_off(has(Status::REMOTE_MANUAL_ON))),
            // The monitor is reported only while de-icing is on.
            (
                "heater",
                if has(Status::DEICE_ON) { on_off(has(Status::SYSTEM_ON)) } else { UNKNOWN.into() },
            ),
            ("lamp.standby", model::lamp(has(Status::STANDBY_MODE), !has(Status::LOCAL_STANDBY))),
            ("lamp.auto", model::lamp(has(Status::AUTO_MODE), false)),
            ("lamp.manual", model::lamp(has(Status::MANUAL_MODE), !has(Status::LOCAL_MANUAL_ON))),
            ("lamp.deice", model::lamp(has(Status::DEICE_ON), has(Status::SYSTEM_ON))),
        ])
    }
}

impl DeviceView for Dp7b {
    fn unknown_state(&self, address: Option<u8>) -> Option<Box<dyn ObservedState>> {
        matches!(address, Some(0x51..=0x6F))
            .then(|| Box::new(Observed { codec: self.clone(), status: None }) as _)
    }

    fn draw(&self, state: &State) -> Vec<Row> {
        let lamps = LAMPS.map(|(caption, key)| {
            let caption = Span::label(format_args!(" {caption:<8}"));
            vec![Span::label(' '), lamp(value(state, key)), caption]
        });
        let mut rows = framed("", 11, lamps);
        for (row, (caption, key)) in rows.iter_mut().zip(ENTRIES) {
            row.extend([Span::label(' ')].into_iter().chain(entry(caption, value(state, key))));
        }
        rows
    }

    fn hot_keys(&self) -> &'static [(char, &'static [&'static str])] {
        &[
            ('1', &["snow on", "snow off"]),
            ('2', &["switch standby", "switch manual", "switch auto"]),
            ('3', &["remote on", "remote off"]),
            ('4', &["heater on", "heater off"]),
        ]
    }
}
