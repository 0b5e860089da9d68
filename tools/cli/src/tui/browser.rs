//! Shows a file of any size. One pass counts its records and leaves checkpoints. The records that
//! the user looks at are decoded again from those, in short steps between the keys.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;
use linetap_conformance::Picture;

use super::app::App;
use super::cursor::{Checkpoint, Cursor, Visit};
use super::history::Entry;
use super::listing::{Goal, Search};
use crate::config::setup::Setup;
use crate::decode::kept::Keeper;
use crate::decode::select::Selector;
use crate::decode::sink::{Origin, Rewind};
use crate::output::print::time::TimeStyle;
use crate::term::console;

/// When there are this many, every other one goes.
const MAX_CHECKPOINTS: usize = 64;
/// Near the selection they are this many records apart, and at first everywhere.
const NEAR_SPACING: usize = 2048;
const MAX_NEAR_CHECKPOINTS: usize = 16;
/// So many listed records are held on each side of the selection, or up to twice as many.
const MARGIN: usize = 250;
const EVENTS_A_STEP: usize = 500;
const TIME_SLICE: Duration = Duration::from_millis(40);

/// A reading of the records of one stretch, for the first or the last few that fit a goal.
struct Scan {
    purpose: Purpose,
    numbers: Range<usize>,
    found: VecDeque<Entry>,
}

enum Purpose {
    Search(Search),
    FillAfter,
    FillBefore,
}

pub struct Browser {
    pub app: App,
    counter: Cursor,
    checkpoints: Vec<Checkpoint>,
    spacing: usize,
    reader: Cursor,
    near: VecDeque<Checkpoint>,
    scan: Option<Scan>,
    /// The view holds every listed record of this stretch.
    held: Range<usize>,
    /// How many records the file has, once its end has been met.
    total: Option<usize>,
    /// The record that the view's pictures are of.
    pictured: Option<usize>,
    failure: Result<()>,
}

impl Browser {
    pub fn new(
        [one, other]: [Box<dyn Rewind>; 2],
        setup: &Setup,
        origin: &Origin,
        selector: Selector,
        times: TimeStyle,
    ) -> Self {
        let (counter, reader) =
            (Cursor::new(one, setup, selector.clone()), Cursor::new(other, setup, selector));
        Self {
            app: App::new(setup, origin, times),
            checkpoints: vec![counter.checkpoint()],
            spacing: NEAR_SPACING,
            counter,
            reader,
            near: VecDeque::new(),
            scan: None,
            held: 0..0,
            total: None,
            pictured: None,
            failure: Ok(()),
        }
    }

    /// Runs until the user leaves.
    pub fn show(mut self) -> Result<()> {
        let mut terminal = super::open_terminal()?;
        let shown = super::show(&mut terminal, &mut self, &super::Closed::default());
        super::close_terminal(&mut terminal, shown)?;
        self.failure
    }

    /// Does a little of what is to be done, and gives whether there is more.
    pub fn step(&mut self) -> bool {
        match self.serve_view() {
            Ok(was_needed) => was_needed || self.count(),
            Err(error) => {
                // The file has gone or changed. The next key tries again.
                self.fail(error);
                self.app.is_searching = false;
                false
            }
        }
    }

    fn fail(&mut self, error: anyhow::Error) {
        if self.failure.is_ok() {
            self.failure = Err(error);
            console::show_error_in_tui(&self.failure);
        }
    }

    fn count(&mut self) -> bool {
        for _ in 0..EVENTS_A_STEP {
            if self.counter.has_ended {
                self.total = Some(self.counter.at.number);
                // The end may let a search go on, so the step that meets it is not the last.
                return !std::mem::replace(&mut self.app.has_ended, true);
            }
            if self
                .checkpoints
                .last()
                .is_some_and(|last| self.counter.at.number >= last.number + self.spacing)
            {
                self.checkpoints.push(self.counter.checkpoint());
            }
            if self.checkpoints.len() > MAX_CHECKPOINTS {
                self.checkpoints = self.checkpoints.drain(..).step_by(2).collect();
                self.spacing *= 2;
            }
            if let Err(error) = self.counter.step(&mut |it, _, _| self.app.count(it)) {
                self.fail(error);
            }
        }
        true
    }

