//! Takes a line apart by one coding: its bytes, what labels them, and what kind of line it is.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use regex::bytes::Regex;

use super::directions::{Directions, Mark, Weight, parts_of_words, weightiest};
use super::escapes::{self, Marker};
use super::line::{Line, MASK};
use super::numbers::{self, words};
use super::pattern::Pattern;
use super::payload::{Coding, End, Found, Signs, Start};
use super::stamps::{Stamp, regex};
use crate::Wire;

/// Labels are looked for in this much before the bytes, and after them.
const LABEL_REACH: usize = 200;
/// So many of a traced program's descriptors are remembered.
const MAX_DESCRIPTORS: usize = 1024;

/// Lines of one kind are all traffic, or none of them is. The two directions are of one kind if
/// only their marks differ.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Kind {
    pub is_directed: bool,
    /// The port or file that the line names.
    pub port: Vec<u8>,
    /// The last other word before the bytes.
    pub word: Vec<u8>,
    /// It is text with no marker, in a log whose traffic has them.
    pub is_prose: bool,
}

/// What sets one side's lines apart from the other's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Label {
    pub name: Vec<u8>,
    /// The side that its marks name, and whether a word does so and not only an arrow.
    pub side: Option<(Side, bool)>,
}

/// `Wire` without `Both`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Side {
    Host,
    Device,
}

impl Side {
    pub fn wire(self) -> Wire {
        if self == Self::Host { Wire::Host } else { Wire::Device }
    }
}

#[derive(Debug)]
pub(super) struct Entry {
    pub found: Found,
    pub kind: Kind,
    pub label: Label,
    /// Its own, or the last before it.
    pub stamp: Option<Stamp>,
    /// The time is in its line, or in its heading.
    pub has_own_stamp: bool,
}

/// What a line says around its bytes, or a heading says of the rows below it.
#[derive(Clone, Default)]
struct Caption {
    kind: Kind,
    label: Label,
}

#[derive(Clone)]
pub(super) struct Splitter {
    pub coding: Coding,
    directions: Arc<Directions>,
    pattern: Option<Pattern>,
    /// Of the last line that was not blank, and how many bytes that had.
    above: Option<(Caption, usize)>,
    stamp: Option<Stamp>,
    is_after_stamp: bool,
    /// The file behind each descriptor, in a trace of system calls.
    descriptors: HashMap<Vec<u8>, Vec<u8>>,
}

impl Splitter {
    pub fn new(coding: Coding, directions: Arc<Directions>, pattern: Option<Pattern>) -> Self {
        Self {
            coding,
            directions,
            pattern,
            above: None,
            stamp: None,
            is_after_stamp: false,
            descriptors: HashMap::new(),
        }
    }

    /// `None` for a line with no bytes.
    pub fn take(&mut self, line: &Line<'_>) -> Option<Entry> {
        let follows_stamp = self.is_after_stamp && matches!(self.above, Some((_, 0)));
        if !line.is_blank() {
            self.is_after_stamp = line.stamp.is_some();
        }
        if line.stamp.is_some() && self.pattern.is_none() {
            self.stamp.clone_from(&line.stamp);
        }
        let (found, caption) = match (&self.pattern, self.coding) {
            (Some(_), _) if !line.is_rest => self.by_pattern(line)?,
            (_, Coding::Text { .. }) if line.is_rest => {
                (self.text(line, 0..line.text.len()), Caption::default())
            }
            _ if line.is_blank() => return None,
            _ => self.by_look(line),
        };
        let Some(found) = found.filter(|found| !found.bytes.is_empty()) else {
            // A remark between a heading and its rows changes nothing.
            if caption.label != Label::default() || !matches!(self.above, Some((_, 0))) {
                self.above = Some((caption, 0));
            }
            return None;
        };
        let has_own_stamp = line.stamp.is_some()
            || follows_stamp && caption.label == Label::default()
            || self.pattern.is_some();
        let caption = self.completed(caption, line, &found);
        self.above = Some((caption.clone(), found.bytes.len()));
        Some(Entry {
            found,
            kind: caption.kind,
            label: caption.label,
            stamp: self.stamp.clone(),
            has_own_stamp,
        })
    }

