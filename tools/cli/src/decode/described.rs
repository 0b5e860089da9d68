//! A record's fields and findings, gathered once for the filter, the summary and the printers.

use std::cell::{Ref, RefCell};
use std::fmt::Write;
use std::ops::Range;

use linetap_parsers::{Description, Record, Rule, Severity};

/// Reused from record to record, so that describing one allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Described {
    fields: Vec<StoredField>,
    findings: Vec<StoredFinding>,
    text: String,
    bytes: Vec<u8>,
    numbers: Vec<u32>,
    item: Option<Item>,
    items: usize,
    worst: Option<Severity>,
    printed: RefCell<[String; 2]>,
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

/// A field whose value, if it has a slice, is empty here and lies at `content` in the stores.
#[derive(Clone, Debug)]
struct StoredField {
    field: Field<'static>,
    content: Range<usize>,
}

#[derive(Clone, Debug)]
struct StoredFinding {
    rule: &'static Rule,
    span: Range<usize>,
    texts: [Range<usize>; 3],
}

impl Described {
    pub fn gather(&mut self, record: &Record<'_>) {
        self.fields.clear();
        self.findings.clear();
        self.text.clear();
        self.bytes.clear();
        self.numbers.clear();
        (self.items, self.worst) = (0, None);
        self.printed.get_mut().iter_mut().for_each(String::clear);
        record.describe(self);
    }

    /// Every field, the envelope's too.
    pub fn all_fields(&self) -> impl Iterator<Item = Field<'_>> {
        self.fields.iter().map(|StoredField { field, content }| {
            let value = match field.value {
                Value::Text(_) => Value::Text(&self.text[content.clone()]),
                Value::Bytes(_) => Value::Bytes(&self.bytes[content.clone()]),
                Value::List(_) => Value::List(&self.numbers[content.clone()]),
                Value::Set(_) => Value::Set(&self.numbers[content.clone()]),
                plain => plain,
            };
            Field { value, ..field.clone() }
        })
    }

    /// The fields that say something.
    pub fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        self.all_fields().filter(|field| !field.is_envelope)
    }

    pub fn findings(&self) -> impl Iterator<Item = Finding<'_>> {
        self.findings.iter().map(|stored| {
            let [text, expected, actual] = stored.texts.clone().map(|range| &self.text[range]);
            Finding { rule: stored.rule, span: stored.span.clone(), text, expected, actual }
        })
    }

    pub fn worst(&self) -> Option<Severity> {
        self.worst
    }

    /// The two parts of its line that lie between the times. `print` makes them on first use.
    pub fn printed(&self, print: impl FnOnce(&mut [String; 2])) -> Ref<'_, [String; 2]> {
        if self.printed.borrow()[0].is_empty() {
            print(&mut self.printed.borrow_mut());
        }
        self.printed.borrow()
    }

    fn store(&mut self, text: impl std::fmt::Display) -> Range<usize> {
        let start = self.text.len();
        let _ = write!(self.text, "{text}");
        start..self.text.len()
    }
}

fn append<T>(store: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Range<usize> {
    let start = store.len();
    store.extend(items);
    start..store.len()
}

impl Description for Described {
    fn field(&mut self, field: linetap_parsers::Field<'_>) {
        use linetap_parsers::Value as Given;
        let (value, content) = match field.value {
            Given::Flag(set) => (Value::Flag(set), 0..0),
            Given::Number(number) => (Value::Number(number), 0..0),
            Given::Code(code) => (Value::Code(code), 0..0),
            Given::Word(word) => (Value::Word(word), 0..0),
            Given::Text(text) => (Value::Text(""), self.store(text)),
            Given::Bytes(bytes) => {
                (Value::Bytes(&[]), append(&mut self.bytes, bytes.iter().copied()))
            }
            Given::List(list) => {
                (Value::List(&[]), append(&mut self.numbers, list.iter().map(|&n| n.into())))
            }
            Given::Set(set) => (Value::Set(&[]), append(&mut self.numbers, set)),
            _ => (Value::Absent, 0..0),
        };
        let (name, span, is_envelope) = (field.name, field.span, field.is_envelope);
        let field = Field { name, span, value, is_envelope, item: self.item };
        self.fields.push(StoredField { field, content });
    }

    fn finding(&mut self, finding: linetap_parsers::Finding<'_>) {
        let texts =
            [self.store(&finding), self.store(finding.expected), self.store(finding.actual)];
        self.worst = self.worst.max(Some(finding.rule.severity));
        self.findings.push(StoredFinding { rule: finding.rule, span: finding.span, texts });
    }

    fn begin_item(&mut self, list: &'static str) {
        self.item = Some(Item { list, index: self.items });
        self.items += 1;
    }

    fn end_item(&mut self) {
        self.item = None;
    }
}
