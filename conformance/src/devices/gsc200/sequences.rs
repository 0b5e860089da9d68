//! The module's commands for generated sequences, and what our pages require after each.

use std::time::Duration;

use linetap_parsers::gsc200::{Checksum, Gsc200};

use super::cases::{Dialect, SWING, accepted, ask_when_free, command, stays_busy};
use super::{CR, STOP, command_to, line};
use crate::sequence::{Call, Command, Kind, Oracle, Script, Sequenced};
use crate::session::{ANY, Check, Options, Session};
use crate::time::millis;

/// Short moves keep the motor this near to where it was.
const REACH: i32 = 100;
/// With no observer, a longer move is stopped at once.
const MAX_UNOBSERVED_STEPS: i32 = 999;
/// With one, so is a move that would take longer than this.
const MAX_MOVE_TIME: Duration = Duration::from_secs(20);
/// A module may answer B until a move has ended.
const ACCEPTED: &str = "accepted retry-on busy within 30s";

/// What is sent while a program runs. Our pages do not give the answer to F.
const MEANWHILE: [(&str, &str); 5] =
    [("A2", "busy"), ("F", "*"), ("+1", "busy"), ("X", "busy"), ("E", "busy")];

impl Sequenced for Gsc200 {
    fn commands(&self) -> Vec<Command> {
        let command = |name| Command::new(Kind::Command, name);
        let foreign =
            |kind, name| Command::new(kind, name).number("address", 1..=7).option("answered", true);
        let has_probe = self.probe().is_some();
        vec![
            Command::new(Kind::Query, "probe").only_with(has_probe, "a harmless command in probe="),
            command("output").number("output", 1..=3),
            command("move").feature("backwards", 2).number("steps", 1..=20),
            command("stop"),
            command("reload"),
            command("program").feature("backwards", 2).feature("around", 3).number("times", 1..=5),
            Command::new(Kind::Extreme, "while-running")
                .number("pairs", 1..=MEANWHILE.len().pow(2) as i32),
            Command::new(Kind::Extreme, "long-move").number("steps", -999_999..=999_999),
            Command::new(Kind::Extreme, "long-loop").number("times", 1..=255),
            Command::new(Kind::Damaged, "damaged")
                .number("bit", 0..=3)
                .only_with(self.checksum != Checksum::Off, "a checksum"),
            foreign(Kind::ForeignCommand, "other-command")
                .feature("output", 2)
                .only_with(self.address.is_some(), "address=1..7"),
            Command::new(Kind::ForeignQuery, "other-probe")
                .number("address", 1..=7)
                .only_with(self.address.is_some() && has_probe, "address=1..7"),
            Command::new(Kind::PowerCycle, "power-cycle"),
        ]
    }

    fn oracle(&self, options: &Options) -> Box<dyn Oracle> {
        Box::new(Module {
            settings: self.clone(),
            neighbours: options.neighbours.clone(),
            dialect: Dialect::default(),
            probe_is_taken: true,
            stays_busy: true,
            step_time: Duration::ZERO,
            offset: 0,
            swing: SWING,
            moved: None,
            last_move: None,
            new_outputs: None,
        })
    }
}

#[derive(Clone)]
struct Module {
    settings: Gsc200,
    neighbours: Vec<u8>,
    dialect: Dialect,
    probe_is_taken: bool,
    /// A long program keeps it busy for long enough to send it many commands.
    stays_busy: bool,
    step_time: Duration,
    /// About how far the short moves have taken the motor.
    offset: i32,
    /// The first move of the last long program.
    swing: i32,
    /// Since the last look: each distance that the motor may have gone, and the outputs that were set.
    moved: Option<Vec<i32>>,
    new_outputs: Option<Vec<u8>>,
    last_move: Option<i32>,
}