    fn by_pattern(&mut self, line: &Line<'_>) -> Option<(Option<Found>, Caption)> {
        let parts = self.pattern.as_ref()?.parts(&line.text)?;
        self.stamp = parts.stamp.or(self.stamp.take());
        let mut caption = Caption::default();
        if let Some(name) = parts.direction.map(|span| &line.text[span]) {
            caption.label =
                Label { name: name.into(), side: side_of(&self.directions.marks(name)) };
        }
        let found = parts.data.and_then(|span| match self.coding {
            Coding::Numbers { digits, .. } => numbers::find_all(&line.text[span], digits),
            Coding::Quoted => escapes::find_quoted(&line.text[span]),
            Coding::Text { .. } => self.text(line, span),
        });
        Some((found, caption))
    }

    fn by_look(&mut self, line: &Line<'_>) -> (Option<Found>, Caption) {
        let masked = &line.masked[..];
        let file = self.note_system_call(masked);
        let found = match self.coding {
            Coding::Numbers { digits, is_single } => numbers::find(masked, digits, is_single),
            Coding::Quoted => escapes::find_quoted(&line.text).filter(|it| {
                !masked[it.span.clone()].iter().all(|byte| matches!(*byte, MASK | b'"'))
            }),
            Coding::Text { marker, start, .. } => self
                .text_start(line, marker, start)
                .and_then(|start| self.text(line, start..masked.len())),
        };
        let found = found.filter(|found| !is_ruler(masked, found));
        // The numbers in a traced call are its arguments.
        let found = found.filter(|_| file.is_none() || self.coding == Coding::Quoted);
        let (before, after) = match &found {
            Some(Found { span, has_column, .. }) => {
                (&masked[..span.start], if *has_column { &[][..] } else { &masked[span.end..] })
            }
            None => (masked, &[][..]),
        };
        let mut caption = self.caption(
            &before[before.len().saturating_sub(LABEL_REACH)..],
            &after[..after.len().min(LABEL_REACH)],
        );
        caption.kind.is_prose = matches!(self.coding, Coding::Text { marker: Some(_), .. })
            && !caption.kind.is_directed
            && found.as_ref().is_some_and(|found| !found.signs.contains(Signs::ESCAPED));
        if let Some(file) = file {
            caption.kind =
                Kind { is_directed: caption.kind.is_directed, port: file, ..Kind::default() };
        }
        // Only a time or a port shows a line with no mark to be a heading, and not a remark.
        if found.is_none()
            && !caption.kind.is_directed
            && line.stamp.is_none()
            && caption.kind.port.is_empty()
        {
            caption.label = Label::default();
        }
        (found, caption)
    }

    fn caption(&self, before: &[u8], after: &[u8]) -> Caption {
        static PORT: LazyLock<Regex> =
            LazyLock::new(|| regex(r"(?i-u)\b(?:com|serial|uart|usart|tty[a-z]*|pts/|port)\d+\b"));
        let (mut text, mut marks) = (before, self.directions.marks(before));
        if marks.is_empty() {
            text = after;
            marks = self.directions.marks(after);
        }
        let port = PORT.find(before).map_or(0..0, |port| port.range());
        // Offsets, counts and ids differ from line to line.
        let is_number = |word: &Range<usize>| {
            let word = before[word.clone()].strip_prefix(b"0x").unwrap_or(&before[word.clone()]);
            word.iter().any(u8::is_ascii_digit)
                && word.iter().all(|byte| byte.is_ascii_hexdigit() || *byte == b'h')
        };
        let names = words(before).filter(|word| !is_number(word) && !port.contains(&word.start));
        let parts = names.flat_map(|word| {
            parts_of_words(&before[word.clone()]).map(move |part| &before[word.start..][part])
        });
        let word =
            parts.filter(|part| self.directions.of_word(part).is_none()).last().unwrap_or_default();
        let word = word.strip_suffix(b"s").unwrap_or(word).to_ascii_lowercase();
        let name = match &marks[..] {
            [] => [&before[port.clone()], &word, &foreign(before)].concat(),
            _ => marks
                .iter()
                .flat_map(|mark| &text[mark.span.clone()])
                .chain(&before[port.clone()])
                .copied()
                .collect(),
        };
        let kind = Kind {
            is_directed: !marks.is_empty(),
            port: before[port].into(),
            word,
            is_prose: false,
        };
        Caption { kind, label: Label { name, side: side_of(&marks) } }
    }

