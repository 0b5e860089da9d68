//! The checksum of a layout.

use linetap_parsers::custom::{Algorithm, Checksum, Coding, Crc, Edge, Field, Size};

use super::catalogue;
use super::keys::CRC;
use super::node::{Loaded, Node, Table, leak, suggestion};

pub const SIMPLE: [&str; 4] = ["sum", "sum-words", "xor", "fletcher"];

/// The algorithm, and how many bits its result has unless its field says otherwise.
pub fn algorithm(table: &Table<'_>, is_little: bool) -> Loaded<(Algorithm, u32)> {
    let node = table.need("checksum")?;
    let initial = table.read("initial", |it| it.whole(0..=u64::from(u32::MAX)))?.unwrap_or(0);
    let crc = match node.value().as_str() {
        Some("sum") => return Ok((Algorithm::Sum { initial }, 8)),
        Some("sum-words") => return Ok((Algorithm::WordSum { initial, is_little }, 16)),
        Some("xor") => return Ok((Algorithm::Xor { initial }, 8)),
        Some("fletcher") => {
            table.refuse(&["initial"], "with fletcher")?;
            let modulus = table.read("modulo", |it| it.whole(2..=256))?.unwrap_or(255);
            return Ok((Algorithm::Fletcher { modulus }, 16));
        }
        Some(name) => catalogue::find(name).ok_or_else(|| node.problem(unknown(name)))?,
        None => parameters(node)?,
    };
    table
        .refuse(&["initial"], "with a CRC; give the CRC by its parameters, with init among them")?;
    Ok((Algorithm::Crc(leak(Crc(crc::Crc::<u64>::new(crc)))), crc.width.into()))
}

fn unknown(name: &str) -> String {
    let plain = name.to_lowercase().replace(|it: char| !it.is_alphanumeric(), "");
    let cure = match plain.as_str() {
        "crc16" | "ccitt" | "crcccitt" | "crc16ccitt" => {
            "manuals give that name to several CRCs. Write \"CRC-16/XMODEM\" and add some examples: \
             `linetap check` then names the one that fits"
                .into()
        }
        "lrc" | "bcc" => "manuals use that name for \"xor\", and for \"sum\" with negate = true".into(),
        _ => match catalogue::names().find(|it| it.to_lowercase().ends_with(&format!("/{plain}"))) {
            Some(whole) => format!("did you mean {whole:?}?"),
            None => suggestion(name, SIMPLE.map(String::from).into_iter().chain(catalogue::names())),
        },
    };
    format!("there is no checksum {name:?}; {cure}")
}

fn parameters(node: Node<'_>) -> Loaded<&'static crc::Algorithm<u64>> {
    let table = node.table(&CRC)?;
    let width: u8 = table.need("width")?.whole(3..=64)?;
    let all = 0..=u64::MAX >> (64 - width);
    let number = |key| Ok(table.read(key, |it| it.whole(all.clone()))?.unwrap_or(0));
    let (poly, refin) = (table.need("poly")?.whole(all.clone())?, table.is_set("refin")?);
    if poly.is_multiple_of(2) {
        let normal = poly.reverse_bits() >> (64 - width);
        return Err(table.need("poly")?.problem(format_args!(
            "this looks like a reflected polynomial; write poly = {normal:#X} with refin = true"
        )));
    }
    let refout = table.read("refout", Node::flag)?.unwrap_or(refin);
    let (init, xorout) = (number("init")?, number("xorout")?);
    Ok(leak(crc::Algorithm { width, poly, init, refin, refout, xorout, check: 0, residue: 0 }))
}

/// How many bits a field has for a checksum.
pub fn width_of(field: &Field) -> Option<u32> {
    let Size::Fixed(size) = field.size else { return None };
    match (field.bits, field.coding) {
        (Some(bits), _) => Some(bits.count),
        (_, Coding::Binary { is_signed: false }) => Some(8 * size as u32),
        (_, Coding::Hex { is_signed: false }) => Some(4 * size as u32),
        // As many whole bytes as the digits can hold.
        (_, Coding::Decimal { .. }) if size <= 18 => {
            Some(8 * (10_u64.pow(size as u32).ilog2() / 8).max(1))
        }
        _ => None,
    }
}

pub fn checksum(
    table: &Table<'_>,
    field: &Field,
    (algorithm, natural_width): (Algorithm, u32),
    (from, to): (Edge, Edge),
    skipped: Option<(Edge, Edge)>,
) -> Loaded<Checksum> {
    let wrong_type = || table.problem("a checksum is sent as an unsigned number, hex or decimal");
    let capacity = u64::MAX >> (64 - width_of(field).ok_or_else(wrong_type)?);
    let number = |key| table.read(key, |it| it.whole(0..=u64::MAX));
    let mut modulus = match algorithm {
        Algorithm::Fletcher { .. } => None,
        _ => table.read("modulo", |it| it.whole(2..=u64::from(u32::MAX) + 1))?,
    };
    let mask = number("mask")?;
    if let (Coding::Decimal { width: digits @ ..3, .. }, None, None) = (field.coding, modulus, mask)
    {
        modulus = Some(10_u64.pow(digits as u32));
    }
    let is_inverted = table.is_set("invert")?;
    // An XOR of bytes stays one byte wide, even in a wider field.
    let is_narrow = !matches!(algorithm, Algorithm::Sum { .. } | Algorithm::WordSum { .. });
    let natural = if is_narrow { u64::MAX >> (64 - natural_width) } else { u64::MAX };
    let is_decimal = matches!(field.coding, Coding::Decimal { .. });
    Ok(Checksum {
        algorithm,
        from,
        to,
        skipped,
        is_of_wire: table.is_set("on_wire")?,
        is_negated: table.is_set("negate")?,
        modulus,
        is_inverted,
        mask: mask.unwrap_or(natural),
        set_bits: number("set_bits")?.unwrap_or(0),
        added: number("add")?.unwrap_or(0),
        capacity: if is_decimal && modulus.is_some() && !is_inverted { u64::MAX } else { capacity },
    })
}
