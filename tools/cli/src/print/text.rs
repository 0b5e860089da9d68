//! One aligned line a record.

use std::fmt::Write as _;
use std::io::{self, Write};

use anstyle::AnsiColor;
use linetap_parsers::{Direction, Record, Severity};

use super::row::Alarm;
use super::time::TimeColumn;
use super::words::{push_content, push_hex, push_value};
use super::{Printer, Style, summary_text};
use crate::console::{BAD, DOUBTFUL, QUIET, STRONG, push_safe};
use crate::described::Described;
use crate::summary::Summary;

const NAME_WIDTH: usize = 15;
/// Longer fields push the rest of their line to the right; nothing is cut.
const FIELDS_WIDTH: usize = 44;
const REPLY_TIME_WIDTH: usize = 10;
const SPACES: &str = "                                                ";

pub struct Text {
    protocol: &'static str,
    verbose: bool,
    times: TimeColumn,
    line: Line,
}

struct Line {
    text: String,
    coloured: bool,
}

impl Line {
    /// Appends what `write` does, in `style` and padded to `width`.
    fn cell(&mut self, style: anstyle::Style, width: usize, write: impl FnOnce(&mut String)) {
        if self.coloured {
            let _ = write!(self.text, "{style}");
        }
        let start = self.text.len();
        write(&mut self.text);
        let padding = width.saturating_sub(self.text[start..].chars().count());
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
        self.text.truncate(self.text.trim_end_matches(' ').len());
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
        let line = Line { text: String::new(), coloured };
        Self { protocol, verbose: style.verbose, times: TimeColumn::new(style.time), line }
    }

    fn headline(&mut self, record: &Record<'_>, described: &Described) {
        let (line, plain) = (&mut self.line, anstyle::Style::new());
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
        line.cell(QUIET, 0, |out| self.times.push(out, record.time, record.offset));
        line.word(alarm.unwrap_or(plain), 0, mark);
        line.word(colour, 8, side);
        line.cell(plain, 4, |out| push_hex(out, record.address.as_slice()));
        line.word(alarm.unwrap_or(STRONG), NAME_WIDTH, record.name);
        line.cell(alarm.unwrap_or(plain), FIELDS_WIDTH, |out| push_content(out, record, described));
        line.cell(plain, REPLY_TIME_WIDTH, |out| match record.reply_time {
            Some(time) => {
                let tenths = (time.as_micros() + 50) / 100;
                let _ = write!(out, " {:4}.{} ms", tenths / 10, tenths % 10);
            }
            None if record.request.is_some()
                && record.time.is_some()
                && !record.bytes.is_empty() =>
            {
                out.push_str("      ? ms");
            }
            None => {}
        });
        line.text.push_str("  ");
        line.cell(alarm.unwrap_or(QUIET), 0, |out| push_hex(out, record.bytes));
    }

    fn details(&mut self, record: &Record<'_>, described: &Described) {
        let line = &mut self.line;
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
        self.line.text.clear();
        self.headline(record, described);
        for finding in described.findings().filter(|_| !self.verbose) {
            self.line.cell(style_of(finding.rule.severity), 0, |out| {
                out.push_str(if record.bytes.is_empty() { "[" } else { "  [" });
                push_safe(out, finding.text);
                out.push(']');
            });
        }
        self.line.end();
        if self.verbose {
            self.details(record, described);
        }
        out.write_all(self.line.text.as_bytes())
    }

    fn summary(&mut self, summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}", summary_text(self.protocol, summary))
    }
}