    /// Fills in what a row leaves to the line above it.
    fn completed(&self, mut caption: Caption, line: &Line<'_>, found: &Found) -> Caption {
        let is_text =
            matches!(self.coding, Coding::Text { .. }) && !line.is_rest && self.pattern.is_none();
        let is_bare =
            caption.label == Label::default() && (line.stamp.is_none() || self.pattern.is_some());
        match &self.above {
            // A row does not go on from a lone number in a remark.
            Some((above, len @ 1..))
                if is_bare
                    && (*len >= found.bytes.len().min(3) || above.kind.is_directed)
                    && !(is_text && caption.kind.is_prose)
                    && !above.label.name.starts_with(b" ") =>
            {
                return above.clone();
            }
            Some((heading, 0)) if is_bare && heading.label != Label::default() => {
                caption.label.clone_from(&heading.label);
                caption.kind.port.clone_from(&heading.kind.port);
                caption.kind.is_directed = heading.kind.is_directed;
                caption.kind.is_prose &= !heading.kind.is_directed;
                return caption;
            }
            Some((heading, 0))
                if heading.kind.is_directed
                    && !caption.kind.is_directed
                    && line.stamp.is_none() =>
            {
                caption.label.clone_from(&heading.label);
            }
            _ => {}
        }
        if caption.label == Label::default() {
            // Some logs tell the sides apart only by their indentation, brackets or a leading digit.
            let lead = line.masked[..found.span.start.min(line.masked.len())].trim_ascii();
            let is_indented =
                line.text.first().is_some_and(|byte| b" \t".contains(byte)) && lead.len() > 3;
            let digit = if lead.len() == 1 { lead } else { &[] };
            caption.label.name =
                [b" ", &[u8::from(is_indented)][..], found.bracket.as_slice(), digit].concat();
        }
        caption
    }

    /// Where a line's text starts. `None` if it lacks what should come before that.
    fn text_start(&self, line: &Line<'_>, marker: Option<Marker>, start: Start) -> Option<usize> {
        // What closes a label: a bracket, a count, a colon or dash, and one space.
        static JOINT: LazyLock<Regex> = LazyLock::new(|| {
            regex(
                r"(?x) ^ [<>]* (?-u:[\])]?) (?: \x20? [(\[] [^)\]]{0,16} [0-9] [^)\]]{0,8} [)\]] | \x20 [0-9]+ \x20 bytes? )?
                (?: \x20{0,3} [-=>|]+ [\x20\t] | \x20{0,3} [:：] [\x20\t]? | [→←]? [◇◆] | [\x20\t,;] )?",
            )
        });
        static COLON: LazyLock<Regex> = LazyLock::new(|| regex(r"(?-u):[\x20\t]"));
        let masked = &line.masked[..];
        let first_marker = marker.and_then(|marker| marker.first_in(masked));
        let header = &masked[..first_marker.unwrap_or(masked.len()).min(LABEL_REACH)];
        let after_joint = |at: usize| at + JOINT.find(&header[at..]).map_or(0, |joint| joint.end());
        let after_time = header
            .iter()
            .position(|&byte| byte == MASK)
            .filter(|_| line.stamp.is_some())
            .map(|first| {
                let end = first + header[first..].iter().take_while(|&&byte| byte == MASK).count();
                // Other numbers may share its brackets, such as the time since the line before.
                let numbers =
                    header[end..].iter().take_while(|byte| b"0123456789.+ ".contains(byte)).count();
                if header.get(end + numbers) == Some(&b']') { end + numbers } else { end }
            });
        let marks = self.directions.marks(header);
        // Marks that follow each other closely are one label, as in `TX >>` or `PC -> device`.
        let label = marks.iter().skip_while(|mark| {
            mark.weight == Weight::Arrow && marks.iter().any(|it| it.weight == Weight::Verb)
        });
        let after_marks = label.map(|mark| mark.span.clone()).reduce(|all, next| {
            let shaft = masked[..next.start].iter().rev().take_while(|byte| b"-=".contains(byte));
            if next.start - shaft.count() <= all.end + 2
                && (masked[next.start] != b'<' || first_marker != Some(next.start))
            {
                all.start..all.end.max(next.end)
            } else {
                all
            }
        });
        let after_marks = after_marks.map(|span| span.end);
        let unlabelled = (marker.is_some() && line.stamp.is_none()).then_some(0);
        match start {
            Start::AfterDirection => after_marks.max(after_time).map(after_joint).or(unlabelled),
            Start::AfterTime => after_time.map(after_joint).or(unlabelled),
            Start::AfterColon => COLON
                .find_at(header, after_marks.max(after_time).unwrap_or(0))
                .map(|colon| colon.end()),
            Start::AtMarker => first_marker,
            Start::WithLine => Some(0),
            Start::BelowHeading => (line.stamp.is_none()
                && marks.iter().all(|mark| mark.weight < Weight::Verb)
                && self.above.is_some())
            .then_some(0),
        }
    }

