//! Learns a log's layout: it tries each coding on a sample, and ranks what comes of them.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;

use super::super::fit::Judge;
use super::directions::Directions;
use super::escapes::Marker;
use super::line::{Line, Times, without_colours};
use super::numbers::Digits;
use super::pattern::Pattern;
use super::payload::{Coding, End, Payload, Signs, Start};
use super::reading::Reading;
use super::splitter::Splitter;
use super::stamps::{Counter, Moment, Stamp, find_clock};
use super::{MAX_LINE_LEN, Notation};

/// Fewer pairs of digits than this are hex although none has a letter or a leading zero.
const FEW_PAIRS: usize = 24;

/// With so many per cent of the bytes in no frame, the reading itself is in doubt.
const SUSPECT_SHARE: usize = 20;

/// How far a reading is to be trusted, from the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::input) enum Trust {
    /// Nothing speaks for it.
    None,
    /// It accounts for most lines.
    Possible,
    /// It is text that fits a protocol which most text would.
    LenientFit,
    /// Lines of its look are hardly anything else.
    Look,
    /// It is text that fits a protocol with a checksum, or with rigid frames.
    TextFit,
    /// It decodes to a protocol's frames, which does not happen by chance.
    Fit,
}

/// What is known of a sample that may be a log.
pub(in crate::input) struct Survey {
    pub(super) times: Times,
    /// CR alone ends its lines.
    pub(super) ends_with_return: bool,
    pub(super) moments: Vec<Moment>,
    pub(super) best: Option<Reading>,
    pub trust: Trust,
    /// The best reading is in hex, and decimal would do as well.
    pub may_be_decimal: bool,
    /// Its lines have times or marks of direction, so it is no raw traffic.
    pub looks_like_a_log: bool,
    /// It traces system calls, so it may start with much else that a program reads.
    is_trace: bool,
    /// Those that are not blank.
    lines: usize,
}

/// The lines of a sample, each with its end. One over the limit comes in parts.
fn whole_lines(sample: &[u8], ends_with_return: bool) -> impl Iterator<Item = &[u8]> {
    let end = if ends_with_return { b'\r' } else { b'\n' };
    sample
        .split_inclusive(move |&byte| byte == end)
        .map(|line| &line[..line.len().min(MAX_LINE_LEN)])
}

pub(in crate::input) fn is_text(sample: &[u8]) -> bool {
    let controls =
        sample.iter().filter(|&&byte| byte < 0x20 && !b"\t\r\n\x0C\x1A\x1B".contains(&byte));
    100 * controls.count() <= sample.len()
}

/// Whether a time of day stands near the start. Raw bytes may follow it.
pub(in crate::input) fn has_early_time(head: &[u8]) -> bool {
    let first_line =
        head.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
    let start = &first_line[..first_line.len().min(64)];
    let stamp = find_clock(start, 0)
        .or_else(|| Counter::Epoch.find(start))
        .or_else(|| Counter::Leading.find(start).filter(|_| start.starts_with(b"[")));
    stamp.is_some_and(|stamp| is_text(&start[..stamp.span.end]))
}

