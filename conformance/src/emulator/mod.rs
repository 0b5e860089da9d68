//! One or more device models on a bus.

mod demo;
mod quirks;
mod virtual_bench;

pub(crate) use demo::{Demo, DemoStep, demo};
pub use quirks::{Quirk, QuirkKind};
pub(crate) use quirks::{Quirks, all_quirks, quirk_table};
pub use virtual_bench::VirtualBench;

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::time::Duration;

use quirks::Q;

use crate::error::{Error, error};
use crate::session::{Answer, Link, Question, at_address};
use crate::time::millis;

/// What can be seen on a device, by key. A key that is missing has the empty value.
pub type State = BTreeMap<String, String>;

/// Frames beyond this many unsent bytes are dropped, as a real transmit buffer would.
const MAX_UNSENT: usize = 64 * 1024;
const TURNAROUND: Duration = millis(2);

/// How a protocol's device is emulated.
pub(crate) trait Emulate: Link {
    /// The device as it is at power-up.
    fn model(&self, quirks: Quirks) -> Box<dyn Model>;

    fn quirks(&self) -> &'static [Quirk];

    /// Each stimulus, and what it does. A stimulus is done to a device by hand, not over the wire.
    fn stimuli(&self) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    fn demo(&self) -> &'static Demo;
}

/// One device's firmware and hardware.
pub(crate) trait Model: Send {
    fn receive(&mut self, byte: u8, io: &mut Io);

    /// Gives `None` for words that it does not take.
    fn stimulate(&mut self, words: &[&str], io: &mut Io) -> Option<()>;

    fn state(&self) -> State;

    /// The device after its power is cycled, if it keeps anything through that.
    fn restarted(&self) -> Option<Box<dyn Model>> {
        None
    }

    /// When `wake` is next due.
    fn alarm(&self) -> Option<Duration> {
        None
    }

    /// Must move or clear the alarm.
    fn wake(&mut self, _io: &mut Io) {}
}

/// What a model is given for one call: the time, and a place for what it sends.
#[derive(Debug, Default)]
pub(crate) struct Io {
    pub now: Duration,
    frames: Vec<(Duration, Vec<u8>)>,
    hangs: bool,
}

impl Io {
    pub fn send(&mut self, frame: impl Into<Vec<u8>>) {
        self.send_after(Duration::ZERO, frame);
    }

    pub fn send_after(&mut self, delay: Duration, frame: impl Into<Vec<u8>>) {
        self.frames.push((delay, frame.into()));
    }

    /// If `condition` holds, the device does nothing more until its power is cycled.
    pub fn hang_if(&mut self, condition: bool) {
        self.hangs |= condition;
    }
}

pub(crate) fn state<const N: usize>(entries: [(&str, String); N]) -> State {
    entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

pub(crate) fn on_off(is_on: bool) -> String {
    if is_on { "on" } else { "off" }.into()
}

struct Device {
    settings: Box<dyn Emulate>,
    address: Option<u8>,
    quirks: Quirks,
    model: Box<dyn Model>,
    is_hung: bool,
}

impl Device {
    fn state(&self) -> State {
        let mut state = self.model.state();
        state.insert("hung".into(), if self.is_hung { "yes" } else { "" }.into());
        state
    }
}

/// Devices on one bus. It does no I/O: give it bytes and the time, and take what it sends.
///
/// ```
/// use std::time::Duration;
///
/// let protocol = linetap_parsers::AnyProtocol::by_name("dp7b").unwrap();
/// let mut panel = linetap_conformance::Emulator::new(&[protocol], &[])?;
/// panel.receive(Duration::ZERO, b"\x02Q1\x03a");
/// assert_eq!(panel.advance(Duration::from_millis(10)), b"\x06Q1@P\x03u");
/// # Ok::<(), linetap_conformance::Error>(())
/// ```
pub struct Emulator {
    devices: Vec<Device>,
    wire_quirks: Quirks,
    unsent: VecDeque<(Duration, u8)>,
    frames_sent: u64,
}

impl fmt::Debug for Emulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Emulator").field("states", &self.states()).finish_non_exhaustive()
    }
}

impl Emulator {
    pub(crate) fn of(devices: Vec<Box<dyn Emulate>>, quirks: &[&str]) -> Result<Self, Error> {
        let mut bus = Vec::<Device>::new();
        for settings in devices {
            quirks::check_names(&*settings, quirks)?;
            let address = settings.address();
            let quirks = Quirks::named(settings.quirks(), quirks);
            if bus.iter().any(|it| it.address == address || it.address.and(address).is_none()) {
                return Err(error!("devices on one bus need an address each, and different ones"));
            }
            let model = settings.model(quirks);
            bus.push(Device { settings, address, quirks, model, is_hung: false });
        }
        let wire_quirks = Quirks::named(quirks::QUIRKS, quirks);
        Ok(Self { devices: bus, wire_quirks, unsent: VecDeque::new(), frames_sent: 0 })
    }

    pub(crate) fn of_bus(
        device: &dyn Emulate,
        addresses: &[u8],
        quirks: &[&str],
    ) -> Result<Self, Error> {
        let devices = match addresses {
            [] => vec![dyn_clone::clone_box(device)],
            _ => addresses.iter().map(|&at| at_address(device, at)).collect::<Result<_, _>>()?,
        };
        Self::of(devices, quirks)
    }

    /// Takes bytes from the host.
    pub fn receive(&mut self, now: Duration, bytes: &[u8]) {
        self.wake_until(now);
        for &byte in bytes {
            if self.wire_quirks.has(Q::Echo) && self.unsent.len() < MAX_UNSENT {
                self.unsent
                    .insert(self.unsent.partition_point(|&(due, _)| due <= now), (now, byte));
            }
            for index in 0..self.devices.len() {
                self.call(index, now, |model, io| model.receive(byte, io));
            }
        }
    }

