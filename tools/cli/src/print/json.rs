//! JSON Lines. These types are the promised format, kept apart from the decoder's own.

use std::io::{self, Write};

use linetap_parsers::{Record, RecordKind};
use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use super::words::packed_hex;
use super::{Printer, reply_millis, time, type_name};
use crate::console::is_unsafe;
use crate::described::{Described, Value};
use crate::summary::Summary;

pub struct Jsonl {
    pub protocol: &'static str,
}

#[derive(Serialize)]
struct JsonRecord<'a> {
    r#type: &'static str,
    time: Option<String>,
    offset: u64,
    direction: &'static str,
    protocol: &'static str,
    message: &'static str,
    valid: bool,
    hex: String,
    fields: Map<String, Json>,
    findings: Vec<JsonFinding<'a>>,
    address: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request: Option<JsonRequest>,
    /// Left out where there is no request, and null where the time is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    reply_time_ms: Option<Option<f64>>,
}

#[derive(Serialize)]
struct JsonRequest {
    message: &'static str,
    offset: u64,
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

pub fn record<'a>(
    protocol: &'static str,
    record: &Record<'_>,
    described: &'a Described,
) -> impl Serialize + use<'a> {
    let findings = described.findings().map(|finding| JsonFinding {
        id: finding.rule.id,
        severity: finding.rule.severity.name(),
        text: finding.text,
        span: [finding.span.start, finding.span.end],
        expected: finding.expected,
        actual: finding.actual,
    });
    JsonRecord {
        r#type: type_name(record),
        time: record.time.map(time::utc),
        offset: record.offset,
        direction: record.direction.name(),
        protocol,
        message: record.name,
        valid: record.kind == RecordKind::Frame,
        hex: packed_hex(record.bytes),
        fields: fields(described),
        findings: findings.collect(),
        address: record.address,
        request: record.request.map(|it| JsonRequest { message: it.name, offset: it.offset }),
        reply_time_ms: record.request.map(|_| reply_millis(record)),
    }
}

/// Writes one line of JSON.
pub fn write_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, TerminalSafe))?;
    out.write_all(b"\n")
}

/// JSON lets DEL and the C1 controls stand unescaped, and a terminal would obey them.
struct TerminalSafe;

impl serde_json::ser::Formatter for TerminalSafe {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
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
        write_line(out, &self::record(self.protocol, record, described))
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
