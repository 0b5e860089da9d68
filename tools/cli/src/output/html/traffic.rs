//! The report of a capture. Its memory does not grow with the input.

use std::io;

use std::time::Duration;

use anyhow::Result;
use askama::Template;
use linetap_conformance::{Ink, Mirror, OwnedRecord, Picture, Span};
use linetap_parsers::{Record, RecordKind};

use super::axis::{Axis, Unit, micros};
use super::chart::{Chart, Counts};
use super::facts;
use super::plots::{Plots, Timeline};
use crate::config::moment::timestamp;
use crate::config::setup::Setup;
use crate::decode::described::Described;
use crate::decode::select::Verdict;
use crate::decode::sink::{Origin, RecordSink};
use crate::decode::summary::Summary;
use crate::output::files::WholeFile;
use crate::output::print::row::{Alarm, Row};
use crate::output::print::time::{TimeColumn, TimeStyle, date_line};
use crate::output::print::{finding_rows, message_rows, sentences, totals_text};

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
    /// Each with the line that marks a new date before it.
    rows: Vec<(Option<String>, Row)>,
    records: u64,
    hidden: u64,
    /// By microsecond, or where the input has no times, by byte.
    frames: Counts,
    troubles: Counts,
    plots: Plots,
    reply_times: Counts,
}

#[derive(Template)]
#[template(path = "traffic.html")]
struct Page<'a> {
    title: String,
    facts: Vec<(&'static str, String)>,
    sentences: Vec<String>,
    has_trouble: bool,
    totals: String,
    timelines: Vec<Timeline>,
    plots: Vec<Chart>,
    are_plots_incomplete: bool,
    messages: Vec<Vec<String>>,
    findings: Vec<Vec<String>>,
    charts: Vec<Chart>,
    reply_chart: Option<Chart>,
    pictures: Vec<Picture>,
    rows: &'a [(Option<String>, Row)],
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

impl Traffic {
    pub fn new(file: WholeFile, setup: &Setup, origin: &Origin, times: TimeStyle) -> Self {
        Self {
            file,
            setup: setup.clone(),
            source: origin.name.clone(),
            summary: Summary::new(setup.sees_line_errors, times),
            mirror: Mirror::new(&setup.protocol),
            times: TimeColumn::new(times),
            rows: Vec::new(),
            records: 0,
            hidden: 0,
            frames: Counts::new(1),
            troubles: Counts::new(1),
            plots: Plots::default(),
            reply_times: Counts::new(100),
        }
    }

    fn axis(&self) -> Axis {
        match self.summary.span {
            Some((first, last)) => Axis {
                unit: Unit::Clock(self.summary.times.zone()),
                start: micros(first),
                end: micros(last),
            },
            None => Axis { unit: Unit::Bytes, start: 0, end: self.summary.totals.bytes },
        }
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let spell = |time: Duration| {
            timestamp(time)
                .to_zoned_datetime(self.summary.times.zone())
                .strftime("%F %T %Z")
                .to_string()
        };
        let mut more = match self.summary.span {
            Some((first, last)) => vec![("Starts", spell(first)), ("Ends", spell(last))],
            None => vec![("Starts", "the input has no times".into())],
        };
        more.extend(
            (self.hidden > 0).then(|| ("Left out by filters", format!("{} records", self.hidden))),
        );
        facts(&self.setup, ("Source", &self.source), more)
    }
}

impl RecordSink for Traffic {
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        verdict: Verdict<'_>,
    ) -> io::Result<()> {
        // The devices are shown as of `--until`, with all that came before `--since`.
        if verdict.is_in_time || self.records == 0 {
            self.mirror.observe(&OwnedRecord::of(record));
        }
        if !verdict.is_in_time {
            return Ok(());
        }
        let at = record.time.map_or(self.summary.totals.bytes, micros);
        self.summary.add(record, described, verdict.is_shown);
        if !verdict.is_shown {
            self.hidden += 1;
            return Ok(());
        }
        let is_trouble = Alarm::of(record, described.findings()) != Alarm::None;
        self.frames.add(at, matches!(record.kind, RecordKind::Frame | RecordKind::Damaged).into());
        self.troubles.add(at, is_trouble.into());
        self.plots.add(at, record, described);
        record.reply_time.into_iter().for_each(|time| self.reply_times.add(micros(time), 1));
        self.records += 1;
        if self.rows.len() < if is_trouble { 2 * MAX_ROWS } else { MAX_ROWS } {
            let date = self.times.new_date(record.time).map(date_line);
            let mut row = Row::of(record, described.findings(), &mut self.times);
            if row.hex.len() > MAX_HEX_LEN {
                row.hex = format!("{}…", &row.hex[..MAX_HEX_LEN]);
            }
            self.rows.push((date, row));
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let axis = self.axis();
        let charts = [
            Chart::of_counts("Frames", "frames", &self.frames, &axis),
            Chart::of_counts("Errors and warnings", "troubles", &self.troubles, &axis),
        ];
        let slowest = self
            .reply_times
            .ends()
            .map_or(0, |(_, last)| last.saturating_add(self.reply_times.width));
        let delays = Axis { unit: Unit::Micros, start: 0, end: slowest };
        let page = Page {
            title: format!("Traffic report: {}", self.setup.protocol.info().device),
            facts: self.facts(),
            sentences: sentences(&self.summary),
            has_trouble: charts[1].is_some(),
            totals: totals_text(&self.summary),
            timelines: self.plots.timelines(&axis),
            plots: self.plots.charts(&axis),
            are_plots_incomplete: self.plots.is_incomplete,
            messages: message_rows(&self.summary),
            findings: finding_rows(&self.summary),
            charts: charts.into_iter().flatten().collect(),
            reply_chart: Chart::of_counts(
                "Replies by their delay",
                "frames",
                &self.reply_times,
                &delays,
            ),
            pictures: self.mirror.pictures(),
            rows: &self.rows,
            records: self.records,
        };
        self.file.write(page.render()?.as_bytes())
    }
}
