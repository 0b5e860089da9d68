//! The panel's commands and inputs for generated sequences, and what the document requires after each.

use linetap_parsers::dp7b::{self, Dp7b, Status};

use super::cases::{await_status, command, request, revision, settled_status};
use super::{ACK, COMMAND, STATUS, STX, TYPE, frame};
use crate::emulator::on_off;
use crate::sequence::{Call, Command, Kind, Oracle, Script, Sequenced};
use crate::session::{Check, CheckError, Options, Session};

/// What the switch or the M&C command asks for. The numbers are the command's bits.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Auto = 0,
    Standby = 1,
    Manual = 2,
}

const MODES: [Mode; 3] = [Mode::Auto, Mode::Standby, Mode::Manual];
const MODE_NAMES: [&str; 3] = ["auto", "standby", "manual"];

impl Sequenced for Dp7b {
    fn commands(&self) -> Vec<Command> {
        let input = |name, ways| Command::new(Kind::Input, name).feature("way", ways);
        let foreign = |kind, name| Command::new(kind, name).number("address", 0x51..=0x6F);
        vec![
            Command::new(Kind::Query, "status-query"),
            Command::new(Kind::Query, "type-query"),
            Command::new(Kind::Command, "command").feature("way", 3).setting_mode(),
            Command::new(Kind::Damaged, "bad-lrc").feature("way", 2).number("bit", 0..=6),
            foreign(Kind::ForeignQuery, "other-query")
                .feature("type", 2)
                .option("answered", true)
                .number("length", 0..=200),
            foreign(Kind::ForeignCommand, "other-command")
                .feature("way", 2)
                .option("answered", true),
            input("switch", 3).setting_mode(),
            input("remote", 2).setting_mode(),
            input("snow", 2),
            input("heater", 2),
        ]
    }

    fn oracle(&self, options: &Options) -> Box<dyn Oracle> {
        Box::new(Panel {
            settings: self.clone(),
            neighbours: options.neighbours.clone(),
            ..Panel::default()
        })
    }

    fn reports_its_state(&self) -> bool {
        true
    }
}

/// `None` is unknown.
#[derive(Clone, Default)]
struct Panel {
    settings: Dp7b,
    neighbours: Vec<u8>,
    revision: Option<String>,
    /// The observer works the inputs, so a sensor is there.
    has_inputs: bool,
    deices_in_manual: bool,
    command: Option<Mode>,
    switch: Option<Mode>,
    remote: Option<bool>,
    snow: Option<bool>,
    heater: Option<bool>,
    /// The sensor would de-ice in automatic mode. It keeps on for a time that is not given.
    is_triggered: Option<bool>,
    /// How many changes the status has not yet been seen to show. It may lag behind them.
    changes: usize,
    was_polled_last: bool,
}

impl Oracle for Panel {
    fn calibrate(
        &mut self,
        s: &mut Session<'_>,
        commands: &[Command],
        _is_observed: bool,
    ) -> Check {
        let [major, minor] = revision(s, &self.settings)?.map(char::from);
        self.revision = (major.is_alphanumeric() && minor.is_alphanumeric())
            .then(|| format!("{major}.{minor}"));
        let status = settled_status(s, &self.settings)?;
        let asked = |standby, manual| {
            MODES
                .get(usize::from(status.has(standby)) + 2 * usize::from(status.has(manual)))
                .copied()
        };
        self.command = asked(Status::MC_STANDBY, Status::MC_MANUAL_ON);
        self.switch = asked(Status::LOCAL_STANDBY, Status::LOCAL_MANUAL_ON);
        self.remote = Some(status.has(Status::REMOTE_MANUAL_ON));
        self.has_inputs = commands.iter().any(|it| it.kind == Kind::Input);
        // With no sensor attached, nothing may turn de-icing on.
        if commands.iter().any(|it| it.kind == Kind::Command) && self.switch == Some(Mode::Auto) {
            command(s, &self.settings, dp7b::Command::STANDBY)?;
            command(s, &self.settings, dp7b::Command::MANUAL_ON)?;
            match await_status(s, &self.settings, "DO", |it| it.has(Status::DEICE_ON)) {
                Err(CheckError::Fail { .. }) => {}
                other => self.deices_in_manual = other.is_ok() && !status.has(Status::DEICE_ON),
            }
        }
        Ok(())
    }

