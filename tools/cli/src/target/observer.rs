//! The observer, which does and checks what the wire cannot show: a command, or a person at a terminal.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use linetap_conformance::{Answer, ObserverKind, Question, State};

use crate::target::seen_state;
use crate::term::console::{self, Tone};
use crate::term::shell;
use crate::term::shutdown;
use crate::term::shutdown::TICK;
use crate::term::stdin_lines;

/// Of what a command prints, this many characters go into a report.
const MAX_QUOTED_LEN: usize = 4096;
const OPERATOR_PATIENCE: Duration = Duration::from_secs(600);

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Observer")]
pub struct ObserverArgs {
    /// A shell command that operates the device's controls and reads its display, lamps or other
    /// state. It prints the state as JSON or KEY=VALUE lines, and linetap compares that with what
    /// it expects
    #[arg(long, value_name = "COMMAND", conflicts_with = "observer")]
    pub state_observer: Option<String>,

    /// Like --state-observer, but the command makes the comparison itself: it exits with 0 if the
    /// state is as expected, and with 1 if not
    #[arg(long, value_name = "COMMAND")]
    pub observer: Option<String>,

    /// Never ask you to look at or operate the device, even when run in a terminal
    #[arg(long)]
    pub no_operator: bool,
}

#[derive(Debug, Default)]
pub enum Observer {
    #[default]
    Nobody,
    /// It answers by its exit status.
    Command(String),
    /// It prints what it sees.
    StateCommand(String),
    Operator(Receiver<String>),
}

impl ObserverArgs {
    pub fn observer(&self) -> Observer {
        let command = self.observer.clone().map(Observer::Command);
        command
            .or(self.state_observer.clone().map(Observer::StateCommand))
            .unwrap_or_else(|| self.operator())
    }

    pub fn is_command(&self) -> bool {
        self.observer.is_some() || self.state_observer.is_some()
    }

    /// The operator, if there is one at a terminal.
    pub fn operator(&self) -> Observer {
        let is_there = io::stdin().is_terminal()
            && io::stderr().is_terminal()
            && !linetap_capture::is_in_background();
        if is_there && !self.no_operator {
            Observer::Operator(stdin_lines::lines())
        } else {
            Observer::Nobody
        }
    }
}

impl Observer {
    pub fn kind(&self) -> ObserverKind {
        match self {
            Self::Operator(_) => ObserverKind::Person,
            Self::StateCommand(_) => ObserverKind::State,
            Self::Nobody | Self::Command(_) => ObserverKind::YesOrNo,
        }
    }

    pub fn look(&self, question: &Question) -> Result<State, String> {
        let Self::StateCommand(command) = self else {
            return Err("it does not print a state".into());
        };
        let keys = Vec::from_iter(question.expected.iter().map(|(key, _)| key.as_str())).join(" ");
        match run(command, question, ("LINETAP_KEYS", &keys))? {
            (0, printed) => seen_state::parse(&printed),
            (status, printed) => Err(ended_with(status, &printed)),
        }
    }

    pub fn ask(&mut self, question: &Question) -> Answer {
        match self {
            Self::Nobody => Answer::Unknown("there is no observer".into()),
            Self::Command(command) | Self::StateCommand(command) => ask_command(command, question),
            Self::Operator(_) => self.ask_operator(&question.text, question.stimulus.is_some()),
        }
    }

    pub fn ask_operator(&mut self, text: &str, is_task: bool) -> Answer {
        let Self::Operator(lines) = self else {
            return Answer::Unknown("there is no operator".into());
        };
        // What was typed before the question cannot be its answer.
        lines.try_iter().for_each(drop);
        let choices = if is_task { "Enter when done" } else { "Is that so? y yes, n no" };
        let prompt = || {
            console::say(Tone::Plain, format_args!("  >> {text}. {choices}, s skip, q ask no more"))
        };
        prompt();
        let asked = Instant::now();
        while !shutdown::is_due() && asked.elapsed() < OPERATOR_PATIENCE {
            match lines.recv_timeout(TICK).map(|line| line.to_lowercase()).as_deref() {
                Ok("y" | "yes") => return Answer::Yes,
                Ok("") if is_task => return Answer::Yes,
                Ok("n" | "no") => return Answer::No("the operator says that it is not so".into()),
                Ok("s") => return Answer::Unknown("the operator skipped it".into()),
                Ok("q") | Err(RecvTimeoutError::Disconnected) => break,
                Ok(_) => prompt(),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        *self = Self::Nobody;
        Answer::Unknown("the operator gave no answer".into())
    }
}

fn ask_command(command: &str, question: &Question) -> Answer {
    let expected =
        question.expected.iter().map(|(key, value)| (key.clone(), value.as_str().into()));
    let expected = serde_json::Value::Object(expected.collect()).to_string();
    match run(command, question, ("LINETAP_EXPECTED", &expected)) {
        Ok((0, _)) => Answer::Yes,
        Ok((1, seen)) if seen.is_empty() => {
            Answer::No("the observer says that it is not so".into())
        }
        Ok((1, seen)) => Answer::No(seen.chars().take(MAX_QUOTED_LEN).collect()),
        Ok((status, printed)) => Answer::Unknown(ended_with(status, &printed)),
        Err(why) => Answer::Unknown(why),
    }
}

/// What comes of it goes into reports, so it does not quote the command, which may hold a password.
fn run(command: &str, question: &Question, more: (&str, &str)) -> Result<(i32, String), String> {
    let environment = [
        ("LINETAP_CASE", question.case.as_str()),
        ("LINETAP_TEXT", &question.text),
        ("LINETAP_STIMULUS", question.stimulus.as_deref().unwrap_or_default()),
        more,
    ];
    shell::run(command, &environment).map_err(|why| format!("the command gave no answer: {why}"))
}

fn ended_with(status: i32, printed: &str) -> String {
    let start: String = printed.chars().take(MAX_QUOTED_LEN).collect();
    format!("the command ended with status {status} {start}").trim_end().into()
}
