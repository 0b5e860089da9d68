//! The model of a described device: a receiver in front of the declared replies.

use std::time::Duration;

use linetap_parsers::custom::{Custom, Identity};
use linetap_parsers::{Direction, Framer, PieceKind};

use super::quirks::{Q, QUIRKS};
use super::responder::{Responder, STIMULI};
use super::script;
use crate::emulator::{Demo, Emulate, Io, Model, Quirk, Quirks, State};
use crate::host::{HostCases, HostFacts};
use crate::time::millis;

/// The silence after which a frame that has begun is given up.
const PATIENCE: Duration = millis(100);
/// Someone may be typing a line of text.
const TYPING_PATIENCE: Duration = Duration::from_secs(10);

impl Emulate for Custom {
    fn model(&self, quirks: Quirks) -> Box<dyn Model> {
        Box::new(Device {
            responder: Responder::new(self.clone(), quirks),
            framer: Box::new(Framer::new().hearing(Direction::Host)),
            gives_up_at: None,
            unframed: Vec::new(),
            bad_checksums_in_a_row: 0,
            misses_next: false,
        })
    }

    fn quirks(&self) -> &'static [Quirk] {
        QUIRKS
    }

    fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        STIMULI.into()
    }

    fn demo(&self) -> &'static Demo {
        script::demo(self.spec)
    }
}

impl HostCases for Custom {
    fn host_facts(&self) -> &'static HostFacts {
        script::host_facts(self.spec)
    }
}

struct Device {
    responder: Responder<Custom>,
    framer: Box<Framer>,
    gives_up_at: Option<Duration>,
    /// What the framer holds.
    unframed: Vec<u8>,
    bad_checksums_in_a_row: u32,
    misses_next: bool,
}

impl Device {
    fn has(&self, quirk: Q) -> bool {
        self.responder.quirks.has(quirk)
    }

    fn take(&mut self, mut bytes: &[u8], io: &mut Io) {
        while let Some(piece) = self.framer.next_piece(&self.responder.device, &mut bytes) {
            let (kind, frame) = (piece.kind, piece.bytes.to_vec());
            self.unframed.drain(..frame.len());
            match kind {
                PieceKind::Noise => io.hang_if(self.has(Q::StuckAfterNoise)),
                _ => self.take_frame(&frame, kind == PieceKind::Valid, io),
            }
        }
    }

    /// Whether the bytes that are held need no more, though the framer would wait to be sure.
    fn holds_whole_frame(&self) -> bool {
        let it = self.responder.device.identify(&self.unframed, Direction::Host, None);
        let is_sent_whole = it.fits || it.shape.has_checksum || it.shape.tail_len > 0;
        !self.responder.device.spec.frames_by_turn
            && is_sent_whole
            && (it.is_valid || it.has_bad_checksum)
    }

    fn take_frame(&mut self, frame: &[u8], is_valid: bool, io: &mut Io) {
        let device = &self.responder.device;
        let identity = device.identify(frame, Direction::Host, None);
        let Identity { shape, message, has_bad_checksum, address, .. } = identity;
        let sender = message.map_or(shape.sender, |message| message.sender);
        let (obeys, replies) = self.responder.takes(address, device.spec.dialogue.broadcast);
        io.hang_if(self.has(Q::StuckAfterCut) && !is_valid && !has_bad_checksum);
        if sender == Direction::Device || !obeys {
            return;
        }
        self.bad_checksums_in_a_row =
            if has_bad_checksum { self.bad_checksums_in_a_row + 1 } else { 0 };
        io.hang_if(self.has(Q::HangBadChecksums) && self.bad_checksums_in_a_row >= 12);
        let usual = message.and_then(|it| super::Described::usual_frame(device, it).ok());
        io.hang_if(
            self.has(Q::HangOverlong) && usual.is_some_and(|it| frame.len() >= it.len() + 16),
        );
        let misses_next = has_bad_checksum && self.has(Q::DeafAfterDamage);
        if std::mem::replace(&mut self.misses_next, misses_next) {
            return;
        }
        let is_refused = match is_valid {
            true if message.is_none() => !self.has(Q::SilentOnUnknown),
            true => !self.responder.obey(frame, identity, replies, io),
            false if has_bad_checksum && self.has(Q::IgnoresChecksum) => {
                !self.responder.obey(frame, identity, replies, io)
            }
            false => has_bad_checksum && self.has(Q::RefusesDamage),
        };
        if is_refused && replies {
            self.responder.refuse(frame, identity, io);
        }
    }
}

impl Model for Device {
    fn switch_on(&mut self, now: Duration) {
        self.responder.start_stream(now);
    }

    fn receive(&mut self, byte: u8, io: &mut Io) {
        self.unframed.push(byte);
        self.take(&[byte], io);
        let shape = self.responder.device.identify(&self.unframed, Direction::Host, None).shape;
        let patience = match shape.is_text && !shape.has_checksum {
            _ if self.holds_whole_frame() => millis(5) + 2 * io.character,
            true => TYPING_PATIENCE,
            false => PATIENCE,
        };
        self.gives_up_at = (self.framer.held() > 0).then(|| io.now + patience);
    }

    fn stimulate(&mut self, words: &[&str], io: &mut Io) -> Option<()> {
        self.responder.stimulate(words, io)
    }

    fn state(&self) -> State {
        self.responder.state()
    }

    fn alarm(&self) -> Option<Duration> {
        self.gives_up_at.into_iter().chain(self.responder.next_due()).min()
    }

    fn wake(&mut self, io: &mut Io) {
        if self.gives_up_at.take_if(|at| *at <= io.now).is_some() {
            self.framer.flush();
            self.take(&[], io);
        }
        self.responder.send_due(io);
    }
}
