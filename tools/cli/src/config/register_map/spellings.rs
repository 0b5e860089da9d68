//! The ways in which manuals write a register's table, type, order, scale and access.

use anyhow::{Context, Result, bail};
use linetap_parsers::modbus::{Kind, Order, Table};

/// Its runs of letters and digits, in lower case.
pub(super) fn words(text: &str) -> Vec<String> {
    text.split(|it: char| !it.is_alphanumeric())
        .filter(|it| !it.is_empty())
        .map(str::to_lowercase)
        .collect()
}

pub(super) fn hex(text: &str) -> Option<u16> {
    let digits = text
        .strip_prefix("0x")
        .or(text.strip_prefix("0X"))
        .or(text.strip_prefix('$'))
        .or(text.strip_suffix(['h', 'H']));
    u16::from_str_radix(digits?, 16).ok()
}

fn ends_of_range(text: &str) -> impl Iterator<Item = &str> {
    text.split(['-', '–', '~', '/', '…', '.']).map(str::trim).filter(|it| !it.is_empty())
}

pub(super) fn first_of_range(text: &str) -> &str {
    if text.contains('.') && !text.contains("..") {
        text
    } else {
        ends_of_range(text).next().unwrap_or(text)
    }
}

pub(super) fn len_of_range(text: &str) -> Option<u16> {
    let mut ends = ends_of_range(text).map(|it| hex(it).map(u32::from).or(it.parse().ok()));
    let (first, last) = (ends.next()??, ends.next()??);
    u16::try_from(last.checked_sub(first)?).ok()?.checked_add(1)
}

/// The table that some words name.
pub(super) fn named_table(text: &str) -> Option<Table> {
    let words = words(text);
    let has = |names: &[&str]| words.iter().any(|word| names.contains(&word.as_str()));
    Some(match () {
        () if has(&["holding", "holdingregister", "hr", "4x"]) => Table::Holding,
        () if has(&["discrete", "discreteinput", "di", "1x"])
            || has(&["input"]) && has(&["status", "digital"]) =>
        {
            Table::Discrete
        }
        () if has(&["input", "inputregister", "ir", "3x"]) => Table::Input,
        () if has(&["coil", "coils", "0x"]) => Table::Coils,
        () => return None,
    })
}

/// By its name, or by a function code that reads or writes it.
pub(super) fn table(text: &str) -> Result<Table> {
    let code = |word: &String| {
        word.trim_start_matches("fc").trim_start_matches("0x").trim_end_matches('h').parse().ok()
    };
    let by_code = || {
        words(text)
            .iter()
            .filter_map(code)
            .find_map(|it| Table::read_by(it).or(Table::written_by(it)))
    };
    named_table(text).or_else(by_code).with_context(|| {
        format!("{text:?} is not a Modbus table; write holding, input, coil or discrete")
    })
}

/// An address after the letters of its table, such as `HR10`.
pub(super) fn prefixed(text: &str) -> Option<(Table, &str)> {
    let (letters, number) = text.split_at(text.find(|it: char| it.is_ascii_digit())?);
    let coils = letters.eq_ignore_ascii_case("c").then_some(Table::Coils);
    Some((named_table(letters).or(coils)?, number))
}

/// A unit such as `0.1 kWh` gives the scale too.
pub(super) fn scaled_unit(text: &str) -> Option<((f64, f64), &str)> {
    let (factor, unit) = text.split_at(
        text.find(|it: char| !it.is_ascii_digit() && !".,".contains(it)).unwrap_or(text.len()),
    );
    Some((scale(factor).ok().filter(|_| !unit.starts_with('/'))?, unit.trim()))
}

/// Text, or a signed or unsigned number, of no stated length has the length 0. A type may name its order too.
pub(super) fn kind(text: &str) -> Result<(Kind, Option<Order>)> {
    let (orders, rest): (Vec<_>, Vec<_>) = words(text)
        .into_iter()
        .partition(|word| ORDERS.iter().any(|it| it.0 == word) || word.starts_with("swap"));
    let order = orders.first().map(|word| order(word)).transpose()?;
    let whole = rest.concat().replace("754", "").replace("utf8", "text");
    let size: Option<u16> =
        whole.chars().filter(char::is_ascii_digit).collect::<String>().parse().ok();
    let mut letters: String = whole.chars().filter(char::is_ascii_alphabetic).collect();
    let is_unsigned = letters.contains("unsigned");
    for filler in ["unsigned", "ieee", "ingpoint", "precision", "value"] {
        letters = letters.replace(filler, "");
    }
    let letters = letters.replace("integer", "int");
    let letters = Some(
        letters
            .strip_prefix("bit")
            .filter(|it| *it != "s")
            .unwrap_or(&letters)
            .trim_end_matches("bits")
            .trim_end_matches("bit"),
    )
    .filter(|it| !it.is_empty() || is_unsigned)
    .unwrap_or("bit");
    let registers = |usual: u8| match size {
        None => Some(usual),
        Some(8 | 16) => Some(1),
        Some(bits @ (32 | 64)) => Some(bits as u8 / 16),
        Some(_) => None,
    };
    let whole_number = |is_signed: bool, usual| {
        registers(usual).map(if is_signed && !is_unsigned { Kind::Signed } else { Kind::Unsigned })
    };
    let kind = match letters {
        "" | "signed" if size.is_none() => whole_number(true, 0),
        // The size is in bytes.
        "real" | "float" if matches!(size, Some(4 | 8)) => {
            size.map(|bytes| Kind::Float(bytes as u8 / 2))
        }
        "" | "u" | "intu" | "uint" | "uintt" | "ushort" | "word" | "enum" | "acc" | "field"
        | "map" | "mask" | "byte" => whole_number(false, 1),
        "i" | "s" | "int" | "ints" | "intt" | "sint" | "short" | "shortint" | "signed"
        | "signedint" | "signedshort" => whole_number(true, 1),
        "dword" | "udint" | "ulong" => whole_number(false, 2),
        "dint" | "long" | "longint" | "signedlong" => whole_number(true, 2),
        "f" | "fp" | "float" | "real" | "single" | "singlefloat" => {
            registers(2).filter(|&len| len > 1).map(Kind::Float)
        }
        "double" | "lreal" | "doublefloat" => Some(Kind::Float(4)),
        "text" | "string" | "str" | "ascii" | "char" | "chars" | "asciistring" => {
            u8::try_from(size.unwrap_or(0).div_ceil(2))
                .ok()
                .filter(|&len| len <= 125)
                .map(Kind::Text)
        }
        "bit" if size.is_some_and(|bits| bits > 1) => whole_number(false, 1),
        "bit" | "bool" | "boolean" if whole.contains(char::is_alphabetic) => {
            Some(Kind::Bits { first: 0, count: 1 })
        }
        _ => None,
    };
    let kind = kind.with_context(|| format!("{text:?} is not a type that linetap knows; write u16, i16, u32, i32, u64, i64, f32, f64, text or bit"))?;
    Ok((kind, order))
}

