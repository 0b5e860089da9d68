//! `linetap ports`

use std::io::Write;

use anyhow::Result;
use linetap_capture::Adapter;
use serde_json::json;

use crate::output::print::{Format, columns, csv, json};
use crate::term::Outcome;
use crate::term::console::{self, Tone, safe};

#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  linetap ports\n  linetap ports --format jsonl")]
pub struct Args {
    /// How to print the list
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

const HEADING: [&str; 5] = ["port", "bus", "usb_id", "product", "serial_number"];

fn cells(adapter: Adapter) -> [Option<String>; 5] {
    let usb_id = adapter.usb_id.map(|(vendor, product)| format!("{vendor:04x}:{product:04x}"));
    [Some(adapter.path), Some(adapter.bus.into()), usb_id, adapter.product, adapter.serial_number]
}

pub fn run(args: &Args) -> Result<Outcome> {
    let rows: Vec<_> = linetap_capture::adapters()?.into_iter().map(cells).collect();
    if rows.is_empty() {
        console::say(
            Tone::Plain,
            "No serial ports found. Plug an adapter in, or try `linetap demo`.",
        );
    }
    let out = &mut console::stdout();
    let mut table = vec![HEADING.map(String::from).to_vec()];
    table.extend(
        rows.iter().map(|row| row.iter().map(|cell| safe(cell.as_deref().unwrap_or(""))).collect()),
    );
    match args.format {
        Format::Text if rows.is_empty() => {}
        Format::Text => writeln!(out, "{}", columns(&table, HEADING.len()))?,
        Format::Jsonl => {
            for row in rows {
                let pairs =
                    HEADING.iter().zip(row).map(|(&key, cell)| (key.to_owned(), json!(cell)));
                json::write_line(out, &pairs.collect::<serde_json::Map<_, _>>())?;
            }
        }
        Format::Csv => {
            for row in table {
                csv::write_row(out, &row.iter().map(String::as_str).collect::<Vec<_>>())?;
            }
        }
    }
    Ok(Outcome::Fine)
}
