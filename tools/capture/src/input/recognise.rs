//! Tells a file's format from its first bytes.

use std::io::Read;

use super::hex::Lexer;
use super::{Batch, Format, Oddity, Window, text};
use crate::Error;
use crate::error::error;

const HEAD_LEN: usize = 8192;

pub(super) fn format(
    window: &mut Window<'_>,
    makes_sense: &dyn Fn(&[u8]) -> bool,
    batch: &mut Batch,
) -> Result<Format, Error> {
    window.fill(4)?;
    match window.unread() {
        [0x0A, 0x0D, 0x0D, 0x0A, ..] => return Ok(Format::Pcapng),
        [0xD4, 0xC3, 0xB2, 0xA1, ..] | [0xA1, 0xB2, 0xC3, 0xD4, ..] => return Ok(Format::Pcap),
        [0x4D, 0x3C, 0xB2, 0xA1, ..] | [0xA1, 0xB2, 0x3C, 0x4D, ..] => return Ok(Format::Pcap),
        [0x1F, 0x8B, 0x08, ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] | [b'P', b'K', 3, 4, ..] => {
            return Err(error!(
                "it is compressed; unpack it, or pipe it in: zcat FILE | linetap decode -"
            ));
        }
        _ => {}
    }
    // A live pipe must not be kept waiting, so look at no more than it takes to be sure.
    loop {
        let head = &window.unread()[..window.unread().len().min(HEAD_LEN)];
        let Some(text) = as_text(head) else { return Ok(Format::Raw) };
        let is_telling =
            text.ends_with(b"\r") || text.ends_with(b"\n") && lex(&text).0.tally != (0, 0);
        let len = head.len();
        if is_telling || len == HEAD_LEN || !window.fill(len + 1)? {
            return text_format(&window.unread()[..len], &text, makes_sense, batch);
        }
    }
}

fn as_text(head: &[u8]) -> Option<Vec<u8>> {
    let mut text = Vec::new();
    text::decoded(Window::new(Box::new(head))).ok()?.read_to_end(&mut text).ok()?;
    let is_text = |byte: &u8| *byte >= 0x20 || byte.is_ascii_whitespace() || *byte == 0x1A;
    let ascii = text.iter().filter(|byte| byte.is_ascii()).count();
    (text.iter().all(is_text) && 2 * ascii >= text.len()).then_some(text)
}

/// The lexer after all of `text`, and whether it found no fault.
fn lex(text: &[u8]) -> (Lexer, bool) {
    let mut lexer = Lexer::default();
    let faults = text.iter().filter(|&&byte| lexer.take(byte).is_err()).count();
    // The last word may be cut off by the end of the head.
    let _ = lexer.take(b'\n');
    (lexer, faults == 0)
}

fn text_format(
    head: &[u8],
    text: &[u8],
    makes_sense: &dyn Fn(&[u8]) -> bool,
    batch: &mut Batch,
) -> Result<Format, Error> {
    let (lexer, is_clean) = lex(text);
    if has_offsets(text) {
        return Err(error!(
            "it is a dump with an offset column; give the bytes alone, as `xxd -p` writes them"
        ));
    }
    if is_clean && makes_sense(&lexer.bytes) {
        return Ok(Format::Hex);
    }
    let has_bare_returns = text.contains(&b'\r') && !text.contains(&b'\n') && !text.contains(&b' ');
    let (digits, others) = lexer.tally;
    if has_bare_returns || makes_sense(head) && !is_clean {
        return Ok(Format::Raw);
    } else if makes_sense(head) {
        batch.warn(Oddity::ReadAsRaw, "it looks like hex, but only fits the protocol as raw bytes, and is read so; --from hex overrides that");
        return Ok(Format::Raw);
    } else if digits >= 2 * others || lexer.bytes.len() >= 3 && text.get(2) == Some(&b' ') {
        return Ok(Format::Hex);
    }
    batch.warn(
        Oddity::ReadAsRaw,
        "it is text but not hex, and is read as raw bytes; --from overrides that",
    );
    Ok(Format::Raw)
}

fn has_offsets(text: &[u8]) -> bool {
    let text = String::from_utf8_lossy(text);
    let mut words = text.lines().next().unwrap_or_default().split_whitespace();
    let offset = words.next().unwrap_or_default().trim_end_matches(':');
    offset.len() >= 4
        && offset.bytes().all(|digit| digit == b'0')
        && words.next().is_some_and(|word| word.len() < offset.len())
}
