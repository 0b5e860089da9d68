//! Decodes a file from any checkpoint on.

use std::time::Duration;

use anyhow::Result;
use linetap_conformance::{Mirror, OwnedRecord};
use linetap_parsers::{Decoder, Record};

use super::listing::Candidate;
use crate::config::setup::Setup;
use crate::decode::changes::{Change, Changes};
use crate::decode::described::Described;
use crate::decode::pipeline::decode;
use crate::decode::select::{Selector, Verdict};
use crate::decode::sink::{Bookmark, Rewind};

/// Takes a record, what is new in it, and the devices once it has been heard.
pub type Visit<'v> = &'v mut dyn FnMut(Candidate<'_>, Option<&Change>, &Mirror);

/// All that decoding has learnt up to a place in the file.
#[derive(Clone)]
pub struct Checkpoint {
    /// That of the next record.
    pub number: usize,
    /// The latest time of any event so far.
    pub time: Option<Duration>,
    bookmark: Bookmark,
    decoder: Box<Decoder>,
    selector: Selector,
    changes: Changes,
    mirror: Mirror,
}

pub struct Cursor {
    file: Box<dyn Rewind>,
    pub at: Checkpoint,
    pub has_ended: bool,
    strips_parity: bool,
    described: Described,
}

impl Cursor {
    pub fn new(file: Box<dyn Rewind>, setup: &Setup, mut selector: Selector) -> Self {
        selector.is_thorough = true;
        let at = Checkpoint {
            number: 0,
            time: None,
            bookmark: file.bookmark(),
            decoder: setup.decoder(),
            selector,
            changes: Changes::default(),
            mirror: Mirror::new(&setup.protocol),
        };
        Self {
            file,
            at,
            has_ended: false,
            strips_parity: setup.has_parity_in_bit_7,
            described: Described::default(),
        }
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { bookmark: self.file.bookmark(), ..self.at.clone() }
    }

    pub fn go_to(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.file.go_to(checkpoint.bookmark)?;
        (self.at, self.has_ended) = (checkpoint.clone(), false);
        Ok(())
    }

    /// Decodes the next event. An error ends the file, after all that came before it.
    pub fn step(&mut self, visit: Visit<'_>) -> Result<()> {
        let Checkpoint { number, time, decoder, selector, changes, mirror, .. } = &mut self.at;
        let mut emit = |record: &Record<'_>, described: &Described, verdict: Verdict<'_>| {
            mirror.observe(&OwnedRecord::of(record));
            let change = verdict.is_in_time.then(|| changes.take(record, described)).flatten();
            let (is_shown, is_change) = (verdict.is_shown, change.is_some());
            visit(
                Candidate { number: *number, record, described, is_shown, is_change },
                change.as_ref(),
                mirror,
            );
            *number += 1;
        };
        let is_done = selector.is_done();
        let mut take = |record: &Record<'_>| {
            _ = selector.take(record, self.described.read(record, false), &mut emit)
        };
        match self.file.next_event() {
            Ok(Some(event)) if !is_done => {
                *time = event.time.max(*time);
                decode(decoder, &event, self.strips_parity, &mut take);
                Ok(())
            }
            end => {
                self.has_ended = true;
                decoder.finish(&mut take);
                selector.finish(&mut emit);
                end.map(drop)
            }
        }
    }
}
