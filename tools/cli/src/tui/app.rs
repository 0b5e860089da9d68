//! What the view shows, and what keys do to it.

use linetap_conformance::{OwnedRecord, Picture, hot_keys};
use linetap_parsers::Record;
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::history::{Entry, History};
use crate::config::setup::Setup;
use crate::decode::described::Described;
use crate::decode::sink::{InputKind, Origin};
use crate::decode::summary::Summary;
use crate::output::print::row::{Alarm, Row};
use crate::output::print::time::{TimeColumn, TimeStyle};
use crate::term::console::{is_unsafe, safe};

const MAX_TYPED_LEN: usize = 200;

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
    Stimulus,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    Any,
    Match,
    Trouble,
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
    kind: InputKind,
    pub history: History,
    pub summary: Summary,
    times: TimeColumn,
    pub has_ended: bool,
    pub workbench: Option<Workbench>,
    /// Each key with its stimuli, and how often it has been pressed.
    pub hot_keys: Vec<(char, &'static [&'static str], usize)>,

    pub selected: Option<usize>,
    pub follows: bool,
    /// What is looked for in records that are still to come.
    seeking: Option<Goal>,
    pub filter: String,
    pub only_trouble: bool,
    search: String,
    pub prompt: Option<(Prompt, String)>,
    /// The answer to the last key.
    pub notice: &'static str,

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
        Self {
            title: safe(&format!("{} on {}", setup.name(), origin.name)),
            kind: origin.kind,
            history: History::new(&setup.protocol),
            summary: Summary::new(setup.sees_line_errors),
            times: TimeColumn::new(times),
            has_ended: false,
            workbench: None,
            hot_keys: hot_keys(&setup.protocol)
                .iter()
                .map(|&(key, stimuli)| (key, stimuli, 0))
                .collect(),
            selected: None,
            follows: origin.kind != InputKind::File,
            seeking: None,
            filter: String::new(),
            only_trouble: false,
            search: String::new(),
            prompt: None,
            notice: "",
            pane: if origin.kind == InputKind::Live { Pane::Device } else { Pane::Fields },
            is_zoomed: false,
            shows_help: false,
            depth: 0,
            top: 0,
            page: 1,
        }
    }

    /// A file is read on only as the user nears the end of what is held.
    pub fn has_room(&self) -> bool {
        let held = self.history.numbers();
        self.kind == InputKind::Live
            || self.follows
            || self.seeking.is_some()
            || !self.history.is_nearly_full()
            || self.selected.is_none_or(|selected| selected > held.start + held.len() / 2)
    }

    pub fn take(&mut self, record: &Record<'_>, described: &Described, is_shown: bool) {
        if is_shown {
            self.summary.add(record, described);
        }
        let (row, number) =
            (Row::of(record, described.findings(), &mut self.times), self.history.numbers().end);
        self.history.push(Entry {
            row,
            description: described.clone(),
            record: OwnedRecord::of(record),
            is_shown,
        });
        if self.seeking.is_some_and(|goal| self.is_goal(number, goal)) {
            self.select(number);
        } else if self.is_listed(number) && (self.follows || self.selected.is_none()) {
            self.selected = Some(number);
        }
        if self.selected.is_some_and(|selected| self.history.get(selected).is_none()) {
            let oldest = self.listed_from(0).next();
            self.selected = oldest;
        }
    }

    pub fn end(&mut self) {
        self.has_ended = true;
        if self.seeking.take().is_some() {
            self.notice = "there is no more";
        }
    }

    pub fn is_listed(&self, number: usize) -> bool {
        self.history.get(number).is_some_and(|entry| {
            entry.is_shown
                && (!self.only_trouble || entry.row.alarm != Alarm::None)
                && entry.matches(&self.filter)
        })
    }

    pub fn listed_from(&self, first: usize) -> impl Iterator<Item = usize> {
        let held = self.history.numbers();
        (held.start.max(first)..held.end).filter(|&number| self.is_listed(number))
    }

    /// From the nearest on.
    pub fn listed_before(&self, end: usize) -> impl Iterator<Item = usize> {
        let held = self.history.numbers();
        (held.start..held.end.min(end)).rev().filter(|&number| self.is_listed(number))
    }

    /// Gives whether the view stays open.
    pub fn press(&mut self, key: KeyEvent) -> bool {
        if key.modifiers.contains(KeyModifiers::CONTROL) {
            return key.code != KeyCode::Char('c');
        } else if let Some((prompt, typed)) = self.prompt.take() {
            self.edit(prompt, typed, key.code);
            return true;
        }
        let (closes_help, at) = (std::mem::take(&mut self.shows_help), self.selected.unwrap_or(0));
        self.notice = "";
        self.seeking = None;
        match key.code {
            _ if closes_help => {}
            KeyCode::Char('q') => return false,
            KeyCode::Char('?' | 'h') | KeyCode::F(1) => self.shows_help = true,
            KeyCode::Up | KeyCode::Char('k') => self.go_to(self.listed_before(at).take(1).last()),
            KeyCode::Down | KeyCode::Char('j') if !self.follows => self.seek(Goal::Any, true),
            KeyCode::PageUp => self.go_to(self.listed_before(at).take(self.page).last()),
            KeyCode::PageDown => self.go_to(self.listed_from(at + 1).take(self.page).last()),
            KeyCode::Home | KeyCode::Char('g') => self.go_to(self.listed_from(0).take(1).last()),
            KeyCode::Char(' ') if self.follows => self.follows = false,
            KeyCode::End | KeyCode::Char('G' | ' ') => {
                self.follows = true;
                self.relist();
            }
            KeyCode::Char('n') => self.seek(Goal::Match, true),
            KeyCode::Char('N') => self.seek(Goal::Match, false),
            KeyCode::Char('e') => self.seek(Goal::Trouble, true),
            KeyCode::Char('E') => self.seek(Goal::Trouble, false),
            KeyCode::Char('/') => self.prompt = Some((Prompt::Search, String::new())),
            KeyCode::Char('f') => self.prompt = Some((Prompt::Filter, self.filter.clone())),
            KeyCode::Char('!') => {
                self.only_trouble ^= true;
                self.relist();
            }
            KeyCode::Esc => {
                (self.filter, self.only_trouble, self.is_zoomed) = Default::default();
                self.relist();
            }
            KeyCode::Tab => {
                self.pane = [Pane::Device, Pane::Counts, Pane::Fields][self.pane as usize];
                self.depth = 0;
            }
            KeyCode::Char('z') => self.is_zoomed ^= true,
            KeyCode::Left => self.depth = self.depth.saturating_sub(1),
            KeyCode::Right => self.depth += 1,
            KeyCode::Char(':') if self.workbench.is_some() => {
                self.prompt = Some((Prompt::Stimulus, String::new()))
            }
            KeyCode::Char('0') => self.stimulate("power-cycle"),
            KeyCode::Char(pressed) => {
                if let Some((_, stimuli, turn)) =
                    self.hot_keys.iter_mut().find(|it| it.0 == pressed)
                {
                    let stimulus = stimuli[std::mem::replace(turn, *turn + 1) % stimuli.len()];
                    self.stimulate(stimulus);
                }
            }
            _ => {}
        }
        true
    }

    fn edit(&mut self, prompt: Prompt, mut typed: String, key: KeyCode) {
        match (key, prompt) {
            (KeyCode::Esc, _) => return,
            (KeyCode::Enter, Prompt::Stimulus) => return self.stimulate(&typed),
            (KeyCode::Enter, Prompt::Filter) => {
                self.filter = typed;
                return self.relist();
            }
            (KeyCode::Enter, Prompt::Search) => {
                self.search = typed;
                return self.seek(Goal::Match, true);
            }
            (KeyCode::Backspace, _) => drop(typed.pop()),
            (KeyCode::Char(letter), _) if !is_unsafe(letter) && typed.len() < MAX_TYPED_LEN => {
                typed.push(letter)
            }
            _ => {}
        }
        self.prompt = Some((prompt, typed));
    }

    fn stimulate(&mut self, stimulus: &str) {
        if let Some(workbench) = &mut self.workbench {
            workbench.stimuli.push(stimulus.into());
        }
        if stimulus == "power-cycle" {
            self.hot_keys.iter_mut().for_each(|(_, _, turn)| *turn = 0);
        }
    }

    fn is_goal(&self, number: usize, goal: Goal) -> bool {
        let fits = |entry: &Entry| match goal {
            Goal::Any => true,
            Goal::Match => entry.matches(&self.search),
            Goal::Trouble => entry.row.alarm != Alarm::None,
        };
        self.history.get(number).is_some_and(fits) && self.is_listed(number)
    }

    fn seek(&mut self, goal: Goal, is_forward: bool) {
        let (at, is_goal) =
            (self.selected.unwrap_or(0), |&number: &usize| self.is_goal(number, goal));
        let found = if is_forward {
            self.listed_from(at + 1).find(is_goal)
        } else {
            self.listed_before(at).find(is_goal)
        };
        match found {
            Some(number) => self.select(number),
            None if is_forward && !self.has_ended => {
                self.seeking = Some(goal);
                self.notice = "looking for the next; any key stops";
            }
            None => self.notice = "there is no more",
        }
    }

    fn go_to(&mut self, number: Option<usize>) {
        number.into_iter().for_each(|number| self.select(number));
    }

    fn select(&mut self, number: usize) {
        self.selected = Some(number);
        self.follows = false;
        self.seeking = None;
        self.notice = "";
        self.depth = if self.pane == Pane::Fields { 0 } else { self.depth };
    }

    /// Moves to the nearest record that is listed.
    fn relist(&mut self) {
        let at = self.selected.filter(|_| !self.follows).unwrap_or(usize::MAX);
        let nearest = self.listed_from(at).next().or_else(|| self.listed_before(at).next());
        self.selected = nearest;
    }
}
