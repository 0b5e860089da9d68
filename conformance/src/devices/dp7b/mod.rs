//! The ASE DP-7B de-ice panel.

mod allow_list;
mod cases;
mod compose;
mod detect;
mod fuzz;
mod mirror;
mod model;
mod quirks;
mod sequences;

use linetap_parsers::dp7b::{Command, Dp7b, Status};

use crate::emulator::DemoStep::*;
use crate::emulator::{Demo, Emulate, Model, Quirk, Quirks};
use crate::host::{HostCases, HostFacts, Shown};
use crate::session::{AllowList, Check, Link, Session};

const STX: u8 = 0x02;
const ETX: u8 = 0x03;
const ACK: u8 = 0x06;
const NAK: u8 = 0x15;
const TYPE: u8 = 0x30;
const STATUS: u8 = 0x31;
const COMMAND: u8 = 0x32;

/// Any envelope, also one that the encoder would refuse.
fn frame(lead: u8, body: &[u8]) -> Vec<u8> {
    let mut frame = [&[lead], body, &[ETX]].concat();
    frame.push(frame.iter().fold(0, |lrc, byte| lrc ^ byte));
    frame
}

impl Link for Dp7b {
    fn address(&self) -> Option<u8> {
        Some(self.address)
    }

    fn allow_list(&self) -> Box<dyn AllowList> {
        Box::new(allow_list::Next::default())
    }

    fn probe(&self, _may_actuate: bool) -> Result<Vec<u8>, &'static str> {
        Ok(frame(STX, &[self.address, STATUS]))
    }

    fn filler(&self) -> Vec<u8> {
        // The first 00 spoils any command that was half received; ETX and an LRC then end it.
        vec![0x00, ETX, 0x00]
    }

    fn is_refusal(&self, frame: &[u8]) -> bool {
        frame.starts_with(&[NAK])
    }

    fn restore_requests(&self, session: &mut Session<'_>) -> Check<Vec<Vec<u8>>> {
        let status = cases::settled_status(session, self)?;
        let bits = u8::from(status.has(Status::MC_STANDBY))
            | u8::from(status.has(Status::MC_MANUAL_ON)) << 1;
        Ok(vec![frame(STX, &[self.address, COMMAND, Command::RELEASE.0 | bits])])
    }

    fn reply_section(&self) -> Option<&'static str> {
        Some("5.2")
    }
}

impl Emulate for Dp7b {
    fn model(&self, quirks: Quirks) -> Box<dyn Model> {
        Box::new(model::Panel::new(self.address, quirks))
    }

    fn quirks(&self) -> &'static [Quirk] {
        quirks::QUIRKS
    }

    fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        vec![
            ("switch auto|standby|manual", "turn the front panel switch"),
            ("remote on|off", "close or open the remote manual-on contact"),
            ("snow on|off", "start or stop snow on the sensor"),
            ("heater on|off", "close or open the heater monitor contact"),
        ]
    }

    fn demo(&self) -> &'static Demo {
        &Demo {
            addresses: &[0x51, 0x52],
            steps: &[
                Say("type-query address=51"),
                Say("type-query address=52"),
                Say("status-query address=51"),
                Say("status-query address=52"),
                Do("@51 snow on"),
                Say("status-query address=51"),
                Do("@51 heater on"),
                Say("status-query address=51"),
                Collide("status-query address=52"),
                Say("status-query address=52"),
                Say("command address=52 action=manual-on"),
                Noise(&[0x00, 0xFF]),
                Say("status-query address=52"),
                Say("status-query address=53"),
                Cut("status-query address=51"),
                Say("status-query address=51"),
                Do("@51 switch standby"),
                Say("status-query address=51"),
                Say("sabus-command address=52 command=39"),
                Say("command address=52 action=release"),
                Say("status-query address=52"),
            ],
        }
    }
}

impl HostCases for Dp7b {
    fn host_facts(&self) -> &'static HostFacts {
        &const {
            HostFacts {
                binding_warnings: &["dp7b.address-range", "dp7b.command-range", "dp7b.data-length"],
                states: &[
                    ("snow on", "snow off"),
                    ("switch standby", "switch auto"),
                    ("switch manual", "switch auto"),
                    ("remote on", "remote off"),
                    ("heater on", "heater off"),
                ],
                shown: Some(Shown {
                    stimulus: "switch standby",
                    undo: "switch auto",
                    key: "mode",
                    value: "standby",
                }),
                ..HostFacts::plain("5.2", "3.1")
            }
        }
    }
}
