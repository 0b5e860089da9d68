//! What the view shows.

use std::time::Duration;

use linetap_conformance::{Picture, hot_keys};
use linetap_parsers::{Info, Record};

use super::history::{Entry, History};
use super::listing::{Candidate, Goal, Listing, Query, Search};
use crate::config::setup::Setup;
use crate::decode::changes::Changes;
use crate::decode::described::Described;
use crate::decode::kept::Keeper;
use crate::decode::sink::{InputKind, Origin};
use crate::decode::summary::Summary;
use crate::output::print::time::{TimeColumn, TimeStyle};
use crate::term::console::safe;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pane {
    Fields,
    Device,
    Counts,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prompt {
    Filter,
    Search,
    Time,
    Stimulus,
}

/// What passes between the view and an emulator.
#[derive(Default)]
pub struct Workbench {
    /// The emulator's own state, and not what the traffic shows of it.
    pub pictures: Vec<Picture>,
    pub stimuli: Vec<String>,
}

pub struct App {
    pub title: String,
    pub kind: InputKind,
    pub info: &'static Info,
    pub history: History,
    pub summary: Summary,
    pub times: TimeColumn,
    /// When the input starts.
    pub start: Option<Duration>,
    pub has_ended: bool,
    pub workbench: Option<Workbench>,
    /// Each key with its stimuli, and how often it has been pressed.
    pub hot_keys: Vec<(char, &'static [&'static str], usize)>,

    /// These two follow a live line.
    changes: Changes,
    keeper: Keeper,

    pub selected: Option<usize>,
    pub follows: bool,
    pub listing: Listing,
    pub query: Query,
    /// A search that the records that are held cannot answer.
    pub wanted: Option<Search>,
    pub is_searching: bool,
    /// The listing has changed, so a file's records must be read again.
    pub is_stale: bool,
    /// A file's devices as of the selected record, which are worked out only while they are shown.
    pub pictures: Vec<Picture>,
    pub shows_device: bool,
    pub prompt: Option<(Prompt, String)>,
    /// The answer to the last key.
    pub notice: String,

    pub pane: Pane,
    pub is_zoomed: bool,
    pub shows_help: bool,
    /// The selected field, or how far the pane is scrolled.
    pub depth: usize,
    /// The list's first record and height, as last drawn.
    pub top: usize,
    pub page: usize,
}

impl App {
    pub fn new(setup: &Setup, origin: &Origin, times: TimeStyle) -> Self {
        let is_file = origin.kind == InputKind::File;
        Self {
            title: safe(&format!("{} on {}", setup.name(), origin.name)),
            kind: origin.kind,
            info: setup.protocol.info(),
            history: History::new(&setup.protocol),
            summary: Summary::new(setup.sees_line_errors, times),
            times: TimeColumn::new(times),
            start: None,
            has_ended: false,
            workbench: None,
            hot_keys: hot_keys(&setup.protocol)
                .iter()
                .map(|&(key, stimuli)| (key, stimuli, 0))
                .collect(),
            changes: Changes::default(),
            keeper: Keeper::default(),
            selected: None,
            follows: !is_file,
            listing: Listing::default(),
            query: Query::default(),
            wanted: is_file.then_some(Search {
                goal: Goal::Any,
                from: 0,
                is_forward: true,
                may_turn: false,
            }),
            is_searching: is_file,
            is_stale: false,
            pictures: Vec::new(),
            shows_device: false,
            prompt: None,
            notice: String::new(),
            pane: if origin.kind == InputKind::Live { Pane::Device } else { Pane::Fields },
            is_zoomed: false,
            shows_help: false,
            depth: 0,
            top: 0,
            page: 1,
        }
    }

    /// A pipe is read on only as the user nears the end of what is held.
    pub fn has_room(&self) -> bool {
        self.kind == InputKind::Live
            || self.follows
            || self.is_searching
            || !self.history.is_nearly_full()
            || self.selected.is_none_or(|selected| {
                2 * self.history.index_of(selected) > self.history.entries.len()
            })
    }

