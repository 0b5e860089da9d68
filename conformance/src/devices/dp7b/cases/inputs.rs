//! The switch, the contacts and the lamps, which take an observer.

use linetap_parsers::dp7b::{Command, Dp7b, Status};

use super::{INPUT_BITS, await_status, command};
use crate::session::{Check, Session};
use crate::suite::{Cases, Needs};

fn at_rest(s: &mut Session<'_>, panel: &Dp7b) -> Check {
    if command(s, panel, Command::RELEASE)?.0 & INPUT_BITS != 0 {
        s.act("Turn the panel switch to AUTO", "switch auto")?;
        s.act("Open the remote manual-on contact", "remote off")?;
    }
    Ok(())
}

/// Does something, checks, and has it undone whatever the check found.
fn while_done(
    s: &mut Session<'_>,
    [done, undone]: [(&str, &str); 2],
    check: impl FnOnce(&mut Session<'_>) -> Check,
) -> Check {
    s.act(done.0, done.1)?;
    let checked = check(s);
    checked.and(s.act(undone.0, undone.1))
}

fn await_input(s: &mut Session<'_>, panel: &Dp7b, expected: &str, input: u16, mode: u16) -> Check {
    await_status(s, panel, expected, |status| status.0 & INPUT_BITS == input && status.has(mode))
        .map(drop)
}

pub(super) fn switches(cases: &mut Cases<Dp7b>) {
    const AUTO: (&str, &str) = ("Turn the panel switch to AUTO", "switch auto");
    cases.section("1.1", Needs::Both);
    let rule = "The switch at STANDBY sets LSB and standby mode, and lights the lamp steadily";
    cases.must("switch.standby", rule, |s, panel| {
        at_rest(s, panel)?;
        while_done(s, [("Turn the panel switch to STANDBY", "switch standby"), AUTO], |s| {
            let expected = "LSB and standby mode";
            await_input(s, panel, expected, Status::LOCAL_STANDBY, Status::STANDBY_MODE)?;
            let lamps = [("lamp.standby", "on"), ("lamp.auto", "off")];
            s.see("STANDBY is lit steadily, and AUTO is dark", &lamps)
        })
    });
    let rule = "The switch at MANUAL sets LMO and manual mode, and lights the lamp steadily";
    cases.must("switch.manual", rule, |s, panel| {
        at_rest(s, panel)?;
        while_done(s, [("Turn the panel switch to MANUAL", "switch manual"), AUTO], |s| {
            let expected = "LMO and manual mode";
            await_input(s, panel, expected, Status::LOCAL_MANUAL_ON, Status::MANUAL_MODE)?;
            let lamps = [("lamp.manual", "on"), ("lamp.auto", "off")];
            s.see("MANUAL is lit steadily, and AUTO is dark", &lamps)
        })
    });
    let rule = "The remote contact sets RMO and manual mode, and flashes the lamp";
    cases.must("remote.manual-on", rule, |s, panel| {
        at_rest(s, panel)?;
        let contact = [
            ("Close the remote manual-on contact", "remote on"),
            ("Open the remote contact", "remote off"),
        ];
        while_done(s, contact, |s| {
            let expected = "RMO and manual mode";
            await_input(s, panel, expected, Status::REMOTE_MANUAL_ON, Status::MANUAL_MODE)?;
            s.see("MANUAL flashes", &[("lamp.manual", "flashing")])
        })
    });
    let rule = "Under an M&C command its lamp flashes, and after a release AUTO is lit";
    cases.must("lamps.commanded", rule, |s, panel| {
        at_rest(s, panel)?;
        command(s, panel, Command::STANDBY)?;
        s.see("STANDBY flashes", &[("lamp.standby", "flashing")])?;
        command(s, panel, Command::MANUAL_ON)?;
        s.see("MANUAL flashes", &[("lamp.manual", "flashing")])?;
        command(s, panel, Command::RELEASE)?;
        s.see("AUTO is lit steadily", &[("lamp.auto", "on")])
    });
}

pub(super) fn sensor(cases: &mut Cases<Dp7b>) {
    cases.section("2", Needs::Both);
    let rule = "A triggered sensor sets DO; the heater monitor then sets SO and flashes DEICE ON";
    cases.must("sensor.deice-on", rule, |s, panel| {
        at_rest(s, panel)?;
        s.act("Open the heater monitor contact", "heater off")?;
        let snow =
            [("Trigger the snow sensor", "snow on"), ("Dry and reset the sensor", "snow off")];
        while_done(s, snow, |s| {
            await_status(s, panel, "DO without SO", |it| {
                it.has(Status::DEICE_ON) && !it.has(Status::SYSTEM_ON)
            })?;
            s.see("DEICE ON is lit steadily", &[("lamp.deice", "on")])?;
            while_done(s, HEATER, |s| {
                await_status(s, panel, "DO and SO", |it| {
                    it.has(Status::DEICE_ON | Status::SYSTEM_ON)
                })?;
                s.see("DEICE ON flashes", &[("lamp.deice", "flashing")])
            })
        })
    });
    let rule = "While de-icing is off, the heater monitor does not set SO";
    cases.must("sensor.monitor-ignored", rule, |s, panel| {
        at_rest(s, panel)?;
        command(s, panel, Command::STANDBY)?;
        while_done(s, HEATER, |s| {
            await_status(s, panel, "SO clear", |it| !it.has(Status::SYSTEM_ON)).map(drop)
        })
    });
}

const HEATER: [(&str, &str); 2] = [
    ("Close the heater monitor contact", "heater on"),
    ("Open the heater monitor contact", "heater off"),
];
