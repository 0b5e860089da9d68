//! The general reader of text logs: lines with perhaps a time, perhaps a direction, and some bytes.
//!
//! It knows no program. `survey` tries each *coding* of the bytes on a sample. Under each, `splitter`
//! sorts the lines into *kinds*, and `reading` settles which kinds are traffic. The protocol's frames
//! decide wherever they can, and the look of the lines elsewhere. The rest of the file is then read
//! in the same way.

mod calendar;
mod directions;
mod escapes;
mod line;
mod numbers;
mod pattern;
mod payload;
mod reading;
mod splitter;
mod stamps;
mod survey;

pub use pattern::Pattern;
pub use payload::Payload;
pub(super) use survey::{Survey, Trust, has_early_time, is_text};

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use self::calendar::Calendar;
use self::line::{Line, Times};
use self::numbers::Digits;
use self::payload::{Coding, Flaw, Signs};
use self::splitter::{Entry, Kind, Label, Splitter};
use self::stamps::Stamp;
use super::fit::Judge;
use super::lines::quoted;
use super::{Batch, Importer, Oddity, Window};
use crate::error::error;
use crate::{Error, Fault, Metadata, Wire};

/// A longer line is taken in parts, if its coding allows that.
const MAX_LINE_LEN: usize = 64 * 1024;
/// Times that are coarser than this are allowed for like an adapter's latency.
const FINE_ENOUGH: Duration = Duration::from_millis(20);
/// A line that is skipped with this many bytes is remarked on.
const SUSPECT_LEN: usize = 4;

/// What the user says of a log.
#[derive(Clone, Debug, Default)]
pub struct Notation {
    /// How its lines are made.
    pub pattern: Option<Pattern>,
    /// How its bytes are spelt.
    pub payload: Option<Payload>,
}

pub(super) struct Log<'r> {
    window: Window<'r>,
    line_end: u8,
    times: Times,
    splitter: Splitter,
    pattern: Option<Pattern>,
    kinds: HashSet<Kind>,
    chatter: HashSet<Kind>,
    wires: HashMap<Label, Wire>,
    calendar: Calendar,
    /// The last stamp of the traffic, and its time. It starts as the first.
    last: Option<(Stamp, Option<Duration>)>,
    /// A garbled line is an error, and not a gap.
    is_strict: bool,
    is_mid_line: bool,
    number: u64,
    /// Of the lines that are not blank: all, and those with traffic.
    filled: u64,
    used: u64,
}

impl<'r> Log<'r> {
    /// `window` stands at the start of the text that was surveyed.
    pub fn new(
        window: Window<'r>,
        survey: Survey,
        notation: &Notation,
        judge: Judge<'_>,
        metadata: &mut Metadata,
    ) -> Result<Self, Error> {
        let Some(reading) = survey.best else {
            return Err(match notation.pattern {
                Some(_) => {
                    error!(WrongFormat: "no line near its start matches the pattern and has bytes in its data")
                }
                None => {
                    error!(UnknownLog: "no line near its start holds bytes that linetap can find")
                }
            });
        };
        let mut calendar = Calendar::for_sample(survey.moments);
        let stamps = reading.entries.iter().filter_map(|entry| entry.stamp.clone());
        metadata.latency =
            stamps.clone().map(|stamp| stamp.resolution).min().filter(|&step| step > FINE_ENOUGH);
        // A date in a banner is not the time of the traffic.
        let has_own_times = reading
            .entries
            .iter()
            .any(|entry| entry.has_own_stamp || entry.stamp != reading.entries[0].stamp);
        let first = stamps.into_iter().next().filter(|_| has_own_times);
        let last = first.map(|stamp| (stamp.clone(), calendar.time(stamp.moment)));
        Ok(Self {
            window,
            line_end: if survey.ends_with_return { b'\r' } else { b'\n' },
            times: survey.times,
            wires: reading.wires(judge),
            splitter: reading.splitter,
            pattern: notation.pattern.clone(),
            kinds: reading.kinds,
            chatter: reading.chatter,
            calendar,
            last,
            is_strict: false,
            is_mid_line: false,
            number: 0,
            filled: 0,
            used: 0,
        })
    }

    pub fn strict(self) -> Self {
        Self { is_strict: true, ..self }
    }

    /// The length of the next line with its end, or of as much of it as can be taken at once.
    fn next_len(&mut self) -> Result<(usize, bool), Error> {
        let line_end = self.line_end;
        if let Some(end) = self.window.find(MAX_LINE_LEN, |text| memchr::memchr(line_end, text))? {
            return Ok((end + 1, true));
        }
        let text = self.window.unread();
        if text.len() < MAX_LINE_LEN {
            return Ok((text.len(), true));
        }
        // It is parted before a separator or a marker, so that no byte's spelling is torn.
        let cut = text[..MAX_LINE_LEN]
            .iter()
            .rposition(|byte| b" ,;:<{[\\^\xE2".contains(byte))
            .filter(|&at| at > MAX_LINE_LEN / 2);
        match (self.splitter.coding, cut) {
            (Coding::Quoted | Coding::Numbers { digits: Digits::Packed, .. }, _)
            | (Coding::Numbers { .. }, None) => Err(
                error!(Damaged: "line {}: it is longer than the limit of 64 KiB; is this the right format?", self.number + 1),
            ),
            _ => Ok((cut.unwrap_or(MAX_LINE_LEN), false)),
        }
    }

