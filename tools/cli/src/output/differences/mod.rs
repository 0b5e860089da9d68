//! How the traffic of two captures differs. Their lengths may differ freely, and so may what chance explains.

mod census;

pub use census::Census;

use std::collections::{BTreeMap, BTreeSet};

use self::census::{STATE, Values};
use super::print::sentences::device;
use linetap_parsers::Address;

use crate::decode::story::Trouble;
use crate::decode::summary::Row;

/// By these factors, two rates, two shares of errors and two mean reply times differ.
const RATE_FACTOR: f64 = 1.25;
const ERROR_FACTOR: f64 = 2.0;
const REPLY_TIME_FACTOR: f64 = 1.5;
const LEAST_REPLY_TIME_STEP_MS: f64 = 2.0;
/// A count must also be this many standard deviations from what the other capture leads one to expect.
const DEVIATIONS: f64 = 3.0;
/// A quantity with no more values than this is compared by value, and any other by its range.
const FEW_VALUES: usize = 8;
/// The share of its width by which a range may differ.
const RANGE_SLACK: f64 = 0.1;

#[derive(Clone, Debug, serde::Serialize)]
pub struct Difference {
    /// `settings`, `device`, `message`, `value`, `error`, `rate` or `reply-time`.
    pub kind: &'static str,
    #[serde(serialize_with = "as_number")]
    pub address: Option<Address>,
    pub message: Option<&'static str>,
    pub field: Option<&'static str>,
    /// What differs, in words.
    pub subject: String,
    pub good: String,
    pub other: String,
}

