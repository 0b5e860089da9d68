//! Text bytes as the characters that a sign shows.

use super::Fdan;

pub(super) const BOLD: u8 = 0xF0;
pub(super) const FLASH_ON: u8 = 0xF1;
pub(super) const FLASH_OFF: u8 = 0xF2;
const OLD_BOLD: u8 = 0x5F;

/// Code page 437 from 7F to AF.
const UPPER: [char; 49] = [
    '⌂', 'Ç', 'ü', 'é', 'â', 'ä', 'à', 'å', 'ç', 'ê', 'ë', 'è', 'ï', 'î', 'ì', 'Ä', 'Å', 'É', 'æ',
    'Æ', 'ô', 'ö', 'ò', 'û', 'ù', 'ÿ', 'Ö', 'Ü', '¢', '£', '¥', '₧', 'ƒ', 'á', 'í', 'ó', 'ú', 'ñ',
    'Ñ', 'ª', 'º', '¿', '⌐', '¬', '½', '¼', '¡', '«', '»',
];

fn character(code: u8) -> Option<char> {
    match code {
        0x20..=0x7E => Some(code.into()),
        _ => UPPER.get(usize::from(code.checked_sub(0x7F)?)).copied(),
    }
}

/// The text byte for a character, if a sign can show it.
pub fn code_for(wanted: char) -> Option<u8> {
    (0x20..=0xAF).find(|&code| character(code) == Some(wanted))
}

/// One character of a text record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cell {
    /// Its offset in the text.
    pub at: usize,
    /// What it shows; `None` for a byte that the sign refuses.
    pub character: Option<char>,
    /// It is twice as wide, and takes two positions.
    pub bold: bool,
    /// It flashes.
    pub flash: bool,
}

impl Fdan {
    /// The characters of a record's text, with its quotes applied.
    pub fn cells<'a>(&self, text: &'a [u8]) -> impl Iterator<Item = Cell> + Clone + use<'a> {
        let sign = self.clone();
        let mut bold = false;
        let mut flash = false;
        text.iter().enumerate().filter_map(move |(at, &code)| {
            match code {
                _ if sign.is_bold_quote(code) => bold = true,
                FLASH_ON | FLASH_OFF if sign.has_flash() => flash = code == FLASH_ON,
                _ => {
                    let bold = core::mem::take(&mut bold);
                    return Some(Cell { at, character: character(code), bold, flash });
                }
            }
            None
        })
    }

    #[inline]
    pub(super) fn is_bold_quote(&self, code: u8) -> bool {
        // Spelled out, since `contains` calls a search for these one or two bytes.
        code == BOLD || code == self.bold_quotes()[0]
    }

    /// The bytes that make the next character bold; the first is the one to send.
    pub fn bold_quotes(&self) -> &'static [u8] {
        if self.firmware <= 1 { &[OLD_BOLD, BOLD] } else { &[BOLD] }
    }
}
