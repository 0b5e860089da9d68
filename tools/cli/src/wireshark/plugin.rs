//! The Lua plug-in, and the packet comments that it presents.

use std::collections::HashSet;
use std::fmt::Write;

use linetap_parsers::{AnyProtocol, Record, RecordKind};

use crate::decode::described::{Described, Value};
use crate::output::print::row::words;
use crate::output::print::words::{push_packed_hex, spell_address, text_of};
use crate::term::console::safe;

/// The fixed script, after a table of each protocol's fields. Of two protocols of one name, the first counts.
pub fn script(protocols: impl Iterator<Item = AnyProtocol>) -> String {
    let (mut table, mut names) = (String::new(), HashSet::new());
    for protocol in protocols.filter(|protocol| names.insert(protocol.info().name)) {
        // A described number may have a fraction, or be wider than 32 bits.
        let is_described = matches!(protocol, AnyProtocol::Custom(_) | AnyProtocol::Extended(_));
        let kinds = [if is_described { "real" } else { "number" }, "code", "flag", "text"];
        let info = protocol.info();
        for (kind, names) in kinds.iter().zip(info.fields) {
            for name in names.split_whitespace() {
                let _ = writeln!(table, "    [\"{}.{name}\"] = \"{kind}\",", info.name);
            }
        }
    }
    include_str!("linetap.lua").replace("    -- FIELDS\n", &table)
}

/// A summary for people, and the same record for the plug-in: `linetap/1`, and then for each item
/// `|NAME,START,LENGTH,VALUE`.
pub fn comments(protocol: &str, record: &Record<'_>, described: &Described) -> [String; 2] {
    let parts =
        [record.direction.name(), &spell_address(record.device()), record.name, &words(record)];
    let summary = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ");

    let mut items = String::from("linetap/1");
    let mut add = |name: &str, span: &std::ops::Range<usize>, value: &dyn std::fmt::Display| {
        let value = safe(&value.to_string()).replace('%', "%25").replace('|', "%7C");
        let _ = write!(items, "|{name},{},{},{value}", span.start, span.len());
    };
    let all = &(0..record.bytes.len());
    add("protocol", all, &protocol);
    add("message", all, &record.name);
    add("direction", all, &record.direction.name());
    add("valid", all, &u8::from(record.kind == RecordKind::Frame));
    record.address.iter().for_each(|address| add("address", &(0..0), address));
    record
        .reply_time
        .iter()
        .for_each(|time| add("reply_time_ms", &(0..0), &(time.as_micros() as f64 / 1e3)));
    for field in described.fields() {
        let (name, span) = (&format!("{protocol}.{}", field.name), &field.span);
        match field.value {
            Value::Absent => {}
            Value::Flag(is_set) => add(name, span, &u8::from(is_set)),
            Value::Number(number) => add(name, span, &number),
            Value::Large(number) => add(name, span, &number),
            Value::Real(number) => add(name, span, &number),
            Value::Code(code) => add(name, span, &code),
            Value::Word(text) => add(name, span, &text),
            Value::PlainText(text) => add(name, span, &String::from_utf8_lossy(text)),
            Value::Text(text) => add(name, span, &text),
            Value::Bytes(bytes) => add(name, span, &text_of(|out| push_packed_hex(out, bytes))),
            Value::List(numbers) | Value::Set(numbers) => {
                numbers.iter().for_each(|number| add(name, span, number))
            }
        }
    }
    for finding in described.findings() {
        add("finding", &finding.span, &finding.rule.id);
        add(finding.rule.severity.name(), &finding.span, &finding.text);
    }
    [summary, items]
}
