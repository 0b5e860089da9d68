//! Descriptions: a device's protocol in a TOML file. docs/descriptions.md has the format.

pub mod catalogue;
mod checksum;
mod data;
mod dialogue;
mod example;
mod field;
mod keys;
mod layout;
mod load;
mod message;
mod node;
mod schema;
pub mod shipped;
mod transform;
mod words;

pub use example::{Example, Expected, ExpectedField};
pub use load::{Parsed, add_fields_of_base, parse};
pub use node::{Problem, suggestion};
pub use schema::schema;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow};

/// The key of the settings that carry a description in a recording or a scenario, one for each line.
pub const KEY: &str = "description";

/// Only the user can say what is harmless to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    User,
    /// It came inside a recording or a scenario.
    Carried,
}

/// A description's text, and where it is from.
#[derive(Clone, Debug)]
pub struct Description {
    /// For messages.
    origin: String,
    /// The protocol's name, unless the text gives one.
    usual_name: String,
    pub text: String,
    trust: Trust,
}

/// Whether the value of `-p` is a file, and no protocol's name.
pub fn is_path(name: &str) -> bool {
    name.to_ascii_lowercase().ends_with(".toml") || name.contains(['/', '\\'])
}

impl Description {
    pub fn of_file(path: &Path) -> Result<Self> {
        // Room for UTF-16, and a little more so that the loader can say that it is too long.
        let most = 2 * load::MAX_TEXT_LEN as u64 + 16;
        let read = || anyhow::Ok(linetap_capture::read_text(File::open(path)?.take(most))?);
        let origin = path.display().to_string();
        let text = read().with_context(|| format!("cannot read the description {origin}"))?;
        let usual_name = path.file_stem().unwrap_or_default().to_string_lossy().into();
        Ok(Self { origin, usual_name, text, trust: Trust::User })
    }

    pub fn shipped(name: &str) -> Option<Self> {
        let (text, name) = (shipped::text(name)?.into(), name.to_lowercase());
        Some(Self { origin: format!("{name}.toml"), usual_name: name, text, trust: Trust::User })
    }

    /// The one that these settings of a file carry, if any.
    pub fn carried(name: &str, settings: &[(String, String)]) -> Option<Self> {
        let lines = settings.iter().filter(|(key, _)| key == KEY);
        let text = String::from_iter(lines.map(|(_, line)| unescaped(line) + "\n"));
        let origin = format!("the description of {name} that the file carries");
        let carried = Self { origin, usual_name: name.into(), text, trust: Trust::Carried };
        let same = Self::shipped(name).filter(|it| it.text.lines().eq(carried.text.lines()));
        same.or(Some(carried)).filter(|it| !it.text.is_empty())
    }

    pub fn load(&self) -> Result<Parsed> {
        parse(&self.text, &self.usual_name, self.trust)
            .map_err(|problem| anyhow!(self.explain(&problem)))
    }

    pub fn explain(&self, problem: &Problem) -> String {
        problem.explain(&self.origin, &self.text)
    }

    pub fn is_carried(&self) -> bool {
        self.trust == Trust::Carried
    }

    /// The settings that carry it.
    pub fn settings(&self) -> Vec<(String, String)> {
        let escaped = |line: &str| {
            ESCAPES.iter().fold(line.to_owned(), |line, (plain, code)| line.replace(plain, code))
        };
        self.text.lines().map(|line| (KEY.into(), escaped(line))).collect()
    }
}

/// A scenario takes curly quotes for straight ones.
const ESCAPES: [(&str, &str); 3] = [("%", "%25"), ("“", "%93"), ("”", "%94")];

fn unescaped(line: &str) -> String {
    ESCAPES.iter().rev().fold(line.to_owned(), |line, (plain, code)| line.replace(code, plain))
}
