//! What keys do to the view.

use anyhow::{Context, Result, anyhow};
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::app::{App, Pane, Prompt};
use super::listing::{Goal, Listing, Query, Search};
use crate::config::moment::Moment;
use crate::decode::sink::InputKind;
use crate::term::console::is_unsafe;

const MAX_TYPED_LEN: usize = 200;

impl App {
    /// Gives whether the view stays open.
    pub fn press(&mut self, key: KeyEvent) -> bool {
        if key.modifiers.contains(KeyModifiers::CONTROL) {
            return key.code != KeyCode::Char('c');
        } else if let Some((prompt, typed)) = self.prompt.take() {
            self.edit(prompt, typed, key.code);
            return true;
        }
        let closes_help = std::mem::take(&mut self.shows_help);
        self.notice.clear();
        match key.code {
            _ if closes_help => {}
            KeyCode::Char('q') => return false,
            KeyCode::Esc if self.is_searching && self.selected.is_some() => {
                (self.wanted, self.is_searching) = (None, false)
            }
            key => {
                let _ = self.move_by(key) || self.arrange_by(key) || self.work_device_by(key);
            }
        }
        true
    }

    /// These three give whether the key is one of theirs.
    fn move_by(&mut self, key: KeyCode) -> bool {
        let (at, is_file) = (self.selected.unwrap_or(0), self.kind == InputKind::File);
        let next = |goal| Search { goal, from: at + 1, is_forward: true, may_turn: false };
        let previous = |goal| Search { goal, from: at, is_forward: false, may_turn: false };
        match key {
            KeyCode::Up | KeyCode::Char('k') => self.seek(previous(Goal::Any)),
            KeyCode::Down | KeyCode::Char('j') if !self.follows => self.seek(next(Goal::Any)),
            KeyCode::PageUp | KeyCode::PageDown => {
                let last = match key {
                    KeyCode::PageUp => self.history.listed_before(at).take(self.page).last(),
                    _ => self.history.listed_from(at + 1).take(self.page).last(),
                };
                last.map(|entry| entry.number).into_iter().for_each(|number| self.select(number));
            }
            KeyCode::Home | KeyCode::Char('g') => self.seek(Search { from: 0, ..next(Goal::Any) }),
            KeyCode::End | KeyCode::Char('G') if is_file => {
                self.seek(Search { from: usize::MAX, ..previous(Goal::Any) })
            }
            KeyCode::Char(' ') if is_file => return self.move_by(KeyCode::PageDown),
            KeyCode::Char(' ') if self.follows => self.follows = false,
            KeyCode::End | KeyCode::Char('G' | ' ') => {
                self.follows = true;
                self.relist();
            }
            KeyCode::Char('n') => self.seek(next(Goal::Match(self.query.clone()))),
            KeyCode::Char('N') => self.seek(previous(Goal::Match(self.query.clone()))),
            KeyCode::Char('e') => self.seek(next(Goal::Trouble)),
            KeyCode::Char('E') => self.seek(previous(Goal::Trouble)),
            KeyCode::Char('/') => self.prompt = Some((Prompt::Search, String::new())),
            KeyCode::Char('t') => self.prompt = Some((Prompt::Time, String::new())),
            _ => return false,
        }
        true
    }

    fn arrange_by(&mut self, key: KeyCode) -> bool {
        match key {
            KeyCode::Char('?' | 'h') | KeyCode::F(1) => self.shows_help = true,
            KeyCode::Char('f') => {
                self.prompt = Some((Prompt::Filter, self.listing.filter.text.clone()))
            }
            KeyCode::Char('!') => self.listing.only_trouble ^= true,
            KeyCode::Char('c') => self.listing.only_changes ^= true,
            KeyCode::Esc => (self.listing, self.is_zoomed) = (Listing::default(), false),
            KeyCode::Tab => {
                (self.pane, self.depth) =
                    ([Pane::Device, Pane::Counts, Pane::Fields][self.pane as usize], 0)
            }
            KeyCode::Char('z') => self.is_zoomed ^= true,
            KeyCode::Left => self.depth = self.depth.saturating_sub(1),
            KeyCode::Right => self.depth += 1,
            _ => return false,
        }
        if matches!(key, KeyCode::Char('!' | 'c') | KeyCode::Esc) {
            self.relist();
        }
        true
    }

    fn work_device_by(&mut self, key: KeyCode) -> bool {
        match key {
            KeyCode::Char(':') if self.workbench.is_some() => {
                self.prompt = Some((Prompt::Stimulus, String::new()))
            }
            KeyCode::Char('0') => self.stimulate("power-cycle"),
            KeyCode::Char(pressed) => {
                let Some((_, stimuli, turn)) = self.hot_keys.iter_mut().find(|it| it.0 == pressed)
                else {
                    return false;
                };
                let stimulus = stimuli[std::mem::replace(turn, *turn + 1) % stimuli.len()];
                self.stimulate(stimulus);
            }
            _ => return false,
        }
        true
    }

    /// Text that cannot be used stays in the prompt, to be corrected.
    fn edit(&mut self, prompt: Prompt, mut typed: String, key: KeyCode) {
        self.notice.clear();
        match key {
            KeyCode::Esc => return,
            KeyCode::Enter => match self.submit(prompt, &typed) {
                Ok(()) => return,
                Err(error) => self.notice = error.to_string().replace("\n ", ";"),
            },
            KeyCode::Backspace => drop(typed.pop()),
            KeyCode::Char(letter) if !is_unsafe(letter) && typed.len() < MAX_TYPED_LEN => {
                typed.push(letter)
            }
            _ => {}
        }
        self.prompt = Some((prompt, typed));
    }

    fn submit(&mut self, prompt: Prompt, typed: &str) -> Result<()> {
        match prompt {
            Prompt::Stimulus => self.stimulate(typed),
            Prompt::Filter => {
                self.listing.filter = Query::parse(typed, self.info)?;
                self.relist();
            }
            Prompt::Search => {
                self.query = Query::parse(typed, self.info)?;
                self.move_by(KeyCode::Char('n'));
            }
            Prompt::Time => {
                let (moment, start) = (
                    Moment::parse(typed).map_err(|why| anyhow!(why))?,
                    self.start.context("the input has no times")?,
                );
                let end = self.summary.span.filter(|_| self.has_ended).map(|(_, last)| last);
                let goal = Goal::Time(moment.place(start, end, &self.summary.times.zone()));
                self.seek(Search { goal, from: 0, is_forward: true, may_turn: true });
            }
        }
        Ok(())
    }

    fn stimulate(&mut self, stimulus: &str) {
        if let Some(workbench) = &mut self.workbench {
            workbench.stimuli.push(stimulus.into());
        }
        if stimulus == "power-cycle" {
            self.hot_keys.iter_mut().for_each(|(_, _, turn)| *turn = 0);
        }
    }
}