    /// Gives `false` if the view needs nothing, or must wait for the count.
    fn serve_view(&mut self) -> Result<bool> {
        if std::mem::take(&mut self.app.is_stale) {
            (self.scan, self.held) = (None, 0..0);
        }
        if let Some(search) = self.app.wanted.take() {
            self.scan = None;
            return self.start_search(search);
        } else if !self.app.is_searching
            && matches!(self.scan, Some(Scan { purpose: Purpose::Search(_), .. }))
        {
            self.scan = None;
        }
        if let Some(scan) = self.scan.take() {
            return self.go_on(scan).map(|()| true);
        }
        let Some(selected) = self.app.selected else { return Ok(false) };
        if self.app.shows_device && self.pictured != Some(selected) {
            self.pictured = Some(selected);
            self.app.pictures = self.pictures_at(selected)?;
        }
        let (before, len) = (self.app.history.index_of(selected), self.app.history.entries.len());
        if len - before < MARGIN && Some(self.held.end) != self.total {
            self.start(Purpose::FillAfter, self.held.end..usize::MAX)?;
        } else if before < MARGIN && self.held.start > 0 {
            self.start(Purpose::FillBefore, self.stretch_before(self.held.start))?;
        }
        Ok(self.scan.is_some())
    }

    fn start_search(&mut self, mut search: Search) -> Result<bool> {
        let is_ahead_of_count = match search.goal {
            Goal::Time(time) => self.counter.at.time < Some(time),
            _ => search.from == usize::MAX,
        };
        if is_ahead_of_count && !self.app.has_ended {
            self.app.wanted = Some(search);
            return Ok(false);
        }
        search.from = match search.goal {
            Goal::Time(time) => {
                self.checkpoints.iter().rfind(|it| it.time < Some(time)).map_or(0, |it| it.number)
            }
            _ => search.from.min(self.total.unwrap_or(usize::MAX)),
        };
        let numbers = if search.is_forward {
            search.from..usize::MAX
        } else {
            self.stretch_before(search.from)
        };
        self.start(Purpose::Search(search), numbers).map(|()| true)
    }

    fn checkpoint_at(&self, number: usize) -> &Checkpoint {
        let earlier = self.checkpoints.iter().chain(&self.near).filter(|it| it.number <= number);
        earlier.max_by_key(|it| it.number).unwrap_or(&self.checkpoints[0])
    }

    fn stretch_before(&self, end: usize) -> Range<usize> {
        self.checkpoint_at(end.saturating_sub(1)).number..end
    }

    /// Puts the reader at or before this record.
    fn rewind(&mut self, number: usize) -> Result<()> {
        let checkpoint = self.checkpoint_at(number);
        if self.reader.has_ended || !(checkpoint.number..=number).contains(&self.reader.at.number) {
            self.reader.go_to(&checkpoint.clone())?;
        }
        Ok(())
    }

    fn start(&mut self, purpose: Purpose, numbers: Range<usize>) -> Result<()> {
        self.rewind(numbers.start)?;
        self.scan = Some(Scan { purpose, numbers, found: VecDeque::new() });
        Ok(())
    }

    /// A failure to read ends the file, and is left for the count to report.
    fn read(reader: &mut Cursor, near: &mut VecDeque<Checkpoint>, visit: Visit<'_>) {
        let before = reader.at.number / NEAR_SPACING;
        let _ = reader.step(visit);
        let number = reader.at.number;
        if number / NEAR_SPACING > before
            && !reader.has_ended
            && near.iter().all(|it| it.number != number)
        {
            near.push_back(reader.checkpoint());
            near.drain(..near.len().saturating_sub(MAX_NEAR_CHECKPOINTS));
        }
    }

