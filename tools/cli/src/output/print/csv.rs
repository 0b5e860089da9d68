//! CSV.

use std::io::{self, Write};

use linetap_parsers::RecordKind;

use super::time::{TimeColumn, TimeStyle};
use super::words::{
    hex, push_fields, push_hex, push_millis, push_number, push_packed_hex, push_str,
};
use super::{Printer, type_name};
use crate::decode::described::Described;
use crate::decode::summary::Summary;
use crate::term::console::safe;

const RECORD_COLUMNS: &str = "type,time,offset,direction,protocol,address,message,valid,reply_time_ms,fields,findings,hex,bytes";
const SUMMARY_COLUMNS: &str =
    "address,message,direction,count,errors,missing_replies,retries,min_ms,mean_ms,max_ms";

pub struct Csv {
    protocol: &'static str,
    has_heading: bool,
    times: TimeColumn,
    /// A cell, before it is quoted.
    cell: Vec<u8>,
}

impl Csv {
    pub fn new(protocol: &'static str) -> Self {
        Self {
            protocol,
            has_heading: false,
            times: TimeColumn::new(TimeStyle::Utc),
            cell: Vec::new(),
        }
    }

    fn heading(&mut self, columns: &str, out: &mut Vec<u8>) {
        if !std::mem::replace(&mut self.has_heading, true) {
            let _ = writeln!(out, "{columns}");
        }
    }
}

/// Appends a cell and its comma, quoted as RFC 4180 says. The text must hold no line end.
fn push_cell(out: &mut Vec<u8>, text: &[u8]) {
    let is_quoted = memchr::memchr2(b',', b'"', text).is_some();
    if is_quoted {
        out.push(b'"');
    }
    // A spreadsheet would run a cell that starts like a formula.
    if matches!(text.first(), Some(b'=' | b'+' | b'-' | b'@')) {
        out.push(b'\'');
    }
    // Each quote ends one piece and starts the next, which doubles it.
    let mut start = 0;
    if is_quoted {
        for quote in memchr::memchr_iter(b'"', text) {
            out.extend_from_slice(&text[start..=quote]);
            start = quote;
        }
    }
    out.extend_from_slice(&text[start..]);
    if is_quoted {
        out.push(b'"');
    }
    out.push(b',');
}

fn push_row(out: &mut Vec<u8>, cells: &[impl AsRef<str>]) {
    cells.iter().for_each(|cell| push_cell(out, safe(cell.as_ref()).as_bytes()));
    out.pop();
    out.push(b'\n');
}

pub fn write_row(out: &mut dyn Write, cells: &[&str]) -> io::Result<()> {
    let mut row = Vec::new();
    push_row(&mut row, cells);
    out.write_all(&row)
}

impl Printer for Csv {
    fn record(&mut self, record: Described<'_>, out: &mut Vec<u8>) {
        self.heading(RECORD_COLUMNS, out);
        // Only the fields and findings can hold what needs quoting.
        push_str(out, type_name(record));
        out.push(b',');
        if record.time.is_some() {
            self.times.push(out, record.time, 0);
        }
        out.push(b',');
        push_number(out, record.offset);
        for name in [record.direction.name(), self.protocol] {
            out.push(b',');
            push_str(out, name);
        }
        out.push(b',');
        push_hex(out, record.address.as_slice());
        out.push(b',');
        push_str(out, record.name);
        match record.kind {
            RecordKind::Frame => push_str(out, ",true,"),
            _ => push_str(out, ",false,"),
        }
        if let Some(time) = record.reply_time {
            push_millis(out, time);
        }
        out.push(b',');

        self.cell.clear();
        push_fields(&mut self.cell, record);
        push_cell(out, &self.cell);
        self.cell.clear();
        for finding in record.findings() {
            let separator = if self.cell.is_empty() { "" } else { "; " };
            let _ = write!(self.cell, "{separator}{}: {}", finding.rule.id, safe(finding.text));
        }
        if self.cell.is_empty() {
            out.push(b',')
        } else {
            push_cell(out, &self.cell)
        }

        push_packed_hex(out, record.bytes());
        out.push(b',');
        push_hex(out, record.bytes());
        out.push(b'\n');
    }

    fn finish(&mut self, out: &mut Vec<u8>) {
        self.heading(RECORD_COLUMNS, out);
    }

    fn summary(&mut self, summary: &Summary, out: &mut Vec<u8>) {
        self.heading(SUMMARY_COLUMNS, out);
        for (&(address, message), row) in &summary.rows {
            let direction = row.direction.map_or("", |direction| direction.name());
            let mut cells = vec![hex(address.as_slice()), message.into(), direction.into()];
            cells.extend(
                [row.count, row.errors, row.missing_replies, row.retries].map(|n| n.to_string()),
            );
            let times = row.reply_times.millis().map(|times| times.map(|time| time.to_string()));
            cells.extend(times.unwrap_or_default());
            push_row(out, &cells);
        }
    }
}
