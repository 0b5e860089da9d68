//! CSV exports of Saleae's Async Serial analyzer, from Logic 1 and Logic 2.

mod cells;

use std::time::Duration;

use self::cells::{Radix, split};
use super::Batch;
use super::labels::Labels;
use super::lines::{Log, Preamble, quoted};
use crate::error::error;
use crate::{Error, Fault, Wire};

const EXPECTED: &str = "a heading like `Time [s],Value`";
/// A quoted value is one character, so a row spans two lines at the most.
const MAX_ROW_LEN: usize = 4096;
/// Times count from the trigger and may be negative. Every file gets the same day added, so that
/// two from one capture still merge.
const TRIGGER_SECONDS: f64 = 86_400.0;

/// Which column holds what.
#[derive(Clone)]
struct Columns {
    delimiter: char,
    count: usize,
    time: usize,
    value: usize,
    analyzer: Option<usize>,
    kind: Option<usize>,
    /// Each column of errors, with the one error that it is for, if so.
    errors: Vec<(usize, Option<Fault>)>,
}

fn columns(line: &str) -> Option<Columns> {
    let delimiter = [',', ';', '\t'].into_iter().max_by_key(|&it| line.matches(it).count())?;
    let names: Vec<_> = line
        .split(delimiter)
        .map(|name| name.trim().trim_matches('"').trim().to_lowercase())
        .collect();
    let find = |known: &[&str]| names.iter().position(|name| known.contains(&name.as_str()));
    let errors = [
        ("parity error", Some(Fault::Parity)),
        ("framing error", Some(Fault::Framing)),
        ("error", None),
    ];
    Some(Columns {
        delimiter,
        count: names.len(),
        time: find(&["time [s]", "start_time"])?,
        value: find(&["value", "decoded protocol result", "data"])?,
        analyzer: find(&["analyzer name", "name"]),
        kind: find(&["type"]),
        errors: errors
            .into_iter()
            .filter_map(|(name, fault)| Some((find(&[name])?, fault)))
            .collect(),
    })
}

pub(super) fn is_heading(line: &str) -> bool {
    columns(line).is_some()
}

impl Columns {
    /// `None` if a quote is still open at the end of `row`.
    fn cells(&self, row: &str) -> Option<Vec<String>> {
        // Logic 1 quotes nothing, not even a quote or the delimiter.
        let is_logic_2 = self.kind.is_some();
        let plain = || row.splitn(self.count, self.delimiter).map(String::from).collect();
        let cells =
            split(row, self.delimiter).filter(|cells| is_logic_2 || cells.len() == self.count);
        if is_logic_2 { cells } else { cells.or_else(|| Some(plain())) }
    }
}

pub(super) struct Saleae {
    columns: Columns,
    radix: Radix,
    /// Only with several analyzers do their names mean directions.
    labels: Option<Labels>,

    open_row: String,
    line_end: char,
    preamble: Option<Preamble>,
}

impl Saleae {
    pub fn new(head: &str) -> Result<Self, Error> {
        let columns = head
            .lines()
            .find_map(columns)
            .ok_or_else(|| error!(WrongFormat: "{EXPECTED} is missing"))?;
        let rows = head.lines().skip_while(|line| !is_heading(line)).skip(1);
        let rows: Vec<_> = rows
            .filter_map(|line| columns.cells(line))
            .filter(|cells| {
                cells.len() > columns.value.max(columns.time)
                    && !cells[columns.time].trim().is_empty()
            })
            .collect();
        let radix = Radix::of(rows.iter().map(|cells| cells[columns.value].as_str()))?;
        let names = || rows.iter().filter_map(|cells| Some(cells.get(columns.analyzer?)?.trim()));
        let labels = names()
            .next()
            .filter(|&first| names().any(|other| other != first))
            .map(|_| Labels::new(names()));
        Ok(Self {
            columns,
            radix,
            labels,

            open_row: String::new(),
            line_end: '\n',
            preamble: Some(Preamble::default()),
        })
    }

    fn time(&self, text: &str) -> Option<Duration> {
        if let Ok(stamp) = text.parse::<jiff::Timestamp>() {
            return stamp.as_duration().try_into().ok();
        }
        let seconds: f64 = text.replace(',', ".").parse().ok()?;
        let nanos = ((seconds + TRIGGER_SECONDS) * 1e9).round();
        (0.0..1e19).contains(&nanos).then(|| Duration::from_nanos(nanos as u64))
    }

    fn row(&mut self, cells: &[String], batch: &mut Batch) -> Result<(), String> {
        let Columns { time, value, analyzer, kind, ref errors, .. } = self.columns.clone();
        let cell = |at: usize| cells.get(at).map_or("", |cell| cell.trim());
        let other_kind =
            kind.map(cell).filter(|kind| !kind.is_empty() && !kind.eq_ignore_ascii_case("data"));
        if cells.iter().all(|cell| cell.trim().is_empty())
            || other_kind.is_some() && cell(value).is_empty()
        {
            return Ok(());
        } else if let Some(kind) = other_kind {
            return Err(format!(
                "{} is not Async Serial's \"data\"; export only that analyzer",
                quoted(kind)
            ));
        }
        let time = self
            .time(cell(time))
            .ok_or_else(|| format!("{} is not a time in seconds", quoted(cell(time))))?;
        let wire = match (&mut self.labels, analyzer) {
            (Some(labels), Some(at)) => labels.wire(cell(at))?,
            _ => Wire::Both,
        };
        let written = cells.get(value).map_or("", String::as_str);
        let (byte, remark) = self.radix.read(written).ok_or_else(|| {
            format!("{} is not a byte; export with the radix set to hex", quoted(written))
        })?;
        let named = errors
            .iter()
            .filter(|it| it.1.is_none())
            .map(|it| cell(it.0))
            .chain([remark])
            .collect::<String>()
            .to_lowercase();
        let ticked = errors
            .iter()
            .filter(|it| !["", "false", "0"].contains(&cell(it.0).to_lowercase().as_str()))
            .filter_map(|it| it.1);
        let spelled = [("parity", Fault::Parity), ("framing", Fault::Framing)]
            .into_iter()
            .filter(|it| named.contains(it.0));
        ticked.chain(spelled.map(|it| it.1)).for_each(|fault| batch.fault(wire, Some(time), fault));
        batch.bytes(wire, Some(time), &[byte]);
        Ok(())
    }
}

impl Log for Saleae {
    fn ends_in_return(&mut self) {
        self.line_end = '\r';
    }

    fn line(&mut self, line: &str, batch: &mut Batch) -> Result<(), String> {
        let line_end = std::mem::replace(&mut self.line_end, '\n');
        if self.open_row.is_empty()
            && !line.starts_with(|it: char| it.is_ascii_digit())
            && is_heading(line)
        {
            self.preamble = None;
            return Ok(());
        } else if let Some(preamble) = &mut self.preamble {
            return preamble.skip(line, EXPECTED);
        }
        let row = std::mem::take(&mut self.open_row) + line;
        match self.columns.cells(&row) {
            Some(cells) => self.row(&cells, batch),
            None if row.len() > MAX_ROW_LEN => Err("a quote is never closed".into()),
            None => {
                self.open_row = format!("{row}{line_end}");
                Ok(())
            }
        }
    }

    fn finish(&mut self, _batch: &mut Batch) -> Result<(), String> {
        if self.open_row.is_empty() { Ok(()) } else { Err("a quote is never closed".into()) }
    }
}
