//! Where the examples fail their checksum, finds the checksums that they would pass.

use linetap_parsers::custom::{
    Algorithm, Checksum, Coding, Crc, Custom, Duty, Edge, Field, Part, Reading, Shape,
};
use linetap_parsers::{AnyProtocol, Direction};

use crate::config::description::{Parsed, catalogue};

const MAX_HINTS: usize = 3;
/// More would add time and no certainty.
const MAX_FRAMES: usize = 8;

pub fn hints(parsed: &Parsed) -> Vec<String> {
    let AnyProtocol::Custom(custom) = &parsed.protocol else { return Vec::new() };
    let sender = |name| custom.spec.message(name).map_or(Direction::Unknown, |it| it.sender);
    let identities = parsed
        .examples
        .iter()
        .map(|it| (custom.identify(&it.bytes, sender(&it.message), None), &it.bytes));
    let identities =
        Vec::from_iter(identities.filter(|(it, _)| it.is_valid || it.has_bad_checksum));
    let hint = |shape: &'static Shape| {
        let mut own =
            Vec::from_iter(identities.iter().filter(|(it, _)| std::ptr::eq(it.shape, shape)));
        own.sort_by_key(|(identity, _)| identity.is_valid);
        own.first().filter(|(identity, _)| !identity.is_valid)?;
        let plain = |(_, frame): &&(_, &Vec<u8>)| Custom::with_plain(shape, frame, <[u8]>::to_vec);
        let frames = Vec::from_iter(own.iter().take(MAX_FRAMES).map(plain));
        let (part, checksum) = shape.parts.iter().rev().find_map(|part| match part.duty {
            Duty::Checksum(checksum) => Some((part, checksum)),
            _ => None,
        })?;
        Some(advice(shape.name, frames.len(), search(shape, part, checksum, &frames)))
    };
    custom.spec.shapes.iter().filter_map(hint).collect()
}

fn advice(frame: &str, examples: usize, found: Vec<String>) -> String {
    let subject = format!("the examples of the frame {frame}");
    if found.is_empty() {
        return format!(
            "no common checksum fits all {subject}; check their bytes, and the checksum's size"
        );
    }
    let lines = String::from_iter(found.iter().take(MAX_HINTS).map(|keys| format!("\n  {keys}")));
    let doubt =
        if found.len() > 1 || examples < 3 { " (more examples make this surer)" } else { "" };
    format!("{subject} fit this checksum{doubt}:{lines}")
}

/// The keys of each checksum that all the frames pass, the simplest first.
fn search(shape: &Shape, part: &Part, given: &Checksum, frames: &[Vec<u8>]) -> Vec<String> {
    let (mut found, mut results) = (Vec::new(), Vec::new());
    for (algorithm, checksum) in algorithms(given.capacity) {
        for (covers, from, to) in spans(shape, part) {
            for (kind, field) in byte_orders(part) {
                let passes = |frame: &Vec<u8>| {
                    let data_len = frame.len().checked_sub(shape.head_len + shape.tail_len)?;
                    let sum = checksum.of(&frame[from.at(data_len)..to.at(data_len)]);
                    Some(field.read(&frame[part.span(data_len)]) == Reading::Whole(sum as i64))
                };
                // For each span, the simplest is enough.
                if frames.iter().all(|frame| passes(frame) == Some(true))
                    && !results.contains(&(from, to))
                {
                    results.push((from, to));
                    found.push(format!("{algorithm}{kind}, covers = \"{covers}\""));
                }
            }
        }
    }
    found
}

fn algorithms(capacity: u64) -> Vec<(String, Checksum)> {
    const NOWHERE: Edge = Edge { offset: 0, is_after_data: false };
    let plain = |algorithm| Checksum {
        algorithm,
        from: NOWHERE,
        to: NOWHERE,
        skipped: None,
        is_of_wire: false,
        is_negated: false,
        modulus: None,
        is_inverted: false,
        mask: u64::MAX,
        set_bits: 0,
        added: 0,
        capacity,
    };
    let (sum, xor) = (plain(Algorithm::Sum { initial: 0 }), plain(Algorithm::Xor { initial: 0 }));
    let simple = [
        (r#""sum""#, sum.clone()),
        (r#""xor""#, xor.clone()),
        (r#""sum", negate = true"#, Checksum { is_negated: true, ..sum.clone() }),
        (r#""sum", invert = true"#, Checksum { is_inverted: true, ..sum.clone() }),
        (r#""xor", invert = true"#, Checksum { is_inverted: true, mask: 0xFF, ..xor }),
        (r#""sum", mask = 0xFF"#, Checksum { mask: 0xFF, ..sum.clone() }),
        (r#""sum", mask = 0x7F"#, Checksum { mask: 0x7F, ..sum.clone() }),
        (r#""sum", negate = true, mask = 0x7F"#, Checksum { is_negated: true, mask: 0x7F, ..sum }),
        (r#""fletcher""#, plain(Algorithm::Fletcher { modulus: 255 })),
        (r#""fletcher", modulo = 256"#, plain(Algorithm::Fletcher { modulus: 256 })),
    ];
    let width = u64::BITS - capacity.leading_zeros();
    let crcs =
        catalogue::all().filter(|(_, crc)| u32::from(crc.width).next_multiple_of(8) == width);
    let crcs = crcs.map(|(name, crc)| {
        (
            format!("{name:?}"),
            plain(Algorithm::Crc(Box::leak(Box::new(Crc(crc::Crc::<u64>::new(crc)))))),
        )
    });
    let all = simple.map(|(keys, checksum)| (keys.to_owned(), checksum)).into_iter().chain(crcs);
    all.map(|(keys, checksum)| (format!("checksum = {keys}"), checksum)).collect()
}

/// Each run of named parts before the checksum.
fn spans(shape: &Shape, checksum: &Part) -> Vec<(String, Edge, Edge)> {
    let place = |part: &Part| {
        (part.field.name, part.start, Edge { offset: part.start.offset + part.len, ..part.start })
    };
    let earlier = shape.parts.iter().take_while(|part| !std::ptr::eq(*part, checksum));
    let mut places = Vec::from_iter(earlier.filter(|part| !part.field.name.is_empty()).map(place));
    if shape.max_data_len > 0 && checksum.start.is_after_data {
        let edge = |is_after_data| Edge { offset: shape.head_len, is_after_data };
        places.insert(
            places.partition_point(|it| !it.1.is_after_data),
            ("data", edge(false), edge(true)),
        );
    }
    let from_each = places.iter().enumerate().flat_map(|(index, first)| {
        places[index..].iter().rev().map(|last| match first.0 == last.0 {
            true => (first.0.to_owned(), first.1, last.2),
            false => (format!("{}..{}", first.0, last.0), first.1, last.2),
        })
    });
    from_each.collect()
}

/// The checksum's field in each byte order, with the key that gives it.
fn byte_orders(part: &Part) -> Vec<(String, Field)> {
    let stem = match part.field.coding {
        Coding::Binary { .. } if part.len > 1 => format!("u{}", 8 * part.len),
        Coding::Hex { .. } if part.len > 2 && part.len.is_multiple_of(2) => "hex".into(),
        _ => return vec![(String::new(), part.field.clone())],
    };
    let order = |(suffix, is_little)| {
        (format!(", type = \"{stem}{suffix}\""), Field { is_little, ..part.field.clone() })
    };
    [("be", false), ("le", true)].map(order).into()
}
