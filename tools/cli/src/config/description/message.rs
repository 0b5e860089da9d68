//! The messages, and the shapes that can carry each.

use std::time::Duration;

use linetap_parsers::Direction;
use linetap_parsers::custom::{Coding, Constant, Extent, Field, Form, Message, Part, Shape, Size};

use super::data::{DataReader, ends_by_itself, fixed_len};
use super::keys::{MESSAGE, SENDERS};
use super::layout::{bare_shape, headed_shape};
use super::node::{Loaded, Name, Node, Table, leak_all, suggestion};
use super::{field, words};

const REQUEST_KEYS: [&str; 5] = ["reply", "ack", "reply_within", "harmless", "dangerous"];
const DEVICE_KEYS: [&str; 3] = ["refusal", "unasked", "every"];
const MAX_CONDITIONS: usize = 16;
const SHORTEST_PERIOD: Duration = Duration::from_millis(10);

/// The index of a frame that can carry a message, and the values in it that mark the message.
type Placement = (usize, &'static [(Part, Constant)]);

pub fn sender(table: &Table<'_>) -> Loaded<Option<Direction>> {
    Ok(table
        .read("from", |it| it.word(SENDERS))?
        .map(|index| [Direction::Host, Direction::Device][index]))
}

/// A shape, with what its frame says for all its messages.
pub struct Carrier {
    pub shape: Shape,
    pub separator: &'static [u8],
    /// It is the whole frame of one message.
    pub is_literal: bool,
}

/// A message that does not yet have its topic and its example.
pub struct Declared<'t> {
    pub message: Message,
    pub name: Name<'t>,
    /// The index of each shape that can carry it, with what marks it there.
    pub forms: Vec<(usize, &'static [(Part, Constant)])>,
}

pub struct MessageReader<'t, 'c> {
    pub all: Vec<(Name<'t>, Table<'t>)>,
    pub carriers: &'c mut Vec<Carrier>,
    /// The messages of the protocol that is extended, if one is.
    pub base_messages: Option<&'static [&'static str]>,
    pub reply_within: Option<Duration>,
    pub is_little: bool,
}

pub fn tables(node: Option<Node<'_>>, most: usize) -> Loaded<Vec<(Name<'_>, Table<'_>)>> {
    if let Some(node) = node.filter(|node| node.value().is_array()) {
        return Err(
            node.problem("write each message as [message.NAME], such as [message.get-status]")
        );
    }
    let named = node.map(|node| node.named(most)).transpose()?.unwrap_or_default();
    named.into_iter().map(|(name, node)| Ok((name, node.table(&MESSAGE)?))).collect()
}

