//! What happened on a line, in a few plain sentences.

use std::cmp::Reverse;

use jiff::tz::TimeZone;
use linetap_parsers::{Address, Severity};

use super::time::spell_length;
use super::words::count;
use crate::config::moment::timestamp;
use crate::decode::story::{
    MAX_LISTED_CHANGES, Occurrences, Presence, State, StateKey, Trouble, When,
};
use crate::decode::summary::Summary;

/// Of troubles, and as many of states.
const MAX_SENTENCES: usize = 8;

/// Writes times as exactly as the length of the input calls for.
struct Teller {
    zone: TimeZone,
    format: &'static str,
}

pub fn sentences(summary: &Summary) -> Vec<String> {
    let (story, zone) = (&summary.story, summary.times.zone());
    let (first, last) = summary.span.unwrap_or_default();
    let date = |time| zone.to_datetime(timestamp(time)).date();
    let format = match (last - first).as_secs() {
        _ if date(first) != date(last) => "%F %T",
        ..60 => "%T%.3f",
        _ => "%T",
    };
    let teller = Teller { zone, format };

    let silences = story.presences.iter().filter(|(_, it)| it.missing.count > 0);
    let mut troubles =
        Vec::from_iter(silences.map(|(&address, it)| {
            (Severity::Error, it.missing.count, teller.silence(address, it))
        }));
    troubles.extend(story.troubles.iter().map(|(&(address, trouble), times)| {
        let (severity, words) = trouble_words(address, trouble, times.count);
        (severity, times.count, format!("{words} {}.", teller.during(times)))
    }));
    if let (pauses @ 1.., longest) = &story.pauses {
        let [from, to] = [longest.start, longest.end]
            .map(|time| teller.time(When { time: Some(time), offset: 0 }));
        let others =
            if *pauses > 1 { format!(", the longest of {pauses} pauses") } else { String::new() };
        let length = spell_length(longest.end - longest.start);
        troubles.push((
            Severity::Warning,
            u64::MAX,
            format!("The line was silent from {from} to {to} ({length}){others}."),
        ));
    }
    troubles.sort_by_key(|&(severity, count, _)| Reverse((severity, count)));

    // A host's flag that keeps changing, such as a text's highlight, is no state.
    let is_told = |(key, state): &(&StateKey, &State)| {
        state.changes.count > 0
            && (key.request.is_none() || state.changes.count <= MAX_LISTED_CHANGES as u64)
    };
    let mut states = Vec::from_iter(story.states.iter().filter(is_told));
    states.sort_by_key(|(key, state)| (key.request.is_some(), state.changes.first));

    let mut told = the_first(
        troubles.into_iter().map(|(_, _, words)| words),
        "kind of trouble is",
        "kinds of trouble are",
    );
    if told.is_empty() {
        told.push(
            if summary.totals.frames == 0 { "There was no frame." } else { "No trouble was seen." }
                .into(),
        );
    }
    told.extend(the_first(
        states.into_iter().map(|(key, state)| teller.state(key, state)),
        "change of state is",
        "changes of state are",
    ));
    told
}

fn the_first(all: impl ExactSizeIterator<Item = String>, one: &str, many: &str) -> Vec<String> {
    let more = all.len().saturating_sub(MAX_SENTENCES) as u64;
    let rest = (more > 0).then(|| {
        format!("{} not listed.", count(more, &format!("more {one}"), &format!("more {many}")))
    });
    all.take(MAX_SENTENCES).chain(rest).collect()
}

pub fn device(address: Option<Address>) -> String {
    address.map_or("the device".into(), |address| format!("device {address}"))
}

pub fn capitalised(mut text: String) -> String {
    text.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    text
}

/// A sentence without its times, and how much it matters.
fn trouble_words(address: Option<Address>, trouble: Trouble, number: u64) -> (Severity, String) {
    let (frames, to) = (
        count(number, "frame", "frames"),
        address.map(|it| format!(" to device {it}")).unwrap_or_default(),
    );
    let had = |severity: Severity, title| format!("had the {} \"{title}\"", severity.name());
    let (severity, words) = match trouble {
        Trouble::OfDevice(severity, title) => {
            (severity, format!("{frames} from {} {}", device(address), had(severity, title)))
        }
        Trouble::OfHost(severity, title) => {
            (severity, format!("{frames} from the host{to} {}", had(severity, title)))
        }
        Trouble::OfSomeone(severity, title) => {
            (severity, format!("{frames} {}", had(severity, title)))
        }
        Trouble::OfLine("gap") => {
            (Severity::Error, format!("the input has {}", count(number, "gap", "gaps")))
        }
        Trouble::OfLine(name) => {
            let name = name.replace('-', " ");
            (Severity::Error, format!("the line had {}", count(number, &name, &format!("{name}s"))))
        }
        Trouble::Refusal => (
            Severity::Warning,
            format!("{} refused {}", device(address), count(number, "request", "requests")),
        ),
        Trouble::Noise if number == 1 => (Severity::Warning, "the line carried noise".into()),
        Trouble::Noise => (Severity::Warning, format!("the line carried noise {number} times")),
    };
    (severity, capitalised(words))
}

impl Teller {
    fn time(&self, when: When) -> String {
        match when.time {
            Some(time) => self.zone.to_datetime(timestamp(time)).strftime(self.format).to_string(),
            None => format!("byte {}", when.offset),
        }
    }

    fn during(&self, times: &Occurrences) -> String {
        let [first, last] = [times.first, times.last].map(|when| self.time(when));
        if first == last { format!("at {first}") } else { format!("between {first} and {last}") }
    }

    fn silence(
        &self,
        address: Option<Address>,
        Presence { answered, missing, longest, .. }: &Presence,
    ) -> String {
        let (who, requests) =
            (capitalised(device(address)), count(missing.count, "request", "requests"));
        let from = self.time(longest.missing.first);
        let to = longest.end.map_or("the end".into(), |end| self.time(end));
        let some = || {
            format!(
                "{who} left {} of {} requests unanswered {}",
                missing.count,
                missing.count + answered,
                self.during(missing)
            )
        };
        match longest.missing.count {
            _ if *answered == 0 => {
                format!("{who} never answered: it was sent {requests} {}.", self.during(missing))
            }
            1 => format!("{}.", some()),
            run if run == missing.count => {
                format!("{who} did not answer from {from} to {to} ({requests}).")
            }
            run => {
                format!("{}; the longest silence was from {from} to {to} ({run} requests).", some())
            }
        }
    }

    fn state(&self, key: &StateKey, state: &State) -> String {
        let place = match (key.request, key.address) {
            (None, address) => format!("On {}", device(address)),
            (Some(request), address) => format!("In the host's {request} to {}", device(address)),
        };
        let (field, changes) = (key.field, &state.changes);
        if changes.count > state.listed.len() as u64 {
            let during = self.during(changes);
            return format!(
                "{place}, {field} changed {} times {during}, and ended as {}.",
                changes.count, state.last
            );
        }
        let to = if state.is_flag { "" } else { "to " };
        let mut steps = Vec::from_iter(
            state.listed.iter().map(|&(when, value)| format!("{to}{value} at {}", self.time(when))),
        );
        let last = steps.pop().unwrap_or_default();
        let steps =
            if steps.is_empty() { last } else { format!("{} and {last}", steps.join(", ")) };
        let verb =
            if state.is_flag { "turned".into() } else { format!("went from {}", state.first) };
        format!("{place}, {field} {verb} {steps}.")
    }
}