/// Times of day, unless more lines have a number that only rises.
fn learn_times(lines: &[Cow<'_, [u8]>]) -> Times {
    let clocks = lines.iter().filter(|line| find_clock(line, 0).is_some()).count();
    let least = (clocks + 1).max(2).max(lines.len() / 8);
    let rises = |counter: &Counter| {
        let time =
            |stamp: Stamp| if let Moment::Elapsed(time) = stamp.moment { Some(time) } else { None };
        let times = Vec::from_iter(
            lines.iter().filter_map(|line| time(counter.find(line.trim_ascii_end())?)),
        );
        let falls = times.windows(2).filter(|pair| pair[1] < pair[0]).count();
        times.len() >= least && 20 * falls < times.len() && times.first() < times.last()
    };
    let mut candidates = lines
        .iter()
        .take(8)
        .flat_map(|line| Counter::candidates(line.trim_ascii_end()))
        .collect::<Vec<_>>();
    candidates.sort_by_key(|counter| !matches!(counter, Counter::Column { .. }));
    candidates.dedup();
    candidates.into_iter().find(rises).map_or(Times::Clock, Times::Counter)
}

/// The codings to try, the likeliest first.
fn codings(sample: &[u8], is_labelled: bool, notation: &Notation) -> Vec<Coding> {
    let mut all = Vec::new();
    let digits = [Digits::Pairs, Digits::Unpadded, Digits::Packed, Digits::Decimal, Digits::Binary];
    let mut markers = Vec::from_iter(
        Marker::likeliest(&without_colours(sample)).into_iter().map(Some).chain([None]),
    );
    if is_text(sample) {
        let singles: &[bool] = if notation.pattern.is_some() { &[false] } else { &[false, true] };
        all.extend(
            singles
                .iter()
                .flat_map(|&is_single| digits.map(|digits| Coding::Numbers { digits, is_single })),
        );
        all.push(Coding::Quoted);
    } else {
        markers.retain(Option::is_none);
    }
    for marker in markers.into_iter().filter(|marker| marker.is_some() || is_labelled) {
        let is_spelt = marker.is_some() || notation.pattern.is_some();
        let mut starts = vec![Start::AfterDirection];
        let mut ends = if is_spelt {
            vec![End::Nothing, End::All, End::Return]
        } else {
            vec![End::All, End::Nothing, End::Return, End::Restored]
        };
        if notation.pattern.is_none() {
            starts.extend([Start::AfterTime, Start::AfterColon, Start::BelowHeading]);
            starts.extend(marker.map(|_| Start::AtMarker));
            ends.push(End::BeforeTrailer);
        }
        all.extend(
            starts.iter().flat_map(|&start| {
                ends.iter().map(move |&end| Coding::Text { marker, start, end })
            }),
        );
    }
    if !is_labelled && notation.payload == Some(Payload::Text) {
        all.extend([End::All, End::Restored].map(|end| Coding::Text {
            marker: None,
            start: Start::WithLine,
            end,
        }));
    }
    all.retain(|coding| notation.payload.is_none_or(|payload| coding.payload() == payload));
    all
}

/// What the sample's lines have in common.
struct Looks {
    lines: usize,
    stamped: usize,
    directed: usize,
    /// Its times cannot be a part of the traffic, as a leading number could.
    has_clock: bool,
    is_table: bool,
}

impl Survey {
    /// `sample` ends with a whole line, unless it is all one line.
    pub fn of(sample: &[u8], notation: &Notation, judge: Judge<'_>) -> Self {
        let times_in = |text: &[u8]| {
            text.split(|&byte| byte == b'\r').filter(|line| find_clock(line, 0).is_some()).count()
        };
        let ends_with_return = !sample.contains(&b'\n') && times_in(sample) != 1;
        let texts = Vec::from_iter(whole_lines(sample, ends_with_return));
        let filled = Vec::from_iter(
            texts
                .iter()
                .map(|line| without_colours(line))
                .filter(|line| !line.trim_ascii().is_empty()),
        );
        let times = learn_times(&filled);
        let lines = Vec::from_iter(texts.iter().map(|text| Line::new(text, times, false)));
        let directions = Arc::new(Directions::for_sample(sample));
        let is_directed = |line: &&Line<'_>| {
            !directions.marks(&line.masked[..line.masked.len().min(80)]).is_empty()
        };
        let looks = Looks {
            lines: filled.len(),
            stamped: lines.iter().filter(|line| line.stamp.is_some()).count(),
            directed: lines.iter().filter(is_directed).count(),
            has_clock: times != Times::Counter(Counter::Leading)
                || filled.iter().any(|line| has_early_time(line)),
            is_table: matches!(times, Times::Counter(Counter::Column { .. })),
        };
        let is_labelled = looks.stamped + looks.directed > 0 || notation.pattern.is_some();
        let mut readings = Vec::<(Trust, Reading)>::new();
        for coding in codings(sample, is_labelled, notation) {
            let splitter = Splitter::new(coding, Arc::clone(&directions), notation.pattern.clone());
            let is_new =
                |reading: &Reading| readings.iter().all(|(_, other)| other.bytes != reading.bytes);
            let reading = Reading::of(splitter, &lines, judge)
                .filter(|it| !it.bytes.is_empty() && is_new(it));
            readings.extend(
                reading
                    .map(|reading| (trust(&reading, &looks, notation.pattern.as_ref()), reading)),
            );
        }
        let best = (0..readings.len())
            .rev()
            .max_by_key(|&index| merit(readings[index].0, &readings[index].1));
        let may_be_decimal =
            best.is_some_and(|best| is_as_good_in_decimal(&readings[best], &readings));
        let (trust, best) = best.map(|best| readings.swap_remove(best)).unzip();
        let pattern_stamp = |line: &Line<'_>| notation.pattern.as_ref()?.parts(&line.text)?.stamp;
        let moments = lines
            .iter()
            .filter_map(|line| pattern_stamp(line).or(line.stamp.clone()))
            .map(|stamp| stamp.moment);
        let stamps = if looks.has_clock { looks.stamped } else { 0 };
        let looks_like_a_log = 4 * stamps > looks.lines
            || is_text(sample)
                && looks.lines > 1
                && 2 * looks.directed > looks.lines
                && trust >= Some(Trust::Possible);
        Self {
            times,
            ends_with_return,
            moments: moments.collect(),
            best,
            trust: trust.unwrap_or(Trust::None),
            may_be_decimal,
            looks_like_a_log,
            lines: looks.lines,
            is_trace: [&b"execve("[..], b"openat(", b"mmap("]
                .iter()
                .any(|call| memchr::memmem::find(sample, call).is_some()),
        }
    }

    /// Whether a longer sample may show traffic that this one lacks.
    pub fn wants_more(&self) -> bool {
        self.trust < Trust::TextFit && self.is_trace
            || self.trust <= Trust::Possible && self.looks_like_a_log
    }

    /// The share of the bytes that are in no frame, in per cent, if a misreading may be the cause.
    /// Numbers that make no frame at all are more likely a line at the wrong rate.
    pub fn unexplained_share(&self) -> Option<usize> {
        let Reading { bytes, fit, splitter, .. } = self.best.as_ref()?;
        let share = 100 - 100 * fit.framed.min(bytes.len()) / bytes.len();
        let is_text = !matches!(splitter.coding, Coding::Numbers { .. });
        (share >= SUSPECT_SHARE && (fit.framed > 0 || is_text && fit.is_expected)).then_some(share)
    }

    pub fn is_surely_a_log(&self) -> bool {
        self.looks_like_a_log || matches!(self.trust, Trust::Look | Trust::Fit)
    }

    pub fn is_hex(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.payload() == Payload::Hex)
    }

    pub fn bytes(&self) -> &[u8] {
        self.best.as_ref().map_or(&[], |best| &best.bytes)
    }

    /// Whether a reader of plain hex would be wrong, although all is hex digits: they are another
    /// base or sign-extended, or each line starts with a time or a count.
    pub fn refutes_hex(&self) -> bool {
        let Some(best) = self.best.as_ref().filter(|_| self.trust >= Trust::Look) else {
            return self.may_be_decimal;
        };
        let has_column = best.entries.len() == self.lines
            && best
                .entries
                .iter()
                .all(|it| it.found.span.start > 4 && it.found.bytes.len() > 1 || it.has_own_stamp);
        self.may_be_decimal
            || best.signs.contains(Signs::EXTENDED)
            || best.payload() != Payload::Hex
                && (self.trust == Trust::Fit || best.payload() == Payload::Binary)
            || has_column && best.payload() == Payload::Hex
    }

    /// Whether it is rows of hex with no time or label, some of which have a slip.
    pub fn is_flawed_hex(&self) -> bool {
        let is_bare = |best: &Reading| {
            best.entries.iter().all(|it| it.stamp.is_none() && it.label.name.starts_with(b" "))
        };
        self.best.as_ref().is_some_and(|best| {
            best.payload() == Payload::Hex && best.has_garbled_line && is_bare(best)
        })
    }

    /// Whether its lines have two labels or more, or times, as a plain dump's do not.
    pub fn is_labelled(&self) -> bool {
        let entries = self.best.iter().flat_map(|best| best.entries.windows(2));
        entries.into_iter().any(|pair| pair[0].label != pair[1].label || pair[0].stamp.is_some())
    }

    pub fn lines_of_traffic(&self) -> usize {
        self.best.as_ref().map_or(0, |best| best.entries.len())
    }
}

