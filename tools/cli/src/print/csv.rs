//! CSV.

use std::io::{self, Write};

use linetap_parsers::{Record, RecordKind};

use super::words::{fields, hex, packed_hex};
use super::{Printer, reply_millis, time, type_name};
use crate::console::safe;
use crate::described::Described;
use crate::summary::Summary;

const RECORD_COLUMNS: &str = "type,time,offset,direction,protocol,address,message,valid,reply_time_ms,fields,findings,hex,bytes";
const SUMMARY_COLUMNS: &str =
    "address,message,direction,count,errors,missing_replies,retries,min_ms,mean_ms,max_ms";

pub struct Csv {
    protocol: &'static str,
    has_heading: bool,
}

impl Csv {
    pub fn new(protocol: &'static str) -> Self {
        Self { protocol, has_heading: false }
    }

    fn heading(&mut self, columns: &str, out: &mut dyn Write) -> io::Result<()> {
        if std::mem::replace(&mut self.has_heading, true) {
            Ok(())
        } else {
            writeln!(out, "{columns}")
        }
    }
}

pub fn write_row(out: &mut dyn Write, cells: &[&str]) -> io::Result<()> {
    // The csv writer flushes what it wraps, which would undo the output's buffering.
    let mut row = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    // A spreadsheet would run a cell that starts like a formula.
    let quote = |cell: &str| if cell.starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    row.write_record(cells.iter().map(|cell| [quote(cell), cell].concat()))?;
    row.flush()?;
    out.write_all(row.get_ref())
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
        let findings = described.findings().map(|it| format!("{}: {}", it.rule.id, safe(it.text)));
        write_row(
            out,
            &[
                type_name(record),
                &or_empty(record.time.map(time::utc)),
                &record.offset.to_string(),
                record.direction.name(),
                self.protocol,
                &hex(record.address.as_slice()),
                record.name,
                &(record.kind == RecordKind::Frame).to_string(),
                &or_empty(reply_millis(record)),
                &fields(described),
                &findings.collect::<Vec<_>>().join("; "),
                &packed_hex(record.bytes),
                &hex(record.bytes),
            ],
        )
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
