//! The transform of a frame.

use linetap_parsers::custom::{Part, Stuffing, Transform};

use super::keys::{STUFFINGS, TRANSFORM};
use super::layout::Places;
use super::node::{Loaded, Node, Table, leak_all};

/// `end` is the first constant after the data, and `fixed_len` the length of all but the data.
pub fn transform(
    node: Node<'_>,
    places: &Places,
    start_len: usize,
    end: Option<(&Part, &'static [u8])>,
    fixed_len: usize,
) -> Loaded<Transform> {
    let table = node.table(&TRANSFORM)?;
    let kind = STUFFINGS[table.need("type")?.word(STUFFINGS)?];
    let only = |keys: &[&str]| {
        table.allow_only(&[keys, &["type", "from"]].concat(), &format!("with {kind}"))
    };
    let stuffing = match kind {
        "escape" => escape(&table)?,
        "double" => {
            Stuffing::Double(only(&["bytes"]).and_then(|()| one_byte(table.need("bytes")?))?)
        }
        "hex" => only(&[]).map(|()| Stuffing::Hex)?,
        _ => only(&[]).map(|()| Stuffing::Cobs)?,
    };
    let from = table.read("from", |it| match places.find(it.text()?, it)?.0 {
        edge if edge.is_after_data => Err(it.problem("a transform must include the data")),
        edge => Ok(edge.offset),
    })?;
    let ends_it = |bytes: &[u8]| match stuffing {
        Stuffing::Escape { prefix, codes, .. } => {
            bytes != [prefix] && codes.iter().any(|it| it.0 == bytes[0])
        }
        Stuffing::Double(doubled) => {
            matches!(bytes, &[first, second, ..] if first == doubled && second != doubled)
        }
        Stuffing::Hex => !bytes[0].is_ascii_hexdigit(),
        Stuffing::Cobs => bytes[0] == 0,
    };
    let (terminator, trailer_len) =
        match end.filter(|(_, bytes)| !bytes.is_empty() && ends_it(bytes)) {
            Some((part, bytes)) => (bytes, fixed_len - part.start.offset - bytes.len()),
            None if matches!(stuffing, Stuffing::Cobs) => {
                return Err(
                    node.problem("with cobs, the layout needs { bytes = \"00\" } after the data")
                );
            }
            None => (&[][..], 0),
        };
    Ok(Transform { stuffing, from: from.unwrap_or(start_len), terminator, trailer_len })
}

fn one_byte(node: Node<'_>) -> Loaded<u8> {
    match node.hex()?[..] {
        [byte] => Ok(byte),
        _ => Err(node.problem("this takes one byte, such as \"7D\"")),
    }
}

fn escape(table: &Table<'_>) -> Loaded<Stuffing> {
    let (prefix, mut bytes) = (one_byte(table.need("prefix")?)?, table.need("bytes")?.hex()?);
    let xor = table.read("xor", |it| it.whole(0..=u8::MAX))?;
    let codes = match table.get("codes") {
        Some(codes) if xor.is_some() => return Err(codes.problem("give xor or codes, not both")),
        Some(codes) if codes.hex()?.len() != bytes.len() || !bytes.contains(&prefix) => {
            return Err(codes.problem(
                "this takes one code for each of bytes, and the prefix must be among those",
            ));
        }
        Some(codes) => codes.hex()?,
        None => {
            bytes.extend((!bytes.contains(&prefix)).then_some(prefix));
            bytes.iter().map(|byte| byte ^ xor.unwrap_or(0)).collect()
        }
    };
    if bytes.len() > 256 {
        return Err(table.need("bytes")?.problem("this takes at most 256 bytes"));
    }
    let xor = xor.or((!table.has("codes")).then_some(0));
    Ok(Stuffing::Escape { prefix, codes: leak_all(bytes.into_iter().zip(codes)), xor })
}

/// Whether each plain byte has a place of its own on the wire.
pub fn keeps_places(transform: Transform) -> bool {
    !matches!(transform.stuffing, Stuffing::Cobs)
}

/// Whether a frame that is stuffed from its first byte can start with this one.
pub fn can_start(transform: Transform, byte: u8) -> bool {
    match transform.stuffing {
        Stuffing::Hex => byte.is_ascii_hexdigit(),
        _ => transform.terminator != [byte],
    }
}
