//! Grades the candidate at the start of a stream, for the framer.
//!
//! Each shape that can start here makes an offer, and the best one wins. A shape that needs more
//! bytes offers the best that it could still become, so waiting never changes the verdict.

use core::cmp::Reverse;

use super::cut::{Cut, find};
use super::identify::Situation;
use super::stuffing::{End, Plain, Scratch};
use super::walk::Fit;
use super::{Extent, Shape, Spec};
use crate::history::History;
use crate::protocol::{Place, Scan};
use crate::text::set_bits;

/// With a checksum and this much evidence, a frame needs no known message to be believed.
const AMPLE_EVIDENCE: u16 = 24;
/// With less, bytes that lie inside another candidate are more likely its data than a frame.
const RIVAL_EVIDENCE: u16 = 16;
/// Where the message gives the length, the end of an unknown one is sought this far.
const MAX_UNKNOWN_LEN: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Grade {
    Damaged,
    Doubtful,
    WellFormed,
}

/// The fields are in the order of their weight.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Offer {
    grade: Grade,
    /// All shapes with a checksum are equally strong.
    strength: u16,
    /// 1 if it is its sender's turn, and 2 if it is the reply that is awaited.
    dueness: u8,
    len: Reverse<usize>,
}

/// The length of a frame that is not yet whole.
const INCOMPLETE: usize = usize::MAX;

/// One shape's view of the candidate.
struct Bidder<'a> {
    spec: &'a Spec,
    shape: &'static Shape,
    plain: Plain<'a>,
    place: Place,
    history: &'a History,
}

impl Spec {
    #[inline]
    pub(super) fn scan(&self, bytes: &[u8], place: Place, last: bool, history: &History) -> Scan {
        let starts = |&byte: &u8| self.starts[usize::from(byte)];
        let (mut best, scratch) = (None, &mut Scratch::new());
        for index in set_bits(starts(&bytes[0])) {
            let shape = &self.shapes[index as usize];
            // Any end of a line of text is a line of text.
            if place == Place::Inside && shape.start.is_empty() && !shape.has_checksum {
                continue;
            }
            let plain = shape.plain(bytes, last, scratch);
            best = best.max(Bidder { spec: self, shape, plain, place, history }.offer());
        }
        match best.map(|offer| (offer.grade, offer.len.0)) {
            Some((_, INCOMPLETE)) => Scan::Incomplete,
            Some((Grade::WellFormed, len)) => Scan::WellFormed(len),
            Some((Grade::Doubtful, len)) => Scan::Doubtful(len),
            Some((Grade::Damaged, len)) => Scan::Damaged(len),
            None if starts(&bytes[0]) != 0 => Scan::Noise(1),
            None => Scan::noise_until(bytes.iter().position(|byte| starts(byte) != 0), bytes),
        }
    }
}

