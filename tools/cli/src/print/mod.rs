//! Records and summaries as text, JSON Lines or CSV.

pub mod csv;
pub mod json;
pub mod row;
mod table;
mod text;
pub mod time;
pub mod words;

pub use table::{columns, finding_rows, message_rows, summary_text, totals_text};

use std::io::{self, Write};

use clap::{ColorChoice, ValueEnum};
use linetap_parsers::{Record, RecordKind};

use crate::described::Described;
use crate::summary::Summary;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Jsonl,
    Csv,
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct Style {
    /// How to print records
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,

    /// List each field with its bytes, and each finding with its id
    #[arg(short, long)]
    pub verbose: bool,

    /// How text shows times
    #[arg(long, value_enum, default_value_t)]
    pub time: time::TimeStyle,

    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value_t)]
    pub color: ColorChoice,
}

pub trait Printer {
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        out: &mut dyn Write,
    ) -> io::Result<()>;

    /// Called after the last record.
    fn finish(&mut self, _out: &mut dyn Write) -> io::Result<()> {
        Ok(())
    }

    /// Called instead of the other two.
    fn summary(&mut self, summary: &Summary, out: &mut dyn Write) -> io::Result<()>;
}

impl Style {
    pub fn printer(&self, protocol: &'static str, coloured: bool) -> Box<dyn Printer + Send> {
        match self.format {
            Format::Text => Box::new(text::Text::new(protocol, self, coloured)),
            Format::Jsonl => Box::new(json::Jsonl::new(protocol)),
            Format::Csv => Box::new(csv::Csv::new(protocol)),
        }
    }
}

/// The `type` of JSON and CSV records.
fn type_name(record: &Record<'_>) -> &'static str {
    match record.kind {
        RecordKind::Frame | RecordKind::Damaged => "frame",
        RecordKind::Noise => "noise",
        _ => "event",
    }
}