type Pair<'a> = [&'a Census; 2];
/// An address and a message.
type Place = (Option<Address>, Option<&'static str>);

fn difference(
    kind: &'static str,
    (address, message): Place,
    subject: &str,
    [good, other]: [String; 2],
) -> Difference {
    let parts = [address.map(|_| device(address)), message.map(String::from), Some(subject.into())];
    let subject =
        Vec::from_iter(parts.into_iter().flatten().filter(|it| !it.is_empty())).join(", ");
    Difference { kind, address, message, field: None, subject, good, other }
}

/// Each key of either map, with its value in each.
fn side_by_side<K: Ord + Copy, V>(
    maps: [&BTreeMap<K, V>; 2],
) -> impl Iterator<Item = (K, [Option<&V>; 2])> {
    let keys = BTreeSet::from_iter(maps.iter().flat_map(|map| map.keys().copied()));
    keys.into_iter().map(move |key| (key, maps.map(|map| map.get(&key))))
}

/// Whether two counts, made over these amounts of time or traffic, show two different rates.
fn rates_differ(counts: [u64; 2], amounts: [f64; 2], factor: f64) -> bool {
    let [one, other] = [0, 1].map(|side| counts[side] as f64 / amounts[side]);
    let (total, share) = ((counts[0] + counts[1]) as f64, amounts[0] / (amounts[0] + amounts[1]));
    let deviation =
        (counts[0] as f64 - total * share).abs() / (total * share * (1.0 - share)).sqrt();
    one.max(other) > factor * one.min(other) && deviation > DEVIATIONS
}

pub fn differences(pair: Pair<'_>) -> Vec<Difference> {
    let setups = [
        ("protocol", pair.map(|it| it.setup.name().to_owned())),
        ("line", pair.map(|it| it.setup.line.to_string())),
    ];
    let setups = setups.into_iter().filter(|(_, [good, other])| good != other);
    let mut found = Vec::from_iter(
        setups.map(|(subject, sides)| difference("settings", (None, None), subject, sides)),
    );
    if pair[0].setup.name() != pair[1].setup.name() {
        return found;
    }
    let devices = pair.map(Census::devices);
    let unlike =
        Vec::from_iter(side_by_side(devices.each_ref()).filter(|(_, [good, other])| good != other));
    found.extend(unlike.iter().map(|&(address, sides)| {
        let words = |speaks: Option<&bool>| {
            speaks.map_or("absent", |&it| if it { "answers" } else { "never answers" }).into()
        };
        difference("device", (address, None), "", sides.map(words))
    }));
    // All else about such a device would only say the same again.
    let rest = [messages(pair), values(pair), errors(pair)].concat().into_iter();
    found.extend(rest.filter(|it| unlike.iter().all(|(address, _)| *address != it.address)));
    let order = ["settings", "device", "error", "message", "value", "reply-time", "rate"];
    found.sort_by_key(|it| order.iter().position(|kind| *kind == it.kind));
    found
}

fn messages(pair: Pair<'_>) -> Vec<Difference> {
    let seconds = pair.map(|it| it.summary.duration().unwrap_or_default().as_secs_f64());
    let mut found = Vec::new();
    for ((address, message), rows) in side_by_side(pair.map(|it| &it.summary.rows)) {
        let (place, counts) =
            ((address, Some(message)), rows.map(|row| row.map_or(0, |row| row.count)));
        // A damaged frame's name is only a guess, and its damage counts among the errors.
        let is_intact = [0, 1].map(|side| pair[side].has_intact(address, message));
        if is_intact[0] != is_intact[1] {
            let words = |side: usize| {
                if is_intact[side] { format!("{} seen", counts[side]) } else { "none".into() }
            };
            found.push(difference("message", place, "", [0, 1].map(words)));
        }
        let ([Some(good), Some(other)], [true, true]) = (rows, is_intact) else { continue };
        if seconds.iter().all(|&it| it > 0.0) && rates_differ(counts, seconds, RATE_FACTOR) {
            let rate =
                |side: usize| format!("{:.1} a minute", 60.0 * counts[side] as f64 / seconds[side]);
            found.push(difference("rate", place, "rate", [0, 1].map(rate)));
        }
        found.extend(
            reply_times([good, other])
                .map(|sides| difference("reply-time", place, "reply time", sides)),
        );
    }
    found
}

fn reply_times(rows: [&Row; 2]) -> Option<[String; 2]> {
    let times = [rows[0].reply_times.millis()?, rows[1].reply_times.millis()?];
    let (quick, slow) = (times[0][1].min(times[1][1]), times[0][1].max(times[1][1]));
    let differ = slow > REPLY_TIME_FACTOR * quick && slow - quick > LEAST_REPLY_TIME_STEP_MS;
    differ
        .then(|| times.map(|[least, mean, most]| format!("{mean:.1} ms ({least:.1} to {most:.1})")))
}

fn values(pair: Pair<'_>) -> Vec<Difference> {
    let mut found = Vec::<Difference>::new();
    let mut both = Vec::from_iter(side_by_side(pair.map(|it| &it.values)));
    both.sort_by_key(|((address, message, field), _)| (*address, *message, *field == STATE));
    for ((address, message, field), sides) in both {
        let [Some(good), Some(other)] = sides else { continue };
        // A new combination is news only where no single field is.
        let is_told =
            found.last().is_some_and(|it| (it.address, it.message) == (address, Some(message)));
        if let Some(sides) = unlike_values([good, other]).filter(|_| field != STATE || !is_told) {
            found.push(Difference {
                field: Some(field),
                ..difference("value", (address, Some(message)), field, sides)
            });
        }
    }
    found
}

fn unlike_values(sides: [&Values; 2]) -> Option<[String; 2]> {
    let is_few = |it: &Values| it.each.as_ref().is_some_and(|each| each.len() <= FEW_VALUES);
    if let [Some(one), Some(other)] = sides.map(|it| it.range)
        && !sides.into_iter().all(is_few)
    {
        let slack = RANGE_SLACK * (one.1 - one.0).max(other.1 - other.0);
        let differ = (one.0 - other.0).abs().max((one.1 - other.1).abs()) > slack;
        return differ.then(|| [one, other].map(|(low, high)| format!("{low} to {high}")));
    }
    let words = |side: usize| match (&sides[side].each, &sides[1 - side].each) {
        (None, _) => "many values".into(),
        (Some(own), others) => {
            // What the other side lacks comes first, so that it is not cut off.
            let mut own = Vec::from_iter(own.iter().map(String::as_str));
            own.sort_by_key(|value| others.as_ref().is_some_and(|it| it.contains(*value)));
            let more = own.split_off(own.len().min(4)).len();
            own.join(" or ") + &if more > 0 { format!(" or {more} more") } else { String::new() }
        }
    };
    (sides[0].each != sides[1].each).then(|| [0, 1].map(words))
}

fn errors(pair: Pair<'_>) -> Vec<Difference> {
    let counted = pair.map(|census| {
        let story = &census.summary.story;
        let troubles = story
            .troubles
            .iter()
            .map(|(&(address, trouble), times)| ((address, Some(trouble)), times.count));
        let missing =
            story.presences.iter().map(|(&address, it)| ((address, None), it.missing.count));
        BTreeMap::from_iter(troubles.chain(missing).filter(|(_, count)| *count > 0))
    });
    let frames = pair.map(|it| it.summary.totals.frames + it.summary.totals.damaged);
    let unlike = side_by_side(counted.each_ref()).filter_map(|((address, trouble), counts)| {
        let counts = counts.map(|count| count.copied().unwrap_or(0));
        let subject = match trouble {
            None => "no reply".into(),
            Some(
                Trouble::OfDevice(_, title) | Trouble::OfSomeone(_, title) | Trouble::OfLine(title),
            ) => title.into(),
            Some(Trouble::OfHost(_, title)) => format!("{title} (from the host)"),
            Some(Trouble::Refusal) => "refusal".into(),
            Some(Trouble::Noise) => "noise".into(),
        };
        let words = |side: usize| match counts[side] {
            0 => "none".into(),
            count => format!("{count} in {} frames", frames[side]),
        };
        let differ =
            counts.contains(&0) || rates_differ(counts, frames.map(|it| it as f64), ERROR_FACTOR);
        differ.then(|| difference("error", (address, None), &subject, [0, 1].map(words)))
    });
    unlike.collect()
}

fn as_number<S: serde::Serializer>(address: &Option<Address>, to: S) -> Result<S::Ok, S::Error> {
    serde::Serialize::serialize(&address.map(|it| it.number), to)
}
