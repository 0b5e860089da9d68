//! Records with their fields and findings, gathered once for the filter, the summary and the printers.

use std::fmt::{Display, Write};
use std::ops::{Deref, Range};
use std::time::Duration;

use linetap_parsers::{Description, Direction, Record, RecordKind, Request, Rule, Severity};

/// Any number of records, in a few buffers that are reused, so that adding one allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Descriptions {
    /// Start bytes, checksums and the like are left out, for views that do not show them.
    pub skips_envelopes: bool,
    heads: Vec<Head>,
    fields: Vec<StoredField>,
    findings: Vec<StoredFinding>,
    text: String,
    bytes: Vec<u8>,
    numbers: Vec<u32>,
    /// Of the record that is being added: its present list item, and how many it has had.
    item: Option<Item>,
    item_count: usize,
}

/// One record of a [`Descriptions`].
#[derive(Clone, Copy, Debug)]
pub struct Described<'a> {
    head: &'a Head,
    store: &'a Descriptions,
}

/// The plain values of a [`Record`], and where the rest of it lies in the buffers.
#[derive(Clone, Debug)]
pub struct Head {
    pub kind: RecordKind,
    pub name: &'static str,
    pub time: Option<Duration>,
    pub offset: u64,
    pub direction: Direction,
    pub address: Option<u8>,
    pub request: Option<Request>,
    pub reply_time: Option<Duration>,
    pub is_refusal: bool,
    bytes: Range<usize>,
    fields: Range<usize>,
    findings: Range<usize>,
}

/// A field's place in a list, such as an FDAN packet's records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Item {
    pub list: &'static str,
    pub index: usize,
}

