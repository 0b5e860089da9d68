//! One field, from its table.

use std::ops::RangeInclusive;

use linetap_conformance::check_value;
use linetap_parsers::MAX_FRAME_LEN;
use linetap_parsers::custom::{Bits, Coding, Constant, Field, Key, Scale, Size};
use toml::de::DeValue;

use super::keys::Section;
use super::node::{Loaded, Node, Table, leak_all, leak_text, suggestion};
use super::words;

const MAX_NAMES: usize = 512;
const MAX_CHOICES: usize = 64;
const NUMBER_KEYS: [&str; 5] = ["scale", "offset", "unit", "range", "show"];

/// The size of a field until its list has been read, if it gives none in bytes.
pub const OPEN: Size = Size::Rest(0);

/// Each type's name and coding, and its size if the name gives one.
fn types() -> impl Iterator<Item = (String, Coding, Option<usize>)> {
    let integers = [("u", false), ("i", true)].into_iter().flat_map(|(letter, is_signed)| {
        (1..=8).map(move |size| {
            (format!("{letter}{}", 8 * size), Coding::Binary { is_signed }, Some(size))
        })
    });
    let others = [
        ("f32", Coding::Float, Some(4)),
        ("f64", Coding::Float, Some(8)),
        ("bcd", Coding::Bcd, None),
        ("hex", Coding::Hex { is_signed: false }, None),
        ("signed-hex", Coding::Hex { is_signed: true }, None),
        (
            "decimal",
            Coding::Decimal { width: 0, decimals: None, padding: b'0', has_plus: false },
            None,
        ),
        ("text", Coding::Text, None),
        ("bytes", Coding::Bytes, None),
    ];
    integers.chain(others.map(|(name, coding, size)| (name.into(), coding, size)))
}

fn has_byte_order(coding: Coding, size: Option<usize>) -> bool {
    size != Some(1) && !matches!(coding, Coding::Decimal { .. } | Coding::Text | Coding::Bytes)
}

pub fn type_names() -> Vec<String> {
    let with_orders = |(name, coding, size): (String, _, _)| {
        let suffixes = if has_byte_order(coding, size) { &["", "le", "be"][..] } else { &[""] };
        Vec::from_iter(suffixes.iter().map(|suffix| format!("{name}{suffix}")))
    };
    types().flat_map(with_orders).collect()
}

/// A field of this type and nothing else. `is_little` is the file's byte order.
pub fn of_type(name: &str, is_little: bool) -> Option<Field> {
    let (stem, order) = match (name.strip_suffix("le"), name.strip_suffix("be")) {
        (Some(stem), _) => (stem, Some(true)),
        (_, Some(stem)) => (stem, Some(false)),
        _ => (name, None),
    };
    let (_, coding, size) = types().find(|(known, ..)| known == stem)?;
    // Hex digits are read from the left whatever the order of binary numbers is.
    let is_little = order.unwrap_or(is_little && !matches!(coding, Coding::Hex { .. }));
    let field = Field { coding, is_little, size: size.map_or(OPEN, Size::Fixed), ..Field::BYTES };
    (order.is_none() || has_byte_order(coding, size)).then_some(field)
}

pub fn literal(choices: Vec<Vec<u8>>) -> Field {
    let size = Size::Fixed(choices[0].len());
    let constant = Constant::Bytes(leak_all(choices.into_iter().map(leak_all)));
    Field { size, constant: Some(constant), ..Field::BYTES }
}