fn trust(reading: &Reading, looks: &Looks, pattern: Option<&Pattern>) -> Trust {
    let Reading { entries, bytes, fit, signs, .. } = reading;
    let coding = reading.splitter.coding;
    let is_directed = reading.kinds.iter().any(|kind| kind.is_directed);
    let is_timed = looks.has_clock && entries.iter().any(|entry| entry.stamp.is_some());
    let is_captioned = is_directed || is_timed;
    // One word on each line may be a text protocol's own command.
    let sides = HashSet::<_>::from_iter(entries.iter().filter_map(|entry| entry.label.side));
    let is_dialogue = sides.len() > 1;
    let covers = |percent| 100 * entries.len() >= percent * looks.lines;
    let escaped = entries.iter().filter(|entry| entry.found.signs.contains(Signs::ESCAPED)).count();
    let stands_free =
        4 * entries.iter().filter(|entry| entry.found.is_embedded).count() < entries.len();
    let is_spelt_out = match coding {
        Coding::Numbers { .. } => true,
        _ => escaped > 0,
    };
    let has_the_look = match coding {
        // Digits with and without their leading zero are a slip, not a style.
        Coding::Numbers { .. }
            if signs.contains(Signs::PADDED | Signs::SHORT) && pattern.is_none() =>
        {
            return Trust::None;
        }
        Coding::Numbers { digits: Digits::Packed, .. } => {
            is_captioned
                && bytes.len() >= 3 * entries.len()
                && (is_directed || signs.contains(Signs::HEX))
        }
        Coding::Numbers { digits: Digits::Decimal, .. } if signs.contains(Signs::PADDED) => false,
        Coding::Numbers { .. } => {
            bytes.len() >= 3 * entries.len() && (is_captioned || covers(25) && stands_free)
                || is_directed && signs.contains(Signs::HEX) && covers(50)
        }
        _ => 2 * escaped >= entries.len() && (is_captioned || covers(25)),
    };
    match coding {
        _ if fit.is_sure
            && is_spelt_out
            && (has_the_look || !fit.is_lenient || matches!(coding, Coding::Numbers { .. })) =>
        {
            Trust::Fit
        }
        _ if fit.is_sure && !fit.is_lenient => Trust::TextFit,
        _ if has_the_look && reading.flaws * 2 <= entries.len() => Trust::Look,
        _ if fit.is_sure && (is_captioned || pattern.is_some()) && covers(25) => Trust::LenientFit,
        _ if pattern.is_some() => Trust::Possible,
        Coding::Numbers { digits: Digits::Packed, .. }
            if !signs.contains(Signs::HEX) || !is_captioned =>
        {
            Trust::None
        }
        Coding::Numbers { .. }
            if covers(80)
                && (stands_free || is_dialogue)
                && (!fit.is_expected || !is_captioned)
                && bytes.iter().any(|&byte| byte > 1) =>
        {
            Trust::Possible
        }
        Coding::Text { .. }
            if covers(90) && (is_timed || is_dialogue) && !fit.is_expected && !looks.is_table =>
        {
            Trust::Possible
        }
        _ => Trust::None,
    }
}

