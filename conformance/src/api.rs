//! The public ways in that take a protocol: each looks it up, and hands an engine its trait.

use std::time::Duration;

use dyn_clone::clone_box;
use linetap_parsers::{AnyProtocol, Pace};

use crate::analysis::detect::Detection;
use crate::analysis::mirror::{DeviceView, Mirror, Picture};
use crate::devices::support;
use crate::emulator::{Emulate, Emulator, Quirk, State, all_quirks};
use crate::error::{Error, error};
use crate::fuzz::{FuzzEvent, FuzzPlan, FuzzReport, Subject};
use crate::host::HostSuite;
use crate::scenario::{Recording, Replay, Scenario};
use crate::sequence::{generated_cases, soak};
use crate::session::{Bench, Exchange, Options};
use crate::suite::Suite;

fn lacks(protocol: &AnyProtocol, part: &str) -> Error {
    error!(Unsupported, "linetap has no {part} for {}", protocol.info().name)
}

fn model(protocol: &AnyProtocol) -> Result<&dyn Emulate, Error> {
    support(protocol)?.model.ok_or_else(|| lacks(protocol, "emulator"))
}

fn view(protocol: &AnyProtocol) -> Option<&dyn DeviceView> {
    support(protocol).ok()?.view
}

/// The frame of the message `name`. Names and fields are those that the decoder shows; the
/// address comes from the settings unless a field gives it.
///
/// ```
/// let protocol = linetap_parsers::AnyProtocol::by_name("st400").unwrap();
/// let frame = linetap_conformance::compose(&protocol, "leds", &[("lit".into(), "1,9".into())])?;
/// assert_eq!(frame, [0x02, 0x06, b'L', 0x01, 0x01, 0x00, 0x00, 0x00, 0x56]);
/// # Ok::<(), linetap_conformance::Error>(())
/// ```
pub fn compose(
    protocol: &AnyProtocol,
    name: &str,
    fields: &[(String, String)],
) -> Result<Vec<u8>, Error> {
    crate::message::compose(support(protocol)?.messages, name, fields)
}

/// Each message that [`compose`] builds, with its fields.
pub fn message_forms(protocol: &AnyProtocol) -> Result<Vec<(&'static str, String)>, Error> {
    Ok(support(protocol)?.messages.forms())
}

/// Sends one request and listens for its reply. There is no guard against actuation: the caller
/// has asked for these very bytes.
pub fn exchange(
    bench: &mut dyn Bench,
    protocol: &AnyProtocol,
    options: &Options,
    request: &[u8],
) -> Result<Exchange, Error> {
    crate::session::exchange(bench, support(protocol)?.link, options, request)
}

/// Whether the settings limit what tests may change even when actuation is allowed.
pub fn limits_actuation(protocol: &AnyProtocol) -> bool {
    support(protocol).is_ok_and(|device| device.link.has_write_range())
}

/// The quirks that this protocol's emulator can have.
pub fn quirks(protocol: &AnyProtocol) -> Result<Vec<&'static Quirk>, Error> {
    Ok(all_quirks(model(protocol)?).collect())
}

/// What a tap on a single wire hears of some seconds of lively traffic: reads and their times.
/// A message that the settings rule out is left out.
pub fn demo(protocol: &AnyProtocol, pace: Pace) -> Result<Vec<(Duration, Vec<u8>)>, Error> {
    crate::emulator::demo(model(protocol)?, support(protocol)?.messages, pace)
}

