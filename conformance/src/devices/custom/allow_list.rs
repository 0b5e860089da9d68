//! What may go to a described device. Nothing is known of its firmware, so only frames that the
//! description itself names are let through.

use linetap_parsers::custom::{Custom, Dialogue, Identity, Spec};
use linetap_parsers::{Direction, PieceKind};

use super::{Described, host_shapes, loses_bits, messages_from, pieces};
use crate::session::AllowList;

/// Bytes that start no request. There are none unless every request has start bytes.
pub(super) fn inert_bytes(spec: &'static Spec) -> Vec<u8> {
    let is_inert = |byte: &u8| {
        let could_start = |first: &u8| first & 0x7F == byte & 0x7F;
        host_shapes(spec).all(|shape| shape.start.first().is_some_and(|it| !could_start(it)))
    };
    [0x00, 0xFF, 0x55, 0xAA].into_iter().filter(is_inert).collect()
}

pub(super) fn is_harmless(identity: Identity) -> bool {
    identity.fits && identity.message.is_some_and(|message| message.is_harmless)
}

/// Without consent: harmless requests, the same with a wrong checksum, the start of one, and inert bytes.
#[derive(Clone)]
pub(super) struct Harmless {
    device: Custom,
    /// The usual frame of each harmless request.
    usual: Vec<Vec<u8>>,
    inert: Vec<u8>,
    /// The start of one of those, which the last write ended with.
    unfinished: Vec<u8>,
}

impl Harmless {
    pub fn new(device: &Custom) -> Self {
        let harmless = messages_from(device.spec, Direction::Host).filter(|it| it.is_harmless);
        let usual = Vec::from_iter(harmless.filter_map(|it| device.usual_frame(it).ok()));
        let inert = if usual.is_empty() { Vec::new() } else { inert_bytes(device.spec) };
        Self { device: device.clone(), usual, inert, unfinished: Vec::new() }
    }

    /// What is left unfinished after these bytes, if they are allowed.
    fn rest_of<'b>(&self, bytes: &'b [u8]) -> Option<&'b [u8]> {
        let mut rest = bytes;
        for (kind, len) in pieces(&self.device, Direction::Host, bytes) {
            let (piece, later) = rest.split_at(len);
            let is_allowed = match kind {
                PieceKind::Noise => piece.iter().all(|byte| self.inert.contains(byte)),
                _ => {
                    let identity = self.device.identify(piece, Direction::Host, None);
                    is_harmless(identity)
                        && (identity.is_valid || identity.has_bad_checksum)
                        && !loses_bits(self.device.spec, piece)
                }
            };
            if !is_allowed {
                return self.usual.iter().any(|frame| frame.starts_with(rest)).then_some(rest);
            }
            rest = later;
        }
        Some(rest)
    }

    /// Whether the unfinished request is harmless whatever follows it: a checksum guards it, and
    /// enough of it has gone out to rule every other request out.
    fn may_be_left(&self) -> bool {
        let Identity { shape, message, .. } =
            self.device.identify(&self.unfinished, Direction::Host, None);
        let index = message.filter(|it| it.is_harmless).map(|it| it.index);
        let Some(own) = shape.forms.iter().find(|form| Some(form.message.index) == index) else {
            return false;
        };
        let mut others = shape
            .forms
            .iter()
            .filter(|form| form.message.sender == Direction::Host && !form.message.is_harmless);
        shape.has_checksum
            && !self.inert.is_empty()
            && others.all(|other| (own.masked ^ other.masked) & own.mask & other.mask != 0)
    }
}

impl AllowList for Harmless {
    fn take(&mut self, byte: u8) -> bool {
        self.take_write(&[byte])
    }

    fn take_write(&mut self, bytes: &[u8]) -> bool {
        let joined = [&self.unfinished, bytes].concat();
        let afresh = || self.rest_of(bytes).filter(|_| self.may_be_left());
        let rest = self.rest_of(&joined).or_else(afresh).map(Vec::from);
        rest.map(|rest| self.unfinished = rest).is_some()
    }
}

/// Even with consent: nothing that a receiver could take for a request that is marked dangerous.
#[derive(Clone)]
pub(super) struct NotDangerous<D> {
    device: D,
    /// The end of what was sent, with which the next write may make a frame.
    recent: Vec<u8>,
}

impl<D: Described + Clone> NotDangerous<D> {
    /// How far a frame is followed, back into earlier writes and on from each start.
    const REACH: usize = 300;

    pub fn if_needed(device: &D) -> Option<Box<dyn AllowList>> {
        let is_needed = device.spec().messages.iter().any(|message| message.is_dangerous);
        is_needed.then(|| Box::new(Self { device: device.clone(), recent: Vec::new() }) as _)
    }

    fn may_obey(&self, address: Option<u32>) -> bool {
        let Dialogue { broadcast, wildcard, .. } = self.device.spec().dialogue;
        [None, self.device.own_address(), broadcast, wildcard].contains(&address)
    }

    /// A damaged frame counts too, since the firmware may not check it.
    fn starts_with_danger(&self, bytes: &[u8], least_len: usize) -> bool {
        let first = pieces(&self.device, Direction::Host, bytes).next();
        let frame = first.filter(|&(kind, len)| kind != PieceKind::Noise && len >= least_len);
        let identity =
            frame.and_then(|(_, len)| self.device.identity(&bytes[..len], Direction::Host));
        identity.and_then(|it| it.message).is_some_and(|message| message.is_dangerous)
    }
}

impl<D: Described + Clone> AllowList for NotDangerous<D> {
    fn take(&mut self, byte: u8) -> bool {
        self.take_write(&[byte])
    }

    fn take_write(&mut self, bytes: &[u8]) -> bool {
        let (old_len, joined) = (self.recent.len(), [&self.recent, bytes].concat());
        let all = pieces(&self.device, Direction::Host, &joined);
        // Whole frames of other messages are safe, whatever their data looks like.
        let (mut at, mut settled) = (0, 0);
        for (kind, len) in all {
            let starts = if kind == PieceKind::Valid { at..at + 1 } else { at..at + len };
            let is_dangerous = |start: usize| {
                // Firmware that checks nothing acts on the head alone.
                let by_head = self.device.identity(&joined[start..], Direction::Host);
                let is_new =
                    |it: &Identity| kind != PieceKind::Valid && start + it.shape.head_len > old_len;
                if by_head
                    .filter(is_new)
                    .filter(|it| self.may_obey(it.address))
                    .and_then(|it| it.message)
                    .is_some_and(|it| it.is_dangerous)
                {
                    return true;
                }
                let end = joined.len().min(start + len.max(Self::REACH));
                self.starts_with_danger(&joined[start..end], (old_len + 1).saturating_sub(start))
            };
            if starts.into_iter().any(is_dangerous) {
                return false;
            }
            at += len;
            settled = if kind == PieceKind::Valid { at } else { settled };
        }
        self.recent = joined[settled.max(joined.len().saturating_sub(Self::REACH))..].into();
        true
    }
}

/// What each of two lists allows.
#[derive(Clone)]
pub(super) struct Both(pub Box<dyn AllowList>, pub Box<dyn AllowList>);

impl AllowList for Both {
    fn take(&mut self, byte: u8) -> bool {
        self.take_write(&[byte])
    }

    fn take_write(&mut self, bytes: &[u8]) -> bool {
        self.0.take_write(bytes) && self.1.take_write(bytes)
    }
}
