//! What a module does with its commands: outputs, moves and one stored program.

use std::time::Duration;

use linetap_parsers::gsc200::Command;

use crate::emulator::{State, on_off, state};
use crate::message::list;
use crate::time::millis;

/// Our pages give neither a speed nor a program size.
const STEP_TIME: Duration = millis(1);
const MAX_PROGRAM_LEN: usize = 100;

#[derive(Clone, Copy)]
enum Instruction {
    Output(u32),
    Move(i64),
    LoopStart,
    Repeat(u32),
}

/// In steps: how far the motor ends up from its start, and how far it turns in all.
#[derive(Default)]
struct Distance {
    net: i64,
    travel: i64,
}

impl Distance {
    fn add(&mut self, net: i64, travel: i64) {
        self.net += net;
        self.travel += travel;
    }
}

/// A move or program under way.
#[derive(Clone, Copy)]
struct Run {
    start: Duration,
    end: Duration,
    distance: i64,
}

#[derive(Clone, Default)]
pub(super) struct Motion {
    outputs: u8,
    position: i64,
    last_move: Option<i64>,
    is_programming: bool,
    program: Vec<Instruction>,
    saved: Vec<Instruction>,
    run: Option<Run>,
}

impl Motion {
    /// Only the EEPROM outlasts a reset.
    pub fn after_reset(&self) -> Self {
        Self { saved: self.saved.clone(), ..Self::default() }
    }

    pub fn position(&self) -> i64 {
        self.position
    }

    /// When the program or timed move ends.
    pub fn busy_until(&self) -> Option<Duration> {
        self.run.map(|run| run.end)
    }

    /// Gives `false` if the program has no room. A direct move takes time only if `is_timed`.
    pub fn obey(&mut self, command: &Command<'_>, now: Duration, is_timed: bool) -> bool {
        let instruction = match *command {
            Command::Output(output) => Instruction::Output(output),
            Command::Move(steps) => Instruction::Move(steps.into()),
            Command::LoopStart => Instruction::LoopStart,
            Command::Repeat(times) => Instruction::Repeat(times),
            _ => {
                self.control(command, now);
                return true;
            }
        };
        if !self.is_programming {
            self.start(&[instruction], now);
            if !is_timed {
                self.halt(Duration::MAX);
            }
        } else if self.program.len() < MAX_PROGRAM_LEN {
            self.program.push(instruction);
        } else {
            return false;
        }
        true
    }

    /// Ends the run, with as much of its distance as it has covered by `now`.
    pub fn halt(&mut self, now: Duration) {
        if let Some(Run { start, end, distance }) = self.run.take() {
            let share = if now >= end {
                1.0
            } else {
                now.saturating_sub(start).div_duration_f64(end - start)
            };
            self.position = self.position.saturating_add((distance as f64 * share) as i64);
        }
    }

    pub fn describe(&self) -> State {
        state([
            ("outputs", list((1..=3).filter(|output| self.outputs >> output & 1 != 0))),
            ("position", self.position.to_string()),
            ("last_move", self.last_move.map(|steps| format!("{steps:+}")).unwrap_or_default()),
            ("programming", on_off(self.is_programming)),
            ("program_length", self.program.len().to_string()),
            ("running", on_off(self.run.is_some())),
        ])
    }

    fn control(&mut self, command: &Command<'_>, now: Duration) {
        match command {
            Command::Program | Command::ProgramS => {
                self.is_programming = true;
                self.program = Vec::new();
            }
            Command::Other { letters: b"Px", .. } => self.is_programming = false,
            Command::Save => self.saved.clone_from(&self.program),
            Command::Reload => self.program.clone_from(&self.saved),
            Command::Execute => {
                self.is_programming = false;
                self.start(&self.program.clone(), now);
            }
            Command::Stop | Command::Other { letters: b"K", .. } => self.halt(now),
            _ => {}
        }
    }

    /// Outputs switch at the start; the motor's net distance is spread over its whole travel.
    fn start(&mut self, instructions: &[Instruction], now: Duration) {
        self.halt(now);
        let mut total = Distance::default();
        let mut looped = Distance::default();
        for instruction in instructions {
            match *instruction {
                Instruction::Output(output) => {
                    self.outputs |= 1_u8.checked_shl(output).unwrap_or(0)
                }
                Instruction::LoopStart => looped = Distance::default(),
                Instruction::Move(steps) => {
                    self.last_move = Some(steps);
                    total.add(steps, steps.abs());
                    looped.add(steps, steps.abs());
                }
                Instruction::Repeat(times) => {
                    let again = i64::from(times.min(255)) - 1;
                    total.add(again * looped.net, again * looped.travel);
                    looped = Distance::default();
                }
            }
        }
        let travel = STEP_TIME.saturating_mul(total.travel.try_into().unwrap_or(u32::MAX));
        self.run = (total.travel > 0).then_some(Run {
            start: now,
            end: now + travel,
            distance: total.net,
        });
    }
}
