//! What a driver does on a healthy line. It is the measure for what it does after an upset.

use std::time::Duration;

use super::stage::{Halt, Stage, count};
use crate::error::error;
use crate::session::{Check, CheckError, fail};
use crate::time::millis;

/// A user needs this long to start the driver by hand.
const USER_PATIENCE: Duration = Duration::from_secs(60);
/// A driver that is quiet for this long may be waiting for the device's reports.
const PROMPT_AFTER: Duration = Duration::from_secs(3);
/// The healthy line is watched until one of these many requests and times is reached.
const ENOUGH: [(u64, Duration); 2] = [(20, millis(5000)), (4, millis(10_000))];
/// A driver that has repeated a request this often is polling, and is not meant to stop.
const POLLS: u64 = 5;
/// What a shell gives for a command that cannot be run, or is not found.
const NOT_STARTED: [i32; 2] = [126, 127];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Habit {
    /// It goes on sending.
    Steady,
    /// It sends this many requests, and then exits with 0 or idles.
    Finite { requests: u64, exits: bool },
}

/// Starts the driver, and waits for its first valid request.
pub(super) fn start(stage: &mut Stage<'_>) -> Result<(), Halt> {
    stage.restart()?;
    let (requests, bytes) = (stage.device.requests(), stage.bytes_heard);
    let has_sent = |it: &Stage<'_>| it.device.requests() > requests;
    let limit =
        if stage.bench.runs_driver() { stage.patience } else { USER_PATIENCE.max(stage.patience) };
    if !stage.facts.reports.is_empty() && !stage.prompts {
        stage.prompts = !stage.play_until(PROMPT_AFTER, has_sent)?;
    }
    let is_found = stage.play_until(limit, |it| it.bytes_heard > bytes || has_sent(it))?;
    match is_found && stage.play_until(stage.patience, has_sent)? {
        true => Ok(()),
        false => Err(Halt::Stalled(if is_found { stage.patience } else { limit })),
    }
}

/// The case `contact`.
pub(super) fn make_contact(stage: &mut Stage<'_>) -> Check {
    let has_reached = |it: &Stage<'_>| it.reached > 0;
    let halt = start(stage).and_then(|()| stage.play_until(stage.patience, has_reached)).err();
    let addresses = Vec::from_iter(stage.device.absent.iter().map(ToString::to_string));
    let observed = match halt {
        Some(Halt::Fatal(error)) => return Err(error.into()),
        _ if has_reached(stage) => return Ok(()),
        Some(Halt::Exited(exit))
            if stage.bytes_heard == 0
                && exit.status.is_some_and(|it| NOT_STARTED.contains(&it)) =>
        {
            return Err(error!(
                Other,
                "the driver's command could not be run: it {}", exit.account
            )
            .into());
        }
        Some(halt) if addresses.is_empty() && stage.bytes_heard > 0 => {
            let end = if let Halt::Exited(_) = halt {
                format!("; {}", halt.account())
            } else {
                String::new()
            };
            format!("{} came, but made no valid request{end}", count(stage.bytes_heard, "byte"))
        }
        Some(Halt::Stalled(time)) if addresses.is_empty() => {
            format!("not a byte came from the driver in {:.0} s", time.as_secs_f64())
        }
        Some(halt) if addresses.is_empty() => halt.account(),
        _ => format!("requests only to {}, where there is no device", addresses.join(", ")),
    };
    fail("a valid request to the device", observed)
}

/// The case `steady`. It watches for `least` or more, and gives the habit if the driver has one.
/// With `may_idle`, the user has said that the driver need not go on.
pub(super) fn learn(
    stage: &mut Stage<'_>,
    least: Duration,
    may_idle: bool,
) -> (Option<Habit>, Check<String>) {
    let started = stage.now();
    let halt = watch(stage, least).err();
    let requests = stage.device.requests();
    let sent = count(requests, "request");
    match halt {
        None => (
            Some(Habit::Steady),
            Ok(format!("{sent} in {:.0} s", (stage.now() - started).as_secs_f64())),
        ),
        Some(Halt::Fatal(error)) => (None, Err(error.into())),
        Some(Halt::Exited(exit)) if exit.status == Some(0) => {
            let why = format!("the driver sends {sent}, then finishes and exits with 0");
            (Some(Habit::Finite { requests, exits: true }), Err(CheckError::Skip(why)))
        }
        // A driver that has had no reply cannot be stuck on one.
        Some(Halt::Stalled(_)) if may_idle || stage.answered.is_empty() => {
            let why = format!(
                "the driver fell silent after {sent}, which may be all that it has to send"
            );
            (Some(Habit::Finite { requests, exits: false }), Err(CheckError::Unverified(why)))
        }
        Some(halt) => (
            None,
            fail(
                "that it goes on sending requests",
                format_args!("after {sent} on a healthy line, {}", halt.account()),
            ),
        ),
    }
}

fn polls(stage: &Stage<'_>) -> bool {
    stage.answered.values().any(|&count| count >= POLLS)
}

fn watch(stage: &mut Stage<'_>, least: Duration) -> Result<(), Halt> {
    let (started, patience) = (stage.now(), stage.patience);
    let mut longest_gap = Duration::ZERO;
    loop {
        let (before, last) = (stage.device.requests(), stage.last_request);
        let time = stage.now() - started;
        if time >= least && ENOUGH.iter().any(|&(count, enough)| before >= count && time >= enough)
        {
            stage.patience = patience + longest_gap;
            return Ok(());
        }

        if !stage.facts.reports.is_empty() && !stage.prompts && !polls(stage) {
            stage.prompts = !stage.play_until(PROMPT_AFTER, |it| it.device.requests() > before)?;
        }
        if stage.device.requests() == before {
            stage.await_requests(1)?;
        }
        longest_gap = longest_gap.max(stage.last_request - last);
    }
}
