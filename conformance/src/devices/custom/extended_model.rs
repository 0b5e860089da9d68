//! The model of a built-in device with added commands.

use std::time::Duration;

use linetap_parsers::custom::{Extended, Identity};
use linetap_parsers::{Direction, Framer, PieceKind};

use super::Described;
use super::responder::Responder;
use crate::emulator::{Io, Model, Quirks, State};
use crate::session::Link;
use crate::time::millis;

/// The base's model hears every byte, but what it says to an added command is thrown away.
pub(super) struct ExtendedModel {
    base: Box<dyn Model>,
    responder: Responder<Extended>,
    framer: Box<Framer>,
    last_byte: Duration,
    /// A base that replies after a silence is still dealing with an added command until then.
    muted_until: Duration,
    /// What the base has said in the middle of a frame, which may yet be an added command.
    withheld: Vec<(Duration, Vec<u8>)>,
}

impl ExtendedModel {
    /// Longer than the silence after which any base replies, and shorter than any of their time-outs.
    const SILENCE: Duration = millis(90);
    const WITHHELD_FOR: Duration = millis(20);

    pub fn new(device: &Extended, base: Box<dyn Model>) -> Self {
        Self {
            base,
            responder: Responder::new(device.clone(), Quirks::default()),
            framer: Box::new(Framer::new().hearing(Direction::Host)),
            last_byte: Duration::ZERO,
            muted_until: Duration::ZERO,
            withheld: Vec::new(),
        }
    }

    fn release(&mut self, io: &mut Io) {
        self.withheld.drain(..).for_each(|(delay, frame)| io.send_after(delay, frame));
    }

    fn release_at(&self) -> Option<Duration> {
        (!self.withheld.is_empty()).then(|| self.last_byte + Self::WITHHELD_FOR)
    }

    /// Whether this byte ends an added command that has now been dealt with.
    fn answers(&mut self, byte: u8, io: &mut Io) -> bool {
        let (device, mut input, mut last) = (&self.responder.device, &[byte][..], None);
        if io.now > self.last_byte + Self::SILENCE && self.framer.held() > 0 {
            self.framer.flush();
        }
        self.last_byte = io.now;
        while let Some(piece) = self.framer.next_piece(device, &mut input) {
            last = (piece.kind == PieceKind::Valid).then(|| piece.bytes.to_vec());
        }
        let Some(frame) = last.filter(|_| self.framer.held() == 0) else { return false };
        let is_request = |it: &Identity| it.message.is_some_and(|it| it.sender == Direction::Host);
        let Some(identity) = device.identity(&frame, Direction::Host).filter(is_request) else {
            return false;
        };
        let is_unaddressed = identity.address.is_none() && device.address().is_some();
        let (obeys, replies) =
            self.responder.takes(identity.address, device.broadcast().map(u32::from));
        if !obeys || is_unaddressed {
            return false;
        }
        let is_dealt_with = self.responder.obey(&frame, identity, replies, io)
            || replies && self.responder.refuse(&frame, identity, io);
        if !is_dealt_with {
            io.order_refusal();
        }
        is_dealt_with
    }
}

impl Model for ExtendedModel {
    fn switch_on(&mut self, now: Duration) {
        self.base.switch_on(now);
        self.responder.start_stream(now);
    }

    fn receive(&mut self, byte: u8, io: &mut Io) {
        let is_answered = self.answers(byte, io);
        self.muted_until = if is_answered { io.now + Self::SILENCE } else { Duration::ZERO };
        if is_answered {
            self.withheld.clear();
            return self.base.receive(byte, &mut io.muted());
        }
        self.base.receive(byte, io);
        self.withheld.extend(io.take_back());
        if self.framer.held() == 0 {
            self.release(io);
        }
    }

    fn stimulate(&mut self, words: &[&str], io: &mut Io) -> Option<()> {
        self.base.stimulate(words, io).or_else(|| self.responder.stimulate(words, io))
    }

    fn state(&self) -> State {
        self.responder.state().into_iter().chain(self.base.state()).collect()
    }

    fn restarted(&self) -> Option<Box<dyn Model>> {
        Some(Box::new(Self::new(&self.responder.device, self.base.restarted()?)))
    }

    fn alarm(&self) -> Option<Duration> {
        [self.base.alarm(), self.responder.next_due(), self.release_at()]
            .into_iter()
            .flatten()
            .min()
    }

    fn wake(&mut self, io: &mut Io) {
        if self.release_at().is_some_and(|due| due <= io.now) {
            self.release(io);
        }
        if self.base.alarm().is_some_and(|due| due <= io.now) {
            let muted = &mut io.muted();
            self.base.wake(if io.now < self.muted_until { muted } else { io });
        }
        self.responder.send_due(io);
    }
}
