//! Text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark.

use std::io::Read;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::Window;
use crate::Error;
use crate::error::error;

const MAX_TEXT_FILE_LEN: u64 = 4 << 20;

/// UTF-16 that has no mark shows by the zero halves of its first characters.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [0x09..=0x7E, 0, 0x09..=0x7E, 0, ..] => Some(UTF_16LE),
        [0, 0x09..=0x7E, 0, 0x09..=0x7E, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// The rest of the stream with UTF-16 turned into UTF-8 and no mark. Other bytes pass unchanged.
pub(super) fn decoded(mut window: Window<'_>) -> Result<Window<'_>, Error> {
    window.fill(4)?;
    let reader = DecodeReaderBytesBuilder::new()
        .encoding(unmarked_utf16(window.unread()))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(window);
    Ok(Window::new(Box::new(reader)))
}

/// Reads a settings or scenario file of up to 4 MiB. Text that is not Unicode is taken as
/// Windows-1252, and every kind of line end becomes LF.
pub fn read_text(reader: impl Read) -> Result<String, Error> {
    let mut bytes = Vec::new();
    let mut text = decoded(Window::new(Box::new(reader)))?.take(MAX_TEXT_FILE_LEN + 1);
    text.read_to_end(&mut bytes).map_err(|cause| error!("{cause}"))?;
    if bytes.len() as u64 > MAX_TEXT_FILE_LEN {
        return Err(error!("it is longer than the limit of 4 MiB; is it the right file?"));
    }
    let text = String::from_utf8(bytes)
        .unwrap_or_else(|other| encoding_rs::WINDOWS_1252.decode(other.as_bytes()).0.into_owned());
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
