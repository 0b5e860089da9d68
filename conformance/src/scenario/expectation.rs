//! What a reply should be, and how one differs from that.

use std::time::Duration;

use linetap_parsers::{AnyProtocol, Direction};

use crate::message::{DecodedFrame, hex};
use crate::session::{Check, Heard, Session};

/// One way in which the device differed from a recording or scenario.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The line of the scenario, or the request of the recording.
    pub place: String,
    /// The field, or `message`, `bytes`, `reply` or `device`.
    pub field: String,
    /// What was written or recorded.
    pub expected: String,
    /// What happened.
    pub observed: String,
}

impl Difference {
    pub(super) fn new(field: &str, expected: impl ToString, observed: impl ToString) -> Self {
        let (expected, observed) = (expected.to_string(), observed.to_string());
        Self { place: String::new(), field: field.into(), expected, observed }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Expectation {
    /// This frame, though it is compared field by field.
    Frame(DecodedFrame),
    /// Spaced upper-case hex, where `?` is any digit and `*` any run of bytes.
    Bytes(String),
    /// A name and fields, each of which may hold `*` and `?`, or choices between `|`.
    Message(String, Vec<(String, String)>),
}

/// Matches `*`, `?` and choices between `|`, in time bounded by the product of the lengths.
fn matches(pattern: &str, text: &str) -> bool {
    pattern == text
        || pattern.split('|').any(|choice| wildmatch::WildMatch::new(choice).matches(text))
}

/// The key that stands for all that a frame gets wrong by its document.
pub(super) const FINDINGS: &str = "findings";

/// Whether `value` lies in a range such as `-5..9`, which includes its ends.
fn is_in_range(range: &str, value: &str) -> Option<bool> {
    let (low, high) = range.split_once("..")?;
    Some((low.parse::<f64>().ok()?..=high.parse().ok()?).contains(&value.parse().ok()?))
}

/// Lets `1,2,3` be written `1-3`, `true` be `on`, and `6F` be `6f`.
fn means(written: &str, value: &str) -> bool {
    use crate::message::{numbers, switch};
    matches(written, value)
        || written.split('|').any(|range| is_in_range(range, value) == Some(true))
        || numbers(written).is_some_and(|written| Some(written) == numbers(value))
        || ["true", "false"].contains(&value) && switch(written) == switch(value)
        || value.len() == 2
            && u8::from_str_radix(value, 16).is_ok()
            && written.eq_ignore_ascii_case(value)
}

impl Expectation {
    pub fn frame(protocol: &AnyProtocol, bytes: &[u8]) -> Self {
        Self::Frame(DecodedFrame::of(protocol, Direction::Device, bytes))
    }

    /// Waits for the reply, and gives how it differs and what it was. Reports that are not the one expected may come first.
    pub fn await_reply(
        &self,
        s: &mut Session<'_>,
        time: Duration,
        ignored: &[String],
    ) -> Check<(Vec<Difference>, Option<Heard>)> {
        // A reply that a description has named anew still is what its built-in protocol calls it.
        let compare = |s: &Session<'_>, heard: &Heard| {
            let fits = |base: AnyProtocol| {
                let read =
                    DecodedFrame::after(&base, &heard.request, Direction::Device, &heard.bytes);
                matches!(self, Self::Message(..)) && self.differences(&read, ignored).is_empty()
            };
            match s.link.base_protocol().is_some_and(fits) {
                true => Vec::new(),
                false => self.differences(&s.read(heard), ignored),
            }
        };
        // A stimulus makes the device report before this step begins.
        if let Some(at) = s.reports.iter().position(|report| compare(s, report).is_empty()) {
            s.reports.drain(..=at);
            return Ok((Vec::new(), None));
        }
        let mut nearest =
            vec![Difference::new("reply", self, format_args!("nothing within {time:?}"))];
        let mut excused = None;
        let deadline = s.now() + time;
        while s.now() <= deadline
            && let Some(heard) = s.next_piece(deadline.saturating_sub(s.now()))?
        {
            let heard = s.unless_a_late_refusal(heard)?;
            let differences = compare(s, &heard);
            if !differences.is_empty() && s.excuse(&heard) {
                nearest = differences;
                excused = Some(heard);
            } else if differences.is_empty() || !heard.is_valid() || !s.link.is_report(&heard.bytes)
            {
                return Ok((differences, Some(heard)));
            } else if differences[0].field != "message" {
                nearest = differences;
            }
        }
        Ok((nearest, excused))
    }

    pub fn differences(&self, seen: &DecodedFrame, ignored: &[String]) -> Vec<Difference> {
        let other_message = || vec![Difference::new("message", self, seen)];
        let (fields, is_same): (_, fn(&str, &str) -> bool) = match self {
            Self::Bytes(pattern) => {
                let text: String = seen.bytes.iter().map(|byte| format!("{byte:02X} ")).collect();
                let glob = format!("{pattern} ").replace("* ", "*");
                return if matches(&glob, &text) { Vec::new() } else { other_message() };
            }
            Self::Frame(frame) if frame.bytes == seen.bytes => return Vec::new(),
            Self::Frame(frame) if frame.name == seen.name && frame.is_valid && seen.is_valid => {
                if frame.fields == seen.fields {
                    return vec![Difference::new("bytes", hex(&frame.bytes), hex(&seen.bytes))];
                }
                (&frame.fields, |expected, value| expected == value)
            }
            Self::Message(name, fields) if matches(name, seen.name) && seen.is_valid => {
                (fields, means)
            }
            _ => return other_message(),
        };
        let compared =
            fields.iter().filter(|(key, _)| !ignored.iter().any(|pattern| matches(pattern, key)));
        let findings = if seen.errors.is_empty() { "none".into() } else { seen.errors.join("; ") };
        let field =
            |key: &str| if key == FINDINGS { Some(findings.as_str()) } else { seen.field(key) };
        let differing = compared.filter_map(|(key, expected)| match field(key) {
            Some(value) if is_same(expected, value) => None,
            value => Some(Difference::new(key, expected, value.unwrap_or("no such field"))),
        });
        differing.collect()
    }
}

impl std::fmt::Display for Expectation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Frame(frame) => frame.fmt(f),
            Self::Bytes(pattern) => f.write_str(pattern),
            Self::Message(name, fields) => {
                f.write_str(name)?;
                fields.iter().try_for_each(|(key, value)| write!(f, " {key}={value}"))
            }
        }
    }
}