    fn rest(&mut self, script: &mut Script) {
        self.command = None;
        if self.has_inputs {
            self.switch = None;
            self.remote = None;
            ["switch", "remote", "snow", "heater"]
                .into_iter()
                .for_each(|input| self.work(input, 0, script));
            // This clears the sensor.
            self.give(Mode::Standby, script);
            self.poll(script);
        }
        self.give(Mode::Auto, script);
        self.poll(script);
    }

    fn prepare(&mut self, call: &Call, script: &mut Script) {
        let asked = MODES[call.get("way") as usize];
        if ["command", "bad-lrc", "other-command"].contains(&call.name)
            && self.command == Some(asked)
        {
            self.give(if asked == Mode::Standby { Mode::Auto } else { Mode::Standby }, script);
            self.poll(script);
        }
    }

    fn play(&mut self, call: &Call, script: &mut Script) {
        self.was_polled_last = false;
        match call.name {
            "status-query" => self.poll(script),
            "type-query" => {
                script.cite("5.3", "A type query is answered with DP7B and the same revision each time, and changes nothing");
                let reply = format!(
                    "type-reply {} device=DP7B revision={}",
                    self.address(),
                    self.revision.as_deref().unwrap_or("*")
                );
                script.exchange(&request(&self.settings, TYPE, &[]), &reply);
            }
            "command" => self.give(MODES[call.get("way") as usize], script),
            "bad-lrc" => {
                let mut damaged = request(&self.settings, COMMAND, &[0x40 | call.byte("way")]);
                let lrc = damaged.pop().unwrap_or_default() ^ 1 << call.get("bit");
                damaged.push(if lrc == STX { 0x7F } else { lrc });
                script.cite(
                    "5.2",
                    "A command with a bad checksum gets no reply, and is not carried out",
                );
                script.send_and(&damaged, "silence 30ms");
            }
            "other-query" | "other-command" => self.talk_to_another(call, script),
            input => self.work(input, call.get("way") as usize, script),
        }
    }

    fn reveal(&mut self, script: &mut Script) {
        if !self.was_polled_last {
            self.poll(script);
        }
    }

    fn look(&mut self, script: &mut Script) {
        let Some(mode) = self.mode() else { return };
        let lamp = |lit| {
            let is_remote =
                self.command == Some(lit) || lit == Mode::Manual && self.remote == Some(true);
            let ways = [
                ("off", mode != lit),
                ("on", self.switch == Some(lit)),
                ("flashing", is_remote && lit != Mode::Auto),
            ];
            ways.into_iter()
                .filter(move |&(way, may_be)| may_be && (way == "off" || mode == lit))
                .map(|(way, _)| way)
        };
        let keys = ["lamp.auto", "lamp.standby", "lamp.manual"];
        let mut state = Vec::from_iter(
            keys.into_iter()
                .zip(MODES)
                .flat_map(|(key, lit)| lamp(lit).map(move |way| (key, way.to_owned()))),
        );
        state.extend(
            self.system_is_on()
                .zip(self.is_deicing())
                .map(|(flashes, is_lit)| ("lamp.deice", super::model::lamp(is_lit, flashes))),
        );
        script.cite("1.1", "The lamp of the mode is lit: steadily for the panel switch, and flashing for M&C or the remote input. DEICE ON flashes with the heater monitor");
        script.see(state);
    }
}

impl Panel {
    fn address(&self) -> String {
        format!("address={:02X}", self.settings.address)
    }

    /// The document does not say who wins where standby and manual are both asked for.
    fn mode(&self) -> Option<Mode> {
        let asked =
            [self.switch?, self.command?, if self.remote? { Mode::Manual } else { Mode::Auto }];
        match (asked.contains(&Mode::Standby), asked.contains(&Mode::Manual)) {
            (true, true) => None,
            (true, false) => Some(Mode::Standby),
            (false, true) => Some(Mode::Manual),
            (false, false) => Some(Mode::Auto),
        }
    }

    fn is_deicing(&self) -> Option<bool> {
        match self.mode()? {
            Mode::Auto => self.is_triggered,
            Mode::Standby => self.has_inputs.then_some(false),
            Mode::Manual => self.deices_in_manual.then_some(true),
        }
    }

    fn system_is_on(&self) -> Option<bool> {
        match (self.is_deicing(), self.heater) {
            (Some(false), _) | (_, Some(false)) => Some(false),
            (deicing, heater) => deicing.and(heater),
        }
    }

