//! Fields and findings.

use core::ops::{Range, RangeInclusive};

use super::frame::{COMMAND_AT, COUNT_AT, DATA_AT};
use super::message::{KEY_BYTES, LED_BYTES};
use super::{Area, Bitmap, COLUMNS, KEYS, LEDS, Message, ROWS, Revision, St400, Table, WheelSetup};
use crate::describe::{Describer, rules};
use crate::text::Hex;
use crate::{Codec, Description, Rule, Value};

pub(super) const FIELDS: [&str; 4] = [
    "rows columns x y widths heights row column position lit pressed changed divide min max",
    "command",
    "highlight",
    "border intersections size text mode data",
];

rules! {
    RULES:
    COUNT_READING = Warning "st400.count-reading" "the count fits only the other reading";
    UNKNOWN_COMMAND = Warning "st400.unknown-command" "unknown command";
    NEWER_COMMAND = Warning "st400.newer-command" "a command of revision 1.5";
    DATA_LENGTH = Error "st400.data-length" "wrong length for the command";
    UNDEFINED_BIT = Info "st400.undefined-bit" "an undefined bit is set";
    WHEEL_DIVIDE = Error "st400.wheel-divide" "wheel divide out of range";
    WHEEL_LIMIT = Error "st400.wheel-limit" "wheel limit out of range";
    WHEEL_MODE = Error "st400.wheel-mode" "no such wheel mode";
    WHEEL_RANGE = Error "st400.wheel-range" "wheel outside the limits last set";
    WHEEL_UNSET_RANGE = Info "st400.wheel-unset-range" "wheel outside the usual range";
    TBAR_RANGE = Error "st400.tbar-range" "T-bar out of range";
    ROW_RANGE = Error "st400.row-range" "row out of range";
    COLUMN_RANGE = Error "st400.column-range" "column out of range";
    SIZE = Error "st400.size" "no such character size";
    HIGHLIGHT = Error "st400.highlight" "no such highlight";
    TEXT_LENGTH = Error "st400.text-length" "text too long";
    TEXT_END = Error "st400.text-end" "text is not ended by its one NUL";
    LINE_STYLE = Error "st400.line-style" "no such line style";
    ROW_COUNT = Error "st400.row-count" "number of rows out of range";
    COLUMN_COUNT = Error "st400.column-count" "number of columns out of range";
    TABLE_WIDTH = Error "st400.table-width" "table too wide";
    TABLE_HEIGHT = Error "st400.table-height" "table too high";
}

const COUNT: Range<usize> = COUNT_AT..COMMAND_AT;
const COMMAND: Range<usize> = COMMAND_AT..DATA_AT;
/// In `D`, after row, column, size and highlight.
const TEXT_AT: usize = DATA_AT + 4;
/// In `I`, after two line styles and the area.
const WIDTHS_AT: usize = DATA_AT + 6;
const MAX_TEXT_LEN: usize = 248;
const SIZES: [&str; 4] = ["normal", "wide", "high", "large"];
const LINE_STYLES: [&str; 2] = ["single", "double"];

pub(super) fn frame(protocol: &St400, frame: &[u8], out: &mut dyn Description) {
    let out = &mut Describer::new(out);
    out.envelope("start", frame, 0..COUNT_AT);
    out.envelope("count", frame, COUNT);
    let message = match protocol.parse(frame) {
        Ok(message) => message,
        Err(damage) => return out.damage(frame, damage),
    };
    if protocol.lengths(frame[COUNT_AT], frame[COMMAND_AT]).0 != frame.len() {
        let mut readings = ["count=exclusive", "count=inclusive"];
        readings.rotate_left(usize::from(protocol.inclusive_count));
        out.finding(&COUNT_READING, COUNT, readings[0], readings[1]);
    }
    if !matches!(message, Message::Other { .. }) {
        out.envelope("command", frame, COMMAND);
    }
    content(protocol, &message, out);
    out.envelope("checksum", frame, frame.len() - 1..frame.len());
    if let Message::Text { .. } | Message::ClearRow { .. } = message {
        out.envelope("terminator", frame, frame.len() - 2..frame.len() - 1);
    }
}

