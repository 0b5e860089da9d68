//! The fields of a message's data: their sizes, and lists.

use linetap_parsers::MAX_FRAME_LEN;
use linetap_parsers::custom::{Coding, Constant, Field, MAX_COUNTERS, Repeat, Size};

use super::field::{self, OPEN};
use super::keys::FIELD;
use super::node::{Loaded, Node, Table, leak_all, suggestion};
use super::words;

const MAX_FIELDS: usize = 256;
const REST: &str = "rest";

type Entries<'t> = Vec<(Field, Table<'t>)>;

/// Reads the fields of one message.
pub struct DataReader {
    pub is_little: bool,
    pub has_separator: bool,
    /// How many counters it has handed out.
    pub counters: usize,
}

impl DataReader {
    pub fn read(&mut self, node: Node<'_>) -> Loaded<Vec<Field>> {
        let mut entries = Vec::new();
        for node in node.list(MAX_FIELDS)? {
            let table = node.table(&FIELD)?;
            let first = entries.len();
            match table.get("repeat") {
                Some(count) => {
                    let list = self.list(&table, count, &mut entries)?;
                    entries.push((list, table.clone()));
                }
                None => self.add(&table, &mut entries)?,
            }
            // Once the data may have ended, it may have ended for all that follow.
            let is_optional =
                table.is_set("optional")? || entries.iter().any(|it| it.0.is_optional);
            entries[first..].iter_mut().for_each(|it| it.0.is_optional = is_optional);
        }
        self.sized(entries, false)
    }

    fn add<'t>(&mut self, table: &Table<'t>, entries: &mut Entries<'t>) -> Loaded<()> {
        table.refuse(&["fields"], "without repeat")?;
        let usual_type = if self.has_separator { "text" } else { "u8" };
        for (mut field, table) in field::fields(table, &FIELD, usual_type, self.is_little)? {
            if let Some(size) =
                table.get("size").filter(|it| it.value().as_str().is_some_and(|it| it != REST))
            {
                field.size = self.counted_by(size, entries)?;
            }
            entries.push((field, table));
        }
        Ok(())
    }

    fn counted_by(&mut self, node: Node<'_>, earlier: &mut Entries<'_>) -> Loaded<Size> {
        let name = node.text()?;
        let is_whole =
            |it: &Field| !matches!(it.coding, Coding::Float | Coding::Text | Coding::Bytes);
        let known = earlier
            .iter()
            .filter(|it| is_whole(&it.0))
            .map(|it| it.0.name)
            .filter(|it| !it.is_empty());
        let cure = suggestion(name, known.chain([REST]));
        let found =
            earlier.iter_mut().find(|it| it.0.name == name && is_whole(&it.0) && !name.is_empty());
        let (counter, _) = found.ok_or_else(|| {
            node.problem(format_args!(
                "no earlier number of this message's data is named {name:?}; {cure}"
            ))
        })?;
        if counter.counter.is_none() && self.counters == MAX_COUNTERS {
            return Err(node.problem(format_args!(
                "a message takes at most {MAX_COUNTERS} fields that count others"
            )));
        }
        let slot = *counter.counter.get_or_insert(self.counters);
        self.counters = self.counters.max(slot + 1);
        counter.is_flag = false;
        Ok(Size::Counted(slot))
    }

    fn list<'t>(
        &mut self,
        table: &Table<'t>,
        count: Node<'t>,
        earlier: &mut Entries<'t>,
    ) -> Loaded<Field> {
        let count = match count.value().as_str() {
            Some(REST) => OPEN,
            Some(_) => self.counted_by(count, earlier)?,
            None => Size::Fixed(count.whole(1..=MAX_FRAME_LEN)?),
        };
        let name = words::field_name(&table.need("name")?.name()?)?;
        let mut items = Vec::new();
        if let Some(fields) = table.get("fields") {
            table.allow_only(
                &["name", "repeat", "fields", "optional"],
                "beside fields; put it in one of them",
            )?;
            for node in fields.list(MAX_FIELDS)? {
                let item = node.table(&FIELD)?;
                item.refuse(&["repeat", "optional"], "inside a list")?;
                self.add(&item, &mut items)?;
            }
        } else {
            self.add(table, &mut items)?;
        }
        if items.is_empty() {
            return Err(table.problem("a list takes at least one field"));
        }
        let fields = leak_all(self.sized(items, true)?);
        Ok(Field { name, repeat: Some(Repeat { count, fields }), ..Field::BYTES })
    }

    /// Settles where each field ends that gave no size.
    fn sized(&self, entries: Entries<'_>, is_item: bool) -> Loaded<Vec<Field>> {
        let mut fields = Vec::from_iter(entries.iter().map(|(field, _)| field.clone()));
        for (index, (_, table)) in entries.iter().enumerate().rev() {
            let (field, later) = fields[index..].split_first_mut().expect("the index is in range");
            let rest = || match fixed_len(later).filter(|_| !is_item) {
                _ if self.has_separator && !is_item => Ok(OPEN),
                Some(len) => Ok(Size::Rest(len)),
                None => Err(table.problem(
                    "nothing says where this ends; give it a size, or put a constant after it",
                )),
            };
            let wants_rest = table.get("size").is_some_and(|it| it.value().as_str() == Some(REST));
            if let Some(repeat) = &mut field.repeat {
                repeat.count = if repeat.count == OPEN { rest()? } else { repeat.count };
                continue;
            }
            field.size = match (field.size, field.coding, later.first().and_then(|it| it.constant))
            {
                _ if wants_rest => rest()?,
                (_, Coding::Decimal { .. }, _) | (OPEN, ..) if self.has_separator => Size::Cell,
                (Size::Fixed(_), Coding::Bytes, _)
                    if self.has_separator && field.constant.is_some() =>
                {
                    Size::Cell
                }
                (OPEN, Coding::Decimal { .. } | Coding::Hex { .. }, _) => Size::Digits,
                (OPEN, _, Some(Constant::Bytes(&[end]))) => Size::Until(end),
                (OPEN, ..) => rest()?,
                (size, ..) => size,
            };
        }
        Ok(fields)
    }
}

/// How many bytes some fields take, if that never varies. Optional ones do not count.
pub fn fixed_len(fields: &[Field]) -> Option<usize> {
    let len = |field: &Field| match (field.repeat, field.size) {
        _ if field.is_optional || field.bits.is_some_and(|bits| !bits.is_last) => Some(0),
        (Some(Repeat { count: Size::Fixed(count), fields }), _) => Some(count * fixed_len(fields)?),
        (None, Size::Fixed(len)) => Some(len),
        _ => None,
    };
    fields.iter().map(len).sum()
}

/// Whether the fields themselves say where the data ends.
pub fn ends_by_itself(fields: &[Field]) -> bool {
    fields.iter().all(|field| match (field.repeat, field.size) {
        _ if field.is_optional => false,
        (Some(Repeat { count, fields }), _) => {
            !matches!(count, Size::Rest(_)) && ends_by_itself(fields)
        }
        (None, size) => matches!(size, Size::Fixed(_) | Size::Counted(_) | Size::Until(_)),
    })
}
