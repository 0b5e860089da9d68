//! One aligned line a record.

use std::io::Write;
use std::ops::Range;

use anstyle::AnsiColor;
use linetap_parsers::{Direction, Severity};

use super::row::Alarm;
use super::time::TimeColumn;
use super::words::{hex_pair, push_content, push_hex, push_str, push_value, three_digits};
use super::{Printer, Style, summary_text};
use crate::decode::described::Described;
use crate::decode::summary::Summary;
use crate::term::console::{BAD, DOUBTFUL, QUIET, STRONG, safe};

const NAME_WIDTH: usize = 15;
/// Longer fields push the rest of their line to the right; nothing is cut.
const FIELDS_WIDTH: usize = 44;
const PLAIN: anstyle::Style = anstyle::Style::new();

pub struct Text {
    protocol: &'static str,
    verbose: bool,
    coloured: bool,
    times: TimeColumn,
}

struct Line<'a, const COLOURED: bool>(&'a mut Vec<u8>);

impl<const COLOURED: bool> Line<'_, COLOURED> {
    /// Appends what `write` does, in `style` and padded to `WIDTH` characters.
    #[inline(always)]
    fn cell<const WIDTH: usize>(
        &mut self,
        style: anstyle::Style,
        write: impl FnOnce(&mut Vec<u8>),
    ) {
        if COLOURED {
            let _ = write!(self.0, "{style}");
        }
        let start = self.0.len();
        write(self.0);
        let written = &self.0[start..];
        let columns = match WIDTH == 0 || written.is_ascii() {
            true => written.len(),
            false => String::from_utf8_lossy(written).chars().count(),
        };
        if COLOURED {
            let _ = write!(self.0, "{style:#}");
        }
        if WIDTH > 0 {
            self.pad::<WIDTH>(columns);
        }
    }

    /// A copy of a fixed length is quicker than one of the right length.
    #[inline(always)]
    fn pad<const WIDTH: usize>(&mut self, columns: usize) {
        self.0.extend_from_slice(&[b' '; WIDTH]);
        self.0.truncate(self.0.len() - columns.min(WIDTH));
    }

    fn span(&mut self, span: &Range<usize>) {
        self.cell::<12>(QUIET, |out| _ = write!(out, "    {}+{}", span.start, span.len()));
    }

    fn end(&mut self) {
        self.0.truncate(self.0.trim_ascii_end().len());
        self.0.push(b'\n');
    }

    fn headline(&mut self, record: Described<'_>, times: &mut TimeColumn, has_findings: bool) {
        let (mark, alarm) = match Alarm::of(record) {
            Alarm::Error => (b" ! ", Some(BAD)),
            Alarm::Warning => (b" ? ", Some(DOUBTFUL)),
            Alarm::None => (b"   ", None),
        };
        let (side, colour) = match record.direction {
            Direction::Host => (b"host  ", AnsiColor::Cyan.on_default()),
            Direction::Device => (b"device", AnsiColor::Green.on_default()),
            Direction::Unknown => (b"-     ", PLAIN),
        };
        self.cell::<0>(QUIET, |out| times.push(out, record.time, record.offset));
        self.cell::<0>(alarm.unwrap_or(PLAIN), |out| out.extend_from_slice(mark));
        self.cell::<0>(colour, |out| out.extend_from_slice(side));
        let [high, low] = record.address.map_or(*b"  ", hex_pair);
        self.0.extend_from_slice(&[b' ', b' ', high, low, b' ', b' ']);
        self.cell::<0>(alarm.unwrap_or(STRONG), |out| push_str(out, record.name));
        self.pad::<NAME_WIDTH>(record.name.len());
        self.cell::<FIELDS_WIDTH>(alarm.unwrap_or(PLAIN), |out| push_content(out, record));
        push_reply_time(self.0, record);
        self.cell::<0>(alarm.unwrap_or(QUIET), |out| push_hex(out, record.bytes()));
        for finding in record.findings().filter(|_| has_findings) {
            let space = if record.bytes().is_empty() { "" } else { "  " };
            self.cell::<0>(style_of(finding.rule.severity), |out| {
                let _ = write!(out, "{space}[{}]", safe(finding.text));
            });
        }
        self.end();
    }

    #[inline(never)]
    fn details(&mut self, record: Described<'_>) {
        let mut fields: Vec<_> = record.all_fields().collect();
        fields.sort_by_key(|field| field.span.start);
        for field in fields {
            self.span(&field.span);
            self.cell::<21>(PLAIN, |out| {
                if let Some(item) = field.item {
                    let _ = write!(out, "{}[{}].", item.list, item.index);
                }
                let _ = write!(out, "{} ", field.name);
            });
            self.cell::<24>(STRONG, |out| {
                if !field.is_envelope {
                    push_value(out, field.value);
                }
            });
            push_str(self.0, "  ");
            let bytes = record.bytes().get(field.span).unwrap_or_default();
            self.cell::<0>(QUIET, |out| push_hex(out, bytes));
            self.end();
        }
        for finding in record.findings() {
            let rule = finding.rule;
            self.span(&finding.span);
            self.cell::<0>(style_of(rule.severity), |out| {
                let _ = write!(out, "{} {}: {}", rule.severity.name(), rule.id, safe(finding.text));
            });
            self.end();
        }
    }
}

/// With the spaces on both sides of it.
fn push_reply_time(out: &mut Vec<u8>, record: Described<'_>) {
    let Some(time) = record.reply_time else {
        let is_reply =
            record.request.is_some() && record.time.is_some() && !record.bytes().is_empty();
        return out.extend_from_slice(if is_reply { b"      ? ms  " } else { b"            " });
    };
    let rounded = (time.subsec_micros() + 50) / 100;
    let tenths = time.as_secs().saturating_mul(10_000).saturating_add(rounded.into());
    let (whole, tenth) = (tenths / 10, b'0' + (tenths % 10) as u8);
    if whole < 1000 {
        let [hundreds, tens, units] = three_digits(whole as u32);
        let hundreds = if whole < 100 { b' ' } else { hundreds };
        let tens = if whole < 10 { b' ' } else { tens };
        out.extend_from_slice(&[
            b' ', b' ', hundreds, tens, units, b'.', tenth, b' ', b'm', b's', b' ', b' ',
        ]);
    } else {
        let _ = write!(out, " {whole}.{} ms  ", char::from(tenth));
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
        Self { protocol, verbose: style.verbose, coloured, times: TimeColumn::new(style.time) }
    }

    fn print<const COLOURED: bool>(&mut self, record: Described<'_>, out: &mut Vec<u8>) {
        let mut line = Line::<COLOURED>(out);
        line.headline(record, &mut self.times, !self.verbose);
        if self.verbose {
            line.details(record);
        }
    }
}

impl Printer for Text {
    fn record(&mut self, record: Described<'_>, out: &mut Vec<u8>) {
        if self.coloured {
            self.print::<true>(record, out)
        } else {
            self.print::<false>(record, out)
        }
    }

    fn summary(&mut self, summary: &Summary, out: &mut Vec<u8>) {
        let _ = writeln!(out, "{}", summary_text(self.protocol, summary));
    }
}
