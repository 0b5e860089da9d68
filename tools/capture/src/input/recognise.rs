//! Tells a file's format from its first bytes.
//!
//! A text file may be a known program's output, plain hex, any other log, or the line's own bytes.
//! The protocol's frames settle that where they can.

use std::io::Read;

use super::fit::Judge;
use super::hex::Lexer;
use super::lines::{HEAD_LEN, MAX_PREAMBLE};
use super::log::{Notation, Payload, Survey, Trust, has_early_time, is_text};
use super::{
    Batch, Format, Guidance, Oddity, Window, dump, plain_importer, putty, saleae, sigrok, socat,
    text,
};
use crate::Error;
use crate::error::error;

/// A log whose start has no traffic is looked at for this long.
const SAMPLE_LENS: [usize; 3] = [HEAD_LEN, 128 << 10, 1 << 20];
/// On a pipe, so many lines that fit the protocol are enough to go by.
const ENOUGH_LINES: usize = 8;
const DOCKLIGHT_BANNER: &str = "Docklight Log File (";

pub(super) struct Recognised {
    pub format: Format,
    /// It is there if the general reader of logs is to read the file.
    pub survey: Option<Survey>,
    pub is_doubtful: bool,
}

impl From<Format> for Recognised {
    fn from(format: Format) -> Self {
        Self { format, survey: None, is_doubtful: false }
    }
}

pub(super) fn file(
    window: &mut Window<'_>,
    guidance: &Guidance,
    judge: Judge<'_>,
    batch: &mut Batch,
) -> Result<Recognised, Error> {
    let Guidance { format, notation, .. } = guidance;
    let is_described = notation.pattern.is_some() || notation.payload.is_some();
    match format.or(is_described.then_some(Format::Log)) {
        None => by_content(window, judge, batch),
        Some(format @ (Format::Log | Format::Docklight | Format::Jpnevulator)) => {
            window.fill(HEAD_LEN)?;
            let is_hex = format == Format::Jpnevulator;
            let payload = notation
                .payload
                .or(is_hex.then_some(Payload::Hex))
                .or(docklight_payload(&decoded(window, HEAD_LEN)));
            let survey = survey(window, &Notation { payload, ..notation.clone() }, judge)?;
            if survey.trust == Trust::None && payload.is_none() {
                return Err(unknown_log());
            }
            as_log(format, survey)
        }
        Some(format) if is_described => Err(
            error!(WrongFormat: "--pattern and --payload apply only to the format log, not to {}", format.name()),
        ),
        Some(Format::Raw) => {
            window.fill(1)?;
            let head = &window.unread()[..window.unread().len().min(HEAD_LEN)];
            if is_text(head)
                && Survey::of(&decoded(window, HEAD_LEN), notation, judge).is_surely_a_log()
            {
                batch.warn(Oddity::ReadAsRaw, "it looks like a log, but its text is being read as raw serial data; leave out --from to read it as a log");
                return Ok(Recognised { is_doubtful: true, ..Format::Raw.into() });
            }
            Ok(Format::Raw.into())
        }
        Some(format) => Ok(format.into()),
    }
}

fn unknown_log() -> Error {
    error!(UnknownLog: "it looks like a log or a table, but linetap finds no traffic in its lines")
}

fn as_log(format: Format, survey: Survey) -> Result<Recognised, Error> {
    if survey.may_be_decimal {
        return Err(
            error!(AmbiguousNumbers: "its numbers may be hex or decimal, and neither gives frames of a known protocol"),
        );
    }
    refuse_packets(survey.bytes())?;
    let is_doubtful = survey.trust <= Trust::Possible || survey.unexplained_share().is_some();
    Ok(Recognised { format, is_doubtful, survey: Some(survey) })
}

/// A dump of whole packets has the line's bytes among their headers.
fn refuse_packets(bytes: &[u8]) -> Result<(), Error> {
    const TCP: u8 = 6;
    const UDP: u8 = 17;
    let is_ip_after = |at: usize| {
        matches!(bytes.get(at..), Some([0x08, 0x00, 0x45, _, _, _, _, _, _, _, _, TCP | UDP, ..]))
    };
    match [12, 14].into_iter().any(is_ip_after) {
        true => Err(error!(
            "it is a dump of network packets with their headers; give linetap the pcap or pcapng file itself"
        )),
        false => Ok(()),
    }
}