    fn pictures_at(&mut self, number: usize) -> Result<Vec<Picture>> {
        self.rewind(number)?;
        let mut pictures = Vec::new();
        while self.reader.at.number <= number && !self.reader.has_ended {
            Self::read(&mut self.reader, &mut self.near, &mut |it, _, mirror| {
                if it.number == number {
                    pictures = mirror.pictures();
                }
            });
        }
        Ok(pictures)
    }

    fn go_on(&mut self, mut scan: Scan) -> Result<()> {
        let (goal, most, is_forward) = match &scan.purpose {
            Purpose::Search(search) => (&search.goal, 1, search.is_forward),
            purpose => (&Goal::Any, MARGIN, matches!(purpose, Purpose::FillAfter)),
        };
        let (App { listing, times, .. }, keeper) = (&mut self.app, &mut Keeper::default());
        let is_over = |reader: &Cursor, found: &VecDeque<_>| {
            reader.has_ended
                || reader.at.number >= scan.numbers.end
                || is_forward && found.len() >= most
        };
        for _ in 0..EVENTS_A_STEP {
            if is_over(&self.reader, &scan.found) {
                break;
            }
            Self::read(&mut self.reader, &mut self.near, &mut |it, change, _| {
                let has_room = !is_forward || scan.found.len() < most;
                if has_room
                    && scan.numbers.contains(&it.number)
                    && goal.fits(it, times)
                    && listing.lists(it, times)
                {
                    scan.found.push_back(Entry::of(it, change, keeper, times));
                    scan.found.drain(..scan.found.len().saturating_sub(most));
                }
            });
        }
        self.total = self.reader.has_ended.then_some(self.reader.at.number).or(self.total);
        // With few records listed, each is shown as soon as it is found.
        if is_over(&self.reader, &scan.found) || matches!(scan.purpose, Purpose::FillAfter) {
            return self.conclude(scan);
        }
        self.scan = Some(scan);
        Ok(())
    }

    fn conclude(&mut self, Scan { purpose, numbers, mut found }: Scan) -> Result<()> {
        let (entries, is_full) = (&mut self.app.history.entries, found.len() == MARGIN);
        match purpose {
            Purpose::FillAfter => {
                let read = found
                    .back()
                    .filter(|_| is_full)
                    .map_or(self.reader.at.number, |it| it.number + 1);
                self.held.end = self.held.end.max(read);
                entries.extend(found);
            }
            Purpose::FillBefore => {
                self.held.start =
                    found.front().filter(|_| is_full).map_or(numbers.start, |it| it.number);
                found.into_iter().rev().for_each(|entry| entries.push_front(entry));
            }
            Purpose::Search(search) => match found.pop_front() {
                Some(entry) => {
                    let number = entry.number;
                    if !self.held.contains(&number) {
                        (*entries, self.held) = ([entry].into(), number..number + 1);
                    }
                    self.app.select(number);
                }
                None if !search.is_forward && numbers.start > 0 => {
                    return self.start(Purpose::Search(search), self.stretch_before(numbers.start));
                }
                None => self.app.give_up(search),
            },
        }
        self.trim();
        Ok(())
    }

    fn trim(&mut self) {
        let before = self.app.history.index_of(self.app.selected.unwrap_or(0));
        let entries = &mut self.app.history.entries;
        if let Some(first) = entries.drain((before + 2 * MARGIN).min(entries.len())..).next() {
            self.held.end = first.number;
        }
        if let Some(last) = entries.drain(..before.saturating_sub(2 * MARGIN)).next_back() {
            self.held.start = last.number + 1;
        }
    }
}

impl super::Subject for Browser {
    fn with_app<T>(&mut self, work: impl FnOnce(&mut App) -> T) -> T {
        work(&mut self.app)
    }

    fn work(&mut self) -> bool {
        let started = Instant::now();
        while self.step() {
            if started.elapsed() > TIME_SLICE {
                return true;
            }
        }
        false
    }
}
