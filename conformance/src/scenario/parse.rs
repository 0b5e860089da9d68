//! The scenario file.

use std::time::Duration;

use super::expectation::{Expectation, FINDINGS};
use super::step::Retry;
use super::{Action, Replay, Step, actuated_devices, actuates, check};
use crate::error::{Error, error};
use crate::message::words::{frame, hex_words, pairs, split};
use crate::message::{Compose, unhex};
use crate::session::Link;
use crate::suite::{Case, CaseInfo, Level, Needs};

const VERSION: u32 = 2;
/// With all its repeats.
const MAX_STEPS: usize = 300_000;
const MAX_WAIT: Duration = Duration::from_secs(3600);
const KEYWORDS: [&str; 20] = [
    "version",
    "protocol",
    "line",
    "set",
    "case",
    "send",
    "send-more",
    "expect",
    "never",
    "forget",
    "silence",
    "refused",
    "drain",
    "await",
    "alive",
    "wait",
    "do",
    "see",
    "repeat",
    "end",
];

/// A conversation written by hand: what to send, and what must come back.
///
/// ```text
/// protocol dp7b
///
/// case idle  An idle panel is in automatic mode
/// send status-query
/// expect status-reply mode=auto
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Scenario {
    /// The protocol that it names.
    pub protocol: Option<String>,
    /// The line settings that it names.
    pub line: Option<String>,
    /// The device settings that it gives. A `probe` among them declares a command harmless, so
    /// take that one only from a file that you trust.
    pub settings: Vec<(String, String)>,
    /// Its other lines, by number. They mean something only once the settings are final.
    body: Vec<(usize, Vec<String>)>,
}

struct Part {
    id: String,
    level: Level,
    title: String,
    steps: Vec<Step>,
}

/// Collects the steps of one case.
#[derive(Default)]
struct Steps {
    all: Vec<Step>,
    /// Where the `repeat` that is open starts, and its count.
    repeat: Option<(usize, usize)>,
}