    /// The wire of a line that is traffic.
    fn wire(&mut self, entry: &Entry) -> Option<Wire> {
        let is_sided = |wire: &Wire| *wire != Wire::Both;
        let known = self.wires.get(&entry.label).copied();
        // A label that the sample lacked goes by the others that name its side, or the other side.
        let by_others = || {
            let (side, _) = entry.label.side?;
            let named = self.wires.iter().filter_map(|(label, &wire)| Some((label.side?.0, wire)));
            named
                .map(|(other, wire)| {
                    (other == side, if other == side { wire } else { wire.opposite() })
                })
                .max_by_key(|&(is_same, wire)| (is_same, wire as u8))
        };
        // A slip among the bytes passes for the word before them, and so hides the line's kind.
        if self.kinds.contains(&entry.kind)
            || known.is_some() && entry.found.flaw == Some(Flaw::Garbled)
        {
            return Some(known.or_else(|| Some(by_others()?.1)).unwrap_or(Wire::Both));
        }
        // A side that was silent throughout the sample may have lines of another kind.
        let is_numbers = matches!(self.splitter.coding, Coding::Numbers { .. });
        let is_new = is_numbers
            && entry.found.bytes.len() >= SUSPECT_LEN
            && !self.chatter.contains(&entry.kind);
        let (_, wire) =
            by_others().filter(|(is_same, wire)| is_new && !is_same && is_sided(wire))?;
        self.kinds.insert(entry.kind.clone());
        self.wires.insert(entry.label.clone(), wire);
        Some(wire)
    }

    fn time(
        &mut self,
        stamp: Option<&Stamp>,
        batch: &mut Batch,
    ) -> Result<Option<Duration>, String> {
        let Some((last, time)) = &mut self.last else { return Ok(None) };
        if let Some(stamp) = stamp.filter(|stamp| stamp.moment != last.moment) {
            *time = self.calendar.time(stamp.moment);
            last.clone_from(stamp);
        }
        if self.calendar.has_guessed {
            batch.warn(Oddity::DateOrder, "its dates may have the day or the month first; the month is assumed, which affects only the date shown");
        }
        time.map(Some).ok_or_else(|| "its date is not valid".into())
    }

    fn take(
        &mut self,
        entry: Entry,
        text: impl Fn() -> String,
        batch: &mut Batch,
    ) -> Result<(), String> {
        let number = self.number;
        let Some(wire) = self.wire(&entry) else {
            let Entry { found, kind, .. } = &entry;
            let is_numbers = matches!(self.splitter.coding, Coding::Numbers { .. });
            let is_mac_address = found.bytes.len() == 6 && found.span.len() == 17;
            let has_the_look = found.signs.intersects(Signs::HEX | Signs::ESCAPED)
                && !is_mac_address
                || kind.is_directed && is_numbers;
            if found.bytes.len() >= SUSPECT_LEN && has_the_look && !self.chatter.contains(kind) {
                let text = format_args!(
                    "line {number}, {}, contains bytes but is not read as traffic; use --pattern to say which lines are traffic",
                    text()
                );
                batch.warn(Oddity::PassedOver, text);
            }
            return Ok(());
        };
        let time = self.time(entry.stamp.as_ref(), batch)?;
        self.used += u64::from(!self.is_mid_line);
        match entry.found.flaw {
            Some(Flaw::Garbled) if self.is_strict => return Err(format!("{} has other text mixed in with its bytes", text())),
            Some(Flaw::Garbled) => batch.warn(Oddity::Garbled, format_args!("line {number}, {}, has other text mixed in with its bytes; such lines show as gaps", text())),
            Some(Flaw::Shortened) => {
                batch.bytes(wire, time, &entry.found.bytes);
                batch.warn(Oddity::Shortened, format_args!("line {number} shows only the start of its bytes, so a gap follows; log more of each, as with strace -s 4096"));
            }
            None => batch.bytes(wire, time, &entry.found.bytes),
        }
        entry.found.flaw.into_iter().for_each(|_| batch.fault(wire, time, Fault::Gap));
        Ok(())
    }
}

impl Importer for Log<'_> {
    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        let (len, is_whole) = self.next_len()?;
        let line = Line::new(&self.window.unread()[..len], self.times, self.is_mid_line);
        self.number += u64::from(!self.is_mid_line && len > 0);
        self.filled += u64::from(!self.is_mid_line && !line.is_blank());
        let has_bad_time = self
            .pattern
            .as_ref()
            .and_then(|it| it.parts(&line.text))
            .is_some_and(|it| it.has_bad_time);
        let entry = self.splitter.take(&line);
        let start = line.text[..line.text.len().min(80)].to_vec();
        let text = || quoted(&String::from_utf8_lossy(&start));
        let taken = match entry {
            _ if has_bad_time => {
                Err(format!("the pattern's time group does not match a valid time in {}", text()))
            }
            Some(entry) => self.take(entry, text, batch),
            None => Ok(()),
        };
        self.window.consume(len);
        self.is_mid_line = !is_whole;
        taken.map(|()| len > 0).map_err(|why| error!(Damaged: "line {}: {why}", self.number))
    }

    fn account(&self) -> Option<String> {
        let is_sided = self.wires.values().any(|&wire| wire != Wire::Both);
        let with = match (self.last.is_some(), is_sided) {
            (true, true) => "with times and directions",
            (true, false) => "with times",
            (false, true) => "with directions",
            (false, false) => "with no times",
        };
        let (coding, passed, lines) =
            (self.splitter.coding.in_words(), self.filled.saturating_sub(self.used), self.filled);
        let passed = match passed {
            0 => "no lines were skipped".into(),
            1 => format!("1 of {lines} lines was skipped"),
            _ => format!("{passed} of {lines} lines were skipped"),
        };
        Some(format!("read as a log of {coding} {with}; {passed}"))
    }
}
