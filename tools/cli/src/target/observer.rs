//! The observer, which does and checks what the wire cannot show: a command, or a person at a terminal.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use linetap_conformance::{Answer, Question};

use crate::target::shell;
use crate::term::console::{self, Tone};
use crate::term::shutdown;
use crate::term::shutdown::TICK;
use crate::term::stdin_lines;

const OPERATOR_PATIENCE: Duration = Duration::from_secs(600);

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Observer")]
pub struct ObserverArgs {
    /// A shell command that does or checks what the wire cannot: exit 0 for yes, 1 for no
    #[arg(long, value_name = "COMMAND")]
    pub observer: Option<String>,

    /// Ask no questions, even on a terminal
    #[arg(long)]
    pub no_operator: bool,
}

#[derive(Debug, Default)]
pub enum Observer {
    #[default]
    Nobody,
    Command(String),
    Operator(Receiver<String>),
}

impl ObserverArgs {
    pub fn observer(&self) -> Observer {
        self.observer.clone().map_or_else(|| self.operator(), Observer::Command)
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
    pub fn ask(&mut self, question: &Question) -> Answer {
        match self {
            Self::Nobody => Answer::Unknown(
                "there is no observer; run on a terminal, or give --observer".into(),
            ),
            Self::Command(command) => ask_command(command, question),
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
    let environment = [
        ("LINETAP_CASE", question.case.as_str()),
        ("LINETAP_TEXT", &question.text),
        ("LINETAP_STIMULUS", question.stimulus.as_deref().unwrap_or_default()),
        ("LINETAP_EXPECTED", &expected),
    ];
    // The answer goes into reports, so it does not quote the command, which may hold a password.
    match shell::run(command, &environment) {
        Ok((0, _)) => Answer::Yes,
        Ok((1, seen)) if seen.is_empty() => {
            Answer::No("the observer says that it is not so".into())
        }
        Ok((1, seen)) => Answer::No(seen),
        Ok((status, output)) => Answer::Unknown(
            format!("the command ended with status {status} {output}").trim_end().into(),
        ),
        Err(why) => Answer::Unknown(format!("the command gave no answer: {why}")),
    }
}
