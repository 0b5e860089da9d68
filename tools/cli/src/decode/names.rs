//! What a user can name in a record: the keys of its JSON form, and its message's fields.

use std::time::Duration;

use anyhow::{Result, bail};
use linetap_parsers::{Address, Info, Radix, Record, RecordKind, SHARED_RULES};

use super::described::{Described, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Flag,
    Number,
    Text,
    /// A field that is text, bytes or a list of numbers, by its message.
    Mixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Name {
    Type,
    Time,
    Offset,
    Direction,
    Protocol(&'static str),
    Message,
    Valid,
    Hex,
    Address,
    Request,
    RequestOffset,
    ReplyTime,
    FindingId,
    FindingSeverity,
    FindingText,
    Field(&'static str, Kind),
}

/// One value of a name.
#[derive(Clone, Copy, Debug)]
pub enum Datum<'a> {
    Value(Value<'a>),
    /// Since 1970.
    Time(Duration),
    /// Counted in milliseconds.
    Interval(Duration),
}

/// The `type` of JSON and CSV records.
#[inline(always)]
pub fn type_name(record: &Record<'_>) -> &'static str {
    match record.kind {
        RecordKind::Frame | RecordKind::Damaged => "frame",
        RecordKind::Noise => "noise",
        _ => "event",
    }
}

/// A damaged request belongs to no device, but may well be meant for the one that it names.
pub fn address_of(record: &Record<'_>, described: &Described) -> Option<Address> {
    record.device().or_else(|| {
        described.values_of("address").find_map(|value| match value {
            Value::Code(number) => Some(Radix::Hex.address(number)),
            Value::Number(number) => Some(Radix::Decimal.address(number.try_into().ok()?)),
            _ => None,
        })
    })
}

fn keys(info: &Info) -> [(&'static str, Name); 17] {
    [
        ("type", Name::Type),
        ("time", Name::Time),
        ("offset", Name::Offset),
        ("direction", Name::Direction),
        ("protocol", Name::Protocol(info.name)),
        ("message", Name::Message),
        ("valid", Name::Valid),
        ("hex", Name::Hex),
        ("address", Name::Address),
        ("request", Name::Request),
        ("request.message", Name::Request),
        ("request.offset", Name::RequestOffset),
        ("reply_time_ms", Name::ReplyTime),
        ("findings", Name::FindingId),
        ("findings.id", Name::FindingId),
        ("findings.severity", Name::FindingSeverity),
        ("findings.text", Name::FindingText),
    ]
}

fn fields(info: &Info) -> impl Iterator<Item = (&'static str, Name)> {
    let kinds = [Kind::Number, Kind::Number, Kind::Flag, Kind::Mixed];
    let of_kind = |(names, kind): (&'static str, _)| {
        names.split_whitespace().map(move |name| (name, Name::Field(name, kind)))
    };
    info.fields.into_iter().zip(kinds).flat_map(of_kind)
}

impl Name {
    /// A field may also be given by its whole path in JSON.
    pub fn find(text: &str, info: &Info) -> Result<Self> {
        let field = text.strip_prefix("fields.").unwrap_or(text);
        // A field of a list has the list's name before it.
        let field = field.split_once('.').map_or(field, |(_, field)| field);
        let key = keys(info).into_iter().find(|(key, _)| *key == text);
        if let Some((_, name)) = key.or_else(|| fields(info).find(|(name, _)| *name == field)) {
            return Ok(name);
        }
        let keys = keys(info).map(|(key, _)| key).join(", ");
        let fields = Vec::from_iter(fields(info).map(|(name, _)| name));
        let fields = if fields.is_empty() { "none".into() } else { fields.join(", ") };
        bail!(
            "there is no name {text:?}\n  the fields of {}: {fields}\n  the keys of every record: {keys}",
            info.name
        )
    }

    pub fn kind(self) -> Kind {
        match self {
            Self::Field(_, kind) => kind,
            Self::Valid => Kind::Flag,
            Self::Offset | Self::Address | Self::RequestOffset | Self::ReplyTime => Kind::Number,
            _ => Kind::Text,
        }
    }

    /// Every value that it can have, where those are a few words.
    pub fn choices(self, info: &Info) -> Option<Vec<&'static str>> {
        Some(match self {
            Self::Type => vec!["frame", "noise", "event"],
            Self::Direction => vec!["host", "device", "unknown"],
            Self::Message => [info.messages, Record::OTHER_NAMES].concat(),
            Self::Request => info.messages.into(),
            Self::FindingId => info.rules.iter().chain(SHARED_RULES).map(|rule| rule.id).collect(),
            Self::FindingSeverity => vec!["info", "warning", "error"],
            _ => return None,
        })
    }

    /// The field that it reads, if any.
    pub fn field(self) -> Option<&'static str> {
        match self {
            Self::Field(field, _) => Some(field),
            Self::Address => Some("address"),
            _ => None,
        }
    }

    /// Whether it says which record this is, rather than something that only some records have.
    pub fn is_label(self) -> bool {
        use Name::*;
        matches!(
            self,
            Type | Time | Offset | Direction | Protocol(_) | Message | Valid | Hex | Address
        )
    }

    /// Whether `test` holds for any of its values. A record has none, one, or several.
    pub fn any(
        self,
        record: &Record<'_>,
        described: &Described,
        mut test: impl FnMut(Datum<'_>) -> bool,
    ) -> bool {
        let number = |number: u64| Value::Number(number.try_into().unwrap_or(i64::MAX));
        let mut holds = |value: Value<'_>| value != Value::Absent && test(Datum::Value(value));
        let mut findings = described.findings().iter();
        match self {
            Self::Type => holds(Value::Word(type_name(record))),
            Self::Time => record.time.is_some_and(|time| test(Datum::Time(time))),
            Self::Offset => holds(number(record.offset)),
            Self::Direction => holds(Value::Word(record.direction.name())),
            Self::Protocol(name) => holds(Value::Word(name)),
            Self::Message => holds(Value::Word(record.name)),
            Self::Valid => holds(Value::Flag(record.kind == RecordKind::Frame)),
            Self::Hex => holds(Value::Bytes(record.bytes)),
            Self::Address => address_of(record, described).is_some_and(|it| match it.radix {
                Radix::Hex => holds(Value::Code(it.number)),
                Radix::Decimal => holds(Value::Number(it.number.into())),
            }),
            Self::Request => record.request.is_some_and(|it| holds(Value::Word(it.name))),
            Self::RequestOffset => record.request.is_some_and(|it| holds(number(it.offset))),
            Self::ReplyTime => record.reply_time.is_some_and(|time| test(Datum::Interval(time))),
            Self::FindingId => findings.any(|it| holds(Value::Word(it.rule.id))),
            Self::FindingSeverity => findings.any(|it| holds(Value::Word(it.rule.severity.name()))),
            Self::FindingText => findings.any(|it| holds(Value::Text(&it.text))),
            Self::Field(name, _) => described.values_of(name).any(holds),
        }
    }

    pub fn is_in(self, record: &Record<'_>, described: &Described) -> bool {
        self.any(record, described, |_| true)
    }
}
