//! Which records to show.

use anyhow::{Result, bail};
use clap::ValueEnum;
use linetap_parsers::{Info, Record, RecordKind, Severity};

use crate::config::address;
use crate::decode::described::{Described, Value, worst};

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Filters (a recording always keeps everything)")]
pub struct Filter {
    /// Only these devices, by hex address, with their replies
    #[arg(long, value_name = "HEX", value_delimiter = ',', value_parser = address)]
    pub address: Vec<u8>,

    /// Only these messages, by name
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub message: Vec<String>,

    /// Only what this side sent
    #[arg(long, value_name = "SIDE", value_delimiter = ',')]
    pub direction: Vec<Side>,

    /// Only what is wrong: damage, noise, refusals, warnings and errors
    #[arg(long, visible_alias = "errors-only")]
    pub errors: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Side {
    Host,
    Device,
    Unknown,
}

/// Whether a record shows that something is wrong.
pub fn is_trouble(record: &Record<'_>, described: &Described) -> bool {
    record.kind != RecordKind::Frame
        || record.is_refusal
        || worst(described.findings()) > Some(Severity::Info)
}

impl Filter {
    pub fn is_set(&self) -> bool {
        self.errors
            || !(self.address.is_empty() && self.message.is_empty() && self.direction.is_empty())
    }

    /// A misspelt name would quietly match nothing.
    pub fn check(&self, info: &Info) -> Result<()> {
        let names = [info.messages, Record::OTHER_NAMES].concat();
        match self.message.iter().find(|name| !names.contains(&name.as_str())) {
            Some(name) => {
                bail!("{} has no message {name:?}; it has {}", info.name, names.join(", "))
            }
            None => Ok(()),
        }
    }

    pub fn passes(&self, record: &Record<'_>, described: &Described) -> bool {
        // A damaged request belongs to no device, but may well be meant for the one it names.
        let address = || {
            record.address.or_else(|| {
                described.fields().find_map(|field| match (field.name, field.value) {
                    ("address", Value::Code(address)) => Some(address),
                    _ => None,
                })
            })
        };
        (self.address.is_empty() || address().is_some_and(|it| self.address.contains(&it)))
            && (self.message.is_empty() || self.message.iter().any(|name| name == record.name))
            && (self.direction.is_empty()
                || self.direction.iter().any(|&side| side as u8 == record.direction as u8))
            && (!self.errors || is_trouble(record, described))
    }
}
