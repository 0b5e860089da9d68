//! The mirror: what the devices on a line look like, rebuilt from its traffic.

mod picture;

pub use picture::{Ink, Picture, Span};
pub(crate) use picture::{Row, UNKNOWN, UNKNOWN_CELL, entry, framed, lamp, value};

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use linetap_parsers::{Direction, LineEvent, Record, RecordKind};

use crate::emulator::State;
use crate::session::Link;

const MAX_DEVICES: usize = 32;
const MAX_UNANSWERED: usize = 64;
const BROADCAST: Option<u8> = Some(0);

/// How a protocol's device is pictured.
pub(crate) trait DeviceView: Link {
    /// A device of which nothing is known. `None` if this address is not one of ours.
    fn unknown_state(&self, address: Option<u8>) -> Option<Box<dyn ObservedState>>;

    /// Draws a model's state, or an observed one.
    fn draw(&self, state: &State) -> Vec<Row>;

    /// Keys that work the emulator; each gives its stimuli in turn.
    fn hot_keys(&self) -> &'static [(char, &'static [&'static str])] {
        &[]
    }
}

dyn_clone::clone_trait_object!(DeviceView);

/// What the traffic has shown of one device.
pub(crate) trait ObservedState: Send + dyn_clone::DynClone {
    /// Takes a valid frame that the device sent, or did not refuse.
    fn observe(&mut self, seen: &OwnedRecord);

    /// As the model gives it, with [`UNKNOWN`] for what has not been revealed.
    fn state(&self, now: Duration) -> State;
}

dyn_clone::clone_trait_object!(ObservedState);

/// What a mirror needs of a record, kept apart from the decoder.
#[derive(Clone, Debug)]
pub struct OwnedRecord {
    /// The record's bytes.
    pub bytes: Box<[u8]>,
    kind: RecordKind,
    pub(crate) direction: Direction,
    address: Option<u8>,
    pub(crate) time: Duration,
    offset: u64,
    answers: Option<u64>,
    is_refusal: bool,
}

impl OwnedRecord {
    /// Copies from a record.
    pub fn of(record: &Record<'_>) -> Self {
        Self {
            bytes: record.bytes.into(),
            kind: record.kind,
            direction: record.direction,
            address: record.address,
            time: record.time.unwrap_or_default(),
            offset: record.offset,
            answers: record.request.map(|request| request.offset),
            is_refusal: record.is_refusal,
        }
    }
}

/// Follows the first 32 devices of a line.
#[derive(Clone)]
pub struct Mirror {
    /// `None` for a protocol that has no picture.
    view: Option<Box<dyn DeviceView>>,
    devices: BTreeMap<Option<u8>, Box<dyn ObservedState>>,
    /// Requests count at once, but are kept apart while a refusal may still undo them.
    unanswered: VecDeque<OwnedRecord>,
    /// On a tap that hears the devices, a request with no reply was not obeyed.
    hears_devices: bool,
    now: Duration,
}

impl std::fmt::Debug for Mirror {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.devices.keys()).finish()
    }
}

impl Mirror {
    pub(crate) fn of(view: Option<&dyn DeviceView>) -> Self {
        Self {
            view: view.map(dyn_clone::clone_box),
            devices: BTreeMap::new(),
            unanswered: VecDeque::new(),
            hears_devices: false,
            now: Duration::ZERO,
        }
    }

    /// Takes the next record.
    pub fn observe(&mut self, seen: &OwnedRecord) {
        self.now = self.now.max(seen.time);
        let asked = self.unanswered.iter().rposition(|it| Some(it.offset) == seen.answers);
        match (seen.kind, seen.direction) {
            (RecordKind::Line(LineEvent::Gap | LineEvent::Overrun), _) => {
                self.unanswered.clear();
                self.devices.clear();
            }
            (RecordKind::MissingReply, _) if self.hears_devices => {
                asked.and_then(|index| self.unanswered.remove(index));
            }
            (RecordKind::Frame, Direction::Device) => {
                self.hears_devices = true;
                self.settle(asked.unwrap_or(0));
                match asked.and_then(|_| self.unanswered.pop_front()) {
                    _ if seen.is_refusal => {}
                    // The device took something that the tap could not read.
                    Some(request) if request.kind != RecordKind::Frame => {
                        self.devices.retain(|&at, _| seen.address.is_some() && at != seen.address)
                    }
                    request => request.iter().for_each(|request| self.apply(request)),
                }
                self.apply(seen);
            }
            (RecordKind::Frame | RecordKind::Damaged, Direction::Host) => {
                self.settle(usize::from(self.unanswered.len() == MAX_UNANSWERED));
                self.unanswered.push_back(seen.clone());
            }
            _ => {}
        }
    }

    /// Each device as it is now. There is none for a protocol that has no device.
    pub fn pictures(&self) -> Vec<Picture> {
        let Some(view) = &self.view else { return Vec::new() };
        let mut settled = self.clone();
        settled.settle(self.unanswered.len());
        let mut devices = settled.devices;
        if devices.len() > 1 {
            devices.remove(&BROADCAST);
        } else if devices.is_empty() {
            devices.extend(view.unknown_state(view.address()).map(|unknown| (None, unknown)));
        }
        let states = devices.into_iter().map(|(address, it)| (address, it.state(self.now)));
        states.map(|(address, state)| Picture::of(&**view, address, &state)).collect()
    }

    /// Applies the oldest `count` unanswered requests for good.
    fn settle(&mut self, count: usize) {
        for _ in 0..count {
            self.unanswered.pop_front().iter().for_each(|request| self.apply(request));
        }
    }

    fn apply(&mut self, seen: &OwnedRecord) {
        let Some(view) = self.view.as_ref().filter(|_| seen.kind == RecordKind::Frame) else {
            return;
        };
        // A reply to no known request has no address, and on a bus it could be anyone's.
        let is_stray = seen.address.is_none()
            && seen.direction == Direction::Device
            && view.address().is_some();
        if !self.devices.contains_key(&seen.address)
            && self.devices.len() < MAX_DEVICES
            && !is_stray
        {
            // A device that is new to us has heard the broadcasts too.
            let new = view
                .unknown_state(seen.address)
                .map(|new| self.devices.get(&BROADCAST).cloned().unwrap_or(new));
            self.devices.extend(new.map(|new| (seen.address, new)));
        }
        let is_meant = |address| address == seen.address || seen.address == BROADCAST;
        for (_, device) in self.devices.iter_mut().filter(|(address, _)| is_meant(**address)) {
            device.observe(seen);
        }
    }
}
