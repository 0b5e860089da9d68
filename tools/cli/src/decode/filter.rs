//! Which records to show.

use anyhow::{Result, bail};
use clap::ValueEnum;
use linetap_parsers::{Info, Record, RecordKind, Severity};

use crate::config::moment::Moment;
use crate::config::{address, addresses};
use crate::decode::described::{Described, worst};
use crate::decode::names::address_of;

/// It bounds the records that are held back.
const MAX_CONTEXT: i64 = 1000;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Filters (they do not affect what -w records, except in `cut`)")]
pub struct Filter {
    /// Keep only traffic to and from these addresses (written as the output shows them: hex for
    /// dp7b, decimal for Modbus)
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',', value_parser = address)]
    pub address: Vec<String>,

    #[arg(skip)]
    numbers: Vec<u8>,

    /// Keep only messages with these names
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub message: Vec<String>,

    /// Keep only what this side sent
    #[arg(long, value_name = "SIDE", value_delimiter = ',')]
    pub direction: Vec<Side>,

    /// Keep only problems: damaged frames, noise, refused requests, warnings and errors
    #[arg(long, visible_alias = "errors-only")]
    pub errors: bool,

    /// Keep only traffic from this time on. Write 14:02, "2026-03-01 14:02", an RFC 3339 time, or
    /// +90s for 90 seconds after the start
    #[arg(long, value_name = "T", value_parser = Moment::parse)]
    pub since: Option<Moment>,

    /// Keep only traffic before this time; a live run stops at this time
    #[arg(long, value_name = "T", value_parser = Moment::parse)]
    pub until: Option<Moment>,

    /// Keep only records that match this expression, such as 'address == 0x52 and deice_on and not
    /// system_on'
    #[arg(long = "where", value_name = "EXPR")]
    pub expression: Option<String>,

    /// Keep a message only when it first appears and when its content changes. Also show when a
    /// device stops or resumes answering
    #[arg(long)]
    pub changes: bool,

    /// Also keep this many records before and after each match
    #[arg(short = 'C', long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    #[arg(value_parser = clap::value_parser!(u16).range(..=MAX_CONTEXT))]
    pub context: u16,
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
            || self.changes
            || self.has_times()
            || self.expression.is_some()
            || !(self.address.is_empty() && self.message.is_empty() && self.direction.is_empty())
    }

    pub fn has_times(&self) -> bool {
        self.since.is_some() || self.until.is_some()
    }

    /// Itself, ready for records of this protocol. A misspelt name would quietly match nothing.
    pub fn checked(&self, info: &Info) -> Result<Self> {
        let names = [info.messages, Record::OTHER_NAMES].concat();
        if let Some(name) = self.message.iter().find(|name| !names.contains(&name.as_str())) {
            bail!("{} has no message {name:?}; it has {}", info.name, names.join(", "))
        }
        Ok(Self { numbers: addresses(&self.address, info)?, ..self.clone() })
    }

    /// Applies the filters that need nothing but the record.
    pub fn passes(&self, record: &Record<'_>, described: &Described) -> bool {
        (self.address.is_empty()
            || address_of(record, described).is_some_and(|it| self.numbers.contains(&it.number)))
            && (self.message.is_empty() || self.message.iter().any(|name| name == record.name))
            && (self.direction.is_empty()
                || self.direction.iter().any(|&side| side as u8 == record.direction as u8))
            && (!self.errors || is_trouble(record, described))
    }
}
