//! The shape of a frame, from its layout.

use linetap_parsers::custom::{
    Algorithm, Coding, Constant, Duty, Edge, Extent, Field, Length, Part, Shape, Size,
};
use linetap_parsers::{Direction, MAX_FRAME_LEN};

use super::keys::{CHECKSUM_KEYS, Key, LENGTH_KEYS, PART};
use super::node::{Loaded, Node, Table, leak, leak_all, suggestion};
use super::{checksum, field, transform};

const MAX_PARTS: usize = 64;
/// The most data of a frame with no length field, unless its description says otherwise.
const USUAL_MAX_DATA_LEN: usize = 512;
const DATA: &str = "data";
const BY_MESSAGE: &str = "by-message";
const START: Edge = Edge { offset: 0, is_after_data: false };

/// A part, before its duty is known.
struct Entry<'t> {
    field: Field,
    table: Table<'t>,
    algorithm: Option<(Algorithm, u32)>,
    start: Edge,
    len: usize,
}

/// Where each named part starts and ends.
pub struct Places(Vec<(String, Edge, Edge)>);

impl Places {
    pub fn find(&self, name: &str, node: Node<'_>) -> Loaded<(Edge, Edge)> {
        let found = self.0.iter().find(|it| it.0 == name).map(|it| (it.1, it.2));
        let cure = || suggestion(name, self.0.iter().map(|it| &it.0));
        found.ok_or_else(|| {
            node.problem(format_args!("the layout has no part {name:?}; {}", cure()))
        })
    }

    /// Parts in a row, such as `address..data`, with both ends included.
    fn span(&self, node: Node<'_>) -> Loaded<(Edge, Edge)> {
        let wrong = |_| {
            node.problem(
                "this takes one run of parts, as \"first..last\"; skips leaves a part of it out",
            )
        };
        let text = node.text().map_err(wrong)?;
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let (from, to) = (self.find(first.trim(), node)?.0, self.find(last.trim(), node)?.1);
        match order(from) < order(to) {
            true => Ok((from, to)),
            false => {
                Err(node.problem("write the parts in the order of the layout, as \"first..last\""))
            }
        }
    }
}

fn order(edge: Edge) -> (bool, usize) {
    (edge.is_after_data, edge.offset)
}

/// A shape with nothing but data.
pub fn bare_shape(name: &'static str, sender: Direction) -> Shape {
    Shape {
        name,
        sender,
        parts: &[],
        marks: &[],
        head_checks: &[],
        checks: &[],
        address: None,
        start: &[],
        head_len: 0,
        tail_len: 0,
        extent: Extent::ByMessage,
        max_data_len: USUAL_MAX_DATA_LEN,
        is_text: false,
        transform: None,
        has_checksum: false,
        evidence: 0,
        forms: &[],
    }
}

/// A shape whose head is one field.
pub fn headed_shape(field: Field, len: usize, shape: Shape) -> Shape {
    let parts = leak_all([Part { start: START, len, field: leak(field), duty: Duty::Plain }]);
    Shape { parts, head_len: len, ..shape }
}

/// One shape, or two if its start bytes are optional. They have no forms yet.
pub fn shapes(
    name: &'static str,
    sender: Direction,
    frame: &Table<'_>,
    is_little: bool,
) -> Loaded<Vec<Shape>> {
    let layout = frame.need("layout")?;
    let tables = layout
        .list(MAX_PARTS)?
        .into_iter()
        .map(|it| it.table(&PART))
        .collect::<Loaded<Vec<_>>>()?;
    let is_optional = match tables.first() {
        Some(first) => first.is_set("optional")? && first.literals()?.is_some(),
        None => return Err(layout.problem("a layout takes at least one part")),
    };
    let mut others = tables.iter().skip(is_optional.into());
    others.try_for_each(|it| it.refuse(&["optional"], "in a layout, except on its start bytes"))?;
    let shape = |has_start| {
        let reader = Reader::of(&tables, has_start, is_little)?;
        reader.shape(bare_shape(name, sender), frame, layout)
    };
    [true, false][..1 + usize::from(is_optional)].iter().copied().map(shape).collect()
}

struct Reader<'t> {
    entries: Vec<Entry<'t>>,
    places: Places,
    data: Option<Table<'t>>,
    head_len: usize,
    tail_len: usize,
}

fn is_data(table: &Table<'_>) -> bool {
    table.get("name").is_some_and(|name| name.value().as_str() == Some(DATA))
}

