//! Settings as users type them.

use core::ops::RangeInclusive;

/// One key that [`Protocol::set`](crate::Protocol::set) takes.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting {
    /// The key, such as `address`.
    pub key: &'static str,
    /// The values that it takes, in words.
    pub values: &'static str,
}

/// Why a setting was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SettingError {
    /// The protocol has no such key.
    #[error("there is no such setting")]
    UnknownKey,
    /// The key does not take this value.
    #[error("{} takes {}", .0.key, .0.values)]
    BadValue(&'static Setting),
    /// The setting cannot be used, for this reason.
    #[error("{0}")]
    Unusable(&'static str),
}

/// Finds `key` in `table` and hands its own spelling to `apply`, which gives `None` for a bad value.
pub(crate) fn set_from(
    table: &'static [Setting],
    key: &str,
    apply: impl FnOnce(&'static str) -> Option<()>,
) -> Result<(), SettingError> {
    let setting = table.iter().find(|setting| setting.key.eq_ignore_ascii_case(key));
    let setting = setting.ok_or(SettingError::UnknownKey)?;
    apply(setting.key).ok_or(SettingError::BadValue(setting))
}

pub(crate) fn choice<T: Copy>(value: &str, choices: &[(&str, T)]) -> Option<T> {
    choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value)).map(|&(_, chosen)| chosen)
}

pub(crate) fn switch(value: &str) -> Option<bool> {
    choice(value, &[("on", true), ("off", false), ("true", true), ("false", false)])
}

pub(crate) fn decimal(value: &str, range: RangeInclusive<u8>) -> Option<u8> {
    value.parse().ok().filter(|number| range.contains(number))
}

/// A byte written as `51`, `0x51` or `51h`.
pub(crate) fn hex(value: &str, range: RangeInclusive<u8>) -> Option<u8> {
    let digits = value.strip_prefix("0x").or(value.strip_suffix(['h', 'H'])).unwrap_or(value);
    u8::from_str_radix(digits, 16).ok().filter(|number| range.contains(number))
}

/// `none` (or a menu's `--`), or else what `parse` makes of the value.
pub(crate) fn optional<T>(value: &str, parse: impl Fn(&str) -> Option<T>) -> Option<Option<T>> {
    if value.eq_ignore_ascii_case("none") || value == "--" {
        Some(None)
    } else {
        parse(value).map(Some)
    }
}
