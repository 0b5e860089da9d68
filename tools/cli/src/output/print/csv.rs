//! CSV.

use std::io::{self, Write};

use linetap_parsers::{Record, RecordKind};

use super::time::{TimeColumn, TimeStyle};
use super::words::{fields, hex, packed_hex, push_millis, push_number};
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
    line: String,
}

impl Csv {
    pub fn new(protocol: &'static str) -> Self {
        Self {
            protocol,
            has_heading: false,
            times: TimeColumn::new(TimeStyle::Utc),
            line: String::new(),
        }
    }

    fn heading(&mut self, columns: &str, out: &mut dyn Write) -> io::Result<()> {
        if std::mem::replace(&mut self.has_heading, true) {
            Ok(())
        } else {
            writeln!(out, "{columns}")
        }
    }
}

/// With its line end.
fn row(cells: &[&str]) -> String {
    let mut row = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    // A spreadsheet would run a cell that starts like a formula.
    let quote = |cell: &str| if cell.starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    // Writing to memory cannot fail.
    let _ = row.write_record(cells.iter().map(|cell| [quote(cell), cell].concat()));
    String::from_utf8(row.into_inner().unwrap_or_default()).unwrap_or_default()
}

pub fn write_row(out: &mut dyn Write, cells: &[&str]) -> io::Result<()> {
    out.write_all(row(cells).as_bytes())
}

fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

impl Printer for Csv {
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        self.heading(RECORD_COLUMNS, out)?;
        let parts = described.printed(|parts| {
            let findings: Vec<_> = described
                .findings()
                .map(|it| format!("{}: {}", it.rule.id, safe(it.text)))
                .collect();
            let (address, valid) =
                (hex(record.address.as_slice()), (record.kind == RecordKind::Frame).to_string());
            *parts = [
                row(&[record.direction.name(), self.protocol, &address, record.name, &valid]),
                row(&[
                    &fields(described),
                    &findings.join("; "),
                    &packed_hex(record.bytes),
                    &hex(record.bytes),
                ]),
            ];
        });
        let line = &mut self.line;
        line.clear();
        line.extend([type_name(record), ","]);
        if record.time.is_some() {
            self.times.push(line, record.time, 0);
        }
        line.push(',');
        push_number::<1>(line, record.offset, '0');
        line.extend([",", parts[0].trim_end(), ","]);
        if let Some(time) = record.reply_time {
            push_millis(line, time);
        }
        line.extend([",", &parts[1]]);
        out.write_all(line.as_bytes())
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.heading(RECORD_COLUMNS, out)
    }

    fn summary(&mut self, summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
        self.heading(SUMMARY_COLUMNS, out)?;
        summary.rows.iter().try_for_each(|(&(address, message), row)| {
            let mut cells = vec![hex(address.as_slice()), message.into()];
            cells.push(or_empty(row.direction.map(|direction| direction.name())));
            cells.extend(
                [row.count, row.errors, row.missing_replies, row.retries].map(|n| n.to_string()),
            );
            cells.extend(
                [0, 1, 2].map(|at| or_empty(row.reply_times.millis().map(|times| times[at]))),
            );
            write_row(out, &cells.iter().map(String::as_str).collect::<Vec<_>>())
        })
    }
}
