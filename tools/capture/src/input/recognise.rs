//! Tells a file's format from its first bytes.

use std::io::Read;

use super::hex::Lexer;
use super::lines::{HEAD_LEN, MAX_PREAMBLE};
use super::{
    Batch, Format, Oddity, Window, docklight, dump, jpnevulator, putty, saleae, sigrok, socat, text,
};
use crate::Error;
use crate::error::error;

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
                Compressed: "it is compressed; unpack it"
            ));
        }
        _ => {}
    }
    // A live pipe must not be kept waiting, so look at no more than it takes to be sure.
    loop {
        let head = &window.unread()[..window.unread().len().min(HEAD_LEN)];
        if head.starts_with(putty::BANNER_START) {
            return Ok(Format::Putty);
        }
        let text = as_text(head);
        let is_telling = text.as_ref().is_none_or(|text| {
            let (lexer, is_clean) = lex(text);
            let is_plain_hex = is_clean
                && text.ends_with(b"\n")
                && lexer.tally != (0, 0)
                && !dump::may_start(text);
            is_plain_hex
                || text.ends_with(b"\r") && !text.contains(&b' ')
                || text.ends_with(b"\n") && makes_sense(head)
        });
        let len = head.len();
        if is_telling || len == HEAD_LEN || !window.fill(len + 1)? {
            let head = &window.unread()[..len];
            // `socat -v` puts the line's own bytes in its log.
            let log = log_format(
                &String::from_utf8_lossy(text.as_deref().unwrap_or(head)),
                len < HEAD_LEN,
            )?;
            return Ok(log
                .or_else(|| text.map(|text| text_format(head, &text, makes_sense, batch)))
                .unwrap_or(Format::Raw));
        }
    }
}

fn as_text(head: &[u8]) -> Option<Vec<u8>> {
    let mut text = Vec::new();
    text::decoded(Window::new(Box::new(head))).ok()?.read_to_end(&mut text).ok()?;
    let is_text = |byte: &u8| *byte >= 0x20 || byte.is_ascii_whitespace() || *byte == 0x1A;
    // C2 A0 is the no-break space that comes with text copied from a page.
    let ascii = text.iter().filter(|byte| matches!(byte, ..0x80 | 0xC2 | 0xA0)).count();
    // A Saleae export in ASCII may hold the line's own controls.
    let is_export =
        saleae::is_heading(String::from_utf8_lossy(&text).lines().next().unwrap_or_default());
    (text.iter().all(is_text) && 4 * ascii >= 3 * text.len() || is_export).then_some(text)
}

/// The lexer after all of `text`, and whether it found no fault.
fn lex(text: &[u8]) -> (Lexer, bool) {
    let mut lexer = Lexer::default();
    let faults = text
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| lexer.take_line(line).is_err())
        .count();
    // The last word may be cut off by the end of the head.
    let _ = lexer.take(b'\n');
    (lexer, faults == 0)
}

/// The program that wrote this text, if one of its first lines shows it.
fn log_format(text: &str, is_whole: bool) -> Result<Option<Format>, Error> {
    let signs: [(Sign, Format); 6] = [
        (socat::is_heading, Format::Socat),
        (jpnevulator::is_heading, Format::Jpnevulator),
        (saleae::is_heading, Format::Saleae),
        (sigrok::is_annotation, Format::Sigrok),
        (|line| line.contains("\"traceEvents\""), Format::SigrokJson),
        (docklight::is_sign, Format::Docklight),
    ];
    // A comment in a hex file may quote any of these.
    let lines = text
        .split(['\n', '\r'])
        .filter(|line| !line.trim().is_empty() && !line.starts_with(['#', ';']));
    let signed =
        lines.take(MAX_PREAMBLE).find_map(|line| signs.iter().find(|(is_sign, _)| is_sign(line)));
    let whole_lines = if is_whole { text } else { &text[..text.rfind('\n').unwrap_or(0)] };
    signed.map_or_else(|| dump::recognise(whole_lines), |&(_, format)| Ok(Some(format)))
}

type Sign = fn(&str) -> bool;

/// Hex, or raw bytes that happen to be text.
fn text_format(
    head: &[u8],
    text: &[u8],
    makes_sense: &dyn Fn(&[u8]) -> bool,
    batch: &mut Batch,
) -> Format {
    let (lexer, is_clean) = lex(text);
    let has_bare_returns = text.contains(&b'\r') && !text.contains(&b'\n') && !text.contains(&b' ');
    let (digits, others) = lexer.tally;
    let doubt = if is_clean && makes_sense(&lexer.bytes) {
        return Format::Hex;
    } else if has_bare_returns || makes_sense(head) && !is_clean {
        return Format::Raw;
    } else if makes_sense(head) {
        "it looks like hex, but fits the protocol only as raw bytes"
    } else if has_start_characters(text) {
        "its lines start with a mark, as the frames of a text protocol do"
    } else if digits >= 2 * others && (digits > 0 || !lexer.skipped_title)
        || lexer.bytes.len() >= 3 && text.get(2) == Some(&b' ')
    {
        return Format::Hex;
    } else {
        "it is text, but neither hex nor a log that linetap knows"
    };
    batch.warn(
        Oddity::ReadAsRaw,
        format_args!("{doubt}, so it is read as raw bytes; --from overrides that"),
    );
    Format::Raw
}

/// Whether the lines start with what hex would take for a comment or a separator, and have no
/// space. The first is left out, since a capture may start inside it.
fn has_start_characters(text: &[u8]) -> bool {
    let lines = text.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty());
    let mut lines = lines.skip(1).peekable();
    lines.peek().is_some() && lines.all(|line| b"#:;".contains(&line[0]) && !line.contains(&b' '))
}