/// The fields of one table: itself, or those that share its number. Each comes with its own table.
pub fn fields<'t>(
    table: &Table<'t>,
    section: &Section,
    usual_type: &str,
    is_little: bool,
) -> Loaded<Vec<(Field, Table<'t>)>> {
    table.refuse(
        &["bits"],
        "here; write { type = \"u8\", parts = [{ name = \"...\", bits = 0 }] }",
    )?;
    if let Some(choices) = table.literals()? {
        table.allow_only(&["name", "bytes", "text", "optional"], "in a constant")?;
        if choices.len() > MAX_CHOICES || choices.iter().any(|it| it.len() != choices[0].len()) {
            return Err(table.problem(format_args!(
                "a constant takes up to {MAX_CHOICES} choices of one length"
            )));
        }
        let name = table.read("name", |it| words::field_name(&it.name()?))?.unwrap_or_default();
        return Ok(vec![(Field { name, ..literal(choices) }, table.clone())]);
    }
    let typed = typed(table, usual_type, is_little)?;
    let Some(parts) = table.get("parts") else {
        return Ok(vec![(described(table, typed)?, table.clone())]);
    };
    table.allow_only(
        &["name", "type", "size", "parts", "optional"],
        "beside parts; put it in one of them",
    )?;
    let width = match (typed.coding, typed.size) {
        (Coding::Binary { .. }, Size::Fixed(size)) => 8 * size as u32,
        (Coding::Hex { .. }, Size::Fixed(size)) => 4 * size as u32,
        _ => return Err(parts.problem("only an integer, or hex with a size, has parts")),
    };
    let (nodes, mut taken, mut all) = (parts.list(64)?, 0_u64, Vec::new());
    for (index, node) in nodes.iter().enumerate() {
        let part = node.table(section)?;
        let others =
            ["type", "size", "bytes", "text", "parts", "repeat", "fields", "optional", "max_size"];
        part.refuse(&others, "in some bits of a number")?;
        let (lowest, count) = bits(part.need("bits")?, width)?;
        let mask = u64::MAX >> (64 - count) << lowest;
        if taken & mask != 0 {
            return Err(part.need("bits")?.problem("another part has some of these bits"));
        }
        let bits = Some(Bits { lowest, count, is_last: index + 1 == nodes.len() });
        all.push((described(&part, Field { bits, ..typed.clone() })?, part));
        taken |= mask;
    }
    if all.is_empty() { Err(parts.problem("this takes at least one part")) } else { Ok(all) }
}

/// The lowest bit and the count, from `3`, `"4..7"` or `"7-4"`.
fn bits(node: Node<'_>, width: u32) -> Loaded<(u32, u32)> {
    let ends = match node.value().as_str() {
        Some(text) => {
            let (one, other) =
                text.split_once("..").or(text.split_once('-')).unwrap_or((text, text));
            one.trim().parse().ok().zip(other.trim().parse().ok())
        }
        None => node.as_whole().and_then(|bit| u32::try_from(bit).ok()).map(|bit| (bit, bit)),
    };
    match ends {
        Some((one, other)) if one.max(other) < width => {
            Ok((one.min(other), one.abs_diff(other) + 1))
        }
        _ => Err(node.problem(format_args!(
            "this takes a bit from 0 to {}, or bits such as \"0..3\"",
            width - 1
        ))),
    }
}

fn typed(table: &Table<'_>, usual_type: &str, is_little: bool) -> Loaded<Field> {
    let name = table.read("type", Node::text)?.unwrap_or(usual_type);
    let mut field = of_type(name, is_little).ok_or_else(|| {
        let cure =
            match name.to_lowercase().replace("uint", "u").replace("int", "i").replace("_t", "") {
                short if of_type(&short, false).is_some() => format!("did you mean {short:?}?"),
                _ if ["string", "ascii", "str", "char"].contains(&name) => {
                    "did you mean \"text\"?".into()
                }
                _ if name == "float" => "did you mean \"f32\"?".into(),
                _ => suggestion(name, types().map(|(name, ..)| name)),
            };
        let message = format!("there is no type {name:?}; {cure}");
        table.get("type").map_or(table.problem(&message), |it| it.problem(&message))
    })?;
    let most = match field.coding {
        Coding::Bcd => 8,
        Coding::Hex { .. } => 16,
        Coding::Decimal { .. } => 32,
        _ => MAX_FRAME_LEN,
    };
    match table.get("size") {
        Some(size) if field.size != OPEN && !table.has("type") => {
            return Err(size.problem("a size needs a type: text, bytes, decimal, hex or bcd"));
        }
        Some(size) if field.size != OPEN => {
            return Err(size.problem(format_args!("{name} has its own size")));
        }
        Some(size) if size.value().as_str().is_none() || most != MAX_FRAME_LEN => {
            field.size = Size::Fixed(size.whole(1..=most)?);
        }
        None if field.coding == Coding::Bcd => field.size = Size::Fixed(1),
        _ => {}
    }
    if field.is_little
        && matches!(field.coding, Coding::Hex { .. })
        && !matches!(field.size, Size::Fixed(size) if size % 2 == 0)
    {
        return Err(table.problem("hex with its lowest byte first needs an even size"));
    }
    if let Coding::Decimal { width, decimals, padding, has_plus } = &mut field.coding {
        *width = if let Size::Fixed(size) = field.size { size } else { 0 };
        *decimals = table.read("decimals", |it| it.whole(0..=15))?;
        *padding = table.read("pad", |it| it.word(&["0", " "]))?.map_or(b'0', |index| b"0 "[index]);
        *has_plus = table.is_set("plus")?;
    } else {
        table.refuse(
            &["decimals", "pad", "plus"],
            "unless the type is decimal; scale = 0.1 gives a number one decimal",
        )?;
    }
    Ok(field)
}

