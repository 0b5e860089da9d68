//! The keys, the T-bar and the wheel in generated sequences.

use linetap_parsers::st400::{Bitmap, KEYS, Message, WheelSetup};

use super::cases::{JOG, OFF, SHUTTLE};
use super::sequences::Panel;
use crate::emulator::on_off;
use crate::message::list;
use crate::sequence::{Call, Command, Kind, Script};
use crate::session::{Check, CheckError, Session};
use crate::time::millis;

/// The manual gives positions up to this, and also limits beyond it. A panel may stop at either.
const USUAL_LIMIT: i32 = 16;

#[derive(Clone)]
pub(super) struct Inputs {
    keys: u64,
    pub tbar: Option<u8>,
}

impl Inputs {
    pub fn commands() -> [Command; 5] {
        let input = |name| Command::new(Kind::Input, name);
        [
            input("key").feature("meanwhile", 4).number("key", 1..=KEYS as i32),
            input("tbar").number("position", 0..=64),
            input("wheel").feature("counter-clockwise", 2),
            input("wheel-spin").number("steps", -300..=300),
            input("wheel-limits")
                .feature("next-mode", 3)
                .number("min", -127..=-1)
                .number("max", 1..=127),
        ]
    }

    /// Reports can be judged only on a panel that no one else is touching.
    pub fn at_rest(
        s: &mut Session<'_>,
        keys: impl Fn(&mut Session<'_>) -> Check<Bitmap>,
    ) -> Check<Self> {
        s.pause(s.quiet_time())?;
        s.reports.clear();
        let mut down = Bitmap(0);
        for _ in 0..20 {
            down = keys(s)?;
            s.pause(millis(50))?;
        }
        match s.reports.is_empty() {
            true => Ok(Self { keys: down.0 & ((1 << KEYS) - 1), tbar: None }),
            false => Err(CheckError::Unverified(
                "the panel kept reporting, as if someone else were operating it".into(),
            )),
        }
    }

    pub fn pressed(&self) -> String {
        if self.keys == 0 { "none".into() } else { list(Bitmap(self.keys).numbers()) }
    }
}

/// The positions from 1 to `limit`, which is not 0, in its direction.
fn up_to(limit: i32) -> String {
    if limit > 0 { format!("1..{limit}") } else { format!("{limit}..-1") }
}

impl Panel {
    pub fn work_input(&mut self, call: &Call, script: &mut Script) {
        match call.name {
            "key" => self.key(call, script),
            "tbar" => self.move_tbar(call.byte("position"), script),
            "wheel" => self.nudge_wheel(if call.has("counter-clockwise") { -1 } else { 1 }, script),
            "wheel-spin" => self.spin_wheel(call, script),
            _ => self.turn_to_limits(call, script),
        }
    }

    fn key(&mut self, call: &Call, script: &mut Script) {
        let key = call.get("key");
        // A second key in the same byte of the bitmap, or in another.
        let other = [None, Some((key - 1) ^ 1), Some((key + 20) % KEYS as i32), None]
            [call.get("meanwhile") as usize];
        let is_up =
            |key: &i32| self.inputs.as_ref().is_some_and(|it| it.keys >> (key - 1) & 1 == 0);
        let keys: Vec<_> = [key].into_iter().chain(other.map(|it| it + 1)).filter(is_up).collect();
        keys.iter().for_each(|&key| self.toggle_key(key, "press", script));
        if call.get("meanwhile") == 3 {
            self.command(Message::Leds(Bitmap(call.salt >> 30)), script);
        }
        self.key_query(script);
        script.undo(|script| keys.iter().for_each(|&key| self.toggle_key(key, "release", script)));
        self.key_query(script);
    }

    fn toggle_key(&mut self, key: i32, verb: &str, script: &mut Script) {
        let Some(inputs) = &mut self.inputs else { return };
        inputs.keys ^= 1 << (key - 1);
        script.cite(
            "2a",
            "Each change of a key is reported, with the key that changed and all that are down",
        );
        script.line(format_args!(
            "forget\ndo {verb} {key}\nexpect key-change changed={key} pressed={}",
            inputs.pressed()
        ));
    }