impl<'t> MessageReader<'t, '_> {
    pub fn read(&mut self, index: usize) -> Loaded<Declared<'t>> {
        let (name, table) = self.all[index].clone();
        let own_name = words::message_name(&name)?;
        if self.base_messages.is_some_and(|names| names.contains(&own_name)) {
            return Err(name.problem(
                "the protocol that is extended has a message of this name; choose another",
            ));
        }
        let is_listed = |key| {
            let mut listed = self.all.iter().filter_map(|(_, it)| it.get(key)).flat_map(Node::each);
            listed.any(|it| it.value().as_str() == Some(own_name))
        };
        let is_ack = is_listed("ack");
        let is_reply = is_ack || is_listed("reply");
        let sender = self.sender(&name, &table, is_reply)?;
        match sender {
            Direction::Host => table.refuse(&DEVICE_KEYS, "in a message from the host")?,
            _ => table.refuse(&REQUEST_KEYS, "in a message from the device")?,
        }
        let forms = self.forms(own_name, &table, sender)?;
        let carriers = Vec::from_iter(forms.iter().map(|&(index, _)| &self.carriers[index]));
        let separator =
            table.read("separator", Node::latin1)?.map_or(carriers[0].separator, leak_all);
        let fields = leak_all(self.fields(&table, &carriers, separator)?);
        let is_plain =
            |it: &Field| it.constant.is_none() && !it.can_be_unreadable() && !it.is_optional;
        let (replies, base_replies, may_be_silent) = self.replies(&table)?;
        let (is_refusal, every) = (table.is_set("refusal")?, table.read("every", Node::time)?);
        if every.is_some_and(|every| every < SHORTEST_PERIOD) {
            return Err(table.need("every")?.problem("this takes at least 10ms"));
        } else if table.is_set("harmless")? && table.is_set("dangerous")? {
            return Err(table
                .need("dangerous")?
                .problem("a request cannot be both harmless and dangerous"));
        }
        let is_only_unasked = sender == Direction::Device && !is_reply && !is_refusal;
        let message = Message {
            name: own_name,
            index,
            sender,
            fields,
            separator,
            plain_len: fixed_len(fields).filter(|_| {
                separator.is_empty()
                    && fields.iter().chain(fields.iter().flat_map(Field::leaves)).all(is_plain)
            }),
            replies: leak_all(replies),
            base_replies: leak_all(base_replies),
            may_be_silent,
            ack: table.read("ack", |it| self.ack(&table, it))?,
            is_ack,
            reply_within: table
                .read("reply_within", Node::time)?
                .or(self.reply_within)
                .filter(|_| sender == Direction::Host),
            topic: None,
            is_harmless: table.is_set("harmless")?,
            is_dangerous: table.is_set("dangerous")?,
            is_refusal,
            is_unasked: table.read("unasked", Node::flag)?.unwrap_or(is_only_unasked)
                || every.is_some(),
            every,
            example: &[],
        };
        Ok(Declared { message, name, forms })
    }

    fn sender(&self, name: &Name<'_>, table: &Table<'_>, is_reply: bool) -> Loaded<Direction> {
        let frames = table.get("frame").map(Node::each);
        let is_meant = |it: &&Carrier| {
            !it.is_literal
                && frames.as_ref().is_none_or(|all| {
                    all.iter().any(|name| name.value().as_str() == Some(it.shape.name))
                })
        };
        let wanted = table.read("match", |it| it.named(MAX_CONDITIONS))?.unwrap_or_default();
        let has_fields = |it: &&Carrier| {
            wanted
                .iter()
                .all(|(key, _)| head_fields(&it.shape).any(|part| part.field.name == key.text))
        };
        let mut senders =
            self.carriers.iter().filter(is_meant).filter(has_fields).map(|it| it.shape.sender);
        let of_frames = senders
            .next()
            .filter(|&first| first != Direction::Unknown && senders.all(|it| it == first));
        let told = match sender(table)? {
            Some(Direction::Host) if is_reply => {
                return Err(name
                    .problem("a request lists this as its reply, so it must be from the device"));
            }
            None if is_reply || DEVICE_KEYS.iter().any(|key| table.has(key)) => {
                Some(Direction::Device)
            }
            None if REQUEST_KEYS.iter().any(|key| table.has(key)) => Some(Direction::Host),
            given => given.or(of_frames),
        };
        told.ok_or_else(|| {
            name.problem("nothing says who sends this; add from = \"host\" or from = \"device\"")
        })
    }

    fn forms(
        &mut self,
        name: &'static str,
        table: &Table<'t>,
        sender: Direction,
    ) -> Loaded<Vec<Placement>> {
        if let Some(bytes) = table.literals()? {
            table.refuse(
                &["frame", "match", "fields", "separator"],
                "in a message whose whole frame is given",
            )?;
            if self.base_messages.is_some() {
                return Err(table.problem("with extends, write the command as fields = [{ text = \"...\" }], or with match"));
            }
            self.carriers.push(Carrier {
                shape: literal_shape(name, sender, bytes),
                separator: &[],
                is_literal: true,
            });
            return Ok(vec![(self.carriers.len() - 1, &[])]);
        }
        let wanted = table.read("match", |it| it.named(MAX_CONDITIONS))?.unwrap_or_default();
        let framed =
            Vec::from_iter(self.carriers.iter().enumerate().filter(|(_, it)| !it.is_literal));
        let mut chosen = framed.clone();
        if let Some(frames) = table.get("frame") {
            chosen.clear();
            for node in frames.each() {
                let (name, known) = (node.text()?, framed.iter().map(|(_, it)| it.shape.name));
                if !known.clone().any(|it| it == name) {
                    return Err(node.problem(format_args!(
                        "there is no frame {name:?}; {}",
                        suggestion(name, known)
                    )));
                }
                chosen.extend(framed.iter().filter(|(_, it)| it.shape.name == name));
            }
        }
        chosen.retain(|(_, it)| [sender, Direction::Unknown].contains(&it.shape.sender));
        if chosen.is_empty() {
            return Err(table.problem(format_args!(
                "no frame that the {} sends can carry this; add one as [frame.NAME]",
                sender.name()
            )));
        }
        for (key, _) in &wanted {
            let known = Vec::from_iter(
                chosen.iter().flat_map(|(_, it)| head_fields(&it.shape)).map(|it| it.field.name),
            );
            let mut parts = chosen.iter().flat_map(|(_, it)| it.shape.parts);
            if !known.contains(&key.text)
                && parts.any(|part| part.field.name == key.text && part.field.constant.is_some())
            {
                return Err(key.problem("a constant cannot mark a message; make it a field, such as type = \"text\", size = 1"));
            }
            chosen.retain(|(_, it)| head_fields(&it.shape).any(|part| part.field.name == key.text));
            if chosen.is_empty() {
                let cure = suggestion(key.text, known);
                return Err(key.problem(format_args!(
                    "its frame has no field {:?} before the data; {cure}",
                    key.text
                )));
            }
        }
        let form = |(index, carrier): (usize, &Carrier)| {
            let parts = head_fields(&carrier.shape).filter_map(|part| {
                Some((part, wanted.iter().find(|(key, _)| key.text == part.field.name)?.1))
            });
            let conditions =
                parts.map(|(part, node)| Ok((*part, field::constant(node, part.field)?)));
            Ok((index, leak_all(conditions.collect::<Loaded<Vec<_>>>()?)))
        };
        chosen.into_iter().map(form).collect()
    }

    fn fields(
        &self,
        table: &Table<'_>,
        carriers: &[&Carrier],
        separator: &[u8],
    ) -> Loaded<Vec<Field>> {
        let mut reader = DataReader {
            is_little: self.is_little,
            has_separator: !separator.is_empty(),
            counters: 0,
        };
        let mut fields = table.read("fields", |it| reader.read(it))?.unwrap_or_default();
        let problem = |message: String| {
            table.get("fields").map_or(table.problem(&message), |it| it.problem(&message))
        };
        for Carrier { shape, .. } in carriers {
            let lists = fields.iter().filter(|it| {
                it.repeat.is_some_and(|list| list.fields.iter().all(|item| item.name != it.name))
            });
            let own = fields.iter().flat_map(Field::leaves).chain(lists);
            let mut names = Vec::from_iter(
                shape
                    .value_fields()
                    .map(|it| it.name)
                    .chain(own.map(|it| it.name))
                    .filter(|it| !it.is_empty()),
            );
            names.sort();
            if let Some([name, _]) = names.windows(2).find(|pair| pair[0] == pair[1]) {
                return Err(problem(format!(
                    "the message and its frame have two fields named {name:?}; rename one"
                )));
            }
            let (len, most, frame) = (fixed_len(&fields), shape.max_data_len, shape.name);
            match shape.extent {
                Extent::Fixed(0) if !fields.is_empty() => {
                    return Err(problem(format!(
                        "the frame {frame} has no part named data to hold these"
                    )));
                }
                _ if len.is_some_and(|len| len > most) => {
                    return Err(problem(format!(
                        "these take {} bytes, and the frame {frame} holds {most}",
                        len.unwrap_or(0)
                    )));
                }
                Extent::ByMessage
                    if self.base_messages.is_none()
                        && !(ends_by_itself(&fields) && separator.is_empty()) =>
                {
                    return Err(problem(format!(
                        "the frame {frame} ends where its message does, so each of these needs a size or a count; give text that runs to a terminator a frame of its own"
                    )));
                }
                _ => {}
            }
        }
        // Data of a fixed size is filled up.
        if let (Extent::Fixed(size), Some(len), []) =
            (carriers[0].shape.extent, fixed_len(&fields), separator)
            && len < size
            && !fields.iter().any(|field| field.is_optional)
        {
            let coding = if carriers[0].shape.is_text { Coding::Text } else { Coding::Bytes };
            fields.push(Field { coding, size: Size::Fixed(size - len), ..Field::BYTES });
        }
        Ok(fields)
    }

    fn ack(&self, table: &Table<'_>, node: Node<'_>) -> Loaded<usize> {
        let (name, known) = (node.text()?, self.all.iter().map(|(it, _)| it.text));
        match known.clone().position(|it| it == name) {
            Some(_) if !table.has("reply") => {
                Err(node.problem("where nothing follows it, write it as reply"))
            }
            Some(index) => Ok(index),
            None => Err(node.problem(format_args!(
                "there is no message {name:?}; {}",
                suggestion(name, known)
            ))),
        }
    }

    /// Its own replies, those of the base, and whether silence will do.
    fn replies(&self, table: &Table<'_>) -> Loaded<(Vec<usize>, Vec<&'static str>, bool)> {
        let (mut own, mut of_base, mut may_be_silent) = (Vec::new(), Vec::new(), false);
        let base = self.base_messages.unwrap_or_default();
        for node in table.get("reply").map(Node::each).unwrap_or_default() {
            let name = node.text()?;
            match (
                self.all.iter().position(|(it, _)| it.text == name),
                base.iter().find(|&&it| it == name),
            ) {
                (Some(index), _) => own.push(index),
                (_, Some(&name)) => of_base.push(name),
                _ if name == words::NO_REPLY => may_be_silent = true,
                _ => {
                    let cure = suggestion(
                        name,
                        self.all.iter().map(|(it, _)| it.text).chain(base.iter().copied()),
                    );
                    return Err(node.problem(format_args!("there is no message {name:?}; {cure}")));
                }
            }
        }
        let is_refusal = |&index: &usize| self.all[index].1.is_set("refusal").unwrap_or(false);
        may_be_silent |= of_base.is_empty() && own.iter().all(is_refusal);
        Ok((own, of_base, may_be_silent))
    }
}

