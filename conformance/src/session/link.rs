//! What a session must know of a protocol.

use std::time::Duration;

use linetap_parsers::AnyProtocol;

use super::{AllowList, Check, Format, Session};
use crate::error::{Error, error};
use crate::message::DeviceSettings;

/// The link: the rules for talking to one device, whatever is said. Every protocol supplies it.
pub(crate) trait Link: DeviceSettings {
    /// The device's address, where it has one.
    fn address(&self) -> Option<u8> {
        None
    }

    /// The setting that gives the address.
    fn address_key(&self) -> &'static str {
        "address"
    }

    /// The address that reaches every device.
    fn broadcast(&self) -> Option<u8> {
        None
    }

    /// What may be sent without the user's consent.
    fn allow_list(&self) -> Box<dyn AllowList>;

    /// What linetap's own cases and its fuzzer may send even with consent, if that has limits.
    fn limits_of_consent(&self) -> Option<Box<dyn AllowList>> {
        None
    }

    /// Whether those limits come from the setting `write`.
    fn has_write_range(&self) -> bool {
        false
    }

    /// The built-in protocol that a description has added commands to.
    fn base_protocol(&self) -> Option<AnyProtocol> {
        None
    }

    /// Whether a description has added this request to the protocol, so that it is not unknown.
    fn is_added_command(&self, _request: &[u8]) -> bool {
        false
    }

    /// Fails if the settings name a probe that is known to actuate.
    fn check_probe(&self) -> Result<(), Error> {
        Ok(())
    }

    /// A request that a live device always answers, or why there is none.
    fn probe(&self, may_actuate: bool) -> Result<Vec<u8>, &'static str>;

    /// How many probes a receiver that is out of step may take before it answers one.
    fn probes_to_recover(&self) -> usize {
        0
    }

    /// Whether the reply to this request may be a copy of it, and so look like the adapter's echo.
    fn is_answered_with_copy(&self, _request: &[u8]) -> bool {
        false
    }

    /// Whether a receiver may rightly wait for more after a request that was meant to be whole.
    fn is_unfinished(&self, _request: &[u8]) -> bool {
        false
    }

    /// The filler: harmless bytes that bring any receiver out of a half-received frame.
    fn filler(&self) -> Vec<u8> {
        Vec::new()
    }

    /// Whether a valid frame from the device may come at any time.
    fn is_report(&self, _frame: &[u8]) -> bool {
        false
    }

    /// Whether a valid frame from the device says that a request was bad.
    fn is_refusal(&self, _frame: &[u8]) -> bool {
        false
    }

    /// Whether one byte is a reply by itself, and so may come in the middle of an echo.
    fn is_whole_reply(&self, _byte: u8) -> bool {
        false
    }

    /// The silence that the host owes after sending this.
    fn rest_after(&self, _sent: &[u8]) -> Duration {
        Duration::ZERO
    }

    /// The silence that parts any two frames, on a line whose characters take this long.
    fn frame_gap(&self, _character: Duration) -> Duration {
        Duration::ZERO
    }

    /// Asks the device for the requests that would restore its present state. After the first, one
    /// is sent only if asking again does not give the same one.
    fn restore_requests(&self, _session: &mut Session<'_>) -> Check<Vec<Vec<u8>>> {
        Ok(Vec::new())
    }

    /// A request that makes the device safe after a case that actuates.
    fn safe_state_request(&self) -> Option<Vec<u8>> {
        None
    }

    /// What kind of value this key of the device's state has.
    fn state_format(&self, _key: &str) -> Format {
        Format::Word
    }

    /// The section of the document that says that the device answers. `None` if it never does.
    fn reply_section(&self) -> Option<&'static str>;
}

dyn_clone::clone_trait_object!(Link);

/// A device of the same settings at another address.
pub(crate) fn at_address<D: Link + ?Sized>(device: &D, address: u8) -> Result<Box<D>, Error> {
    let (mut other, address) = (dyn_clone::clone_box(device), device.radix().address(address));
    other
        .change(device.address_key(), &address.to_string())
        .map_err(|why| error!("no device can have address {address}: {why}"))?;
    Ok(other)
}