impl Bidder<'_> {
    #[inline(always)]
    fn situation(&self) -> Situation {
        Situation::on_wire(self.history)
    }

    #[inline(always)]
    fn offer(&self) -> Option<Offer> {
        match self.shape.extent {
            Extent::ByMessage => self.offer_by_message(),
            _ => {
                let is_due = self.spec.frames_by_turn && self.situation().is_due(self.shape.sender);
                self.offer_for(self.shape.cut(self.plain), is_due.into())
            }
        }
    }

    #[inline(always)]
    fn offer_for(&self, cut: Cut, dueness: u8) -> Option<Offer> {
        let (grade, len) = match cut {
            Cut::Foreign => return None,
            Cut::Incomplete => (Grade::WellFormed, INCOMPLETE),
            Cut::Whole { len, is_doubtful: true, .. } => (Grade::Doubtful, len),
            Cut::Whole { len, data_len, .. } => (self.grade_of_valid(data_len)?, len),
            Cut::Broken { len, data_len, flaw } => {
                let is_whole = flaw.is_checksum() && self.shape.evidence >= AMPLE_EVIDENCE;
                self.is_recognisable(len, data_len, is_whole).then_some((Grade::Damaged, len))?
            }
        };
        let strength = if self.shape.has_checksum { u16::MAX } else { self.shape.evidence };
        Some(Offer { grade, strength, dueness, len: Reverse(len) }).filter(|_| len > 0)
    }

    #[inline(always)]
    fn grade_of_valid(&self, data_len: usize) -> Option<Grade> {
        let shape = self.shape;
        if shape.has_checksum && shape.evidence >= AMPLE_EVIDENCE {
            return Some(Grade::WellFormed);
        }
        let choice = self.spec.choose(shape, self.plain.bytes, data_len, self.situation());
        let evidence = shape.evidence + choice.form.map_or(0, |form| form.evidence);
        match (self.place, choice.fits()) {
            (Place::Inside, _) if evidence < RIVAL_EVIDENCE => None,
            (_, true) => Some(Grade::WellFormed),
            (Place::Boundary, false) => Some(Grade::Doubtful),
            (_, false) => (evidence >= RIVAL_EVIDENCE).then_some(Grade::Doubtful),
        }
    }

    /// Whether a broken candidate is a frame at all. `is_whole` if all but its checksum holds.
    #[inline(never)]
    fn is_recognisable(&self, len: usize, data_len: usize, is_whole: bool) -> bool {
        let Self { shape, plain, .. } = *self;
        let is_named = || {
            plain.bytes.len() >= shape.head_len
                && self.spec.choose(shape, plain.bytes, data_len, self.situation()).form.is_some()
        };
        let is_mostly_text = || {
            let strays = plain.wire[..len]
                .iter()
                .filter(|it| !it.is_ascii_graphic() && !it.is_ascii_whitespace());
            len > 3 && 3 * strays.count() <= len
        };
        len > shape.start.len()
            && match (self.place, shape.start.len()) {
                (Place::Inside, _) => false,
                (Place::Boundary, 0) => is_whole || is_named() || shape.is_text && is_mostly_text(),
                (Place::AfterNoise, 0) => is_whole && is_named(),
                (_, 1) => is_whole || is_named() || self.place == Place::Boundary && data_len > 0,
                _ => true,
            }
    }

    #[inline(never)]
    fn offer_by_message(&self) -> Option<Offer> {
        let Self { shape, plain, .. } = *self;
        if let Some(verdict) = shape.judge_head(plain) {
            return self.offer_for(verdict, 2);
        }
        let (situation, data) = (self.situation(), &plain.bytes[shape.head_len..]);
        let data = &data[..data.len().min(shape.max_data_len)];
        let (mut best, mut is_known) = (None, false);
        for form in shape.forms.iter().filter(|form| form.has_head_of(plain.bytes)) {
            let cut = match form.message.walk(data, &mut ()) {
                Fit::Other => continue,
                Fit::Short { .. } if data.len() == shape.max_data_len => continue,
                Fit::Short { is_sure: false, .. } if plain.end != End::Open => continue,
                Fit::Short { .. } => shape.short(plain),
                Fit::Takes(len) | Fit::Unreadable(len) => shape.cut_at(plain, len),
            };
            let dueness = u8::from(situation.is_due(form.message.sender))
                + u8::from(situation.is_awaited(self.spec, form.message));
            is_known = true;
            best = best.max(self.offer_for(cut, dueness));
        }
        match is_known || self.place != Place::Boundary {
            true => best,
            false => self.offer_for(self.cut_unknown(), 0),
        }
    }

    /// An unknown message ends where its tail first holds. With no tail, it ends at the next start.
    fn cut_unknown(&self) -> Cut {
        let Self { shape, plain, .. } = *self;
        let most = shape.max_data_len.min(MAX_UNKNOWN_LEN);
        if !shape.checks.is_empty() {
            for data_len in 0..=most {
                match shape.cut_at(plain, data_len) {
                    Cut::Whole { len, .. } => {
                        return Cut::Whole { len, data_len, is_doubtful: true };
                    }
                    Cut::Incomplete => return Cut::Incomplete,
                    _ => {}
                }
            }
            return Cut::Foreign;
        }
        let fixed_len = shape.head_len + shape.tail_len;
        let rest = plain.bytes.get(fixed_len..).filter(|_| !shape.start.is_empty());
        let window = rest.map(|rest| &rest[..rest.len().min(most + shape.start.len())]);
        match window.map(|window| (find(window, shape.start), window.len())) {
            Some((Some(data_len), _)) => shape.cut_at(plain, data_len),
            Some((None, len)) if len == most + shape.start.len() => Cut::Foreign,
            _ if plain.end == End::Open && !shape.start.is_empty() => Cut::Incomplete,
            Some((None, data_len)) => shape.cut_at(plain, data_len),
            None => Cut::Foreign,
        }
    }
}