impl Oracle for Module {
    fn calibrate(&mut self, s: &mut Session<'_>, commands: &[Command], is_observed: bool) -> Check {
        let uses = |name| commands.iter().any(|it| it.name == name);
        if uses("probe") {
            let probe = s.probe_request()?;
            self.probe_is_taken = ask_when_free(s, &self.settings, &probe)? != 'E';
        }
        if uses("program") {
            self.dialect = Dialect::of(s, &self.settings)?;
        }
        if uses("while-running") {
            self.stays_busy = stays_busy(s, &self.settings, 2 * MEANWHILE.len().pow(2))?;
        }
        // Each move is timed only if the one before was too quick to tell the motor's speed.
        for steps in [200, 2_000, 20_000].into_iter().filter(|_| is_observed && uses("long-move")) {
            let time = self.time_of_move(s, steps)?.min(self.time_of_move(s, -steps)?);
            self.step_time = time / steps.unsigned_abs();
            if time > millis(300) {
                break;
            }
        }
        Ok(())
    }

    fn rest(&mut self, script: &mut Script) {
        self.stop(script);
    }

    fn play(&mut self, call: &Call, script: &mut Script) {
        let sign = if call.has("backwards") { -1 } else { 1 };
        match call.name {
            "probe" => {
                script.cite("page 10", "Every command gets an answer of one of the five forms");
                let answer = if self.probe_is_taken { "accepted|ready|value|busy" } else { "*" };
                script.exchange(&self.line(self.settings.probe().unwrap_or(STOP)), answer);
            }
            "output" => {
                script.cite(
                    "other pages",
                    "A n gets Y, sets user output n, and changes nothing else",
                );
                self.accepted(&format!("A{}", call.get("output")), script);
                self.new_outputs.iter_mut().for_each(|outputs| outputs.push(call.byte("output")));
            }
            "move" => {
                let steps = sign * call.get("steps");
                self.move_by(
                    if (self.offset + steps).abs() > REACH { -steps } else { steps },
                    script,
                );
            }
            "long-move" => self.long_move(call.get("steps"), script),
            "stop" => {
                script.cite("other pages", "Z is accepted at any time, and moves nothing");
                script.exchange(&self.line(STOP), "accepted|ready|value");
            }
            "reload" => self.reload(script),
            "program" | "long-loop" => self.program(call, sign, script),
            "while-running" => self.while_running(call, script),
            "damaged" => self.damaged(call, script),
            "power-cycle" => {
                script.cite(
                    "other pages",
                    "After a reset the module takes commands, and A n sets only output n",
                );
                script.line("do power-cycle\nalive");
                self.moved = None;
                self.new_outputs = None;
                self.last_move = None;
            }
            _ => self.talk_to_another(call, script),
        }
    }

    fn look(&mut self, script: &mut Script) {
        let positions = self
            .moved
            .replace(vec![0])
            .map(|moved| Vec::from_iter(moved.iter().map(|it| format!("@{it:+}"))));
        let mut state = Vec::from_iter(
            positions.unwrap_or(vec![ANY.into()]).into_iter().map(|it| ("position", it)),
        );
        let outputs = self.new_outputs.replace(Vec::new());
        state.push((
            "outputs",
            outputs.map_or(ANY.into(), |it| {
                format!("@{}", it.iter().map(|it| format!("+{it}")).collect::<Vec<_>>().join(","))
            }),
        ));
        state.extend(self.last_move.map(|steps| ("last_move", format!("{steps:+}"))));
        script.see(state);
    }
}

impl Module {
    fn line(&self, text: &str) -> Vec<u8> {
        command(&self.settings, text)
    }

    fn accepted(&self, text: &str, script: &mut Script) {
        script.exchange(&self.line(text), ACCEPTED);
    }

    /// Our pages have no command that only asks, so it sets an output. They give no speed either, so
    /// each of the `moves` that are still to be made may take a second more.
    fn await_free(&mut self, moves: i32, script: &mut Script) {
        script
            .exchange(&self.line("A1"), &format!("accepted retry-on busy within {}s", 30 + moves));
        self.new_outputs.iter_mut().for_each(|outputs| outputs.push(1));
    }

