//! What may go to a module without consent: the user's probe, and lines with no command in them.

use linetap_parsers::gsc200::{Checksum, Gsc200};

use super::{CR, MAX_LEGAL_LEN};
use crate::error::{Error, error};
use crate::session::AllowList;

/// What a command is known to do. Only its first letter counts, since a module in another checksum
/// mode reads more or less of the rest as the command: `EU` is `E` with its sum.
pub(crate) fn known_effect(command: &[u8]) -> Option<&'static str> {
    Some(match command.to_ascii_uppercase()[..] {
        [b'A', ..] => "switches an output",
        [b'+' | b'-' | b'G', ..] => "moves the motor",
        [b'E', ..] => "runs the program",
        [b'L' | b'P' | b'X', ..] => "changes the program",
        [b'M', ..] => "writes the EEPROM",
        [b'R' | b'S' | b'T', b'0'..=b'9', ..] => "sets a speed or a ramp",
        [b'A'..=b'Z', ..] => return None,
        _ => "does not start with a letter, so a module may skip to any command after it",
    })
}

/// The user's probe, unless it is known to actuate.
pub(super) fn harmless_probe(module: &Gsc200) -> Result<Option<&str>, Error> {
    let Some(probe) = module.probe() else { return Ok(None) };
    let Some(effect) = known_effect(probe.as_bytes()) else { return Ok(Some(probe)) };
    Err(error!(
        "probe={probe} is not harmless: a command that starts this way {effect}. Name a status request \
         from your manual instead"
    ))
}

/// Follows one line. A module may skip the characters that are not printable, so the printable ones
/// must spell nothing but an address, the probe and the probe's checksum.
#[derive(Clone)]
pub(super) struct ProbeOnly {
    probe: Vec<u8>,
    checksum: Checksum,
    any_checksum_will_do: bool,
    line: Line,
}

#[derive(Clone, Default)]
struct Line {
    /// Its first bytes: one more than a legal line has.
    start: Vec<u8>,
    address: Option<u8>,
    /// How many characters of the probe and its checksum have come.
    matched: usize,
}

impl ProbeOnly {
    pub fn new(module: &Gsc200) -> Self {
        let probe = harmless_probe(module).ok().flatten().unwrap_or_default().into();
        Self {
            probe,
            checksum: module.checksum,
            any_checksum_will_do: false,
            line: Line::default(),
        }
    }

    fn addressed_probe(&self) -> Vec<u8> {
        [self.line.address.as_slice(), &self.probe].concat()
    }

    fn is_next_of_probe(&self, character: u8) -> bool {
        match self.probe.get(self.line.matched) {
            Some(&next) => character == next,
            None if self.probe.is_empty() || self.line.matched > self.probe.len() => false,
            None => self
                .checksum
                .of(&self.addressed_probe())
                .is_some_and(|sum| sum == character || self.any_checksum_will_do),
        }
    }

    /// Whether the line, if it ends here, is a command other than the probe in some checksum mode.
    fn is_another_command(&self) -> bool {
        let Line { start, matched, .. } = &self.line;
        let Some((&last, text)) = start.split_last().filter(|_| *matched > 0) else { return false };
        let probe = self.addressed_probe();
        let is_summed = [Checksum::On, Checksum::Legacy].iter().any(|it| it.of(text) == Some(last));
        *matched < self.probe.len()
            || is_summed && start.len() <= MAX_LEGAL_LEN && text != probe && *start != probe
    }
}

impl AllowList for ProbeOnly {
    fn take(&mut self, byte: u8) -> bool {
        // The line may carry seven bits.
        let byte = byte & 0x7F;
        if byte == CR {
            let is_allowed = !self.is_another_command();
            self.line = Line::default();
            return is_allowed;
        }
        if self.line.start.len() <= MAX_LEGAL_LEN {
            self.line.start.push(byte);
        }
        if byte.is_ascii_digit() && self.line.matched == 0 {
            return self.line.address.replace(byte).is_none();
        }
        if byte.is_ascii_graphic() {
            let is_allowed = self.is_next_of_probe(byte);
            self.line.matched += 1;
            return is_allowed;
        }
        true
    }

    fn trust_checksums(&mut self) {
        self.any_checksum_will_do = true;
    }
}