impl Steps {
    /// `room` is how many steps it may have in all.
    fn add(
        &mut self,
        device: &dyn Compose,
        number: usize,
        words: &[String],
        room: usize,
    ) -> Result<(), Error> {
        let place = format!("line {number}");
        let at_place = |why| error!("{place}: {why}");
        match (words[0].as_str(), &words[1..], self.repeat) {
            ("repeat", [count], None) => {
                let count = count.parse().ok().filter(|&count| count > 0);
                self.repeat = Some((
                    self.all.len(),
                    count.ok_or_else(|| error!("{place}: repeat takes a number from 1"))?,
                ));
            }
            ("repeat", ..) => {
                return Err(error!(
                    "{place}: write repeat and a number, and not inside another repeat"
                ));
            }
            ("end", [], Some((start, count))) => {
                let len = self.all.len() - start;
                if len == 0 || len.saturating_mul(count).saturating_add(start) > room {
                    return Err(error!(
                        "{place}: a repeat needs at least one step, and a file may expand to at most {MAX_STEPS} steps"
                    ));
                }
                (1..count).for_each(|_| self.all.extend_from_within(start..start + len));
                self.repeat = None;
            }
            ("end", ..) => {
                return Err(error!(
                    "{place}: write end on a line of its own, after a repeat and its steps"
                ));
            }
            (keyword, rest, _) => {
                let action = action(device, keyword, rest, &self.all).map_err(at_place)?;
                self.all.push(Step { place, action });
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<Vec<Step>, Error> {
        match self.repeat {
            Some(_) => Err(error!("a repeat has no end; add one before the next case")),
            None => Ok(self.all),
        }
    }
}

/// The steps of some lines, as they are written.
pub(crate) fn steps(device: &dyn Compose, text: &str) -> Result<Vec<Step>, Error> {
    let mut steps = Steps::default();
    for (number, words) in Scenario::parse(text)?.body {
        steps.add(device, number, &words, MAX_STEPS)?;
    }
    steps.finish()
}

impl Scenario {
    /// Whether a text is meant as a scenario, however faulty.
    pub fn is_one(text: &str) -> bool {
        let first_words = text.lines().filter_map(|line| line.split_whitespace().next());
        first_words.take(200).any(|word| KEYWORDS.contains(&word.to_lowercase().as_str()))
    }

    /// Reads a scenario. An error gives its line.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let mut scenario = Self::default();
        for (number, line) in (1..).zip(text.lines()) {
            scenario.take_line(number, line).map_err(|why| error!("line {number}: {why}"))?;
        }
        Ok(scenario)
    }

    pub(crate) fn replay_for(
        &self,
        link: &dyn Link,
        device: &dyn Compose,
    ) -> Result<Replay, Error> {
        let steps = self.parts(device)?.into_iter().flat_map(|part| part.steps).collect();
        Ok(Replay { link: dyn_clone::clone_box(link), steps, addresses: Vec::new() })
    }

    pub(crate) fn cases(
        &self,
        name: &str,
        link: &dyn Link,
        device: &dyn Compose,
    ) -> Result<Vec<Case>, Error> {
        let case = |Part { id, level, title, steps }| {
            let has = |is: fn(&Action) -> bool| steps.iter().any(|step: &Step| is(&step.action));
            if !has(Action::is_check) {
                return Err(error!(
                    "the case {id} checks nothing; give it an expect, silence or see"
                ));
            }
            let needs_observer = has(|it| matches!(it, Action::Do(_) | Action::See(_)));
            let needs = match (actuates(link, &steps), needs_observer) {
                (false, false) => Needs::Wire,
                (false, true) => Needs::Observer,
                (true, false) => Needs::Actuation,
                (true, true) => Needs::Both,
            };
            let info = CaseInfo::new(name, &id, "scenario", level, &title, needs);
            let actuated = Some(actuated_devices(link, &steps));
            Ok(Case { info, actuated, body: Box::new(move |session| check(session, &steps)) })
        };
        self.parts(device)?.into_iter().map(case).collect()
    }

    fn take_line(&mut self, number: usize, line: &str) -> Result<(), Error> {
        let mut words = split(line)?;
        let Some(keyword) = words.first_mut() else { return Ok(()) };
        keyword.make_ascii_lowercase();
        match (words[0].as_str(), &words[1..]) {
            ("version", [version]) if version.parse().is_ok_and(|it: u32| it <= VERSION) => {}
            ("version", _) => {
                return Err(error!("this linetap reads version {VERSION}; install a newer one"));
            }
            ("protocol" | "line" | "set", _) if !self.body.is_empty() => {
                return Err(error!("{} must come before the first case and step", words[0]));
            }
            ("protocol", [name]) => self.protocol = Some(name.clone()),
            ("line", [settings]) => self.line = Some(settings.clone()),
            ("protocol" | "line", _) => return Err(error!("{} takes one word", words[0])),
            ("set", settings) => self.settings.extend(pairs(settings)?),
            (known, _) if KEYWORDS.contains(&known) => self.body.push((number, words)),
            (other, _) => {
                return Err(error!(
                    "{other:?} is not a keyword; the keywords are {}",
                    KEYWORDS.join(", ")
                ));
            }
        }
        Ok(())
    }

    fn parts(&self, device: &dyn Compose) -> Result<Vec<Part>, Error> {
        let new = |id: &str, level, title: &[String]| {
            let title = if title.is_empty() {
                "The device does as the scenario says".into()
            } else {
                title.join(" ")
            };
            Part { id: id.into(), level, title, steps: Vec::new() }
        };
        let mut parts = Vec::new();
        let mut part = new("main", Level::Must, &[]);
        let (mut steps, mut room) = (Steps::default(), MAX_STEPS);
        for (number, words) in &self.body {
            let next = match (words[0].as_str(), &words[1..]) {
                ("case", [id, level, title @ ..]) if level == "should" => {
                    new(id, Level::Should, title)
                }
                ("case", [id, level, title @ ..]) if level == "must" => new(id, Level::Must, title),
                ("case", [id, title @ ..]) => new(id, Level::Must, title),
                _ => {
                    steps.add(device, *number, words, room)?;
                    continue;
                }
            };
            part.steps = std::mem::take(&mut steps).finish()?;
            room = room.saturating_sub(part.steps.len());
            parts.push(std::mem::replace(&mut part, next));
        }
        parts.push(Part { steps: steps.finish()?, ..part });
        parts.retain(|part| !part.steps.is_empty() || part.id != "main");
        for Part { steps, .. } in &mut parts {
            // A dead device is silent too, so silence counts only if something is heard after it.
            let listens = |it: &&Step| it.action.is_check() && !matches!(it.action, Action::See(_));
            if let Some(last) = steps.iter().rfind(listens)
                && !matches!(last.action, Action::Expect { .. } | Action::Alive)
            {
                steps.push(Step { place: format!("after {}", last.place), action: Action::Alive });
            }
        }
        if parts.is_empty() {
            Err(error!("it has no steps; add a send and an expect"))
        } else {
            Ok(parts)
        }
    }
}

fn action(
    device: &dyn Compose,
    keyword: &str,
    words: &[String],
    earlier: &[Step],
) -> Result<Action, Error> {
    Ok(match (keyword, words) {
        ("send", [_, ..]) => Action::Send(frame(device, words)?),
        ("send-more", [_, ..]) => Action::SendMore(frame(device, words)?),
        ("expect", [_, ..]) => expect(device, words, earlier)?,
        ("never", [_, ..]) => Action::Never(expectation(device, words)?),
        ("forget", []) => Action::Forget,
        ("await", [_, ..]) => Action::Await(time(&words.concat())?),
        ("silence", []) => Action::Silence(None),
        ("silence", [_, ..]) => Action::Silence(Some(time(&words.concat())?)),
        ("wait", [_, ..]) => Action::Wait(time(&words.concat())?),
        ("refused", []) => Action::Refused(None),
        ("refused", [_, ..]) => Action::Refused(Some(time(&words.concat())?)),
        ("drain", []) => Action::Drain,
        ("alive", []) => Action::Alive,
        ("do", [_, ..]) => Action::Do(words.join(" ")),
        ("see", [_, ..]) => Action::See(pairs(words)?),
        (_, []) => return Err(error!("{keyword} needs more after it")),
        _ => return Err(error!("{keyword} takes nothing after it")),
    })
}

/// `REPLY [retry-on MESSAGE] [within TIME]`
fn expect(device: &dyn Compose, mut words: &[String], earlier: &[Step]) -> Result<Action, Error> {
    let mut last_option = |name: &str| match words {
        [_, .., option, value] if option == name => {
            words = &words[..words.len() - 2];
            Some(value)
        }
        _ => None,
    };
    let within = last_option("within").map(|limit| time(limit)).transpose()?;
    let retry = match (last_option("retry-on"), earlier.last().map(|step| &step.action)) {
        (None, _) => None,
        (Some(name), Some(Action::Send(request))) => Some(Retry {
            request: request.clone(),
            after: expectation(device, std::slice::from_ref(name))?,
        }),
        (Some(_), _) => return Err(error!("retry-on needs a send on the line before")),
    };
    Ok(Action::Expect { reply: expectation(device, words)?, within, retry })
}

fn expectation(device: &dyn Compose, words: &[String]) -> Result<Expectation, Error> {
    let Some(digits) = hex_words(words) else {
        let names = device.protocol().info().messages;
        if let Some(name) =
            words[0].split('|').find(|name| !name.contains(['*', '?']) && !names.contains(name))
        {
            return Err(error!("there is no message {name:?}; there are {}", names.join(", ")));
        }
        // A misspelt field would be blamed on the device.
        let fields = pairs(&words[1..])?;
        let known = device.protocol().info().fields.join(" ");
        if let Some((key, _)) = fields
            .iter()
            .find(|(key, _)| key != FINDINGS && !known.split_whitespace().any(|it| it == key))
        {
            return Err(error!(
                "there is no field {key:?}; there are {}",
                Vec::from_iter(known.split_whitespace()).join(", ")
            ));
        }
        return Ok(Expectation::Message(words[0].clone(), fields));
    };
    if !digits.concat().contains(['?', '*']) {
        return Ok(Expectation::frame(&device.protocol(), &frame(device, words)?));
    }
    let is_byte =
        |word: &String| word == "*" || word.len() == 2 && unhex(&word.replace('?', "0")).is_some();
    if !digits.iter().all(is_byte) {
        return Err(error!("with wildcards, put a space between bytes, like 06 51 ?? *"));
    }
    Ok(Expectation::Bytes(digits.join(" ").to_uppercase()))
}

fn time(text: &str) -> Result<Duration, Error> {
    let time =
        humantime::parse_duration(&text.replace(',', ".")).ok().filter(|&time| time <= MAX_WAIT);
    time.ok_or_else(|| {
        error!("{text:?} is not a time of at most an hour; write it like 200ms or 2s")
    })
}
