//! Completes a frame: its constants, lengths and checksums, and then its stuffing.

use std::ops::Range;

use linetap_parsers::MAX_FRAME_LEN;
use linetap_parsers::custom::{Constant, Duty, Part, Shape, Stuffing};

use super::values::Raw;
use crate::error::{Error, error};

/// A COBS block holds at most so many bytes.
const BLOCK_LEN: usize = 254;

/// `plain` is at least as long as the head and the tail. `spoilt_bits` are flipped in the last checksum.
pub(super) fn seal(shape: &Shape, mut plain: Vec<u8>, spoilt_bits: u64) -> Result<Vec<u8>, Error> {
    let data_len = plain.len() - shape.head_len - shape.tail_len;
    let put = |plain: &mut Vec<u8>, part: &Part, raw: Raw| {
        let place = &mut plain[part.span(data_len)];
        let bytes = raw.bytes(part.field, place);
        bytes.map(|bytes| place.copy_from_slice(&bytes)).ok_or_else(|| {
            error!("the frame has no {} for {data_len} bytes of data", part.field.name)
        })
    };
    for part in shape.parts {
        let raw = match (part.duty, part.field.constant) {
            (Duty::Length(it), _) => Raw::Whole(((data_len as i64 + it.excess) / it.unit).into()),
            (_, Some(constant))
                if constant.allows(part.field.read(&plain[part.span(data_len)])) =>
            {
                continue;
            }
            (_, Some(Constant::Bytes(choices))) => Raw::Bytes(choices[0].into()),
            (_, Some(Constant::Numbers(ranges))) => Raw::Whole((*ranges[0].start()).into()),
            (_, None) => continue,
        };
        put(&mut plain, part, raw)?;
    }
    let last = shape.parts.iter().rposition(|part| matches!(part.duty, Duty::Checksum(_)));
    for (index, part) in shape.parts.iter().enumerate() {
        let Duty::Checksum(checksum) = part.duty else { continue };
        let span = checksum.from.at(data_len)..checksum.to.at(data_len);
        let sum = match checksum.is_of_wire {
            true => checksum.of(&stuffed(shape, &plain, span)),
            false => checksum.of_frame(&plain, data_len),
        };
        let spoilt = if Some(index) == last { spoilt_bits } else { 0 };
        put(&mut plain, part, Raw::Whole((sum ^ spoilt).into()))?;
    }
    let frame = stuffed(shape, &plain, 0..plain.len());
    match frame.len() > MAX_FRAME_LEN {
        true => Err(error!("a frame takes at most {MAX_FRAME_LEN} bytes")),
        false => Ok(frame),
    }
}

/// Some of a frame's plain bytes, as they are sent.
fn stuffed(shape: &Shape, plain: &[u8], span: Range<usize>) -> Vec<u8> {
    let Some(transform) = shape.transform else { return plain[span].into() };
    let within = |at: usize| at.clamp(span.start, span.end);
    let from = within(transform.from);
    let to = within(plain.len() - transform.terminator.len() - transform.trailer_len);
    let bytes = plain[from..to].iter().copied();
    let middle: Vec<u8> = match transform.stuffing {
        Stuffing::Escape { prefix, codes, .. } => {
            let code = |byte| codes.iter().find(|it| it.0 == byte).map(|it| it.1);
            bytes
                .flat_map(|byte| code(byte).map_or(vec![byte], |code| vec![prefix, code]))
                .collect()
        }
        Stuffing::Double(doubled) => {
            bytes.flat_map(|byte| vec![byte; 1 + usize::from(byte == doubled)]).collect()
        }
        Stuffing::Hex => bytes.flat_map(|byte| format!("{byte:02X}").into_bytes()).collect(),
        Stuffing::Cobs => cobs(&plain[from..to]),
    };
    [&plain[span.start..from], &middle, &plain[to..span.end]].concat()
}

fn cobs(bytes: &[u8]) -> Vec<u8> {
    let mut blocks = Vec::new();
    let mut runs = bytes.split(|&byte| byte == 0).peekable();
    while let Some(run) = runs.next() {
        blocks.extend(run.chunks(BLOCK_LEN));
        // A full block stands for no zero, so the zero needs a block of its own.
        if run.is_empty() || run.len() % BLOCK_LEN == 0 && runs.peek().is_some() {
            blocks.push(&[]);
        }
    }
    blocks.into_iter().flat_map(|block| [&[block.len() as u8 + 1], block].concat()).collect()
}

#[cfg(test)]
mod tests {
    use super::cobs;

    /// From the examples of Cheshire and Baker's encoding.
    #[test]
    fn cobs_gives_the_published_examples() {
        assert_eq!(cobs(&[0]), [1, 1]);
        assert_eq!(cobs(&[0x11, 0x22, 0, 0x33]), [3, 0x11, 0x22, 2, 0x33]);
        assert_eq!(cobs(&[0x11, 0, 0, 0]), [2, 0x11, 1, 1, 1]);
        let full = Vec::from_iter(1..=0xFE);
        assert_eq!(cobs(&full), [&[0xFF], &full[..]].concat());
        assert_eq!(cobs(&[&full[..], &[0]].concat()), [&[0xFF], &full[..], &[1, 1]].concat());
        assert_eq!(cobs(&[&full[..], &[0xFF]].concat()), [&[0xFF], &full[..], &[2, 0xFF]].concat());
    }
}
