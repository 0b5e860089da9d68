//! What an oracle writes: the steps of a scenario, each with the statement that it rests on.

use std::fmt::Display;

use linetap_parsers::Direction;

use super::{Call, Oracle, Role};
use crate::message::words::{compose_line, quoted};
use crate::message::{Compose, DecodedFrame, hex};
use crate::session::ANY;

/// A statement of the device's document, in our words, and where it stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Basis {
    pub section: &'static str,
    pub statement: &'static str,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Request {
    pub bytes: Vec<u8>,
    /// The scenario's line that says what comes of it, if any does.
    pub outcome: String,
}

#[derive(Clone, Debug)]
pub(super) enum Item {
    Request(Request),
    /// Any other line of a scenario.
    Line(String),
    /// With words for a person, if it is meant for one.
    See(Vec<(String, String)>, Option<&'static str>),
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub item: Item,
    pub basis: Basis,
    /// It undoes what the entries before it began, so it is run even if one of those fails.
    pub is_undo: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Script {
    pub(super) entries: Vec<Entry>,
    /// Without an observer, what is to be seen is left out.
    pub is_observed: bool,
    basis: Basis,
    is_undoing: bool,
}

impl Script {
    pub fn new(is_observed: bool) -> Self {
        Self { is_observed, ..Self::default() }
    }

    /// Sets the basis of all that follows.
    pub fn cite(&mut self, section: &'static str, statement: &'static str) {
        self.basis = Basis { section, statement };
    }

    /// `reply` is what follows `expect` in a scenario. It must also break no rule of the document.
    pub fn exchange(&mut self, request: &[u8], reply: &str) {
        let (name, rest) = reply.split_once(' ').unwrap_or((reply, ""));
        self.send_and(request, format!("expect {name} findings=none {rest}").trim_end());
    }

    pub fn send(&mut self, request: &[u8]) {
        self.send_and(request, "");
    }

    pub fn send_and(&mut self, request: &[u8], outcome: &str) {
        self.add(Item::Request(Request { bytes: request.into(), outcome: outcome.into() }));
    }

    pub fn line(&mut self, line: impl Display) {
        self.add(Item::Line(line.to_string()));
    }

    pub fn see<K: Into<String>>(&mut self, state: impl IntoIterator<Item = (K, String)>) {
        if self.is_observed {
            self.add(Item::See(
                state.into_iter().map(|(key, value)| (key.into(), value)).collect(),
                None,
            ));
        }
    }

    /// Puts the last thing to be seen in words.
    pub fn caption(&mut self, words: &'static str) {
        if let Some(Entry { item: Item::See(_, caption), .. }) = self.entries.last_mut() {
            *caption = Some(words);
        }
    }

    /// What `write` adds is run even after a failure or an interruption.
    pub fn undo(&mut self, write: impl FnOnce(&mut Self)) {
        self.is_undoing = true;
        write(self);
        self.is_undoing = false;
    }

    pub fn follow(&mut self, oracle: &mut dyn Oracle, call: &Call) {
        match call.role {
            Role::Prepare => oracle.prepare(call, self),
            Role::Play => oracle.play(call, self),
            Role::Reveal => oracle.reveal(self),
        }
    }

    /// Adds a look, unless there is nothing new to see.
    pub(super) fn look(&mut self, oracle: &mut dyn Oracle) {
        if self.is_observed
            && self.entries.last().is_some_and(|it| !matches!(it.item, Item::See(..)))
        {
            oracle.look(self);
        }
    }

    /// Takes out the requests written so far, and drops the rest.
    pub fn take_requests(&mut self) -> Vec<Request> {
        let request =
            |entry: Entry| if let Item::Request(it) = entry.item { Some(it) } else { None };
        self.entries.drain(..).filter_map(request).collect()
    }

    fn add(&mut self, item: Item) {
        self.entries.push(Entry { item, basis: self.basis, is_undo: self.is_undoing });
    }
}

impl Request {
    pub fn is_answered(&self) -> bool {
        self.outcome.starts_with("expect")
    }
}

impl Item {
    /// As lines of a scenario, with a request by its name and fields where those give the same bytes.
    pub fn lines(&self, device: &dyn Compose) -> String {
        match self {
            Self::Line(line) => format!("{line}\n"),
            Self::See(state, _) => {
                let pairs = state.iter().map(|(key, value)| format!(" {key}={}", quoted(value)));
                format!("see{}\n", String::from_iter(pairs))
            }
            Self::Request(Request { bytes, outcome }) => {
                let frame = DecodedFrame::of(&device.protocol(), Direction::Host, bytes);
                let fields =
                    frame.fields.iter().filter(|(key, value)| value != "false" && key != "display");
                let fields = fields.map(|(key, value)| format!(" {key}={}", quoted(value)));
                let words = format!("{}{}", frame.name, String::from_iter(fields));
                let send = match compose_line(device, &words) {
                    Ok(composed) if composed == *bytes => words,
                    _ if frame.is_valid => format!("hex {}  # {words}", hex(bytes)),
                    _ => format!("hex {}", hex(bytes)),
                };
                format!("{}\n", format!("send {send}\n{outcome}").trim_end())
            }
        }
    }
}

/// A row's style, left open wherever its text is.
pub(crate) fn masked_style(text: &str, style: &str) -> String {
    let letters = style.chars().chain(std::iter::repeat('.'));
    let masked = text
        .chars()
        .zip(letters)
        .map(|(character, letter)| if character == ANY { ANY } else { letter });
    let masked: String = masked.chain(style.chars().skip(text.chars().count())).collect();
    masked.trim_end_matches('.').into()
}