/// The greater, the better. Of equals, the coding that was tried first wins.
fn merit(trust: Trust, reading: &Reading) -> impl Ord + use<> {
    let Reading { bytes, fit, flaws, .. } = reading;
    let is_numbers = matches!(reading.splitter.coding, Coding::Numbers { .. });
    let size = match (trust, reading.splitter.coding) {
        (Trust::Fit | Trust::TextFit, _) if !fit.is_lenient => {
            // Line ends count only if the frames need them, since the log may have added them.
            let ends: usize = reading.entries.iter().map(|entry| entry.found.end_len).sum();
            3 * fit.framed as isize - bytes.len() as isize - 2 * ends as isize
        }
        // Any label that is left in would count as more traffic.
        (_, Coding::Text { .. } | Coding::Quoted) if fit.is_sure => {
            (100 * fit.framed / bytes.len()) as isize
        }
        _ if fit.is_sure => 3 * fit.framed as isize - bytes.len() as isize,
        (_, Coding::Text { .. } | Coding::Quoted) => 0,
        // The looser codings also take in a count that stands beside the bytes.
        (_, Coding::Numbers { digits: Digits::Pairs, .. }) => {
            (bytes.len() + reading.entries.len()) as isize - 2 * *flaws as isize
        }
        _ => bytes.len() as isize - 2 * *flaws as isize,
    };
    (trust, fit.is_detected, is_numbers && !fit.is_sure, size)
}

fn is_as_good_in_decimal((trust, best): &(Trust, Reading), all: &[(Trust, Reading)]) -> bool {
    let is_rival = |(_, other): &(Trust, Reading)| {
        other.payload() == Payload::Decimal && other.bytes.len() >= best.bytes.len()
    };
    let is_usual = best.bytes.len() < FEW_PAIRS && !best.signs.contains(Signs::SHORT);
    *trust != Trust::Fit
        && best.payload() == Payload::Hex
        && !best.signs.intersects(Signs::HEX | Signs::PADDED)
        && !is_usual
        && all.iter().any(is_rival)
}
