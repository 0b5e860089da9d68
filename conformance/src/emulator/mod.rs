//! One or more device models on a bus.

mod damage;
mod demo;
mod line_faults;
mod quirks;
mod transmitter;
mod virtual_bench;

pub(crate) use damage::Spot;
pub(crate) use demo::{Demo, DemoStep, demo};
pub(crate) use line_faults::{Amount, LineFault, Place};
pub use quirks::{Quirk, QuirkKind};
pub(crate) use quirks::{Quirks, all_quirks, quirk_table};
pub use virtual_bench::VirtualBench;

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use fastrand::Rng;
use line_faults::{LineFaults, Order};
use linetap_parsers::{Pace, Radix};
use transmitter::Transmitter;

use crate::error::{Error, error};
use crate::session::{Answer, Link, Question, at_address};

/// What can be seen on a device, by key. A key that is missing has the empty value.
pub type State = BTreeMap<String, String>;

/// How a protocol's device is emulated.
pub(crate) trait Emulate: Link {
    /// The device as it is at power-up.
    fn model(&self, quirks: Quirks) -> Box<dyn Model>;

    fn quirks(&self) -> &'static [Quirk];

    /// Each stimulus, and what it does. A stimulus is done to a device by hand, not over the wire.
    fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        Vec::new()
    }

    fn demo(&self) -> &'static Demo;
}

/// One device's firmware and hardware.
pub(crate) trait Model: Send {
    fn receive(&mut self, byte: u8, io: &mut Io);

    /// Tells it the time, before any other call.
    fn switch_on(&mut self, _now: Duration) {}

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
    /// The time that one character takes on the line.
    pub character: Duration,
    frames: Vec<(Duration, Vec<u8>)>,
    hangs: bool,
    /// The user has asked that the next request be refused.
    is_to_refuse: bool,
    has_asked: bool,
    /// The model refuses because a stimulus has told it to, which is no fault of the host.
    pub refuses_by_order: bool,
    /// Why the model does not take a stimulus, if it can say more than that.
    pub objection: Option<Error>,
}

impl Io {
    pub fn send(&mut self, frame: impl Into<Vec<u8>>) {
        self.send_after(Duration::ZERO, frame);
    }

    pub fn send_after(&mut self, delay: Duration, frame: impl Into<Vec<u8>>) {
        self.frames.push((delay, frame.into()));
    }

    /// What has been sent in this call so far, each with its delay. It is then not sent.
    pub fn take_back(&mut self) -> Vec<(Duration, Vec<u8>)> {
        std::mem::take(&mut self.frames)
    }

    /// Makes [`must_refuse`](Self::must_refuse) hold for the rest of this call.
    pub fn order_refusal(&mut self) {
        self.is_to_refuse = true;
    }

    /// For a call whose replies are to be thrown away.
    pub fn muted(&self) -> Self {
        Self { now: self.now, character: self.character, ..Self::default() }
    }

