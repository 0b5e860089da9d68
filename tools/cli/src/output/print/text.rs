//! One aligned line a record.

use std::fmt::Write as _;
use std::io::{self, Write};

use anstyle::AnsiColor;
use linetap_parsers::{Direction, Record, Severity};

use super::row::Alarm;
use super::time::TimeColumn;
use super::words::{push_content, push_hex, push_number, push_value};
use super::{Printer, Style, summary_text};
use crate::decode::described::Described;
use crate::decode::summary::Summary;
use crate::term::console::{BAD, DOUBTFUL, QUIET, STRONG, push_safe};

const NAME_WIDTH: usize = 15;
/// Longer fields push the rest of their line to the right; nothing is cut.
const FIELDS_WIDTH: usize = 44;
const REPLY_TIME_WIDTH: usize = 10;
const SPACES: &str = "                                                ";

pub struct Text {
    protocol: &'static str,
    verbose: bool,
    coloured: bool,
    times: TimeColumn,
    text: String,
}

struct Line<'a> {
    text: &'a mut String,
    coloured: bool,
}

impl Line<'_> {
    /// Appends what `write` does, in `style` and padded to `width`.
    fn cell(&mut self, style: anstyle::Style, width: usize, write: impl FnOnce(&mut String)) {
        if self.coloured {
            let _ = write!(self.text, "{style}");
        }
        let start = self.text.len();
        write(self.text);
        let written = if width == 0 { "" } else { &self.text[start..] };
        let columns = if written.is_ascii() { written.len() } else { written.chars().count() };
        let padding = width.saturating_sub(columns);
        if self.coloured {
            let _ = write!(self.text, "{style:#}");
        }
        self.text.push_str(&SPACES[..padding]);
    }

    fn word(&mut self, style: anstyle::Style, width: usize, word: &str) {
        self.cell(style, width, |out| out.push_str(word));
    }

    fn span(&mut self, span: &std::ops::Range<usize>) {
        self.word(QUIET, 12, &format!("    {}+{}", span.start, span.len()));
    }

    fn end(&mut self) {
        self.text.truncate(self.text.trim_ascii_end().len());
        self.text.push('\n');
    }
}

fn style_of(severity: Severity) -> anstyle::Style {
    match severity {
        Severity::Error => BAD,
        Severity::Warning => DOUBTFUL,
        Severity::Info => QUIET,
    }
}

impl Text {
    pub fn new(protocol: &'static str, style: &Style, coloured: bool) -> Self {
        Self {
            protocol,
            verbose: style.verbose,
            coloured,
            times: TimeColumn::new(style.time),
            text: String::new(),
        }
    }

    /// What stands before and after the reply time.
    fn parts(&self, record: &Record<'_>, described: &Described, [before, after]: &mut [String; 2]) {
        let (line, plain) =
            (&mut Line { text: before, coloured: self.coloured }, anstyle::Style::new());
        let (mark, alarm) = match Alarm::of(record, described) {
            Alarm::Error => (" ! ", Some(BAD)),
            Alarm::Warning => (" ? ", Some(DOUBTFUL)),
            Alarm::None => ("   ", None),
        };
        let (side, colour) = match record.direction {
            Direction::Host => ("host  ", AnsiColor::Cyan.on_default()),
            Direction::Device => ("device", AnsiColor::Green.on_default()),
            Direction::Unknown => ("-     ", plain),
        };
        line.word(alarm.unwrap_or(plain), 0, mark);
        line.word(colour, 8, side);
        line.cell(plain, 4, |out| push_hex(out, record.address.as_slice()));
        line.word(alarm.unwrap_or(STRONG), NAME_WIDTH, record.name);
        line.cell(alarm.unwrap_or(plain), FIELDS_WIDTH, |out| push_content(out, record, described));

        let line = &mut Line { text: after, coloured: self.coloured };
        line.text.push_str("  ");
        line.cell(alarm.unwrap_or(QUIET), 0, |out| push_hex(out, record.bytes));
        for finding in described.findings().filter(|_| !self.verbose) {
            line.cell(style_of(finding.rule.severity), 0, |out| {
                out.push_str(if record.bytes.is_empty() { "[" } else { "  [" });
                push_safe(out, finding.text);
                out.push(']');
            });
        }
    }

    fn headline(&mut self, record: &Record<'_>, described: &Described) {
        let parts = described.printed(|parts| self.parts(record, described, parts));
        let line = &mut Line { text: &mut self.text, coloured: self.coloured };
        line.cell(QUIET, 0, |out| self.times.push(out, record.time, record.offset));
        line.text.push_str(&parts[0]);
        match record.reply_time {
            Some(time) => {
                let tenths = time
                    .as_secs()
                    .saturating_mul(10_000)
                    .saturating_add(((time.subsec_micros() + 50) / 100).into());
                line.text.push(' ');
                push_number::<4>(line.text, tenths / 10, ' ');
                line.text.push('.');
                push_number::<1>(line.text, tenths % 10, '0');
                line.text.push_str(" ms");
            }
            None if record.request.is_some()
                && record.time.is_some()
                && !record.bytes.is_empty() =>
            {
                line.text.push_str("      ? ms")
            }
            None => line.text.push_str(&SPACES[..REPLY_TIME_WIDTH]),
        }
        line.text.push_str(&parts[1]);
        line.end();
    }

    fn details(&mut self, record: &Record<'_>, described: &Described) {
        let line = &mut Line { text: &mut self.text, coloured: self.coloured };
        let mut fields: Vec<_> = described.all_fields().collect();
        fields.sort_by_key(|field| field.span.start);
        for field in fields {
            line.span(&field.span);
            line.cell(anstyle::Style::new(), 21, |out| {
                if let Some(item) = field.item {
                    let _ = write!(out, "{}[{}].", item.list, item.index);
                }
                out.extend([field.name, " "]);
            });
            line.cell(STRONG, 24, |out| {
                if !field.is_envelope {
                    push_value(out, field.value);
                }
            });
            line.text.push_str("  ");
            line.cell(QUIET, 0, |out| {
                push_hex(out, record.bytes.get(field.span).unwrap_or_default())
            });
            line.end();
        }
        for finding in described.findings() {
            let (rule, span) = (finding.rule, finding.span);
            line.span(&span);
            line.cell(style_of(rule.severity), 0, |out| {
                out.extend([rule.severity.name(), " ", rule.id, ": "]);
                push_safe(out, finding.text);
            });
            line.end();
        }
    }
}

impl Printer for Text {
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        self.text.clear();
        self.headline(record, described);
        if self.verbose {
            self.details(record, described);
        }
        out.write_all(self.text.as_bytes())
    }

    fn summary(&mut self, summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}", summary_text(self.protocol, summary))
    }
}
