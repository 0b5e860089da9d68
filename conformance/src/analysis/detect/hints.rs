//! What the look of some bytes says about the line.

use std::fmt;

use super::score::Score;

/// How often a thing must happen to be a pattern.
const MIN_REPEATS: usize = 4;
/// Fewer bytes say nothing about a line.
const MIN_SAMPLE_LEN: usize = 12;

/// Something that may be wrong with a line. It displays as advice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hint {
    /// A parity bit is read as data; the line has this format.
    ParityAsData(&'static str),
    /// The bytes fit, but many have line errors.
    WrongParity,
    /// The port runs faster than the line.
    RateTooHigh,
    /// The port runs at another rate than the line.
    WrongRate,
    /// The signal is inverted.
    Swapped,
    /// The bus floats between frames.
    MissingBias,
    /// Each request is heard twice.
    Echo,
    /// A modem manager is probing the line.
    ModemProbe,
    /// The bytes are readable text of some other protocol.
    OtherText,
    /// The bytes are frames with the CRC of Modbus RTU, but with none of its functions.
    Modbus,
    /// Nothing but 00 arrives.
    HeldLow,
    /// The capture was saved as UTF-8 text, which changed its bytes.
    SavedAsText,
    /// Lines of text end in LF, and would be frames if they ended in CR LF.
    NoCarriageReturns,
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ParityAsData(format) => {
                return write!(f, "bit 7 of each byte is a parity or stop bit: the line is {format}, read as 8N1. Use --line {format} on a port, or --strip-parity on a file");
            }
            Self::WrongParity => "the frames fit, but many characters have line errors: the parity is probably set wrong; try another with --line",
            Self::RateTooHigh => "bits come in long runs, as they do at the wrong baud rate: the line is probably slower than the port; try a lower rate with --line",
            Self::WrongRate => "either this is another protocol, or the port is at the wrong baud rate; `linetap detect PORT` tries every rate",
            Self::Swapped => "if no rate helps, A and B may be swapped, or the signal inverted. Swap the wires: inverting the bytes afterwards does not undo it",
            Self::MissingBias => "stray 00 and FF bytes keep appearing between frames. An RS-485 bus that floats while no one drives it does this: check its bias resistors",
            Self::Echo => "requests are heard twice, or on the device's wire: an adapter echoes what it sends, as two-wire RS-485 does. With commands that transmit, --echo discards the echo",
            Self::ModemProbe => "AT commands are on the line. ModemManager probes new ports for a modem with them: stop it, or set ID_MM_DEVICE_IGNORE for the adapter in udev",
            Self::Modbus => "the bytes have the CRC of Modbus RTU, so the line settings are right, but the frames are too few or too unusual to be sure; try -p modbus",
            Self::HeldLow => "nothing but 00 arrives, so the line is held low: a wire is loose or shorted, the sender has no power, or an idle RS-485 pair is swapped",
            Self::SavedAsText => "the capture was saved as UTF-8 text, which has changed its bytes over 7F. Capture it again as binary or hex, or with `linetap sniff -w`",
            Self::NoCarriageReturns => "the lines end in LF alone, but would be valid frames if they ended in CR LF. Either the sender leaves out the CR, or the file lost it when it was saved; in that case, read it with --payload text",
            Self::OtherText => "the bytes are readable text, so the line settings are probably right but this is a different protocol; -p raw shows it",
        })
    }
}

/// How many of these bytes are the commands that a modem is probed with.
fn modem_len(bytes: &[u8]) -> usize {
    let command_len = |line: &[u8]| {
        let start = memchr::memmem::rfind(line, b"AT")?;
        let is_command = match line[start + 2..].strip_suffix(b"\r")? {
            []
            | [b'E' | b'I' | b'V' | b'X' | b'Z']
            | [b'E' | b'I' | b'V' | b'X' | b'Z', b'0'..=b'9'] => true,
            [b'+' | b'&', rest @ ..] => rest.iter().all(u8::is_ascii_graphic),
            _ => false,
        };
        // One printable byte before it may be a checksum, but two are a line of text.
        let ends_text = line[..start]
            .last_chunk::<2>()
            .is_some_and(|it| it.iter().all(|byte| matches!(byte, b' '..=b'~')));
        (is_command && !ends_text).then_some(line.len() - start)
    };
    bytes.split_inclusive(|&byte| byte == b'\r').filter_map(command_len).sum()
}

/// How many bytes outside frames are neither a bus turning around nor a modem probe.
pub(super) fn unexplained_len(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| !matches!(byte, 0x00 | 0xFF)).count() - modem_len(bytes)
}

impl Hint {
    /// Whether these bytes, which are in no valid frame, hold a modem command.
    pub fn is_modem_probe(bytes: &[u8]) -> bool {
        modem_len(bytes) > 0
    }
}

fn share(bytes: &[u8], holds: impl Fn(u8) -> bool) -> usize {
    100 * bytes.iter().filter(|&&byte| holds(byte)).count() / bytes.len().max(1)
}