    /// A command with a number. A leading zero avoids a legacy checksum of CR, which is only a `should`.
    fn numbered(&self, letter: char, number: u32) -> String {
        let text = format!("{letter}{number}");
        if self.line(&text).ends_with(&[CR, CR]) { format!("{letter}0{number}") } else { text }
    }

    fn move_text(&self, steps: i32) -> String {
        self.numbered(if steps < 0 { '-' } else { '+' }, steps.unsigned_abs())
    }

    fn time_of_move(&self, s: &mut Session<'_>, steps: i32) -> Check<Duration> {
        let any = ANY.to_string();
        s.look("The motor is at rest", &[("position", &any)])?;
        let started = s.now();
        accepted(s, &self.settings, &self.move_text(steps))?;
        accepted(s, &self.settings, "A1")?;
        s.look(
            "The motor has made its move",
            &[("position", &format!("@{steps:+}")), ("last_move", &format!("{steps:+}"))],
        )?;
        Ok(s.now() - started)
    }

    fn stop(&mut self, script: &mut Script) {
        script.cite("other pages", "Z is accepted at any time, and stops the motor");
        script.undo(|script| script.exchange(&self.line(STOP), "accepted|ready|value"));
        self.lose_track(script);
    }

    /// Starts counting steps anew, once a motor that was stopped has run down its ramp.
    fn lose_track(&mut self, script: &mut Script) {
        if script.is_observed {
            script.line("wait 100ms");
        }
        self.moved = None;
        self.last_move = None;
        self.look(script);
    }

    fn reload(&self, script: &mut Script) {
        script.cite("other pages", "X reloads the program, and moves nothing");
        // There may be no program to load.
        script.exchange(&self.line("X"), "accepted|error retry-on busy within 30s");
    }

    fn move_by(&mut self, steps: i32, script: &mut Script) {
        script.cite(
            "other pages",
            "A move of 1 to 999999 steps gets Y, and turns the motor by just that many",
        );
        self.accepted(&self.move_text(steps), script);
        self.offset += steps;
        self.last_move = Some(steps);
        self.moved.iter_mut().flatten().for_each(|distance| *distance += steps);
        let time = self.step_time * steps.unsigned_abs();
        if time > millis(300) {
            script.line(format_args!("wait {}ms", time.as_millis()));
        }
        // Our pages do not say what a command does to a move under way, so each is seen to its end.
        self.look(script);
    }

    fn long_move(&mut self, steps: i32, script: &mut Script) {
        let is_finished = match script.is_observed {
            true => self.step_time * steps.unsigned_abs() <= MAX_MOVE_TIME,
            false => steps.abs() <= MAX_UNOBSERVED_STEPS,
        };
        if steps == 0 {
            // It is no valid move.
        } else if is_finished {
            self.move_by(steps, script);
            self.move_by(-steps, script);
        } else {
            script.cite(
                "other pages",
                "A move of 1 to 999999 steps gets Y, and the motor starts a move of the full length",
            );
            self.accepted(&self.move_text(steps), script);
            script.see([("last_move", format!("{steps:+}"))]);
            self.stop(script);
        }
    }