#[derive(Clone, Debug)]
pub struct Field<'a> {
    pub name: &'static str,
    pub span: Range<usize>,
    pub value: Value<'a>,
    pub is_envelope: bool,
    pub item: Option<Item>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Absent,
    Flag(bool),
    Number(i64),
    Code(u8),
    Word(&'static str),
    Text(&'a str),
    Bytes(&'a [u8]),
    List(&'a [u32]),
    Set(&'a [u32]),
}

#[derive(Clone, Debug)]
pub struct Finding<'a> {
    pub rule: &'static Rule,
    pub span: Range<usize>,
    pub text: &'a str,
    pub expected: &'a str,
    pub actual: &'a str,
}

/// A field whose value, if it has a slice, is empty here and lies at `content` in the buffers.
#[derive(Clone, Debug)]
struct StoredField {
    field: Field<'static>,
    content: Range<usize>,
}

#[derive(Clone, Debug)]
struct StoredFinding {
    rule: &'static Rule,
    span: Range<usize>,
    text: Range<usize>,
    expected: Range<usize>,
    actual: Range<usize>,
}

impl Descriptions {
    /// Just this record, in no more memory than it needs.
    pub fn of(record: &Record<'_>) -> Self {
        let mut roomy = Self::default();
        roomy.add(record);
        roomy.clone()
    }

    /// Drops all others, and describes this one.
    pub fn only(&mut self, record: &Record<'_>) -> Described<'_> {
        self.clear();
        self.add(record)
    }

    #[inline]
    pub fn add(&mut self, record: &Record<'_>) -> Described<'_> {
        let (first_field, first_finding) = (self.fields.len(), self.findings.len());
        self.item_count = 0;
        record.describe(self);
        self.heads.push(Head {
            kind: record.kind,
            name: record.name,
            time: record.time,
            offset: record.offset,
            direction: record.direction,
            address: record.address,
            request: record.request,
            reply_time: record.reply_time,
            is_refusal: record.is_refusal,
            bytes: append(&mut self.bytes, record.bytes),
            fields: first_field..self.fields.len(),
            findings: first_finding..self.findings.len(),
        });
        Described { head: &self.heads[self.heads.len() - 1], store: self }
    }

    /// What it took in the buffers stays taken until they are cleared.
    pub fn remove_last(&mut self) {
        self.heads.pop();
    }

    pub fn clear(&mut self) {
        self.heads.clear();
        self.fields.clear();
        self.findings.clear();
        self.text.clear();
        self.bytes.clear();
        self.numbers.clear();
    }

    /// About how many bytes of memory are in use.
    pub fn size(&self) -> usize {
        size_of_val(&self.heads[..])
            + size_of_val(&self.fields[..])
            + size_of_val(&self.findings[..])
            + size_of_val(&self.numbers[..])
            + self.text.len()
            + self.bytes.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Described<'_>> {
        self.heads.iter().map(|head| Described { head, store: self })
    }

    #[inline(always)]
    fn field(&self, StoredField { field, content }: &StoredField) -> Field<'_> {
        let value = match field.value {
            Value::Text(_) => Value::Text(&self.text[content.clone()]),
            Value::Bytes(_) => Value::Bytes(&self.bytes[content.clone()]),
            Value::List(_) => Value::List(&self.numbers[content.clone()]),
            Value::Set(_) => Value::Set(&self.numbers[content.clone()]),
            plain => plain,
        };
        Field { value, ..field.clone() }
    }

    fn store(&mut self, text: &dyn Display) -> Range<usize> {
        let start = self.text.len();
        let _ = write!(self.text, "{text}");
        start..self.text.len()
    }

    /// Kept out of line, so that the usual fields do not pay for it.
    #[inline(never)]
    fn store_slice(&mut self, value: linetap_parsers::Value<'_>) -> (Value<'static>, Range<usize>) {
        use linetap_parsers::Value as Given;
        let first_number = self.numbers.len();
        match value {
            Given::Text(text) => (Value::Text(""), self.store(text)),
            Given::Bytes(bytes) => (Value::Bytes(&[]), append(&mut self.bytes, bytes)),
            Given::List(list) => {
                self.numbers.extend(list.iter().copied().map(u32::from));
                (Value::List(&[]), first_number..self.numbers.len())
            }
            Given::Set(set) => {
                self.numbers.extend(set);
                (Value::Set(&[]), first_number..self.numbers.len())
            }
            _ => (Value::Absent, 0..0),
        }
    }

    #[inline(never)]
    fn store_field(&mut self, field: linetap_parsers::Field<'_>) {
        use linetap_parsers::Value as Given;
        let linetap_parsers::Field { name, span, value, is_envelope, .. } = field;
        let (value, content) = match value {
            Given::Flag(set) => (Value::Flag(set), 0..0),
            Given::Number(number) => (Value::Number(number), 0..0),
            Given::Code(code) => (Value::Code(code), 0..0),
            Given::Word(word) => (Value::Word(word), 0..0),
            other => self.store_slice(other),
        };
        let field = Field { name, span, value, is_envelope, item: self.item };
        self.fields.push(StoredField { field, content });
    }
}

impl Deref for Described<'_> {
    type Target = Head;

    fn deref(&self) -> &Head {
        self.head
    }
}

impl<'a> Described<'a> {
    pub fn bytes(self) -> &'a [u8] {
        &self.store.bytes[self.head.bytes.clone()]
    }

    /// Every field, the envelope's too.
    pub fn all_fields(self) -> impl Iterator<Item = Field<'a>> {
        self.stored_fields().map(move |stored| self.store.field(stored))
    }

    /// The fields that say something.
    #[inline]
    pub fn fields(self) -> impl Iterator<Item = Field<'a>> {
        let mut stored = self.stored_fields();
        // An adapter such as `filter` would not be inlined into the printers' loops.
        std::iter::from_fn(
            #[inline(always)]
            move || loop {
                let next = stored.next()?;
                if !next.field.is_envelope {
                    return Some(self.store.field(next));
                }
            },
        )
    }

    fn stored_fields(self) -> std::slice::Iter<'a, StoredField> {
        self.store.fields[self.head.fields.clone()].iter()
    }

    pub fn findings(self) -> impl Iterator<Item = Finding<'a>> {
        let text = |range: &Range<usize>| &self.store.text[range.clone()];
        self.store.findings[self.head.findings.clone()].iter().map(move |stored| Finding {
            rule: stored.rule,
            span: stored.span.clone(),
            text: text(&stored.text),
            expected: text(&stored.expected),
            actual: text(&stored.actual),
        })
    }

    pub fn worst(self) -> Option<Severity> {
        self.store.findings[self.head.findings.clone()].iter().map(|it| it.rule.severity).max()
    }
}

fn append(store: &mut Vec<u8>, bytes: &[u8]) -> Range<usize> {
    store.extend_from_slice(bytes);
    store.len() - bytes.len()..store.len()
}

impl Description for Descriptions {
    fn field(&mut self, field: linetap_parsers::Field<'_>) {
        if !(field.is_envelope && self.skips_envelopes) {
            self.store_field(field);
        }
    }

    fn finding(&mut self, finding: linetap_parsers::Finding<'_>) {
        let stored = StoredFinding {
            rule: finding.rule,
            span: finding.span.clone(),
            text: self.store(&finding),
            expected: self.store(&finding.expected),
            actual: self.store(&finding.actual),
        };
        self.findings.push(stored);
    }

    fn begin_item(&mut self, list: &'static str) {
        self.item = Some(Item { list, index: self.item_count });
        self.item_count += 1;
    }

    fn end_item(&mut self) {
        self.item = None;
    }
}
