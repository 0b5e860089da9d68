//! Puts a whole description together.

use std::collections::BTreeMap;

use linetap_capture::Line;
use linetap_parsers::custom::{
    BuiltIn, Coding, Custom, Dialogue, Extended, Field, MAX_SHAPES, Message, RULES, Shape, Size,
    Spec, UNKNOWN,
};
use linetap_parsers::{AnyProtocol, Direction, Info, Radix};
use toml::de::DeTable;

use super::example::{Example, examples};
use super::keys::{BYTE_ORDERS, DIALOGUE, FILE, FRAME};
use super::message::{self, Carrier, Declared, MessageReader};
use super::node::{Loaded, Node, Problem, Table, leak, leak_all, leak_text, suggestion};
use super::{Trust, dialogue, layout, words};

const VERSION: i128 = 1;
pub const MAX_TEXT_LEN: usize = 256 << 10;
/// A recording and a scenario carry a description line by line.
const MAX_LINE_LEN: usize = 4000;
const MAX_MESSAGES: usize = 512;

pub struct Parsed {
    pub protocol: AnyProtocol,
    pub examples: Vec<Example>,
    /// Where each message's name stands in the text.
    pub places: Vec<std::ops::Range<usize>>,
}

/// What it builds lives as long as the program, since names are `'static` wherever records go.
pub fn parse(text: &str, usual_name: &str, trust: Trust) -> Loaded<Parsed> {
    check_size(text)?;
    let document = DeTable::parse(text).map_err(|error| Problem {
        span: error.span().unwrap_or(0..0),
        message: format!("this is not valid TOML: {}", error.message()),
    })?;
    check_version(document.get_ref())?;
    let file = Table::of(document.get_ref(), 0..0, &FILE)?;
    let is_little = file.read("byte_order", |it| it.word(BYTE_ORDERS))? == Some(1);
    let base = file.read("extends", base)?;
    let base_messages = base.as_ref().map(|base| base.info().messages);
    let talk = file.read("dialogue", |it| it.table(&DIALOGUE))?;
    let mut carriers = match &base {
        Some(base) => {
            file.refuse(&["frame"], "with extends, which has its own frames")?;
            talk.iter().try_for_each(|it| {
                it.allow_only(&["reply_within", "safe_state"], "with extends")
            })?;
            vec![content_of(base)]
        }
        None => frames(&file, is_little)?,
    };
    let mut reader = MessageReader {
        all: message::tables(file.get("message"), MAX_MESSAGES)?,
        carriers: &mut carriers,
        base_messages,
        reply_within: talk
            .as_ref()
            .and_then(|it| it.get("reply_within"))
            .map(Node::time)
            .transpose()?,
        is_little,
    };
    let mut declared =
        (0..reader.all.len()).map(|index| reader.read(index)).collect::<Loaded<Vec<_>>>()?;
    if !(1..=MAX_SHAPES).contains(&carriers.len()) {
        return Err(file.problem(format_args!(
            "a description takes 1 to {MAX_SHAPES} frames, such as [frame.packet] with a layout; a message with bytes or text of its own counts as one"
        )));
    }
    let examples = file.read("example", |it| {
        examples(it, &mut declared, &carriers, base_messages.unwrap_or_default())
    })?;
    let twins = dialogue::twins(&declared);
    let names_replies_by_request =
        !twins.is_empty() || base.is_none() && dialogue::has_copied_request(&declared);
    dialogue::assign_topics(&mut declared, &twins, base.is_some());
    let address = carriers.iter().find_map(|it| it.shape.address).map(|part| part.field);
    let dialogue = dialogue::dialogue(
        talk.as_ref(),
        address,
        &Vec::from_iter(declared.iter().map(|it| &it.message)),
    )?;
    let places = declared.iter().map(|it| it.name.span.clone()).collect();
    let (messages, shapes) = join(declared, carriers, trust);
    let starts = std::array::from_fn(|byte| {
        let able =
            shapes.iter().enumerate().filter(|(_, shape)| layout::can_start(shape, byte as u8));
        able.fold(0, |bits, (index, _)| bits | 1 << index)
    });
    let spec = leak(Spec {
        info: info(
            &file,
            usual_name,
            base.as_ref().map(|it| it.info()),
            shapes,
            messages,
            &dialogue,
        )?,
        frames_by_turn: base.is_none() && dialogue::frames_by_turn(shapes, &starts),
        names_replies_by_request,
        shapes,
        messages,
        dialogue,
        starts,
    });
    let protocol = match base {
        Some(base) => extended(base, spec).into(),
        None => Custom::new(spec).into(),
    };
    Ok(Parsed { protocol, examples: examples.unwrap_or_default(), places })
}

