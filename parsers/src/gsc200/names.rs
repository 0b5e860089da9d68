//! The names that a user gives to commands and errors, which our pages of the manual lack.

use core::fmt::Write;

use arrayvec::ArrayString;

use super::INFO;
use crate::SettingError;
use crate::text::number;

/// Lines of `key<TAB>name`; a later line overrides an earlier one. Error keys are numbers and
/// command keys are not, so they cannot clash.
#[derive(Clone, Debug, Default)]
pub(super) struct Names(ArrayString<2048>);

impl Names {
    pub fn name_command(&mut self, letters: &str, name: &str) -> Result<(), SettingError> {
        let fits = (1..=2).contains(&letters.len())
            && letters.bytes().all(|byte| byte.is_ascii_graphic() && !byte.is_ascii_digit());
        self.add(letters, name, fits, 3)
    }

    pub fn name_error(&mut self, code: &str, name: &str) -> Result<(), SettingError> {
        self.add(code, name, code.len() <= 7 && number(code.as_bytes(), 10).is_some(), 4)
    }

    pub fn command(&self, letters: &[u8]) -> Option<&str> {
        self.find(|key| key == letters)
    }

    pub fn error(&self, code: u32) -> Option<&str> {
        self.find(|key| number(key, 10) == Some(code))
    }

    fn add(&mut self, key: &str, name: &str, fits: bool, row: usize) -> Result<(), SettingError> {
        if !fits || name.is_empty() || name.contains(char::is_control) {
            return Err(SettingError::BadValue(&INFO.settings[row]));
        }
        let mut grown = self.0;
        writeln!(grown, "{key}\t{name}").map_err(|_| {
            SettingError::Unusable("all names together may take 2048 bytes; shorten them")
        })?;
        self.0 = grown;
        Ok(())
    }

    fn find(&self, wanted: impl Fn(&[u8]) -> bool) -> Option<&str> {
        if self.0.is_empty() {
            return None;
        }
        let mut entries = self.0.lines().rev().filter_map(|line| line.split_once('\t'));
        entries.find(|(key, _)| wanted(key.as_bytes())).map(|(_, name)| name)
    }
}
