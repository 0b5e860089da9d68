//! Records and summaries as text, JSON Lines or CSV.

pub mod csv;
pub mod json;
pub mod row;
mod table;
mod text;
pub mod time;
pub mod words;

pub use table::{columns, finding_rows, message_rows, summary_text, totals_text};

use linetap_parsers::{Direction, Record, RecordKind};

pub use crate::config::style::{Format, Style};
pub use crate::decode::sink::Printer;

/// In the order of their numbers.
const DIRECTIONS: [Direction; 3] = [Direction::Host, Direction::Device, Direction::Unknown];

pub fn printer(style: &Style, protocol: &'static str, coloured: bool) -> Box<dyn Printer + Send> {
    match style.format {
        Format::Text => Box::new(text::Text::new(protocol, style, coloured)),
        Format::Jsonl => Box::new(json::Jsonl::new(protocol)),
        Format::Csv => Box::new(csv::Csv::new(protocol)),
    }
}

/// The `type` of JSON and CSV records.
#[inline(always)]
fn type_name(record: &Record<'_>) -> &'static str {
    match record.kind {
        RecordKind::Frame | RecordKind::Damaged => "frame",
        RecordKind::Noise => "noise",
        _ => "event",
    }
}