fn check_size(text: &str) -> Loaded<()> {
    if text.len() > MAX_TEXT_LEN {
        let message = format!("a description takes at most {} KiB", MAX_TEXT_LEN >> 10);
        return Err(Problem { span: 0..0, message });
    }
    let mut at = 0;
    for line in text.split_inclusive('\n') {
        if line.len() > MAX_LINE_LEN {
            let message = format!("a line takes at most {MAX_LINE_LEN} bytes; break it");
            return Err(Problem { span: at..at, message });
        }
        at += line.len();
    }
    Ok(())
}

/// It comes before all else, since a later version may have keys that this one lacks.
fn check_version(file: &DeTable<'_>) -> Loaded<()> {
    let Some(version) = file.get("version").map(Node) else {
        return Err(Problem {
            span: 0..0,
            message: "a description starts with version = 1".into(),
        });
    };
    match version.as_whole() {
        Some(VERSION) => Ok(()),
        Some(later) if later > VERSION => Err(version
            .problem(format_args!("this linetap reads version {VERSION}; install a newer one"))),
        _ => Err(version.problem("write version = 1")),
    }
}

fn base(node: Node<'_>) -> Loaded<BuiltIn> {
    let name = node.text()?;
    AnyProtocol::by_name(name).and_then(BuiltIn::of).ok_or_else(|| {
        let cure = match super::shipped::text(name) {
            Some(_) => {
                format!("for {name}, add to the file that `linetap protocols {name}` prints")
            }
            None => suggestion(
                name,
                AnyProtocol::all().filter_map(BuiltIn::of).map(|it| it.info().name),
            ),
        };
        node.problem(format_args!("only a built-in protocol can be extended; {cure}"))
    })
}

/// The shape of what lies inside the envelope of a built-in protocol.
fn content_of(base: &BuiltIn) -> Carrier {
    let bare = layout::bare_shape(base.info().name, Direction::Unknown);
    let shape = match base.command_field() {
        Some(name) => {
            let (coding, size) = (Coding::Binary { is_signed: false }, Size::Fixed(1));
            let is_shown_in_hex = base.info().radix == Radix::Hex;
            layout::headed_shape(
                Field { name, coding, size, is_shown_in_hex, ..Field::BYTES },
                1,
                bare,
            )
        }
        None => Shape { is_text: true, ..bare },
    };
    Carrier { shape, separator: &[], is_literal: false }
}

/// A GS-C200 has no harmless request of its own, so the first added one becomes its probe.
fn extended(mut base: BuiltIn, spec: &'static Spec) -> Extended {
    let probe = spec.dialogue.probe.map(|index| &spec.messages[index]).filter(|it| it.is_harmless);
    if let (BuiltIn::Gsc200(_), Some(probe)) = (&base, probe) {
        let command = linetap_conformance::content_of(spec, probe).unwrap_or_default();
        // A command that is too long for a probe leaves the module without one.
        _ = base.set("probe", &String::from_utf8_lossy(&command));
    }
    Extended { base, spec }
}

/// A register map gives the base more fields, after the description has been read.
pub fn add_fields_of_base(extended: &mut Extended) {
    let (base, spec) = (extended.base.info(), extended.spec);
    let fields = field_names(base.fields, spec.shapes, spec.messages);
    if fields != spec.info.fields {
        let (mut info, dialogue) = (Spec::info_like(Some(&spec.info)), spec.dialogue.clone());
        info.fields = fields;
        extended.spec = leak(Spec { info, dialogue, ..*spec });
    }
}

fn frames(file: &Table<'_>, is_little: bool) -> Loaded<Vec<Carrier>> {
    let Some(node) = file.get("frame") else { return Ok(Vec::new()) };
    if node.value().is_array()
        || node.value().get("layout").is_some_and(|it| it.get_ref().is_array())
    {
        return Err(node.problem("give each frame a name, as in [frame.packet]"));
    }
    let mut carriers = Vec::new();
    for (name, node) in node.named(MAX_SHAPES)? {
        let frame = node.table(&FRAME)?;
        let sender = message::sender(&frame)?.unwrap_or(Direction::Unknown);
        let separator = leak_all(frame.read("separator", Node::latin1)?.unwrap_or_default());
        let shapes = layout::shapes(words::short_name(&name)?, sender, &frame, is_little)?;
        carriers.extend(shapes.into_iter().map(|shape| Carrier {
            shape,
            separator,
            is_literal: false,
        }));
    }
    Ok(carriers)
}