/// The text of up to `len` bytes that have been read, without a last line that goes on beyond them.
fn decoded(window: &Window<'_>, len: usize) -> Vec<u8> {
    let head = &window.unread()[..window.unread().len().min(len)];
    let mut text = Vec::new();
    let _ = text::decoded(Window::new(Box::new(head)))
        .map(|mut decoder| decoder.read_to_end(&mut text));
    let last_end = memchr::memrchr(b'\n', &text).or(memchr::memrchr(b'\r', &text));
    text.truncate(last_end.filter(|_| head.len() == len).map_or(text.len(), |end| end + 1));
    text
}

/// Surveys what has been read, and reads further if that shows no traffic.
fn survey(window: &mut Window<'_>, notation: &Notation, judge: Judge<'_>) -> Result<Survey, Error> {
    let mut survey = Survey::of(&decoded(window, HEAD_LEN), notation, judge);
    for lens in SAMPLE_LENS.windows(2) {
        if window.unread().len() < lens[0]
            || !survey.wants_more() && notation.pattern.is_none()
            || survey.lines_of_traffic() > 0 && notation.pattern.is_some()
        {
            break;
        }
        window.fill(lens[1])?;
        survey = Survey::of(&decoded(window, lens[1]), notation, judge);
    }
    Ok(survey)
}

fn by_content(
    window: &mut Window<'_>,
    judge: Judge<'_>,
    batch: &mut Batch,
) -> Result<Recognised, Error> {
    match window.unread() {
        [0x0A, 0x0D, 0x0D, 0x0A, ..] => return Ok(Format::Pcapng.into()),
        [0xD4, 0xC3, 0xB2, 0xA1, ..] | [0xA1, 0xB2, 0xC3, 0xD4, ..] => {
            return Ok(Format::Pcap.into());
        }
        [0x4D, 0x3C, 0xB2, 0xA1, ..] | [0xA1, 0xB2, 0x3C, 0x4D, ..] => {
            return Ok(Format::Pcap.into());
        }
        _ => {}
    }
    // A live pipe must not be kept waiting, so look at no more than it takes to be sure.
    let mut surveyed_len = 0;
    while let len @ ..HEAD_LEN = window.unread().len()
        && !is_telling(window, &mut surveyed_len, judge)
        && window.fill(len + 1)?
    {}
    let head = window.unread()[..window.unread().len().min(HEAD_LEN)].to_vec();
    if head.starts_with(putty::BANNER_START) && !has_timed_lines(&head) {
        return Ok(Format::Putty.into());
    }
    let text = as_text(&head);
    // `socat -v` puts the line's own bytes in its log.
    let known = known_format(
        &String::from_utf8_lossy(text.as_deref().unwrap_or(&head)),
        head.len() < HEAD_LEN,
    )?;
    match known {
        Some(format) => known_or_log(window, format, judge),
        None => hex_log_or_raw(window, &head, text.as_deref(), judge, batch),
    }
}

/// Whether a second line starts with a time, as when a terminal has logged a program's own log.
fn has_timed_lines(head: &[u8]) -> bool {
    is_text(head)
        && head
            .split(|&byte| byte == b'\n')
            .skip(1)
            .take(MAX_PREAMBLE)
            .filter(|line| has_early_time(line))
            .count()
            > 1
}

