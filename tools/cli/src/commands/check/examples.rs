//! Runs an example through the decoder, as a tap on one wire would hear it.

use linetap_conformance::compose;
use linetap_parsers::{Decoder, Direction, Pace, Record, RecordKind, Severity};

use super::spec_of;
use crate::config::description::{Example, Expected, ExpectedField, Parsed, Problem, suggestion};
use crate::decode::described::{Described, Value};
use crate::output::print::words::{hex, push_value, text_of};

struct Decoded {
    kind: RecordKind,
    name: &'static str,
    bytes: Vec<u8>,
    described: Described,
}

pub fn problems(parsed: &Parsed, example: &Example) -> Vec<Problem> {
    let problem = |message| vec![Problem { span: example.span.clone(), message }];
    let records = decode(parsed, example);
    let frame = match &records[..] {
        [only] if only.kind != RecordKind::Noise => only,
        _ if records.iter().all(|record| record.kind == RecordKind::Noise) => {
            return problem(
                "no frame starts in these bytes; check the start bytes and the length".into(),
            );
        }
        _ => {
            let pieces = Vec::from_iter(records.iter().map(in_words)).join(", then ");
            return problem(format!("these bytes are not one frame, but {pieces}"));
        }
    };
    let findings = frame.described.findings().iter();
    let errors = Vec::from_iter(
        findings.filter(|it| it.rule.severity == Severity::Error).map(|it| &*it.text),
    );
    if frame.kind == RecordKind::Damaged {
        return problem(errors.join("; "));
    } else if frame.name != example.message {
        return problem(format!("this decodes as {}, not as {}", frame.name, example.message));
    }
    let wrong = example.fields.iter().filter_map(|field| {
        Some(Problem { span: field.span.clone(), message: difference(field, &frame.described)? })
    });
    errors.into_iter().flat_map(|error| problem(error.into())).chain(wrong).collect()
}

fn in_words(record: &Decoded) -> String {
    let damaged = if record.kind == RecordKind::Damaged { "a damaged " } else { "" };
    format!("{damaged}{} ({})", record.name, hex(&record.bytes))
}

/// A reply follows a request that it answers, since that can decide what it is.
fn decode(parsed: &Parsed, example: &Example) -> Vec<Decoded> {
    let spec = spec_of(&parsed.protocol);
    let message = spec.message(&example.message);
    let asking = message.and_then(|reply| {
        spec.messages
            .iter()
            .find(|it| it.replies.contains(&reply.index) || it.ack == Some(reply.index))
    });
    let request = asking.and_then(|asking| {
        let of_example = parsed.examples.iter().find(|it| it.message == asking.name);
        let address = example.fields.iter().find(|it| it.name == "address").and_then(|it| match it
            .values[..]
        {
            [Expected::Whole(address)] => Some(("address".into(), format!("{address:#x}"))),
            _ => None,
        });
        let composed = compose(&parsed.protocol, asking.name, address.as_slice()).ok();
        composed.or(of_example.map(|it| it.bytes.clone()))
    });
    let wire = match (message, &request) {
        (Some(message), None) if message.sender == Direction::Device => Direction::Device,
        _ => Direction::Unknown,
    };
    let mut decoder = Box::new(Decoder::new(parsed.protocol.clone(), Pace::default()));
    let (request, mut records) = (request.unwrap_or_default(), Vec::new());
    let mut keep = |record: &Record<'_>| {
        if !record.bytes.is_empty()
            && record.offset + record.bytes.len() as u64 > request.len() as u64
        {
            let mut described = Described::default();
            described.read(record, false);
            records.push(Decoded {
                kind: record.kind,
                name: record.name,
                bytes: record.bytes.into(),
                described,
            });
        }
    };
    decoder.feed(wire, None, &[&request[..], &example.bytes].concat(), &mut keep);
    decoder.finish(&mut keep);
    records
}

fn difference(expected: &ExpectedField, described: &Described) -> Option<String> {
    let (name, values) = (&expected.name, Vec::from_iter(described.values_of(&expected.name)));
    if values.is_empty() && !expected.values.is_empty() {
        let cure = suggestion(name, described.fields().map(|field| field.name));
        return Some(format!("the frame has no field {name:?}; {cure}"));
    }
    let is_same = values.len() == expected.values.len()
        && expected.values.iter().zip(&values).all(|(expected, &value)| is_as(expected, value));
    let spelt = |&value: &Value<'_>| match value {
        Value::Code(code) => format!("{code:#04X}"),
        Value::Flag(is_set) => is_set.to_string(),
        Value::Word(word) => format!("{word:?}"),
        other => text_of(|out| push_value(out, other)),
    };
    (!is_same).then(|| {
        format!("{name} decodes as {}", Vec::from_iter(values.iter().map(spelt)).join(", "))
    })
}

fn is_as(expected: &Expected, value: Value<'_>) -> bool {
    let digits = |text: &str| text.replace(' ', "").to_uppercase();
    match (expected, value) {
        (&Expected::Flag(expected), Value::Flag(is_set)) => expected == is_set,
        (&Expected::Whole(expected), Value::Flag(is_set)) => expected == is_set.into(),
        (&Expected::Whole(expected), Value::Number(number)) => expected == number.into(),
        (&Expected::Whole(expected), Value::Large(number)) => expected == number.into(),
        (&Expected::Whole(expected), Value::Code(code)) => expected == code.into(),
        (&Expected::Whole(expected), Value::Real(number)) => expected as f64 == number.0,
        (&Expected::Real(expected, tolerance), value) => {
            value.quantity().is_some_and(|number| (number - expected).abs() <= tolerance)
        }
        (Expected::Text(expected), Value::Word(text) | Value::Text(text)) => expected == text,
        (Expected::Text(expected), Value::PlainText(text)) => expected.as_bytes() == text,
        (Expected::Text(expected), Value::Bytes(bytes)) => digits(expected) == digits(&hex(bytes)),
        (Expected::Text(expected), Value::Absent) => ["", "none"].contains(&expected.as_str()),
        _ => false,
    }
}
