//! The report of a capture. Its memory does not grow with the input.

use std::io;

use std::time::Duration;

use anyhow::Result;
use askama::Template;
use linetap_conformance::{Ink, Mirror, OwnedRecord, Picture, Span};
use linetap_parsers::{Record, RecordKind};

use super::chart::{Buckets, Chart};
use super::{date, facts};
use crate::config::setup::Setup;
use crate::decode::described::Described;
use crate::decode::sink::{Origin, RecordSink};
use crate::decode::summary::Summary;
use crate::output::files::WholeFile;
use crate::output::print::row::{Alarm, Row};
use crate::output::print::time::{TimeColumn, TimeStyle};
use crate::output::print::{finding_rows, message_rows, totals_text};

/// So many records are listed from the start, and then as many more that show trouble.
const MAX_ROWS: usize = 1000;
const MAX_HEX_LEN: usize = 3 * 256;

pub struct Traffic {
    file: WholeFile,
    setup: Setup,
    source: String,
    summary: Summary,
    mirror: Mirror,
    times: TimeColumn,
    rows: Vec<Row>,
    records: u64,
    hidden: u64,
    start: Option<Duration>,
    /// By microsecond, or where the input has no times, by byte.
    frames: Buckets,
    troubles: Buckets,
    reply_times: Buckets,
}

#[derive(Template)]
#[template(path = "traffic.html")]
struct Page<'a> {
    title: String,
    facts: Vec<(&'static str, String)>,
    totals: String,
    messages: Vec<Vec<String>>,
    findings: Vec<Vec<String>>,
    charts: Vec<Chart>,
    reply_chart: Option<Chart>,
    pictures: Vec<Picture>,
    rows: &'a [Row],
    records: u64,
}

fn classes(span: &Span) -> String {
    let ink = match span.ink {
        Ink::Label => "label",
        Ink::Plain => "plain",
        Ink::Lit => "lit",
        Ink::Dark => "dark",
        Ink::Unknown => "unknown",
    };
    let looks = [
        (true, ink),
        (span.is_bold, " bold"),
        (span.is_inverse, " inverse"),
        (span.flashes, " flash"),
    ];
    looks.iter().filter(|look| look.0).map(|look| look.1).collect()
}

fn spell_micros(micros: u64) -> String {
    let units = [
        (2 * 86_400_000_000, 86_400e6, "days"),
        (7_200_000_000, 3600e6, "h"),
        (120_000_000, 60e6, "min"),
        (1_000_000, 1e6, "s"),
    ];
    let (_, size, unit) = units.into_iter().find(|unit| micros >= unit.0).unwrap_or((0, 1e3, "ms"));
    format!("{} {unit}", (100.0 * micros as f64 / size).round() / 100.0)
}

impl Traffic {
    pub fn new(file: WholeFile, setup: &Setup, origin: &Origin) -> Self {
        Self {
            file,
            setup: setup.clone(),
            source: origin.name.clone(),
            summary: Summary::new(setup.sees_line_errors),
            mirror: Mirror::new(&setup.protocol),
            times: TimeColumn::new(TimeStyle::Elapsed),
            rows: Vec::new(),
            records: 0,
            hidden: 0,
            start: None,
            frames: Buckets::new(1),
            troubles: Buckets::new(1),
            reply_times: Buckets::new(125),
        }
    }
}

impl RecordSink for Traffic {
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        is_shown: bool,
    ) -> io::Result<()> {
        self.mirror.observe(&OwnedRecord::of(record));
        if !is_shown {
            self.hidden += 1;
            return Ok(());
        }
        if self.records == 0 && record.time.is_some() {
            self.start = record.time;
            self.frames = Buckets::new(125);
            self.troubles = Buckets::new(125);
        }
        let micros = |time: Duration| time.as_micros().try_into().unwrap_or(u64::MAX);
        let at = self.start.map_or(self.summary.totals.bytes, |start| {
            micros(record.time.unwrap_or(start).saturating_sub(start))
        });
        let is_trouble = Alarm::of(record, described.findings()) != Alarm::None;
        self.frames.add(at, matches!(record.kind, RecordKind::Frame | RecordKind::Damaged).into());
        self.troubles.add(at, is_trouble.into());
        record.reply_time.into_iter().for_each(|time| self.reply_times.add(micros(time), 1));
        self.summary.add(record, described);
        self.records += 1;
        if self.rows.len() < if is_trouble { 2 * MAX_ROWS } else { MAX_ROWS } {
            let mut row = Row::of(record, described.findings(), &mut self.times);
            if row.hex.len() > MAX_HEX_LEN {
                row.hex = format!("{}…", &row.hex[..MAX_HEX_LEN]);
            }
            self.rows.push(row);
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let spell = |at| if self.start.is_some() { spell_micros(at) } else { format!("{at} B") };
        let charts = [
            self.frames.chart("Frames", "frames", spell),
            self.troubles.chart("Errors and warnings", "troubles", spell),
        ];
        let start = ("Starts", self.start.map_or("the input has no times".into(), date));
        let hidden =
            (self.hidden > 0).then(|| ("Left out by filters", format!("{} records", self.hidden)));
        let page = Page {
            title: format!("Traffic report: {}", self.setup.protocol.info().device),
            facts: facts(&self.setup, ("Source", &self.source), [start].into_iter().chain(hidden)),
            totals: totals_text(&self.summary),
            messages: message_rows(&self.summary),
            findings: finding_rows(&self.summary),
            charts: charts.into_iter().flatten().collect(),
            reply_chart: self.reply_times.chart("Replies by their delay", "frames", spell_micros),
            pictures: self.mirror.pictures(),
            rows: &self.rows,
            records: self.records,
        };
        self.file.write(page.render()?.as_bytes())
    }
}
