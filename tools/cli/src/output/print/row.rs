//! A record as cells of safe text, for the views that lay it out themselves.

use linetap_parsers::{Direction, Record, RecordKind, Severity};

use super::time::TimeColumn;
use super::words::{hex, push_content};
use crate::decode::described::Described;
use crate::term::console::safe;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alarm {
    None,
    Warning,
    Error,
}

impl Alarm {
    pub fn of(record: &Record<'_>, described: &Described) -> Self {
        match described.worst() {
            Some(Severity::Error) => Self::Error,
            Some(Severity::Warning) => Self::Warning,
            _ if record.kind == RecordKind::Noise || record.is_refusal => Self::Warning,
            _ => Self::None,
        }
    }

    pub fn name(self) -> &'static str {
        ["none", "warning", "error"][self as usize]
    }

    pub fn mark(self) -> char {
        [' ', '?', '!'][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Row {
    pub time: String,
    pub alarm: Alarm,
    pub direction: Direction,
    pub address: String,
    pub name: &'static str,
    /// The fields, and then each finding in brackets.
    pub words: String,
    pub reply_time: String,
    pub hex: String,
}

impl Row {
    pub fn of(record: &Record<'_>, described: &Described, times: &mut TimeColumn) -> Self {
        let mut time = String::new();
        times.push(&mut time, record.time, record.offset);
        Self {
            time,
            alarm: Alarm::of(record, described),
            direction: record.direction,
            address: hex(record.address.as_slice()),
            name: record.name,
            words: words(record, described),
            reply_time: record
                .reply_time
                .map(|time| format!("{:.1} ms", 1e3 * time.as_secs_f64()))
                .unwrap_or_default(),
            hex: hex(record.bytes),
        }
    }

    pub fn side(&self) -> &'static str {
        if self.direction == Direction::Unknown { "-" } else { self.direction.name() }
    }
}

pub fn words(record: &Record<'_>, described: &Described) -> String {
    let mut words = String::new();
    push_content(&mut words, record, described);
    for finding in described.findings() {
        words.extend([if words.is_empty() { "[" } else { " [" }, &safe(finding.text), "]"]);
    }
    words
}