    pub fn count(&mut self, Candidate { record, described, is_shown, .. }: Candidate<'_>) {
        if let (None, Some(time)) = (self.start, record.time) {
            self.start = Some(time);
            self.times.start(time);
        }
        self.summary.add(record, described, is_shown);
    }

    /// Takes the next record of a live line or a pipe.
    pub fn take(&mut self, record: &Record<'_>, described: &Described, is_shown: bool) {
        let (number, change) = (
            self.history.dropped + self.history.entries.len(),
            self.changes.take(record, described),
        );
        let candidate =
            Candidate { number, record, described, is_shown, is_change: change.is_some() };
        self.count(candidate);
        let is_listed = self.listing.lists(candidate, &mut self.times);
        let mut entry = Entry::of(candidate, change.as_ref(), &mut self.keeper, &mut self.times);
        entry.is_listed = is_listed;
        self.history.push(entry);
        if is_listed
            && self.wanted.as_ref().is_some_and(|it| it.goal.fits(candidate, &mut self.times))
        {
            self.select(number);
        } else if is_listed && (self.follows || self.selected.is_none()) {
            self.selected = Some(number);
        }
        if self.selected.is_some_and(|selected| selected < self.history.dropped) {
            self.selected = self.history.listed_from(0).next().map(|entry| entry.number);
        }
    }

    pub fn end(&mut self) {
        self.has_ended = true;
        self.wanted.take().into_iter().for_each(|search| self.give_up(search));
    }

    /// Selects the nearest listed record that fits, now or as soon as it has been found.
    pub fn seek(&mut self, search: Search) {
        let Search { goal, from, is_forward, may_turn } = &search;
        let Self { history, times, .. } = self;
        let fits = |entry: &&Entry| entry.as_candidate(|it| goal.fits(it, times));
        let found = match is_forward {
            // What is held of a file need not reach to where the search starts.
            _ if self.kind == InputKind::File
                && self
                    .selected
                    .is_none_or(|it| from.abs_diff(it) > 1 || matches!(goal, Goal::Time(_))) =>
            {
                None
            }
            true => history.listed_from(*from).find(fits),
            false => history.listed_before(*from).find(fits),
        };
        match found.map(|entry| entry.number) {
            Some(number) => self.select(number),
            None if self.kind == InputKind::File || *is_forward && !may_turn && !self.has_ended => {
                (self.wanted, self.is_searching) = (Some(search), true);
            }
            None => self.give_up(search),
        }
    }

    /// Ends a search that has found nothing.
    pub fn give_up(&mut self, search: Search) {
        self.is_searching = false;
        if search.may_turn {
            let from = if matches!(search.goal, Goal::Time(_)) { usize::MAX } else { search.from };
            self.seek(Search { goal: Goal::Any, from, is_forward: false, may_turn: false });
        } else if self.selected.is_some() {
            self.notice = "there is no more".into();
        }
    }

    pub fn select(&mut self, number: usize) {
        self.selected = Some(number);
        (self.follows, self.is_searching, self.wanted) = (false, false, None);
        self.notice.clear();
        self.depth = if self.pane == Pane::Fields { 0 } else { self.depth };
    }

    /// Applies the listing anew, and moves to the nearest record that is listed.
    pub fn relist(&mut self) {
        let (follows, selected) = (self.follows, self.selected.take());
        if self.kind == InputKind::File {
            self.history.entries.clear();
            self.is_stale = true;
        }
        for entry in &mut self.history.entries {
            entry.is_listed = entry.as_candidate(|it| self.listing.lists(it, &mut self.times));
        }
        let from = if follows { usize::MAX } else { selected.unwrap_or(0) };
        self.seek(Search { goal: Goal::Any, from, is_forward: true, may_turn: true });
        self.follows = follows;
    }
}