/// Whether the bytes have so many different values that one parity among them is no accident.
pub(super) fn is_varied(bytes: &[u8]) -> bool {
    bytes.iter().collect::<std::collections::BTreeSet<_>>().len() >= 8
        && share(bytes, has_long_runs) < 80
}

pub(super) fn seven_bit_format(bytes: &[u8]) -> Option<&'static str> {
    let bytes: Vec<_> = bytes.iter().copied().filter(|byte| !matches!(byte, 0x00 | 0xFF)).collect();
    let (high, even) =
        (share(&bytes, |byte| byte >= 0x80), share(&bytes, |byte| byte.count_ones() % 2 == 0));
    match (high, even) {
        (0, _) => None,
        (_, 93..) => Some("7E1"),
        (_, ..=7) => Some("7O1"),
        (97.., _) => Some("7N2"),
        _ => None,
    }
}

/// At twice the line's rate or more, no bit differs from both of its neighbours.
fn has_long_runs(byte: u8) -> bool {
    let edges = byte ^ byte << 1;
    edges & (edges << 1 | 1) == 0
}

/// A wrong rate also gives printable bytes on a 7-bit line, but not words and lines.
pub(super) fn is_text(bytes: &[u8]) -> bool {
    let plain =
        share(bytes, |byte| matches!(byte, b' '..=b'z' | b'\t' | b'\n' | b'\r' | 2 | 3 | 0x1B));
    // Instruments put a degree sign or the like in each line.
    let has_lines = memchr::memmem::find_iter(bytes, b"\r\n").count() >= 2;
    plain >= if has_lines { 80 } else { 95 }
        && share(bytes, |byte| matches!(byte, b' ' | b'\n' | b'\r' | 3)) >= 4
}

/// Binary traffic is next to never valid UTF-8 with characters of several bytes in it.
fn was_saved_as_text(bytes: &[u8]) -> bool {
    // The sample may begin and end inside a character.
    let invalid: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    let characters = || bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars());
    let is_no_text =
        |it: char| it == char::REPLACEMENT_CHARACTER || it.is_control() && !it.is_whitespace();
    invalid <= 4
        && characters().filter(|it| !it.is_ascii()).count() >= 2 * MIN_REPEATS
        && characters().any(is_no_text)
}

/// Whether most of the start is frames that end in a Modbus CRC, one right after another.
fn is_modbus(bytes: &[u8]) -> bool {
    let frame_len = |bytes: &[u8]| {
        let mut crc = 0xFFFF_u16;
        let mut ends = bytes.iter().take(256).map(|&byte| {
            crc = (0..8).fold(crc ^ u16::from(byte), |crc, _| {
                crc >> 1 ^ if crc & 1 == 1 { 0xA001 } else { 0 }
            });
            crc == 0
        });
        ends.position(|is_end| is_end).map(|last| last + 1).filter(|&len| len >= 4)
    };
    let bytes = &bytes[..bytes.len().min(1024)];
    let mut at = 0;
    let mut chained_len = 0;
    let mut last_len = None;
    while at < bytes.len() {
        let len = frame_len(&bytes[at..]);
        chained_len += last_len.and(len).unwrap_or(0);
        at += len.unwrap_or(1);
        last_len = len;
    }
    3 * chained_len >= bytes.len()
}

pub(super) fn all(
    bytes: &[u8],
    format: Option<&'static str>,
    best: Option<&Score>,
    fault_share: usize,
) -> Vec<Hint> {
    let is_text = is_text(bytes);
    let is_unknown = best.is_none() && bytes.len() >= MIN_SAMPLE_LEN;
    let causes = [
        (Hint::HeldLow, (|bytes| share(bytes, |byte| byte == 0) >= 98) as fn(&[u8]) -> bool),
        (Hint::SavedAsText, was_saved_as_text),
        (Hint::Modbus, is_modbus),
    ];
    if let Some((cause, _)) = causes.into_iter().find(|(_, shows)| is_unknown && shows(bytes)) {
        return vec![cause];
    }
    let is_garbage = is_unknown && format.is_none() && !is_text;
    let is_too_fast = share(bytes, has_long_runs) >= 85;
    let echoes = |it: &Score| it.doubled >= MIN_REPEATS && 4 * it.doubled >= 3 * it.requests;
    let hints = [
        (Hint::ParityAsData(format.unwrap_or_default()), format.is_some()),
        (Hint::WrongParity, best.is_some() && fault_share >= 10),
        (if is_too_fast { Hint::RateTooHigh } else { Hint::WrongRate }, is_garbage),
        (Hint::Swapped, is_garbage),
        (Hint::MissingBias, best.is_some_and(|best| best.turnarounds >= MIN_REPEATS)),
        (Hint::Echo, best.is_some_and(echoes)),
        (Hint::ModemProbe, Hint::is_modem_probe(bytes)),
        (Hint::OtherText, is_unknown && is_text && format.is_none()),
    ];
    hints.into_iter().filter_map(|(hint, applies)| applies.then_some(hint)).collect()
}