fn names(keys: &[Key]) -> Vec<&'static str> {
    keys.iter().map(|key| key.name).collect()
}

impl<'t> Reader<'t> {
    fn of(tables: &[Table<'t>], has_start: bool, is_little: bool) -> Loaded<Self> {
        let is_literal = |table: &Table<'_>| table.has("bytes") || table.has("text");
        // With no data, the tail is the constants and checksums at the end.
        let tail_at = tables.iter().position(is_data).unwrap_or_else(|| {
            1 + tables.iter().rposition(|it| !is_literal(it) && !it.has("checksum")).unwrap_or(0)
        });
        let last_literal = tables.iter().rposition(is_literal).filter(|&at| at >= tail_at);
        let mut this = Self {
            entries: Vec::new(),
            places: Places(Vec::new()),
            data: None,
            head_len: 0,
            tail_len: 0,
        };
        for (index, table) in tables.iter().enumerate() {
            let start =
                Edge { offset: this.head_len + this.tail_len, is_after_data: index >= tail_at };
            if is_data(table) {
                table.allow_only(
                    &["name", "type", "size", "max_size"],
                    "in the data; the messages give its fields",
                )?;
                this.name(DATA, table, Edge { is_after_data: false, ..start }, start)?;
                this.data = Some(table.clone());
                continue;
            }
            let usual_name = match index {
                0 if is_literal(table) => "start",
                _ if Some(index) == last_literal => "end",
                _ => "",
            };
            let entries = entries(table, usual_name, start, is_little)?;
            let is_left_out = index == 0 && !has_start;
            let len = if is_left_out { 0 } else { entries[0].len };
            let group = table.get("parts").and(table.get("name")).map(Node::text).transpose()?;
            for name in
                entries.iter().map(|it| it.field.name).chain(group).filter(|it| !it.is_empty())
            {
                this.name(name, table, start, Edge { offset: start.offset + len, ..start })?;
            }
            *(if start.is_after_data { &mut this.tail_len } else { &mut this.head_len }) += len;
            this.entries.extend(entries.into_iter().filter(|_| !is_left_out));
        }
        Ok(this)
    }

    fn name(&mut self, name: &str, table: &Table<'_>, start: Edge, end: Edge) -> Loaded<()> {
        if self.places.0.iter().any(|it| it.0 == name) {
            return Err(table.problem(format_args!(
                "another part is named {name:?}; give this one a name of its own"
            )));
        }
        self.places.0.push((name.into(), start, end));
        Ok(())
    }

    fn part(&self, Entry { field, table, algorithm, start, len }: &Entry<'_>) -> Loaded<Part> {
        let duty = if let Some(counts) = table.get("counts") {
            let (from, to) = self.places.span(counts)?;
            if self.data.is_none() || from.is_after_data || !to.is_after_data {
                return Err(counts.problem("a length must count the part named data"));
            } else if field::highest(field).is_none() {
                return Err(table.problem("a length must be a whole number"));
            }
            let adjust = table.read("adjust", |it| it.whole(-65536..=65536))?.unwrap_or(0);
            let unit = table.read("per", |it| it.whole(1..=256))?.unwrap_or(1);
            Duty::Length(Length { excess: (to.offset - from.offset) as i64 + adjust, unit })
        } else if let Some(algorithm) = *algorithm {
            let (from, to) =
                table.read("covers", |it| self.places.span(it))?.unwrap_or((START, *start));
            if order(from) <= order(*start) && order(*start) < order(to) {
                return Err(table.need("covers")?.problem("a checksum cannot cover itself"));
            }
            let skipped = table.read("skips", |it| self.places.span(it))?;
            let is_outside = |(start, end)| order(start) < order(from) || order(to) < order(end);
            if skipped.is_some_and(|span| is_outside(span) || table.has("on_wire")) {
                return Err(table
                    .need("skips")?
                    .problem("this takes a part that it covers, and no on_wire"));
            }
            Duty::Checksum(leak(checksum::checksum(table, field, algorithm, (from, to), skipped)?))
        } else {
            Duty::Plain
        };
        Ok(Part { start: *start, len: *len, field: leak(field.clone()), duty })
    }

    fn shape(self, bare: Shape, frame: &Table<'_>, layout: Node<'_>) -> Loaded<Shape> {
        let parts =
            leak_all(self.entries.iter().map(|it| self.part(it)).collect::<Loaded<Vec<_>>>()?);
        let Self { head_len, tail_len, .. } = self;
        let room = MAX_FRAME_LEN.checked_sub(head_len + tail_len);
        let room = room.ok_or_else(|| {
            layout.problem(format_args!("a frame takes at most {MAX_FRAME_LEN} bytes"))
        })?;
        let start =
            parts.first().filter(|it| it.start == START).and_then(literal_of).unwrap_or_default();
        let terminator = parts
            .iter()
            .filter(|it| it.start.is_after_data)
            .find_map(|it| Some((it, literal_of(it)?)));
        let transform = frame.read("transform", |it| {
            // An end such as DLE ETX may be written as two parts, for a checksum to skip one.
            let ends =
                parts.iter().skip_while(|it| !it.start.is_after_data || literal_of(it).is_none());
            let end = terminator.map(|(part, _)| {
                (part, leak_all(ends.map_while(sole_literal_of).flatten().copied()))
            });
            transform::transform(it, &self.places, start.len(), end, head_len + tail_len)
        })?;
        let is_delimited = transform.is_some_and(|it| !it.terminator.is_empty());
        let extent = self.extent(parts, terminator, is_delimited, room)?;
        let is_of_wire = |it: &Part| matches!(it.duty, Duty::Checksum(it) if it.is_of_wire);
        if parts.iter().any(is_of_wire) && transform.is_none_or(|it| !transform::keeps_places(it)) {
            return Err(layout.problem("on_wire needs a transform, and one other than cobs"));
        }
        let is_early = |part: &&Part| match part.duty {
            Duty::Checksum(checksum) => !part.start.is_after_data && !checksum.to.is_after_data,
            _ => !part.start.is_after_data,
        };
        let is_mark = |part: &&Part| part.field.constant.is_some() && !part.start.is_after_data;
        let gives_extent =
            |part: &Part| matches!(extent, Extent::Counted(it, _) if std::ptr::eq(it, part));
        let checks = parts
            .iter()
            .filter(|it| it.field.constant.is_some() || !matches!(it.duty, Duty::Plain));
        let checks = checks.filter(|it| !is_mark(it) && (is_delimited || !gives_extent(it)));
        let is_text = self.data_key("type", |it| it.word(&["bytes", "text"]))? == Some(1);
        Ok(Shape {
            parts,
            marks: leak_all(parts.iter().filter(is_mark).copied()),
            head_checks: leak_all(checks.clone().filter(is_early).copied()),
            checks: leak_all(checks.clone().filter(|it| !is_early(it)).copied()),
            address: parts
                .iter()
                .find(|it| it.field.name == "address" && field::highest(it.field).is_some()),
            start,
            head_len,
            tail_len,
            extent,
            max_data_len: self.max_data_len(extent, room)?,
            is_text,
            transform,
            has_checksum: parts.iter().any(|it| matches!(it.duty, Duty::Checksum(_))),
            evidence: parts.iter().filter(is_mark).chain(checks).map(evidence).sum(),
            ..bare
        })
    }

    fn data_key<T>(
        &self,
        key: &str,
        read: impl FnOnce(Node<'t>) -> Loaded<T>,
    ) -> Loaded<Option<T>> {
        self.data.as_ref().map_or(Ok(None), |data| data.read(key, read))
    }

    fn extent(
        &self,
        parts: &'static [Part],
        terminator: Option<(&'static Part, &'static [u8])>,
        is_delimited: bool,
        room: usize,
    ) -> Loaded<Extent> {
        let Some(data) = &self.data else { return Ok(Extent::Fixed(0)) };
        let counted = parts.iter().find_map(|part| match part.duty {
            Duty::Length(length) if !part.start.is_after_data => {
                Some(Extent::Counted(part, length))
            }
            _ => None,
        });
        let terminated = terminator.map(|(part, bytes)| Extent::Terminated(part, bytes));
        match data.get("size") {
            Some(size) if size.value().as_str().is_none() => Ok(Extent::Fixed(size.whole(0..=room)?)),
            Some(size) if size.text()? != BY_MESSAGE => Err(size.problem(
                "this takes a number or \"by-message\"; for a length field, give that field counts = \"data\"",
            )),
            Some(_) => Ok(counted.or(terminated.filter(|_| is_delimited)).unwrap_or(Extent::ByMessage)),
            None => Ok(counted.or(terminated).unwrap_or(Extent::ByMessage)),
        }
    }

    fn max_data_len(&self, extent: Extent, room: usize) -> Loaded<usize> {
        let given = self.data_key("max_size", |it| it.whole(1..=room))?;
        Ok(match extent {
            Extent::Fixed(len) => len,
            Extent::Counted(part, Length { excess, unit }) => {
                let most = field::highest(part.field)
                    .unwrap_or(0)
                    .saturating_mul(unit)
                    .saturating_sub(excess);
                given.unwrap_or(room).min(most.try_into().unwrap_or(0))
            }
            _ => given.unwrap_or(USUAL_MAX_DATA_LEN.min(room)),
        })
    }
}

fn entries<'t>(
    table: &Table<'t>,
    usual_name: &'static str,
    start: Edge,
    is_little: bool,
) -> Loaded<Vec<Entry<'t>>> {
    table.refuse(&["max_size"], "except in the part named data")?;
    let algorithm = |table: &Table<'_>| {
        table.has("checksum").then(|| checksum::algorithm(table, is_little)).transpose()
    };
    let width = algorithm(table)?.map_or(8, |(_, width)| width.next_multiple_of(8));
    let mut all = Vec::new();
    for (mut field, table) in field::fields(table, &PART, &format!("u{width}"), is_little)? {
        let algorithm = algorithm(&table)?;
        let (own_keys, usual_name) = match (table.has("counts"), algorithm) {
            (true, None) => (names(LENGTH_KEYS), "length"),
            (_, Some(_)) => (names(CHECKSUM_KEYS), "checksum"),
            (false, None) => (Vec::new(), usual_name),
        };
        if own_keys.is_empty() {
            table.refuse(&names(LENGTH_KEYS), "without counts")?;
            table.refuse(&names(CHECKSUM_KEYS), "without checksum")?;
        } else {
            let keys = [&own_keys[..], &["name", "type", "size", "bits", "pad"]].concat();
            table.allow_only(&keys, &format!("in a {usual_name}"))?;
        }
        if let (Coding::Hex { .. }, field::OPEN, Some(_)) = (field.coding, field.size, algorithm) {
            field.size = Size::Fixed(width as usize / 4);
        }
        let Size::Fixed(len) = field.size else {
            return Err(table.problem(
                "a part of a layout needs a size in bytes; put a field whose size varies in a message's fields",
            ));
        };
        field.name = if field.name.is_empty() { usual_name } else { field.name };
        field.is_echoed |= field.name == "address" && !table.has("echo");
        all.push(Entry { field, table, algorithm, start, len });
    }
    Ok(all)
}

