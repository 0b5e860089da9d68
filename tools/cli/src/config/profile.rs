//! Profiles: a device's settings in a TOML file.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use toml::de::{DeTable, DeValue};

use super::description;
use crate::term::console::{self, Tone};

const VERSION: u32 = 1;

#[derive(Debug, Default, PartialEq)]
pub struct Profile {
    pub protocol: Option<String>,
    pub line: Option<String>,
    pub settings: Vec<(String, String)>,
    /// The table `about`, for the head of a report.
    pub about: Vec<(String, String)>,
}

impl Profile {
    pub fn load(path: &Path) -> Result<Self> {
        let read = || Self::parse(&linetap_capture::read_text(File::open(path)?)?);
        let mut profile =
            read().with_context(|| format!("cannot read the profile {}", path.display()))?;
        for (_, map) in profile.settings.iter_mut().filter(|(key, _)| key == "map") {
            *map = path.with_file_name(&*map).to_string_lossy().into_owned();
        }
        for name in profile.protocol.iter_mut().filter(|name| description::is_path(name)) {
            *name = path.with_file_name(&*name).to_string_lossy().into_owned();
        }
        // No language that Windows-1252 is for has three such letters in a row.
        let is_garbled = |text: &str| {
            text.split(|it| !('\u{80}'..='\u{FF}').contains(&it))
                .any(|run| run.chars().count() >= 3)
        };
        if let Some((key, _)) =
            profile.settings.iter().chain(&profile.about).find(|(_, value)| is_garbled(value))
        {
            console::say(
                Tone::Warning,
                format_args!(
                    "{} seems to be in a legacy code page, so its {key} is garbled; save it as UTF-8",
                    path.display()
                ),
            );
        }
        Ok(profile)
    }

    pub fn parse(text: &str) -> Result<Self> {
        let table = DeTable::parse(text).map_err(|error| {
            let line = line_at(text, error.span().map_or(0, |span| span.start));
            anyhow!("line {line}: {}; write each setting like fc09 = \"02\"", error.message())
        })?;
        let mut entries = Vec::new();
        flatten(text, "", table.get_ref(), &mut entries)?;
        let mut profile = Self::default();
        for (key, value) in entries {
            match key.as_str() {
                "protocol" => profile.protocol = Some(value),
                "line" => profile.line = Some(value),
                "version" if value.parse().is_ok_and(|version: u32| version <= VERSION) => {}
                "version" => bail!("it has version {value}; install a newer linetap"),
                _ => match key.strip_prefix("about.") {
                    Some(key) => profile.about.push((key.into(), value)),
                    None => profile.settings.push((key, value)),
                },
            }
        }
        Ok(profile)
    }
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn flatten(
    text: &str,
    prefix: &str,
    table: &DeTable,
    out: &mut Vec<(String, String)>,
) -> Result<()> {
    for (key, value) in table {
        let key = format!("{prefix}{}", key.get_ref());
        match value.get_ref() {
            DeValue::String(string) => out.push((key, string.to_string())),
            DeValue::Table(inner) if key == "settings" => flatten(text, "", inner, out)?,
            DeValue::Table(inner) => flatten(text, &format!("{key}."), inner, out)?,
            DeValue::Array(_) => {
                bail!(
                    "line {}: {key} takes one value, not a list",
                    line_at(text, value.span().start)
                )
            }
            // As written, not as TOML reads it: 51 is hex here, and 0.00 is not 0.0.
            _ => out.push((key, text[value.span()].to_owned())),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_spelling_and_tables_become_dotted_keys() {
        let profile = Profile::parse("address = 0x51\nfd04 = 0.00\n[error]\n5 = 'limit'").unwrap();
        let settings: Vec<_> = profile.settings.iter().map(|(k, v)| format!("{k}={v}")).collect();
        assert_eq!(settings, ["address=0x51", "error.5=limit", "fd04=0.00"]);
    }

    #[test]
    fn errors_give_the_line() {
        assert!(Profile::parse("a = 1\nfc09 = 02").unwrap_err().to_string().starts_with("line 2"));
        assert!(Profile::parse("version = 2").unwrap_err().to_string().contains("newer"));
    }
}