fn is_telling(window: &Window<'_>, surveyed_len: &mut usize, judge: Judge<'_>) -> bool {
    let head = window.unread();
    if head.starts_with(putty::BANNER_START) {
        return true;
    }
    let text = decoded(window, HEAD_LEN);
    if !is_text(&text) && !has_early_time(&text) {
        return true;
    } else if !text.ends_with(b"\n") {
        return text.ends_with(b"\r") && !text.contains(&b' ');
    }
    let (lexer, is_clean) = lex(&text);
    let is_plain_hex =
        is_clean && lexer.tally != (0, 0) && !lexer.skipped_stamp && !dump::may_start(&text);
    if is_plain_hex || judge(head, head).is_sure && !has_early_time(&text) {
        return true;
    } else if head.len() < *surveyed_len * 5 / 4 {
        return false;
    }
    *surveyed_len = head.len();
    let survey = Survey::of(&text, &Notation::default(), judge);
    survey.trust >= Trust::LenientFit && survey.lines_of_traffic() >= ENOUGH_LINES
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

/// The program that wrote this text, if it has a reader of its own and one of the first lines shows it.
fn known_format(text: &str, is_whole: bool) -> Result<Option<Format>, Error> {
    type Sign = fn(&str) -> bool;
    let signs: [(Sign, Format); 4] = [
        (socat::is_heading, Format::Socat),
        (saleae::is_heading, Format::Saleae),
        (sigrok::is_annotation, Format::Sigrok),
        (|line| line.contains("\"traceEvents\""), Format::SigrokJson),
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

/// Other logs may start as a dump or as sigrok's annotations do.
fn known_or_log(
    window: &mut Window<'_>,
    format: Format,
    judge: Judge<'_>,
) -> Result<Recognised, Error> {
    if !matches!(format, Format::Sigrok | Format::Xxd | Format::Hexdump | Format::Od) {
        return Ok(format.into());
    }
    let (text, mut batch) = (decoded(window, HEAD_LEN), Batch::default());
    let mut trial = plain_importer(Window::new(Box::new(&text[..])), format)?;
    let is_read = loop {
        match trial.import(&mut batch) {
            Ok(true) if batch.bytes.len() < HEAD_LEN => {}
            other => break other.is_ok(),
        }
    };
    refuse_packets(&batch.bytes)?;
    if is_read && judge(&batch.bytes, &batch.bytes).is_sure && format == Format::Sigrok {
        return Ok(format.into());
    }
    let survey = Survey::of(&text, &Notation::default(), judge);
    let is_better = match format {
        Format::Sigrok => survey.trust == Trust::Fit,
        _ => {
            survey.trust >= Trust::Look
                && survey.is_labelled()
                && (!is_read || survey.bytes() == batch.bytes)
        }
    };
    if is_better { as_log(Format::Log, survey) } else { Ok(format.into()) }
}

fn docklight_payload(text: &[u8]) -> Option<Payload> {
    let text = String::from_utf8_lossy(&text[..text.len().min(1024)]).to_uppercase();
    let (_, kind) = text.split_once(&DOCKLIGHT_BANNER.to_uppercase())?;
    [("HEX", Payload::Hex), ("DEC", Payload::Decimal), ("BIN", Payload::Binary)]
        .into_iter()
        .find_map(|(name, payload)| kind.starts_with(name).then_some(payload))
}

/// Docklight's logs and jpnevulator's are read like any other, but a slip in them is an error.
fn name_of_log(text: &[u8], survey: &Survey) -> Format {
    let text = String::from_utf8_lossy(text);
    let mut lines = text.lines().filter(|line| !line.trim().is_empty()).take(MAX_PREAMBLE);
    let is_docklight = |line: &str| {
        line.contains(DOCKLIGHT_BANNER) || line.contains(" [TX] - ") || line.contains(" [RX] - ")
    };
    let is_jpnevulator = |line: &str| {
        let (stamp, port) = line
            .trim_end()
            .split_at_checked("2026-01-31 12:00:00.000000:".len())
            .unwrap_or_default();
        stamp.ends_with(':')
            && has_early_time(stamp.as_bytes())
            && port.split_whitespace().count() < 2
            && port.len() != 3
    };
    match lines.clone().any(is_docklight) {
        true => Format::Docklight,
        false if survey.is_hex() && lines.next().is_some_and(is_jpnevulator) => Format::Jpnevulator,
        false => Format::Log,
    }
}

fn hex_log_or_raw(
    window: &mut Window<'_>,
    head: &[u8],
    text: Option<&[u8]>,
    judge: Judge<'_>,
    batch: &mut Batch,
) -> Result<Recognised, Error> {
    let sample = decoded(window, HEAD_LEN);
    let is_stamped = has_early_time(&sample);
    if !is_text(&sample) && !is_stamped {
        return Ok(Format::Raw.into());
    }
    let (lexer, is_clean) = text.map(lex).unwrap_or_default();
    let is_hex = is_clean && !lexer.skipped_stamp;
    let raw = judge(head, head);
    let is_all_frames = || 10 * judge(&lexer.bytes, &lexer.bytes).framed > 9 * lexer.bytes.len();
    if is_hex && !is_stamped && is_all_frames() {
        return Ok(Format::Hex.into());
    } else if raw.is_sure && !raw.is_lenient && !is_stamped && !is_clean {
        return Ok(Format::Raw.into());
    }
    let survey =
        survey(window, &Notation { payload: docklight_payload(&sample), pattern: None }, judge)?;
    let is_log = match survey.trust {
        _ if survey.is_flawed_hex() && !lexer.skipped_stamp => false,
        _ if memchr::memmem::find(&sample, DOCKLIGHT_BANNER.as_bytes()).is_some()
            && !sample.starts_with(b"#") =>
        {
            true
        }
        _ if is_hex => survey.refutes_hex() && !(raw.is_sure && survey.trust < Trust::Look),
        Trust::None => false,
        Trust::Possible => !raw.is_sure || survey.looks_like_a_log,
        _ => true,
    };
    match text {
        _ if is_log => {
            if let Some(share) = survey.unexplained_share() {
                let text = format_args!(
                    "{share}% of the bytes near its start are in no frame; if the line was working correctly, linetap is misreading the log, so describe its layout with --pattern"
                );
                batch.warn(Oddity::Guessed, text);
            } else if survey.trust == Trust::Possible {
                batch.warn(Oddity::Guessed, "it looks like a log, but no valid frames were found to confirm which part of each line is traffic; use --pattern to say which");
            }
            as_log(name_of_log(&sample, &survey), survey)
        }
        _ if survey.looks_like_a_log && !is_clean => Err(unknown_log()),
        _ if is_clean && judge(&lexer.bytes, &lexer.bytes).is_sure => Ok(Format::Hex.into()),
        Some(text) => Ok(hex_or_raw(text, (&lexer, is_clean), raw.is_sure, batch)),
        None => Ok(Format::Raw.into()),
    }
}

/// For text that is no log, and that as hex fits no protocol.
fn hex_or_raw(
    text: &[u8],
    (lexer, is_clean): (&Lexer, bool),
    fits_raw: bool,
    batch: &mut Batch,
) -> Recognised {
    let has_bare_returns = text.contains(&b'\r') && !text.contains(&b'\n') && !text.contains(&b' ');
    let (digits, others) = lexer.tally;
    let doubt = if has_bare_returns || fits_raw && !is_clean {
        return Format::Raw.into();
    } else if fits_raw {
        "it looks like hex, but fits the protocol only as raw bytes"
    } else if has_start_characters(text) {
        "its lines start with a marker character, as the frames of a text protocol do"
    } else if digits >= 2 * others && (digits > 0 || !lexer.skipped_title)
        || lexer.bytes.len() >= 3 && text.get(2) == Some(&b' ')
    {
        return Format::Hex.into();
    } else {
        "it is text, but neither hex nor a log that linetap recognises"
    };
    batch.warn(
        Oddity::ReadAsRaw,
        format_args!(
            "{doubt}, so it is read as raw bytes; --from, --payload or --pattern overrides that"
        ),
    );
    Recognised { is_doubtful: !fits_raw, ..Format::Raw.into() }
}

/// Whether the lines start with what hex would take for a comment or a separator, and have no
/// space. The first is left out, since a capture may start inside it.
fn has_start_characters(text: &[u8]) -> bool {
    let lines = text.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty());
    let mut lines = lines.skip(1).peekable();
    lines.peek().is_some() && lines.all(|line| b"#:;".contains(&line[0]) && !line.contains(&b' '))
}
