//! The latest records, and the devices' state at the time of any of them.

use std::collections::VecDeque;
use std::ops::Range;

use linetap_conformance::{Mirror, OwnedRecord, Picture};
use linetap_parsers::AnyProtocol;

use crate::decode::described::Described;
use crate::output::print::row::Row;

/// Roughly the memory that the records may take. Past it, the oldest go.
const BUDGET: usize = 12 << 20;

pub struct Entry {
    pub row: Row,

    pub description: Described,
    pub record: OwnedRecord,
    /// It passed the filters of the command line. The others still count for the mirror.
    pub is_shown: bool,
}

impl Entry {
    fn cost(&self) -> usize {
        size_of::<Self>()
            + 200
            + self.description.size()
            + 4 * self.row.words.len()
            + 5 * self.record.bytes.len()
    }

    /// Whether each word of `query` is in one of its cells, in any case.
    pub fn matches(&self, query: &str) -> bool {
        let Row { time, address, name, words, hex, .. } = &self.row;
        let cells = [time, self.row.side(), address, name, words, hex];
        query.split_whitespace().map(str::as_bytes).all(|word| {
            cells.iter().any(|cell| {
                cell.as_bytes().windows(word.len()).any(|it| it.eq_ignore_ascii_case(word))
            })
        })
    }
}

/// Records are numbered from the start of the run.
pub struct History {
    entries: VecDeque<Entry>,
    first: usize,
    cost: usize,
    /// The mirror before the oldest record, and the last one asked for with its place.
    base: Mirror,
    latest: (usize, Mirror),
}

impl History {
    pub fn new(protocol: &AnyProtocol) -> Self {
        let base = Mirror::new(protocol);
        Self { entries: VecDeque::new(), first: 0, cost: 0, latest: (0, base.clone()), base }
    }

    pub fn numbers(&self) -> Range<usize> {
        self.first..self.first + self.entries.len()
    }

    pub fn get(&self, number: usize) -> Option<&Entry> {
        self.entries.get(number.checked_sub(self.first)?)
    }

    /// Whether the next record may push the oldest out.
    pub fn is_nearly_full(&self) -> bool {
        self.cost > BUDGET - BUDGET / 16
    }

    pub fn push(&mut self, entry: Entry) {
        self.cost += entry.cost();
        self.entries.push_back(entry);
        while self.cost > BUDGET
            && let Some(oldest) = self.entries.pop_front()
        {
            self.base.observe(&oldest.record);
            self.first += 1;
            self.cost -= oldest.cost();
        }
    }

    /// The devices once the records before `end` have been heard.
    pub fn pictures(&mut self, end: usize) -> Vec<Picture> {
        let end = end.clamp(self.first, self.numbers().end);
        if !(self.first..=end).contains(&self.latest.0) {
            self.latest = (self.first, self.base.clone());
        }
        let (start, mirror) = (std::mem::replace(&mut self.latest.0, end), &mut self.latest.1);
        self.entries
            .range(start - self.first..end - self.first)
            .for_each(|it| mirror.observe(&it.record));
        mirror.pictures()
    }
}