fn data_byte(index: usize) -> Range<usize> {
    DATA_AT + index..DATA_AT + index + 1
}

/// The layouts are those of section 5b.
fn content(protocol: &St400, message: &Message<'_>, out: &mut Describer<'_>) {
    let keys = DATA_AT..DATA_AT + KEY_BYTES;
    match *message {
        Message::KeyChange { changed, pressed } => {
            bitmap("changed", keys.clone(), changed, KEYS, out);
            bitmap("pressed", keys.end..keys.end + KEY_BYTES, pressed, KEYS, out);
        }
        Message::KeyStatus(pressed) => bitmap("pressed", keys, pressed, KEYS, out),
        Message::Leds(lit) => bitmap("lit", DATA_AT..DATA_AT + LED_BYTES, lit, LEDS, out),
        Message::WheelMode(WheelSetup { divide, min, max, mode }) => {
            word("mode", DATA_AT + 3, mode, &["off", "jog", "shuttle"], &WHEEL_MODE, out);
            out.number("divide", data_byte(0), divide, 1..=96, &WHEEL_DIVIDE);
            out.number("min", data_byte(1), min, -127..=0, &WHEEL_LIMIT);
            out.number("max", data_byte(2), max, 0..=127, &WHEEL_LIMIT);
        }
        Message::WheelPosition(position) => match protocol.wheel() {
            Some(set) => {
                out.number("position", data_byte(0), position, set.min..=set.max, &WHEEL_RANGE)
            }
            None => out.number("position", data_byte(0), position, -16..=16, &WHEEL_UNSET_RANGE),
        },
        Message::TbarPosition(position) => {
            out.number("position", data_byte(0), position, 0..=64, &TBAR_RANGE);
        }
        Message::Text { row, column, size, highlight, text } => {
            let span = TEXT_AT..TEXT_AT + text.len();
            out.number("row", data_byte(0), row, 0..=ROWS - 1, &ROW_RANGE);
            out.number("column", data_byte(1), column, 0..=COLUMNS - 1, &COLUMN_RANGE);
            style(size, Some(highlight), out);
            out.text("text", span.clone(), text);
            if text.len() > MAX_TEXT_LEN {
                let expected = format_args!("at most {MAX_TEXT_LEN} bytes");
                out.finding(&TEXT_LENGTH, span.clone(), expected, text.len());
            }
            if let Some(at) = memchr::memchr(0, text) {
                let actual = format_args!("one after {at} characters");
                out.finding(&TEXT_END, span.start + at..span.end, "a NUL only at the end", actual);
            }
        }
        Message::ClearRow { row, column, size, highlight } => {
            out.number("row", data_byte(0), row, 0..=ROWS - 1, &ROW_RANGE);
            out.field("column", data_byte(1), Value::Number(column.into()));
            style(size, highlight, out);
        }
        Message::Table(drawn) => table(&drawn, out),
        Message::ClearArea(cleared) => area(DATA_AT, cleared, out),
        Message::Other { command, data } => other(protocol, command, data, out),
        _ => {}
    }
}

fn bitmap(name: &'static str, span: Range<usize>, set: Bitmap, count: u32, out: &mut Describer) {
    out.field(name, span.clone(), Value::Set(&mut set.numbers().filter(|&n| n <= count)));
    if let Some(number) = Bitmap(set.0 >> count << count).numbers().next() {
        let expected = format_args!("numbers 1 to {count}");
        out.finding(&UNDEFINED_BIT, span.end - 1..span.end, expected, number);
    }
}

