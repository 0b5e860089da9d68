//! The records that the view holds: a live line's latest, or those of a file around the selected one.

use std::collections::VecDeque;

use linetap_conformance::{Mirror, OwnedRecord, Picture};
use linetap_parsers::AnyProtocol;

use super::listing::Candidate;
use crate::decode::changes::Change;
use crate::decode::described::Described;
use crate::decode::kept::{Keeper, KeptRecord};
use crate::output::print::row::Row;
use crate::output::print::time::TimeColumn;
use crate::output::print::words::change_words;

/// Roughly the memory that a live line's records may take. Past it, the oldest go.
const BUDGET: usize = 12 << 20;

pub struct Entry {
    pub number: usize,
    pub row: Row,
    /// What is new in it, if anything is.
    pub change: Option<String>,
    pub description: Described,
    pub record: KeptRecord,
    is_shown: bool,
    pub is_listed: bool,
}

impl Entry {
    pub fn of(
        candidate: Candidate<'_>,
        change: Option<&Change>,
        keeper: &mut Keeper,
        times: &mut TimeColumn,
    ) -> Self {
        let Candidate { number, record, described, is_shown, .. } = candidate;
        let mut description = Described::default();
        description.read(record, true);
        Self {
            number,
            row: Row::of(record, described.findings(), times),
            change: change.map(|change| change_words(record, change)),
            description,
            record: keeper.keep(record, None),
            is_shown,
            is_listed: true,
        }
    }

    pub fn as_candidate<T>(&self, take: impl FnOnce(Candidate<'_>) -> T) -> T {
        let (number, is_shown, is_change) = (self.number, self.is_shown, self.change.is_some());
        take(Candidate {
            number,
            record: &self.record.get(),
            described: &self.description,
            is_shown,
            is_change,
        })
    }

    fn cost(&self) -> usize {
        let words = self.row.words.len() + self.change.as_ref().map_or(0, String::len);
        size_of::<Self>()
            + 200
            + self.description.size()
            + 4 * words
            + 5 * self.record.bytes().len()
    }
}

/// The entries are in the order of their numbers.
pub struct History {
    pub entries: VecDeque<Entry>,
    cost: usize,
    /// How many of a live line's records have gone.
    pub dropped: usize,
    /// The mirror before the oldest record, and the last one asked for with its place.
    base: Mirror,
    latest: (usize, Mirror),
}

impl History {
    pub fn new(protocol: &AnyProtocol) -> Self {
        let base = Mirror::new(protocol);
        Self { entries: VecDeque::new(), cost: 0, dropped: 0, latest: (0, base.clone()), base }
    }

    /// How many entries come before the record of this number.
    pub fn index_of(&self, number: usize) -> usize {
        self.entries.partition_point(|entry| entry.number < number)
    }

    pub fn get(&self, number: usize) -> Option<&Entry> {
        self.entries.get(self.index_of(number)).filter(|entry| entry.number == number)
    }

    pub fn listed_from(&self, first: usize) -> impl Iterator<Item = &Entry> {
        self.entries.range(self.index_of(first)..).filter(|entry| entry.is_listed)
    }

    /// From the nearest on.
    pub fn listed_before(&self, end: usize) -> impl Iterator<Item = &Entry> {
        self.entries.range(..self.index_of(end)).rev().filter(|entry| entry.is_listed)
    }

    /// Whether the next record may push the oldest out.
    pub fn is_nearly_full(&self) -> bool {
        self.cost > BUDGET - BUDGET / 16
    }

    /// Takes a live line's next record.
    pub fn push(&mut self, entry: Entry) {
        self.cost += entry.cost();
        self.entries.push_back(entry);
        while self.cost > BUDGET
            && let Some(oldest) = self.entries.pop_front()
        {
            self.base.observe(&OwnedRecord::of(&oldest.record.get()));
            self.dropped += 1;
            self.cost -= oldest.cost();
        }
    }

    /// The devices of a live line once the records before `end` have been heard.
    pub fn pictures(&mut self, end: usize) -> Vec<Picture> {
        let end = end.clamp(self.dropped, self.dropped + self.entries.len());
        if !(self.dropped..=end).contains(&self.latest.0) {
            self.latest = (self.dropped, self.base.clone());
        }
        let (start, mirror) = (std::mem::replace(&mut self.latest.0, end), &mut self.latest.1);
        let heard = self.entries.range(start - self.dropped..end - self.dropped);
        heard.for_each(|it| mirror.observe(&OwnedRecord::of(&it.record.get())));
        mirror.pictures()
    }
}