/// One bit such as `3`, or a run such as `4-7`.
pub(super) fn bits(text: &str) -> Result<Kind> {
    let numbers = text.split(|it: char| !it.is_ascii_digit()).filter(|it| !it.is_empty());
    let numbers: Option<Vec<u8>> =
        numbers.map(|it| it.parse::<u8>().ok().filter(|&bit| bit < 16)).collect();
    match numbers.as_deref() {
        Some(&[first]) => Ok(Kind::Bits { first, count: 1 }),
        Some(&[one, other]) => {
            Ok(Kind::Bits { first: one.min(other), count: one.abs_diff(other) + 1 })
        }
        _ => bail!("{text:?} is not a bit number; write one from 0 to 15, or a range such as 4-7"),
    }
}

/// The order in which the bytes of a value ABCD are sent.
const ORDERS: [(&str, Order); 4] = [
    ("abcd", Order { swaps_words: false, swaps_bytes: false }),
    ("cdab", Order { swaps_words: true, swaps_bytes: false }),
    ("badc", Order { swaps_words: false, swaps_bytes: true }),
    ("dcba", Order { swaps_words: true, swaps_bytes: true }),
];

pub(super) fn name_of_order(order: Order) -> &'static str {
    ORDERS.iter().find(|it| it.1 == order).map_or("", |it| it.0)
}

pub(super) fn order(text: &str) -> Result<Order> {
    let words = words(text);
    let spelt_out = words.iter().find(|word| ORDERS.iter().any(|it| it.0 == *word));
    let whole = spelt_out.cloned().unwrap_or(words.concat());
    let starts = |starts: &[&str]| starts.iter().any(|it| whole.starts_with(it));
    let name = match whole.as_str() {
        "be" | "ab" | "no" | "none" | "normal" | "abcdefgh" => "abcd",
        "yes" | "word" | "words" | "ghefcdab" => "cdab",
        "ba" | "byte" | "bytes" | "byteswap" | "byteswapped" | "badcfehg" => "badc",
        "hgfedcba" | "both" | "le" | "little" | "littleendian" => "dcba",
        _ if whole.contains("byte") => "",
        _ if starts(&["hi", "big", "msw", "msb"]) => "abcd",
        _ if starts(&["lo", "lsw", "swap", "wordswap"]) => "cdab",
        other => other,
    };
    let found = ORDERS.iter().find(|it| it.0 == name).map(|it| it.1);
    found.with_context(|| {
        format!(
            "{text:?} is not a byte or word order; write high-first, low-first, or one of ABCD, CDAB, BADC and DCBA"
        )
    })
}

/// A factor as a fraction of whole numbers, from `0.1`, `0,1`, `x10`, `1/10` or `/10`.
pub(super) fn scale(text: &str) -> Result<(f64, f64)> {
    let fraction = |text: &str| {
        let number: f64 =
            text.trim_matches(['x', 'X', '*', '×', ' ']).replace(',', ".").parse().ok()?;
        let decimals = number.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
        let over = 10_f64.powi(decimals.try_into().ok().filter(|&it| it <= 18)?);
        Some(((number * over).round(), over)).filter(|_| number != 0.0 && number.abs() < 1e18)
    };
    let parsed = match text.split_once(['/', '÷']) {
        Some((above, below)) => fraction(if above.trim().is_empty() { "1" } else { above })
            .zip(fraction(below))
            .map(|(above, below)| (above.0 * below.1, above.1 * below.0)),
        None => fraction(text),
    };
    // 1,000 is one in half of the world.
    let is_ambiguous =
        text.split_once(',').is_some_and(|(whole, rest)| rest == "000" && !whole.ends_with('0'));
    let is_moderate = |&(times, over): &(f64, f64)| times.abs() < 1e18 && over.abs() < 1e18;
    parsed.filter(is_moderate).filter(|_| !is_ambiguous).with_context(|| {
        format!("{text:?} is not a scale; write the factor like 0.1, 1000 or 1/16")
    })
}

pub(super) fn is_writable(text: &str) -> Result<bool> {
    match words(text).concat().as_str() {
        "r" | "ro" | "read" | "readonly" | "no" | "n" | "false" | "0" => Ok(false),
        "w" | "rw" | "rwc" | "wr" | "wo" | "yes" | "y" | "true" | "1" | "x" | "writable" => {
            Ok(true)
        }
        other if other.contains("write") => Ok(true),
        _ => bail!(
            "{text:?} does not say whether it may be written; write R or RW, or false or true"
        ),
    }
}