/// Gives each shape the forms of its messages.
fn join(
    declared: Vec<Declared<'_>>,
    carriers: Vec<Carrier>,
    trust: Trust,
) -> (&'static [Message], &'static [Shape]) {
    let (messages, forms): (Vec<_>, Vec<_>) =
        declared.into_iter().map(|it| (it.message, it.forms)).unzip();
    let trusted =
        |it: Message| Message { is_harmless: it.is_harmless && trust == Trust::User, ..it };
    let messages = leak_all(messages.into_iter().map(trusted));
    let shapes = carriers.into_iter().enumerate().map(|(index, carrier)| {
        let own = messages.iter().zip(&forms).filter_map(|(message, forms)| {
            forms.iter().find(|it| it.0 == index).map(|it| message::form(&carrier, message, it.1))
        });
        Shape { forms: leak_all(own), ..carrier.shape }
    });
    (messages, leak_all(shapes))
}

fn info(
    file: &Table<'_>,
    usual_name: &str,
    base: Option<&'static Info>,
    shapes: &[Shape],
    messages: &[Message],
    dialogue: &Dialogue,
) -> Loaded<Info> {
    let name = file.read("name", |it| words::short_name(&it.name()?))?;
    let name = name.unwrap_or_else(|| leak_text(&words::tidied(usual_name, "-")));
    let device = file.read("device", |it| words::title(&it.name()?))?;
    let line = file.read("line", |it| it.text()?.parse::<Line>().map_err(|why| it.problem(why)))?;
    let is_hex = shapes.iter().find_map(|it| it.address).is_some_and(|it| it.field.is_shown_in_hex);
    let (low, high) = (dialogue.addresses.start(), dialogue.addresses.end());
    let (radix, addresses) = match is_hex {
        true => (Radix::Hex, format!("a hex address from {low:02X} to {high:02X}")),
        false => (Radix::Decimal, format!("an address in decimal, from {low} to {high}")),
    };
    let mut info = Spec::info_like(base);
    info.name = name;
    info.device = device.or(base.map(|it| it.device)).unwrap_or(name);
    info.line =
        line.map(|it| leak_text(&it.to_string())).or(base.map(|it| it.line)).unwrap_or("9600-8N1");
    info.line_is_assumed = line.is_none() && base.is_none_or(|it| it.line_is_assumed);
    if base.is_none() {
        info.radix = radix;
        info.settings =
            leak_all(dialogue.address.map(|_| Spec::address_setting(leak_text(&addresses))));
    }
    let inherited = base.map_or(&[UNKNOWN][..], |base| base.messages);
    info.messages = leak_all(messages.iter().map(|it| it.name).chain(inherited.iter().copied()));
    info.rules = leak_all(info.rules.iter().chain(RULES).copied());
    info.fields = field_names(info.fields, shapes, messages);
    Ok(info)
}

/// Adds the description's fields to the four lists of an [`Info`].
fn field_names(inherited: [&str; 4], shapes: &[Shape], messages: &[Message]) -> [&'static str; 4] {
    const NUMBER: usize = 0;
    const CODE: usize = 1;
    const FLAG: usize = 2;
    const TEXT: usize = 3;
    let kind_of = |field: &Field| match field.coding {
        Coding::Text | Coding::Bytes => TEXT,
        _ if !field.names.is_empty() => TEXT,
        _ if field.is_flag => FLAG,
        _ if field.is_shown_in_hex => CODE,
        _ => NUMBER,
    };
    let inherited = (0..)
        .zip(inherited)
        .flat_map(|(kind, names)| names.split_whitespace().map(move |it| (it, kind)));
    let of_data = messages.iter().flat_map(|it| it.fields).flat_map(Field::leaves);
    let own =
        shapes.iter().flat_map(Shape::value_fields).chain(of_data).map(|it| (it.name, kind_of(it)));
    let mut kinds = BTreeMap::new();
    for (name, kind) in inherited.chain(own).chain([("data", TEXT)]).filter(|it| !it.0.is_empty()) {
        let known = kinds.entry(name).or_insert(kind);
        if *known != kind {
            *known = if kind.max(*known) == CODE { NUMBER } else { TEXT };
        }
    }
    [NUMBER, CODE, FLAG, TEXT].map(|kind| {
        leak_text(
            &Vec::from_iter(kinds.iter().filter(|it| *it.1 == kind).map(|it| *it.0)).join(" "),
        )
    })
}