/// Adds what a value is called and means.
fn described(table: &Table<'_>, mut field: Field) -> Loaded<Field> {
    field.name = table.read("name", |it| words::field_name(&it.name()?))?.unwrap_or_default();
    if matches!(field.coding, Coding::Text | Coding::Bytes) {
        table.refuse(&NUMBER_KEYS, "unless the field is a number")?;
    }
    field.unit = table.read("unit", |it| words::label(&it.name()?))?.unwrap_or_default();
    field.scale = scale(table)?;
    field.range = table.read("range", range)?;
    field.names = table.read("names", |it| names(it, &field))?.unwrap_or_default();
    field.is_shown_in_hex = table.read("show", |it| it.word(&["hex", "decimal"]))? == Some(0);
    let is_code = width_of(&field).is_some_and(|width| width <= 8) && field.scale.is_none();
    if field.is_shown_in_hex && !is_code {
        table.refuse(
            &["show"],
            "in a number of over 8 bits or with a scale; type = \"bytes\" shows hex",
        )?;
    }
    let is_bare =
        !["names", "scale", "offset", "unit", "range", "show"].iter().any(|key| table.has(key));
    field.is_flag = is_bare && field.bits.is_some_and(|bits| bits.count == 1);
    field.is_echoed = table.read("echo", Node::flag)?.unwrap_or(false);
    field.constant = table.read("value", |it| constant(it, &field))?;
    field.default = table.read("default", |it| checked_text(it, &field))?;
    Ok(field)
}

/// How many bits a whole number has, if that is fixed.
pub fn width_of(field: &Field) -> Option<u32> {
    match (field.bits, field.coding, field.size) {
        (Some(bits), ..) => Some(bits.count),
        (_, Coding::Binary { .. }, Size::Fixed(size)) => Some(8 * size as u32),
        (_, Coding::Hex { .. }, Size::Fixed(size)) => Some(4 * size as u32),
        _ => None,
    }
}

/// The highest raw number that a field of a fixed size can hold.
pub fn highest(field: &Field) -> Option<i64> {
    let of_digits = |digits: usize| 10_i64.checked_pow(digits as u32).map_or(i64::MAX, |it| it - 1);
    match (field.coding, field.size) {
        (Coding::Bcd, Size::Fixed(size)) => Some(of_digits(2 * size)),
        (Coding::Decimal { .. }, Size::Fixed(size)) => Some(of_digits(size)),
        _ => width_of(field).map(|width| i64::MAX >> 63_u32.saturating_sub(width)),
    }
}

fn scale(table: &Table<'_>) -> Loaded<Option<Scale>> {
    let (times, plus) = (table.read("scale", Node::number)?, table.read("offset", Node::number)?);
    if times == Some(0.0) {
        return Err(table.need("scale")?.problem("a scale cannot be 0"));
    }
    let (is_scaled, times, plus) =
        (times.or(plus).is_some(), times.unwrap_or(1.0), plus.unwrap_or(0.0));
    let whole =
        |number: f64, over: f64| Some((number * over).round()).filter(|it| it / over == number);
    let as_fraction = (0..=12).map(|digits| 10_f64.powi(digits)).find_map(|over| {
        Some(Scale { times: whole(times, over)?, plus: whole(plus, over)?, over })
    });
    Ok(is_scaled.then(|| as_fraction.unwrap_or(Scale { times, plus, over: 1.0 })))
}

fn range(node: Node<'_>) -> Loaded<RangeInclusive<f64>> {
    match node.each()[..] {
        [low, high] if low.number()? <= high.number()? => Ok(low.number()?..=high.number()?),
        _ => Err(node.problem("this takes the lowest and the highest value, such as [0, 100]")),
    }
}

fn raw_number(text: &str) -> Option<i64> {
    match text.trim().strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.trim().parse().ok(),
    }
}

