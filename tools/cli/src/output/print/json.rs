//! JSON Lines. These types are the promised format, kept apart from the decoder's own.

use std::io::{self, Write};

use linetap_parsers::{Record, RecordKind};
use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use super::time::{TimeColumn, TimeStyle};
use super::words::{packed_hex, push_millis, push_number};
use super::{Printer, type_name};
use crate::decode::described::{Described, Value};
use crate::decode::summary::Summary;
use crate::term::console::is_unsafe;

pub struct Jsonl {
    protocol: &'static str,
    times: TimeColumn,
    line: String,
}

/// The keys between `offset` and `request`.
#[derive(Serialize)]
struct JsonContent<'a> {
    direction: &'static str,
    protocol: &'static str,
    message: &'static str,
    valid: bool,
    hex: String,
    fields: Map<String, Json>,
    findings: Vec<JsonFinding<'a>>,
    address: Option<u8>,
}

#[derive(Serialize)]
struct JsonFinding<'a> {
    id: &'static str,
    severity: &'static str,
    text: &'a str,
    span: [usize; 2],
    expected: &'a str,
    actual: &'a str,
}

pub fn fields(described: &Described) -> Map<String, Json> {
    let mut top = Map::new();
    for field in described.fields() {
        let value = match field.value {
            Value::Absent => Json::Null,
            Value::Flag(set) => set.into(),
            Value::Number(number) => number.into(),
            Value::Code(code) => code.into(),
            Value::Word(text) => text.into(),
            Value::Text(text) => text.into(),
            Value::Bytes(bytes) => packed_hex(bytes).into(),
            Value::List(numbers) | Value::Set(numbers) => numbers.into(),
        };
        let Some(item) = field.item else {
            top.insert(field.name.into(), value);
            continue;
        };
        if let Json::Array(items) = top.entry(item.list).or_insert_with(|| json!([])) {
            items.resize(item.index + 1, Json::Null);
            items[item.index][field.name] = value;
        }
    }
    top
}

fn content(protocol: &'static str, record: &Record<'_>, described: &Described) -> String {
    let findings = described.findings().map(|finding| JsonFinding {
        id: finding.rule.id,
        severity: finding.rule.severity.name(),
        text: finding.text,
        span: [finding.span.start, finding.span.end],
        expected: finding.expected,
        actual: finding.actual,
    });
    let content = JsonContent {
        direction: record.direction.name(),
        protocol,
        message: record.name,
        valid: record.kind == RecordKind::Frame,
        hex: packed_hex(record.bytes),
        fields: fields(described),
        findings: findings.collect(),
        address: record.address,
    };
    String::from_utf8(to_bytes(&content)).unwrap_or_default()
}

fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(512);
    // Writing to memory cannot fail, and all keys are text.
    let _ = value.serialize(&mut serde_json::Serializer::with_formatter(&mut bytes, TerminalSafe));
    bytes
}

/// Writes one line of JSON.
pub fn write_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    out.write_all(&to_bytes(value)).and_then(|()| out.write_all(b"\n"))
}

impl Jsonl {
    pub fn new(protocol: &'static str) -> Self {
        Self { protocol, times: TimeColumn::new(TimeStyle::Utc), line: String::new() }
    }

    /// A record as one object and a line end. Only our own names and numbers are written by hand.
    pub fn line(&mut self, record: &Record<'_>, described: &Described) -> &str {
        let parts = described.printed(|[all, _]| *all = content(self.protocol, record, described));
        let line = &mut self.line;
        line.clear();
        line.extend([r#"{"type":""#, type_name(record), r#"","time":"#]);
        if record.time.is_some() {
            line.push('"');
            self.times.push(line, record.time, 0);
        }
        line.push_str(if record.time.is_some() { r#"","offset":"# } else { r#"null,"offset":"# });
        push_number::<1>(line, record.offset, '0');
        line.extend([",", &parts[0][1..parts[0].len() - 1]]);
        if let Some(request) = record.request {
            line.extend([r#","request":{"message":""#, request.name, r#"","offset":"#]);
            push_number::<1>(line, request.offset, '0');
            line.push_str(r#"},"reply_time_ms":"#);
            match record.reply_time {
                Some(time) => push_millis(line, time),
                None => line.push_str("null"),
            }
        }
        line.push_str("}\n");
        line
    }
}

/// JSON lets DEL and the C1 controls stand unescaped, and a terminal would obey them.
struct TerminalSafe;

impl serde_json::ser::Formatter for TerminalSafe {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if text.bytes().all(|byte| byte < 0x7F) {
            return out.write_all(text.as_bytes());
        }
        let mut written = 0;
        for (at, character) in text.char_indices().filter(|&(_, character)| is_unsafe(character)) {
            write!(out, "{}\\u{:04x}", &text[written..at], u32::from(character))?;
            written = at + character.len_utf8();
        }
        out.write_all(&text.as_bytes()[written..])
    }
}

impl Printer for Jsonl {
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        out.write_all(self.line(record, described).as_bytes())
    }

    fn summary(&mut self, summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
        let messages = summary.rows.iter().map(|(&(address, message), row)| {
            let times = row.reply_times.millis();
            json!({
                "address": address,
                "message": message,
                "direction": row.direction.map(|direction| direction.name()),
                "count": row.count,
                "errors": row.errors,
                "missing_replies": row.missing_replies,
                "retries": row.retries,
                "reply_time_ms": times.map(|[min, mean, max]| json!({"min": min, "mean": mean, "max": max})),
            })
        });
        let findings = summary.findings.values().map(|(rule, count)| {
            json!({"id": rule.id, "severity": rule.severity.name(), "count": count})
        });
        let summary = json!({
            "type": "summary",
            "protocol": self.protocol,
            "seconds": summary.duration().map(|span| span.as_secs_f64()),
            "totals": summary.totals,
            "messages": messages.collect::<Vec<_>>(),
            "findings": findings.collect::<Vec<_>>(),
        });
        write_line(out, &summary)
    }
}
