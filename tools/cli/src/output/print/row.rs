//! A record as cells of safe text, for the views that lay it out themselves.

use linetap_parsers::{Direction, Record, RecordKind, Severity};

use super::time::TimeColumn;
use super::words::{hex, push_content, text_of};
use crate::decode::described::{Describer, Finding, worst};
use crate::term::console::safe;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alarm {
    None,
    Warning,
    Error,
}

impl Alarm {
    #[inline]
    pub fn of(record: &Record<'_>, findings: &[Finding]) -> Self {
        match worst(findings) {
            Some(Severity::Error) => Self::Error,
            Some(Severity::Warning) => Self::Warning,
            _ if record.kind == RecordKind::Noise || record.is_refusal => Self::Warning,
            _ => Self::None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }

    pub fn mark(self) -> char {
        match self {
            Self::None => ' ',
            Self::Warning => '?',
            Self::Error => '!',
        }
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
    pub fn of(record: &Record<'_>, findings: &[Finding], times: &mut TimeColumn) -> Self {
        Self {
            time: text_of(|out| times.push(out, record.time, record.offset)),
            alarm: Alarm::of(record, findings),
            direction: record.direction,
            address: hex(record.address.as_slice()),
            name: record.name,
            words: words(record),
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

pub fn words(record: &Record<'_>) -> String {
    let mut describer = Describer::default();
    let mut words = text_of(|out| push_content(out, record, &mut describer));
    for finding in &describer.findings {
        words.extend([if words.is_empty() { "[" } else { " [" }, &safe(&finding.text), "]"]);
    }
    words
}