/// A byte that picks one of `words`.
fn word(
    name: &'static str,
    at: usize,
    code: u8,
    words: &[&'static str],
    rule: &'static Rule,
    out: &mut Describer<'_>,
) {
    match words.get(usize::from(code)) {
        Some(word) => out.field(name, at..at + 1, Value::Word(word)),
        None => out.number(name, at..at + 1, code, 0..=words.len() as u8 - 1, rule),
    }
}

fn style(size: u8, highlight: Option<u8>, out: &mut Describer<'_>) {
    word("size", DATA_AT + 2, size, &SIZES, &SIZE, out);
    match highlight {
        Some(code @ (0 | 1)) => out.flag("highlight", DATA_AT + 3, code == 1),
        Some(code) => out.number("highlight", data_byte(3), code, 0..=1, &HIGHLIGHT),
        None => {}
    }
}

fn area(at: usize, Area { rows, columns, x, y }: Area, out: &mut Describer<'_>) {
    out.number("rows", at..at + 1, rows, 1..=ROWS - 1, &ROW_COUNT);
    out.number("columns", at + 1..at + 2, columns, 1..=COLUMNS - 1, &COLUMN_COUNT);
    out.number("x", at + 2..at + 3, x, 0..=COLUMNS - 1, &COLUMN_RANGE);
    out.number("y", at + 3..at + 4, y, 0..=ROWS - 1, &ROW_RANGE);
}

fn table(table: &Table<'_>, out: &mut Describer<'_>) {
    let &Table { x, y, widths, heights, .. } = table;
    word("border", DATA_AT, table.border, &LINE_STYLES, &LINE_STYLE, out);
    word("intersections", DATA_AT + 1, table.intersections, &LINE_STYLES, &LINE_STYLE, out);
    area(DATA_AT + 2, Area { rows: heights.len() as u8, columns: widths.len() as u8, x, y }, out);
    for (name, at, sizes, edge, screen, rule) in [
        ("widths", WIDTHS_AT, widths, x, COLUMNS, &TABLE_WIDTH),
        ("heights", WIDTHS_AT + widths.len(), heights, y, ROWS, &TABLE_HEIGHT),
    ] {
        let span = at..at + sizes.len();
        out.field(name, span.clone(), Value::List(sizes));
        let cells: usize = sizes.iter().map(|&size| usize::from(size)).sum();
        let reach = usize::from(edge) + cells + sizes.len() + 1;
        if reach > usize::from(screen) {
            let expected = format_args!("at most {screen} for corner, cells and lines");
            out.finding(rule, span, expected, reach);
        }
    }
}

fn other(protocol: &St400, command: u8, data: &[u8], out: &mut Describer<'_>) {
    let span = DATA_AT..DATA_AT + data.len();
    out.field("command", COMMAND, Value::Code(command));
    out.field("data", span.clone(), Value::Bytes(data));
    let mut wrong_length = |expected: Lengths| {
        out.finding(&DATA_LENGTH, span.clone(), expected, data.len());
    };
    let mut lengths = protocol.forms(command).map(|form| form.data_len.clone());
    match (command, data, lengths.next()) {
        (b'D', &[_, _, _, .., last], _) => {
            out.finding(&TEXT_END, span.end - 1..span.end, "00", Hex(&[last]));
        }
        (b'I', &[_, _, rows, columns, _, _, ..], _) => {
            let len = 6 + usize::from(rows) + usize::from(columns);
            wrong_length(Lengths(len..=len, None));
        }
        (_, _, Some(first)) => wrong_length(Lengths(first, lengths.next())),
        (b'U' | b'R' | b'Z', ..) if protocol.revision == Revision::V1_5 => {}
        (b'H' | b'U' | b'R' | b'Z', ..) => {
            out.finding(&NEWER_COMMAND, COMMAND, "revision=1.5 for it", "revision=1.4");
        }
        _ => out.finding(&UNKNOWN_COMMAND, COMMAND, "a command of the manual", Hex(&[command])),
    }
}

/// The data lengths of a command's one or two forms, in words.
struct Lengths(RangeInclusive<usize>, Option<RangeInclusive<usize>>);

impl core::fmt::Display for Lengths {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{}", self.0.start())?;
        match &self.1 {
            Some(second) => write!(f, " or {}", second.start())?,
            None if self.0.end() > self.0.start() => f.write_str(" or more")?,
            None => {}
        }
        f.write_str(" data bytes")
    }
}