    fn move_tbar(&mut self, position: u8, script: &mut Script) {
        let Some(inputs) = &mut self.inputs else { return };
        script.cite(
            "2a",
            "The T-bar is always enabled, and reports each movement with a position from 0 to 64",
        );
        script
            .line(format_args!("forget\ndo tbar {position}\nnever tbar-position position=65..255"));
        if inputs.tbar.replace(position).is_some_and(|before| before != position) {
            script.line(format_args!("expect tbar-position position={position}"));
        }
        self.tbar_query(script);
    }

    fn turn(&self, steps: i32, WheelSetup { min, max, .. }: WheelSetup, script: &mut Script) {
        let (below, above) = (i32::from(min) - 1, i32::from(max) + 1);
        script.line(format_args!(
            "forget\ndo wheel {steps}\nnever wheel-position position=-128..{below}|{above}..127"
        ));
    }

    fn nudge_wheel(&mut self, sign: i32, script: &mut Script) {
        let Some(setup) = self.wheel else { return };
        if setup.mode == OFF {
            script.cite(
                "2a",
                "A wheel that is off reports nothing, and its detents are not energized",
            );
            script.line(format_args!("forget\ndo wheel {}\nnever wheel-position", 40 * sign));
            return script.see([("wheel.detent", on_off(false))]);
        }
        script.cite(
            "2a",
            "The wheel reports its movement, clockwise as positive, within the limits that are set",
        );
        self.turn(5 * sign * i32::from(setup.divide), setup, script);
        let limit = i32::from(if sign > 0 { setup.max } else { setup.min });
        if limit != 0 {
            script.line(format_args!("expect wheel-position position={}", up_to(limit)));
        }
        if setup.mode == JOG {
            script.see([("wheel.detent", on_off(false))]);
            // The rate may take some periods to fall to zero.
            script.line("wait 300ms");
        } else {
            self.command(Message::WheelMode(setup), script);
            self.wheel_query(script);
        }
    }

    /// One turn of any size, from still.
    fn spin_wheel(&mut self, call: &Call, script: &mut Script) {
        let steps = call.get("steps");
        // A rate is counted over a period that the manual does not give, so a few steps may round to 0.
        if steps.abs() < 5 {
            return;
        }
        let (min, max) = (-USUAL_LIMIT as i8, USUAL_LIMIT as i8);
        for mode in [JOG, SHUTTLE] {
            let setup = WheelSetup { divide: 1, min, max, mode };
            self.command(Message::WheelMode(setup), script);
            script.cite(
                "2a",
                "The wheel reports its movement, clockwise as positive, however fast it is turned",
            );
            self.turn(steps, setup, script);
            let way = USUAL_LIMIT * steps.signum();
            script.line(format_args!("expect wheel-position position={}\nwait 300ms", up_to(way)));
            script.line(format_args!("never wheel-position position={}", up_to(-way)));
            self.command(Message::WheelMode(setup), script);
        }
    }

    fn turn_to_limits(&mut self, call: &Call, script: &mut Script) {
        let setup = WheelSetup {
            divide: 1,
            min: call.get("min") as i8,
            max: call.get("max") as i8,
            mode: SHUTTLE,
        };
        for limit in [call.get("max"), call.get("min")] {
            self.command(Message::WheelMode(setup), script);
            script.cite(
                "2a",
                "In shuttle mode the position stops at each limit, where the detent holds",
            );
            self.turn(4 * limit + 40 * limit.signum(), setup, script);
            let end = format!("{limit}|{}", limit.clamp(-USUAL_LIMIT, USUAL_LIMIT));
            script.line(format_args!("expect wheel-position position={end}"));
            if limit.abs() <= USUAL_LIMIT {
                script.see([("wheel.detent", on_off(true))]);
            }
            self.expect_wheel_at(&end, script);
        }
        self.command(
            Message::WheelMode(WheelSetup {
                mode: [OFF, JOG, SHUTTLE][call.get("next-mode") as usize],
                ..setup
            }),
            script,
        );
        script.cite("2a", "The detents are energized only in shuttle mode, at a limit");
        script.see([("wheel.detent", on_off(false))]);
        self.wheel_query(script);
    }
}