/// Fuzzes the device until the plan is done, the bench is interrupted, or a hang cannot be reset.
/// The bench resets a device when it is asked for the stimulus `power-cycle`.
pub fn fuzz(
    bench: &mut dyn Bench,
    protocol: &AnyProtocol,
    options: &Options,
    plan: &FuzzPlan,
    on_event: &mut dyn FnMut(FuzzEvent<'_>),
) -> Result<FuzzReport, Error> {
    let device = support(protocol)?;
    let target = device.fuzz.ok_or_else(|| lacks(protocol, "fuzzer"))?;
    let subject = Subject { target, messages: device.messages, sequences: device.sequences };
    crate::fuzz::fuzz(bench, subject, options, plan, on_event)
}

/// Looks at the first 4096 bytes. `faults` is how many had a parity or framing error.
///
/// ```
/// let seven_e_one_as_eight_bits = [0x82, 0xD1, 0xB1, 0x03, 0xE1];
/// let detection = linetap_conformance::detect(&seven_e_one_as_eight_bits, 0);
/// assert_eq!(detection.guess.map(|guess| guess.protocol), Some("dp7b"));
/// assert_eq!(detection.format, Some("7E1"));
/// ```
pub fn detect(bytes: &[u8], faults: usize) -> Detection {
    detect_among(&Vec::from_iter(AnyProtocol::all()), bytes, faults)
}

/// Like [`detect`], for these protocols. Of two that fit equally well, the first is named.
pub fn detect_among(protocols: &[AnyProtocol], bytes: &[u8], faults: usize) -> Detection {
    let signatures: Vec<_> =
        protocols.iter().filter_map(|it| support(it).ok()?.signature).collect();
    crate::analysis::detect::detect(&signatures, bytes, faults)
}

/// The keys that work this protocol's emulator, each with the stimuli that it gives in turn.
pub fn hot_keys(protocol: &AnyProtocol) -> &'static [(char, &'static [&'static str])] {
    view(protocol).map_or(&[], DeviceView::hot_keys)
}

impl Emulator {
    /// A device for each of these settings, all with the named [`quirks`].
    pub fn new(devices: &[AnyProtocol], quirks: &[&str]) -> Result<Self, Error> {
        let devices = devices.iter().map(|device| model(device).map(clone_box));
        Self::of(devices.collect::<Result<_, _>>()?, quirks)
    }

    /// Like [`new`](Self::new), with one device of these settings at each address.
    /// With no address there is one, at the address that the settings give.
    pub fn at_addresses(
        protocol: &AnyProtocol,
        addresses: &[u8],
        quirks: &[&str],
    ) -> Result<Self, Error> {
        Self::of_bus(model(protocol)?, addresses, quirks)
    }
}

impl Suite {
    /// Every case for a device with these settings.
    pub fn new(protocol: &AnyProtocol) -> Result<Self, Error> {
        let device = support(protocol)?;
        let mut suite = Self::of(device.link, device.cases)?;
        suite.extend(device.sequences.map(generated_cases).unwrap_or_default())?;
        Ok(suite)
    }

    /// Adds the case `sequence.soak`: random sequences for `time`. They are of queries alone unless
    /// `may_actuate`, and their effects are judged too if `is_observed`.
    #[doc(hidden)]
    pub fn add_soak(
        &mut self,
        time: Duration,
        may_actuate: bool,
        is_observed: bool,
    ) -> Result<(), Error> {
        let protocol = self.link.protocol();
        let device = support(&protocol)?.sequences.ok_or_else(|| lacks(&protocol, "sequences"))?;
        self.extend(vec![soak(device, time, may_actuate, is_observed)])
    }

    /// Adds a scenario's cases. Their ids start with `name`.
    pub fn add(&mut self, name: &str, scenario: &Scenario) -> Result<(), Error> {
        let protocol = self.link.protocol();
        self.extend(scenario.cases(name, &*self.link, support(&protocol)?.messages)?)
    }
}

impl HostSuite {
    /// Every case for the driver of a device with these settings.
    pub fn new(protocol: &AnyProtocol) -> Result<Self, Error> {
        let device = support(protocol)?;
        let host = device.host.ok_or_else(|| lacks(protocol, "cases for a host"))?;
        Ok(Self::of(host, device.cases.map(|cases| cases.document())))
    }
}

impl Scenario {
    /// All its steps in a row, for a device with these settings.
    pub fn replay(&self, protocol: &AnyProtocol) -> Result<Replay, Error> {
        let device = support(protocol)?;
        self.replay_for(device.link, device.messages)
    }
}

impl Recording {
    /// With `keeps_pauses`, the host waits before each request as it did, up to two seconds.
    pub fn new(protocol: &AnyProtocol, keeps_pauses: bool) -> Self {
        Self::of(support(protocol).map(|device| clone_box(device.link)), keeps_pauses)
    }
}

impl Mirror {
    /// A mirror that knows nothing yet.
    pub fn new(protocol: &AnyProtocol) -> Self {
        Self::of(view(protocol))
    }
}

impl Picture {
    /// Draws states such as an emulator gives.
    pub fn of_states(
        protocol: &AnyProtocol,
        states: impl IntoIterator<Item = (Option<u8>, State)>,
    ) -> Vec<Self> {
        let Some(view) = view(protocol) else { return Vec::new() };
        states.into_iter().map(|(address, state)| Self::of(view, address, &state)).collect()
    }
}