    /// Lets time pass up to `now`, and gives the bytes that the devices send by then.
    pub fn advance(&mut self, now: Duration) -> Vec<u8> {
        self.wake_until(now);
        let due = self.unsent.partition_point(|&(due, _)| due <= now);
        self.unsent.drain(..due).map(|(_, byte)| byte).collect()
    }

    /// When [`advance`](Self::advance) next has something to do.
    pub fn next_due(&self) -> Option<Duration> {
        let alarm = self.next_alarm().map(|(due, _)| due);
        alarm.into_iter().chain(self.unsent.front().map(|&(due, _)| due)).min()
    }

    /// Does something to the devices, such as `snow on`. A leading `@52` picks one by address.
    pub fn stimulate(&mut self, now: Duration, line: &str) -> Result<(), Error> {
        self.wake_until(now);
        let mut words: Vec<_> = line.split_whitespace().collect();
        let digits = words.first().and_then(|word| word.strip_prefix('@'));
        let chosen = digits.map(|hex| u8::from_str_radix(hex, 16).ok());
        words.drain(..usize::from(chosen.is_some()));
        let is_chosen = |device: &Device| {
            chosen.is_none_or(|address| address.is_some() && device.address == address)
        };
        let indices: Vec<_> =
            (0..self.devices.len()).filter(|&index| is_chosen(&self.devices[index])).collect();
        if indices.is_empty() {
            return Err(error!("no device on the bus has the address in {line:?}"));
        }
        for index in indices {
            if words == ["power-cycle"] {
                let device = &mut self.devices[index];
                device.model = device
                    .model
                    .restarted()
                    .unwrap_or_else(|| device.settings.model(device.quirks));
                device.is_hung = false;
            } else if self.call(index, now, |model, io| model.stimulate(&words, io)) == Some(None) {
                let forms: Vec<_> = self.stimuli().into_iter().map(|(form, _)| form).collect();
                return Err(error!("{line:?} is no stimulus; there are: {}", forms.join("; ")));
            }
        }
        Ok(())
    }

    /// The form of each stimulus, and what it does.
    pub fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        let own = self.devices.first().map(|device| device.settings.stimuli());
        [own.unwrap_or_default(), &[("power-cycle", "switch the device off and on")]].concat()
    }

    /// Each device's address and state.
    pub fn states(&self) -> Vec<(Option<u8>, State)> {
        let of = |device: &Device| {
            let mut state = device.state();
            state.retain(|_, value| !value.is_empty());
            (device.address, state)
        };
        self.devices.iter().map(of).collect()
    }

    /// The first device's state, with the keys whose value is empty.
    pub(crate) fn whole_state(&mut self, now: Duration) -> State {
        self.wake_until(now);
        self.devices.first().map(Device::state).unwrap_or_default()
    }

    /// Acts as the observer of the first device.
    pub fn answer(&mut self, now: Duration, question: &Question) -> Answer {
        self.wake_until(now);
        if let Some(Err(why)) = question.stimulus.as_ref().map(|line| self.stimulate(now, line)) {
            return Answer::Unknown(why.to_string());
        }
        let state = self.states().into_iter().next().map(|(_, state)| state).unwrap_or_default();
        let differences = question.expected.iter().filter_map(|(key, expected)| {
            let seen = state.get(key).map_or("", String::as_str);
            (seen != expected).then(|| format!("{key} is {seen:?}"))
        });
        let differences: Vec<_> = differences.collect();
        if differences.is_empty() { Answer::Yes } else { Answer::No(differences.join(", ")) }
    }

    fn next_alarm(&self) -> Option<(Duration, usize)> {
        let live = self.devices.iter().enumerate().filter(|(_, device)| !device.is_hung);
        live.filter_map(|(index, device)| Some((device.model.alarm()?, index))).min()
    }

    fn wake_until(&mut self, now: Duration) {
        while let Some((due, index)) = self.next_alarm().filter(|&(due, _)| due <= now) {
            self.call(index, due, |model, io| model.wake(io));
        }
    }

    /// `None` if the device has hung.
    fn call<T>(
        &mut self,
        index: usize,
        now: Duration,
        call: impl FnOnce(&mut dyn Model, &mut Io) -> T,
    ) -> Option<T> {
        let device = self.devices.get_mut(index).filter(|device| !device.is_hung)?;
        let mut io = Io { now, ..Io::default() };
        let result = call(&mut *device.model, &mut io);
        device.is_hung = io.hangs;
        for (delay, frame) in io.frames.into_iter().filter(|_| !io.hangs) {
            self.transmit(now + delay, frame);
        }
        Some(result)
    }

    fn transmit(&mut self, ready: Duration, mut frame: Vec<u8>) {
        let has = |quirk| self.wire_quirks.has(quirk);
        self.frames_sent += 1;
        let skips = has(Q::SkipsAt256) && self.frames_sent.is_multiple_of(256);
        if has(Q::Mute) || skips || self.unsent.len() > MAX_UNSENT {
            return;
        }
        frame = frame.repeat(1 + usize::from(has(Q::RepliesTwice)));
        frame.splice(..0, has(Q::GlitchBefore).then_some(0));
        frame.extend(has(Q::TrailingNul).then_some(0));
        let start = ready + if has(Q::Unhurried) { millis(60) } else { TURNAROUND };
        let mut due = self.unsent.back().map_or(start, |&(last, _)| start.max(last));
        for byte in frame {
            self.unsent.push_back((due, byte));
            due += if has(Q::InPieces) { millis(4) } else { Duration::ZERO };
        }
        self.unsent.extend(has(Q::LateByte).then_some((due + millis(200), b'~')));
    }
}