fn head_fields(shape: &Shape) -> impl Iterator<Item = &'static Part> + use<> {
    let names = Vec::from_iter(shape.value_fields().map(|field| field.name));
    shape
        .parts
        .iter()
        .filter(move |part| !part.start.is_after_data && names.contains(&part.field.name))
}

/// Its bytes count as its message's evidence. Of two such shapes, the longer is the stronger.
fn literal_shape(name: &'static str, sender: Direction, mut choices: Vec<Vec<u8>>) -> Shape {
    choices.truncate(1);
    let start = leak_all(choices[0].clone());
    let bare = Shape {
        start,
        extent: Extent::Fixed(0),
        max_data_len: 0,
        evidence: start.len().min(7) as u16,
        ..bare_shape(name, sender)
    };
    let shape = headed_shape(field::literal(choices), start.len(), bare);
    Shape { marks: shape.parts, ..shape }
}

pub fn form(
    carrier: &Carrier,
    message: &'static Message,
    conditions: &'static [(Part, Constant)],
) -> Form {
    let mut known = Vec::from_iter(
        conditions.iter().map(|(part, constant)| (part.start.offset, part.field, *constant)),
    );
    let mut at = Some(carrier.shape.head_len);
    let mut evidence =
        conditions.iter().map(|(part, it)| field::evidence(part.field, *it)).sum::<u16>();
    for field in message.fields.iter().take_while(|field| !field.is_optional) {
        if let Some(constant) = field.constant {
            evidence = evidence.saturating_add(field::evidence(field, constant)).min(1024);
            known.extend(at.map(|at| (at, field, constant)));
        }
        let len = fixed_len(std::slice::from_ref(field)).filter(|_| message.separator.is_empty());
        at = at.zip(len).map(|(at, len)| at + len);
    }
    if carrier.is_literal {
        evidence = 8 * carrier.shape.start.len().min(16) as u16;
    }
    let (mut mask, mut masked) = (0, 0);
    for (at, field, constant) in known {
        for (at, (own_mask, value)) in (at..8).zip(fixed_bytes(field, constant)) {
            mask |= u64::from(own_mask) << (8 * at);
            masked |= u64::from(value & own_mask) << (8 * at);
        }
    }
    let is_settled_by_mask = conditions.iter().all(|&(part, constant)| {
        let is_one_byte = part.len == 1 && part.field.bits.is_none() && part.start.offset < 8;
        is_one_byte
            && matches!(fixed_bytes(part.field, constant)[..],
                [(0xFF, byte)] if constant.allows(part.field.read(&[byte])))
    });
    Form { message, conditions, mask, masked, is_settled_by_mask, evidence }
}

/// For each byte of a field that has just one allowed value: its bits, and their values.
fn fixed_bytes(field: &Field, constant: Constant) -> Vec<(u8, u8)> {
    match (constant, field.coding, field.size) {
        (Constant::Bytes(&[bytes]), ..) => bytes.iter().map(|&byte| (0xFF, byte)).collect(),
        (Constant::Numbers([range]), Coding::Binary { .. }, Size::Fixed(size))
            if range.start() == range.end() =>
        {
            let (lowest, count) = field.bits.map_or((0, 64), |bits| (bits.lowest, bits.count));
            let [mask, value] = [u64::MAX >> (64 - count), *range.start() as u64]
                .map(|it| (it << lowest).to_le_bytes());
            let bytes = mask.into_iter().zip(value).take(size);
            if field.is_little { bytes.collect() } else { bytes.rev().collect() }
        }
        _ => Vec::new(),
    }
}