    /// Each field of the status that is known, as `name=value`.
    fn status(&self) -> Vec<String> {
        let is = |asked: Option<Mode>, mode| asked.map(|it| it == mode);
        let flags = [
            ("mc_standby", is(self.command, Mode::Standby)),
            ("mc_manual_on", is(self.command, Mode::Manual)),
            ("local_standby", is(self.switch, Mode::Standby)),
            ("local_manual_on", is(self.switch, Mode::Manual)),
            ("remote_manual_on", self.remote),
            ("deice_on", self.is_deicing()),
            ("system_on", self.system_is_on()),
        ];
        let flags =
            flags.into_iter().filter_map(|(name, is_set)| Some(format!("{name}={}", is_set?)));
        [self.address()]
            .into_iter()
            .chain(self.mode().map(|it| format!("mode={}", MODE_NAMES[it as usize])))
            .chain(flags)
            .collect()
    }

    fn poll(&mut self, script: &mut Script) {
        if self.changes > 1 {
            // A status that lags might show the state before all of them, and then one between.
            script.line("wait 300ms");
        }
        script.cite("5.4", "The status shows each input and the last M&C command, the mode that they select, and a de-icing state that agrees with the sensor and heater monitor");
        let patience =
            if std::mem::take(&mut self.changes) > 0 { " retry-on status-reply" } else { "" };
        script.exchange(
            &request(&self.settings, STATUS, &[]),
            &format!("status-reply {}{patience}", self.status().join(" ")),
        );
        self.was_polled_last = true;
    }

    fn give(&mut self, asked: Mode, script: &mut Script) {
        let before = if self.changes == 0 { self.status() } else { vec![self.address()] };
        let is_new = self.command.replace(asked) != Some(asked);
        self.note_change(is_new);
        // Its own reply may show the status before it or after it.
        let fields = Vec::from_iter(self.status().into_iter().filter(|it| before.contains(it)));
        script.cite("5.5", "A command is answered with the status, and changes only the M&C bits and what follows from them");
        script.exchange(
            &request(&self.settings, COMMAND, &[0x40 | asked as u8]),
            &format!("command-reply {}", fields.join(" ")),
        );
    }

    fn work(&mut self, input: &str, way: usize, script: &mut Script) {
        let is_on = way == 1;
        let is_new = match input {
            "switch" => self.switch.replace(MODES[way]) != Some(MODES[way]),
            "remote" => self.remote.replace(is_on) != Some(is_on),
            "heater" => self.heater.replace(is_on) != Some(is_on),
            _ => self.snow.replace(is_on) != Some(is_on),
        };
        if is_new {
            script.line(format_args!(
                "do {input} {}",
                if input == "switch" { MODE_NAMES[way].into() } else { on_off(is_on) }
            ));
            if input == "snow" {
                self.is_triggered = is_on.then_some(true);
            }
            self.note_change(true);
        }
    }

    fn note_change(&mut self, is_new: bool) {
        self.changes += usize::from(is_new);
        self.was_polled_last = false;
        self.is_triggered = match self.mode() {
            Some(Mode::Auto) => self.is_triggered,
            // Standby clears the sensor, and snow that lies on may or may not trigger it again.
            Some(Mode::Standby) => self.snow.filter(|&snows| !snows),
            Some(Mode::Manual) => self.is_triggered.filter(|&is_triggered| is_triggered),
            None => None,
        };
    }

    fn talk_to_another(&mut self, call: &Call, script: &mut Script) {
        let address = call.byte("address");
        if address == self.settings.address || self.neighbours.contains(&address) {
            return;
        }
        // A panel that was not named as a neighbour may be there, so it is never told to heat.
        let (code, data) = match call.name {
            "other-command" => (COMMAND, vec![0x40 | call.byte("way")]),
            _ => (if call.has("type") { TYPE } else { STATUS }, Vec::new()),
        };
        let mut rng = call.rng();
        let answer = (0..call.get("length").max(2)).map(|_| rng.u8(0x40..=0x7F)).collect();
        script.cite("5.2", "The panel stays off the line for traffic with another address, and is ready for its own next request");
        for (lead, data) in
            [(STX, data), (ACK, answer)].into_iter().take(1 + usize::from(call.has("answered")))
        {
            let frame = frame(lead, &[&[address, code], &data[..]].concat());
            // An LRC of 02 may be taken for a start, and the guard takes one of 32 for a command.
            if !frame.ends_with(&[STX]) && !frame.ends_with(&[COMMAND]) {
                script.send_and(&frame, "wait 2ms");
            }
        }
    }
}