    fn text(&self, line: &Line<'_>, span: Range<usize>) -> Option<Found> {
        let Coding::Text { marker, end, .. } = self.coding else { return None };
        let mut found = Found { span: span.clone(), ..Found::default() };
        let text = &line.text[span];
        // SSCOM ends what it has sent with a square.
        let mut text = text.strip_suffix("□".as_bytes()).unwrap_or(text);
        if end == End::BeforeTrailer {
            static TRAILER: LazyLock<Regex> = LazyLock::new(|| {
                regex(
                    r#"(?-u)(?:[\]'"|]| +[(\[](?:len=)?\d+(?: ?(?i:bytes?))?[)\]]| +\d+ bytes?)? *$"#,
                )
            });
            text = &text[..TRAILER.find(text).map_or(text.len(), |trailer| trailer.start())];
        }
        match marker {
            Some(marker) => found.signs.set(Signs::ESCAPED, marker.decode(text, &mut found.bytes)),
            None => found.bytes.extend(text),
        }
        let line_end = if end == End::Restored { b"\r\n" } else { line.end };
        let kept = line_end.iter().filter(|&&byte| match end {
            End::All | End::Restored => matches!(byte, b'\r' | b'\n'),
            End::Return => byte == b'\r',
            End::Nothing | End::BeforeTrailer => false,
        });
        found.end_len = kept.clone().count();
        found.bytes.extend(kept);
        Some(found)
    }

    /// Gives the file that a traced call concerns. A descriptor's number is used again for other files.
    fn note_system_call(&mut self, line: &[u8]) -> Option<Vec<u8>> {
        static CALL: LazyLock<Regex> = LazyLock::new(|| {
            regex(
                r#"(?x-u) ^ [^(]{0,60} \b (?: open (?:at)? \( [^"]* " (?<path>[^"]*) " .* = \x20 (?<opened>\d+)
                | close \( (?<closed>\d+) | [a-z_0-9]+ \( (?<used>\d+) (?: < (?<named>[^,]*) > )? , )"#,
            )
        });
        let call = memchr::memchr(b'(', line).and_then(|_| CALL.captures(line))?;
        let part = |name| call.name(name).map(|part| part.as_bytes().to_vec());
        if let Some((number, path)) =
            part("opened").zip(part("path")).filter(|_| self.descriptors.len() < MAX_DESCRIPTORS)
        {
            self.descriptors.insert(number, path);
        } else if let Some(number) = part("closed") {
            self.descriptors.remove(&number);
        }
        let used =
            part("used").map(|number| self.descriptors.get(&number).cloned().unwrap_or(number));
        Some(part("named").or(used).unwrap_or_default())
    }
}

/// The side that some marks name, and whether a word names it.
fn side_of(marks: &[Mark]) -> Option<(Side, bool)> {
    weightiest(marks).map(|mark| {
        (
            if mark.side == Wire::Host { Side::Host } else { Side::Device },
            mark.weight > Weight::Arrow,
        )
    })
}

/// A label may be in a language that linetap has no words for.
fn foreign(text: &[u8]) -> Vec<u8> {
    text.iter()
        .copied()
        .filter(|byte| !byte.is_ascii() && !matches!(byte, 0xC2 | 0xA0))
        .take(32)
        .collect()
}

/// Whether it is the row of column numbers above a dump.
fn is_ruler(line: &[u8], found: &Found) -> bool {
    let lead = &line[..found.span.start];
    let is_above_dump = lead.len() >= 4 && lead.trim_ascii().is_empty()
        || lead.trim_ascii().to_ascii_lowercase().starts_with(b"offset");
    [8, 16, 32].contains(&found.bytes.len())
        && found.bytes.iter().copied().eq(0..found.bytes.len() as u8)
        && is_above_dump
}