/// The bytes of a constant part, or its first choice.
fn literal_of(part: &Part) -> Option<&'static [u8]> {
    match part.field.constant? {
        Constant::Bytes(choices) => Some(choices[0]),
        Constant::Numbers(_) => None,
    }
}

fn sole_literal_of(part: &Part) -> Option<&'static [u8]> {
    literal_of(part).filter(|_| matches!(part.field.constant, Some(Constant::Bytes([_]))))
}

fn evidence(part: &Part) -> u16 {
    match (part.duty, part.field.constant) {
        (Duty::Checksum(it), _) => {
            (it.mask & it.capacity & !it.set_bits).count_ones().min(8 * part.len as u32) as u16
        }
        (_, Some(constant)) => field::evidence(part.field, constant),
        _ => 8,
    }
}

/// Whether a frame of this shape can start with this byte.
pub fn can_start(shape: &Shape, byte: u8) -> bool {
    let first = shape.parts.first().filter(|part| part.start == START);
    if let Some(transform) = shape.transform.filter(|transform| transform.from == 0) {
        return transform::can_start(transform, byte);
    }
    let is_allowed = |mark: &Part| match mark.field.constant {
        Some(Constant::Bytes(choices)) => choices.iter().any(|choice| choice[0] == byte),
        Some(constant) if mark.len == 1 => constant.allows(mark.field.read(&[byte])),
        _ => true,
    };
    let is_text = match first.map(|part| part.field.coding) {
        _ if !shape.start.is_empty() => false,
        Some(coding) => {
            matches!(coding, Coding::Text | Coding::Decimal { .. } | Coding::Hex { .. })
        }
        None => shape.is_text,
    };
    shape.marks.iter().filter(|mark| mark.start == START).all(is_allowed)
        && (!is_text || (b' '..=b'~').contains(&byte))
}
