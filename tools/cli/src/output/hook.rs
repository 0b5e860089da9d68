//! `--on … --run`: runs the user's command for each record that matches, on a thread of its own.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::Result;
use linetap_parsers::{Info, Record};

use super::print::columns::push_datum;
use super::print::time::{TimeColumn, TimeStyle, utc};
use super::print::words::{count, spell_address, text_of};
use super::print::{Format, Printer, Style, printer};
use crate::decode::described::{Described, Describer};
use crate::decode::expression::Expression;
use crate::decode::names::Datum;
use crate::decode::select::Verdict;
use crate::decode::sink::RecordSink;
use crate::term::console::{self, Tone};
use crate::term::{shell, shutdown};

/// So many matches may wait for the command. Later ones are counted and left out.
const MAX_WAITING: usize = 100;
/// How long the commands may go on once the run has ended.
const GRACE: Duration = Duration::from_secs(10);

type Environment = Vec<(String, String)>;

pub struct Hook {
    expression: Expression,
    printers: [(&'static str, Box<dyn Printer + Send>); 2],
    queue: Option<SyncSender<Environment>>,
    /// It gives the number of matches whose command was given up.
    runner: Option<JoinHandle<u64>>,
    is_given_up: Arc<AtomicBool>,
    left_out: u64,
}

impl Hook {
    pub fn new(expression: Expression, command: String, protocol: &'static Info) -> Self {
        let printers = [("LINETAP_RECORD", Format::Jsonl), ("LINETAP_TEXT", Format::Text)].map(
            |(key, format)| (key, printer(&Style { format, ..Style::default() }, protocol, false)),
        );
        let (queue, waiting) = sync_channel(MAX_WAITING);
        let is_given_up = Arc::<AtomicBool>::default();
        let flag = Arc::clone(&is_given_up);
        let runner =
            thread::spawn(move || run_each(&command, waiting, &|| flag.load(Ordering::Relaxed)));
        Self {
            expression,
            printers,
            queue: Some(queue),
            runner: Some(runner),
            is_given_up,
            left_out: 0,
        }
    }

    fn environment(&mut self, record: &Record<'_>, described: &Described) -> Environment {
        let mut environment = vec![
            ("LINETAP_TIME".into(), record.time.map(utc).unwrap_or_default()),
            ("LINETAP_ADDRESS".into(), spell_address(record.device())),
            ("LINETAP_MESSAGE".into(), record.name.into()),
        ];
        for (key, printer) in &mut self.printers {
            record.time.into_iter().for_each(|time| printer.start(time));
            let printed = text_of(|out| printer.record(record, &mut Describer::default(), out));
            environment.push(((*key).into(), printed.lines().last().unwrap_or_default().into()));
        }
        let times = &mut TimeColumn::new(TimeStyle::Utc);
        for field in
            described.fields().filter(|field| field.item.is_none_or(|item| item.index == 0))
        {
            let value =
                text_of(|out| push_datum(out, Datum::Value(field.value), Format::Csv, times));
            environment.push((format!("LINETAP_FIELD_{}", field.name.to_uppercase()), value));
        }
        environment
    }
}

fn run_each(command: &str, waiting: Receiver<Environment>, is_given_up: &dyn Fn() -> bool) -> u64 {
    let (mut given_up, mut has_failed) = (0, false);
    for environment in waiting {
        let environment = Vec::from_iter(environment.iter().map(|(key, value)| (&**key, &**value)));
        let ran = (!is_given_up()).then(|| shell::run_unless(command, &environment, is_given_up));
        let failure = match ran {
            Some(Ok((status, output))) => {
                if !output.is_empty() {
                    console::say(Tone::Plain, output);
                }
                (status != 0).then(|| format!("it ended with status {status}"))
            }
            Some(Err(why)) if !is_given_up() => Some(why),
            _ => {
                given_up += 1;
                None
            }
        };
        if let Some(why) = failure.filter(|_| !std::mem::replace(&mut has_failed, true)) {
            console::say(
                Tone::Warning,
                format_args!("the --run command failed: {why}. Later failures are not reported"),
            );
        }
    }
    given_up
}

impl RecordSink for Hook {
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        _: Verdict<'_>,
    ) -> io::Result<()> {
        if self.expression.matches(record, described) {
            let environment = self.environment(record, described);
            self.left_out +=
                u64::from(self.queue.as_ref().is_none_or(|it| it.try_send(environment).is_err()));
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.queue = None;
        let Some(runner) = self.runner.take() else { return Ok(()) };
        let deadline = Instant::now() + GRACE;
        while !runner.is_finished() && Instant::now() < deadline && !shutdown::is_due() {
            thread::sleep(Duration::from_millis(10));
        }
        self.is_given_up.store(true, Ordering::Relaxed);
        let left_out = self.left_out + runner.join().unwrap_or_default();
        if left_out > 0 {
            let matches = count(left_out, "match", "matches");
            console::say(
                Tone::Warning,
                format_args!(
                    "the --run command could not keep up, and did not finish for {matches}"
                ),
            );
        }
        Ok(())
    }
}