    /// A model asks this once for each intact request that it would answer, before it acts on it.
    pub fn must_refuse(&mut self) -> bool {
        self.has_asked = true;
        self.is_to_refuse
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
    is_on: bool,
    is_hung: bool,
    faults: LineFaults,
    /// It has missed bytes since it last sent any, so it may refuse what the host sent correctly.
    has_missed_bytes: bool,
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
    transmitter: Transmitter,
    rng: Rng,
    /// How many requests the models have refused of their own accord.
    pub(crate) refusals: u64,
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
                return Err(error!("devices on one bus must each have a different address"));
            }
            let model = settings.model(quirks);
            let faults = LineFaults::default();
            bus.push(Device {
                settings,
                address,
                quirks,
                model,
                is_on: false,
                is_hung: false,
                faults,
                has_missed_bytes: false,
            });
        }
        let transmitter = Transmitter::new(Quirks::named(quirks::QUIRKS, quirks));
        Ok(Self { devices: bus, transmitter, rng: Rng::with_seed(0), refusals: 0 })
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

    /// Sets the speed that the stimulus `pace on` keeps, and the seed that picks the replies for
    /// a share of faults, such as `drop 10%`. The defaults are 9600 baud and 0.
    #[doc(hidden)]
    pub fn set_line(&mut self, pace: Pace, seed: u64) {
        self.transmitter.character = pace.character;
        self.rng = Rng::with_seed(seed);
    }

    /// Takes bytes from the host.
    pub fn receive(&mut self, now: Duration, bytes: &[u8]) {
        self.wake_until(now);
        for &byte in bytes {
            self.transmitter.hear(now, byte);
            for index in 0..self.devices.len() {
                if now < self.devices[index].faults.silent_until {
                    self.devices[index].has_missed_bytes = true;
                } else {
                    self.call(index, now, |model, io| model.receive(byte, io));
                }
            }
        }
    }

    /// Lets time pass up to `now`, and gives the bytes that the devices send by then.
    pub fn advance(&mut self, now: Duration) -> Vec<u8> {
        self.wake_until(now);
        self.transmitter.take_due(now)
    }

    /// When [`advance`](Self::advance) next has something to do.
    pub fn next_due(&self) -> Option<Duration> {
        let alarm = self.next_alarm().map(|(due, _)| due);
        alarm.into_iter().chain(self.transmitter.next_due()).min()
    }

    /// Does something to the devices or their line, such as `snow on` or `drop 2`.
    /// A leading `@52` picks one device by its address.
    pub fn stimulate(&mut self, now: Duration, line: &str) -> Result<(), Error> {
        self.wake_until(now);
        let mut words: Vec<_> = line.split_whitespace().collect();
        let digits = words.first().and_then(|word| word.strip_prefix('@'));
        let chosen = digits.map(|digits| self.radix().parse(digits).ok());
        words.drain(..usize::from(chosen.is_some()));
        let is_chosen = |device: &Device| {
            chosen.is_none_or(|address| address.is_some() && device.address == address)
        };
        let indices: Vec<_> =
            (0..self.devices.len()).filter(|&index| is_chosen(&self.devices[index])).collect();
        if indices.is_empty() {
            return Err(error!("no device on the bus has the address in {line:?}"));
        }
        if let Some(order) = line_faults::parse(&words) {
            return self.obey(now, order?, &indices);
        }
        for index in indices {
            if words == ["power-cycle"] {
                let device = &mut self.devices[index];
                device.model = device
                    .model
                    .restarted()
                    .unwrap_or_else(|| device.settings.model(device.quirks));
                device.model.switch_on(now);
                device.is_hung = false;
                device.has_missed_bytes = true;
            } else if let Some(Err(objection)) = self.call(index, now, |model, io| {
                model.stimulate(&words, io).ok_or_else(|| io.objection.take())
            }) {
                objection.map_or(Ok(()), Err)?;
                let stimuli = [self.stimuli(), self.line_faults().into()].concat();
                let forms: Vec<_> = stimuli.into_iter().map(|(form, _)| form).collect();
                return Err(error!(
                    "{line:?} is not a known stimulus; the choices are: {}",
                    forms.join("; ")
                ));
            }
        }
        Ok(())
    }

    fn obey(&mut self, now: Duration, order: Order, indices: &[usize]) -> Result<(), Error> {
        if self.line_faults().is_empty() && matches!(order, Order::Arm(..)) {
            return Err(error!(
                "this device never replies, so a fault in its replies cannot be injected"
            ));
        }
        match &order {
            Order::Inject(bytes) => self.transmitter.inject(now, bytes),
            Order::Pace(is_on) => self.transmitter.is_paced = *is_on,
            _ => {}
        }
        for &index in indices {
            let faults = &mut self.devices[index].faults;
            match order {
                Order::Arm(fault, amount) => faults.arm(fault, amount, &mut self.rng),
                Order::Silent(time) => faults.silent_until = now + time,
                Order::Cancel => *faults = LineFaults::default(),
                Order::Inject(_) | Order::Pace(_) => {}
            }
        }
        Ok(())
    }

    pub(crate) fn radix(&self) -> Radix {
        self.devices.first().map(|device| device.settings.radix()).unwrap_or_default()
    }

    /// Arms a fault for every device.
    pub(crate) fn arm(&mut self, fault: LineFault, amount: Amount) {
        self.devices.iter_mut().for_each(|it| it.faults.arm(fault, amount, &mut self.rng));
    }

    /// Whether every device still has a fault to come.
    pub(crate) fn is_armed(&self) -> bool {
        self.devices.iter().all(|device| device.faults.is_armed())
    }

    pub(crate) fn discard_unsent(&mut self) {
        self.transmitter.take_due(Duration::MAX);
    }

    pub(crate) fn has_unsent(&self) -> bool {
        self.transmitter.next_due().is_some()
    }

    /// Whether some device takes a request to this address.
    pub(crate) fn has_device_at(&self, address: u8) -> bool {
        self.devices.iter().any(|device| {
            let broadcast = device.settings.broadcast();
            [None, Some(address), broadcast].contains(&device.address) || broadcast == Some(address)
        })
    }

    /// The form of each stimulus that makes a fault on the line, and what it does.
    /// A device that never replies lists none.
    #[doc(hidden)]
    pub fn line_faults(&self) -> &'static [(&'static str, &'static str)] {
        let replies = self.devices.iter().any(|device| device.settings.reply_section().is_some());
        if replies { line_faults::FORMS } else { &[] }
    }

    /// The form of each stimulus that is done to the device, and what it does.
    pub fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        let own = self.devices.first().map(|device| device.settings.stimuli());
        [own.unwrap_or_default(), vec![("power-cycle", "switch the device off and on")]].concat()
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
        for device in self.devices.iter_mut().filter(|device| !device.is_on) {
            device.model.switch_on(now);
            device.is_on = true;
        }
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
        let character = self.transmitter.character;
        let mut io =
            Io { now, character, is_to_refuse: device.faults.refuses_next(), ..Io::default() };
        let result = call(&mut *device.model, &mut io);
        device.is_hung = io.hangs;
        if io.has_asked {
            device.faults.spend(|fault| fault == LineFault::Refuse, &mut self.rng);
        }
        let is_heard = !io.hangs && now >= device.faults.silent_until;
        let was_told = io.has_asked && io.is_to_refuse || io.refuses_by_order;
        for (delay, frame) in io.frames.into_iter().filter(|_| is_heard) {
            let is_excused = std::mem::take(&mut device.has_missed_bytes) || was_told;
            self.refusals += u64::from(!is_excused && device.settings.is_refusal(&frame));
            let shaped = device.faults.shape(frame, || device.settings.protocol(), &mut self.rng);
            self.transmitter.send(now + delay, shaped);
        }
        Some(result)
    }
}