fn names(node: Node<'_>, field: &Field) -> Loaded<&'static [(Key, &'static str)]> {
    let named = node.named(MAX_NAMES)?.into_iter().map(|(key, name)| {
        let meant = match field.coding {
            Coding::Text if key.text.is_ascii() => {
                Some(Key::Text(leak_text(key.text.trim()).as_bytes()))
            }
            Coding::Text | Coding::Bytes | Coding::Float => {
                return Err(key.problem("only whole numbers and ASCII text can have names"));
            }
            _ => raw_number(key.text).map(Key::Number),
        };
        let wrong = || key.problem("the number comes first, as in { 0 = \"off\", 0x10 = \"on\" }");
        Ok((meant.ok_or_else(wrong)?, words::label(&name.name()?)?))
    });
    named.collect::<Loaded<Vec<_>>>().map(leak_all)
}

/// The values that `node` lets a field have.
pub fn constant(node: Node<'_>, field: &Field) -> Loaded<Constant> {
    let choices = node.each();
    if !(1..=MAX_CHOICES).contains(&choices.len()) {
        return Err(node.problem(format_args!("this takes 1 to {MAX_CHOICES} values")));
    }
    let key_of = |node: Node<'_>| {
        field.names.iter().find(|it| Some(it.1) == node.value().as_str()).map(|it| it.0)
    };
    let bytes = |node: Node<'_>| {
        let mut bytes = match key_of(node) {
            Some(Key::Text(text)) => text.into(),
            _ if field.coding == Coding::Text => node.latin1()?,
            _ => node.hex()?,
        };
        match field.size {
            Size::Fixed(size) if bytes.len() < size && field.coding == Coding::Text => {
                bytes.resize(size, b' ')
            }
            Size::Fixed(size) if bytes.len() != size => {
                return Err(node.problem(format_args!("the field has a size of {size}")));
            }
            _ => {}
        }
        Ok(leak_all(bytes))
    };
    let numbers = |node: Node<'_>| {
        let ends = match (key_of(node), node.value()) {
            (Some(Key::Number(number)), _) => Some((number, number)),
            (_, &DeValue::Boolean(is_set)) => Some((is_set.into(), is_set.into())),
            (_, DeValue::String(text)) => match (text.split_once(".."), text.as_bytes()) {
                (Some((low, high)), _) => raw_number(low).zip(raw_number(high)),
                (None, &[letter]) if matches!(field.coding, Coding::Binary { .. }) => {
                    Some((letter.into(), letter.into()))
                }
                _ => None,
            },
            _ => node.as_whole().and_then(|it| i64::try_from(it).ok()).map(|it| (it, it)),
        };
        let wrong = || {
            node.problem("this takes a number such as 0x31, one character such as \"A\", or a range such as \"1..9\"")
        };
        let (low, high) = ends.filter(|(low, high)| low <= high).ok_or_else(wrong)?;
        match highest(field) {
            Some(most) if high > most => {
                Err(node.problem(format_args!("the field holds at most {most}")))
            }
            _ => Ok(low..=high),
        }
    };
    Ok(match field.coding {
        Coding::Float => return Err(node.problem("a float cannot mark a message")),
        Coding::Text | Coding::Bytes => {
            Constant::Bytes(leak_all(choices.into_iter().map(bytes).collect::<Loaded<Vec<_>>>()?))
        }
        _ => Constant::Numbers(leak_all(
            choices.into_iter().map(numbers).collect::<Loaded<Vec<_>>>()?,
        )),
    })
}

/// How many bits of a field a constant fixes; at least 1.
pub fn evidence(field: &Field, constant: Constant) -> u16 {
    let (width, choices) = match constant {
        Constant::Bytes(choices) => (8 * choices[0].len() as u32, choices.len() as u64),
        Constant::Numbers(ranges) => {
            let each = ranges.iter().map(|it| it.end().abs_diff(*it.start()).saturating_add(1));
            (width_of(field).unwrap_or(8), each.fold(0, u64::saturating_add))
        }
    };
    width.saturating_sub(choices.ilog2() + u32::from(!choices.is_power_of_two())).clamp(1, 128)
        as u16
}

/// A value of the file, as a user would type it for this field.
pub fn text_of(node: Node<'_>, field: &Field) -> Loaded<String> {
    Ok(match (node.value(), node.as_whole()) {
        (DeValue::String(text), _) => text.to_string(),
        (DeValue::Boolean(is_set), _) => is_set.to_string(),
        (_, Some(whole)) if field.is_shown_in_hex => format!("{whole:#04x}"),
        (_, Some(whole)) => whole.to_string(),
        _ => node.number()?.to_string(),
    })
}

fn checked_text(node: Node<'_>, field: &Field) -> Loaded<&'static str> {
    let text = text_of(node, field)?;
    check_value(field, &text).map_err(|why| node.problem(why))?;
    Ok(leak_text(&text))
}