    /// A loop of one step, with a move before or after it if the call says so. Where the effect can be
    /// seen, the loop may also set an output, and the program may be run twice.
    fn program(&mut self, call: &Call, sign: i32, script: &mut Script) {
        let (times, around) = (call.get("times"), call.get("around"));
        let extra = |place| (around == place).then(|| self.move_text(-7 * sign));
        let rng = &mut call.rng();
        let output = (script.is_observed && rng.bool()).then(|| rng.u8(2..=3));
        let runs = if script.is_observed { rng.u8(1..=2) } else { 1 };
        let looped = [self.move_text(sign)].into_iter().chain(output.map(|it| format!("A{it}")));
        let program =
            extra(1).into_iter().chain(self.loop_of(looped, times as u32)).chain(extra(2));
        script.cite(
            "other pages",
            "A program is entered without moving, and each E runs it, with its loop 1 to 255 times",
        );
        self.enter(program, script);
        let distance = sign * (times - if around == 0 { 0 } else { 7 });
        for _ in 0..runs {
            self.accepted("E", script);
            // The count may include the first time through the loop or not.
            self.moved = self.moved.take().map(|moved| {
                moved.iter().flat_map(|it| [it + distance, it + distance + sign]).collect()
            });
            self.new_outputs.iter_mut().for_each(|outputs| outputs.extend(output));
            self.last_move = None;
            self.offset += distance;
            self.look(script);
            self.await_free(times, script);
        }
        self.end_program(script);
        if self.offset.abs() > REACH {
            self.move_by(-self.offset, script);
        }
    }

    /// Pairs of commands in the midst of a long program of moves to and fro.
    fn while_running(&mut self, call: &Call, script: &mut Script) {
        if !self.stays_busy {
            return;
        }
        // Where it is stopped is not known, so each starts the other way.
        self.swing = -self.swing;
        let program = self.loop_of([self.swing, -self.swing].map(|it| self.move_text(it)), 255);
        script.cite("other pages", "While a program runs, all but F, Z and K get B and do nothing");
        self.enter(program, script);
        self.accepted("E", script);
        let pairs =
            MEANWHILE.iter().flat_map(|first| MEANWHILE.iter().map(move |second| [first, second]));
        for (text, answer) in pairs.take(call.get("pairs") as usize).flatten() {
            script.exchange(&self.line(text), answer);
        }
        self.end_program(script);
        self.lose_track(script);
    }

    fn loop_of(&self, body: impl IntoIterator<Item = String>, times: u32) -> Vec<String> {
        let start = [self.dialect.loop_start.into()];
        start.into_iter().chain(body).chain([self.numbered('L', times)]).collect()
    }

    fn enter(&self, program: impl IntoIterator<Item = String>, script: &mut Script) {
        for text in [self.dialect.enter.into()].into_iter().chain(program) {
            self.accepted(&text, script);
        }
        // Px or E ends programming, by the model.
        script.exchange(&self.line("Px"), "accepted|error");
    }

    fn end_program(&self, script: &mut Script) {
        script.undo(|script| {
            script.exchange(&self.line(STOP), "accepted|ready|value");
            script.exchange(&self.line("Px"), "accepted|error retry-on busy");
            self.reload(script);
        });
    }

    fn damaged(&mut self, call: &Call, script: &mut Script) {
        let mut damaged = self.line("+3");
        let at = damaged.len() - 2;
        damaged[at] ^= 1 << call.get("bit");
        if damaged[at] != CR && damaged[at] ^ 1 << call.get("bit") != CR {
            script.cite(
                "page 10",
                "A command with a bad checksum gets E or no answer, and is not carried out",
            );
            // A module that is busy may say so before it looks at the checksum.
            self.await_free(0, script);
            // Any command between two would hide what the first leaves behind.
            (0..2).for_each(|_| script.send_and(&damaged, "refused 130ms"));
        }
    }

    fn talk_to_another(&self, call: &Call, script: &mut Script) {
        let address = call.byte("address");
        if Some(address) == self.settings.address || self.neighbours.contains(&address) {
            return;
        }
        let text = match call.name {
            "other-probe" => self.settings.probe().unwrap_or(STOP),
            _ => {
                if call.has("output") {
                    "A3"
                } else {
                    "+1"
                }
            }
        };
        script.cite(
            "page 10",
            "A command with another address, and its answer, get no answer and change nothing",
        );
        let lines = [command_to(&self.settings, Some(address), text), line(&self.settings, b"Y")];
        for line in lines
            .iter()
            .take(1 + usize::from(call.has("answered")))
            .filter(|it| !it.ends_with(&[CR, CR]))
        {
            script.send_and(line, "wait 2ms");
        }
    }
}
