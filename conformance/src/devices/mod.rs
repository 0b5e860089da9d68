//! What each protocol's folder supplies, and the list of them.

mod dp7b;
mod fdan;
mod gsc200;
mod nd48;
mod st400;

use std::time::Duration;

use linetap_parsers::AnyProtocol;

use crate::analysis::detect::Signature;
use crate::analysis::mirror::Face;
use crate::emulator::{Demo, Model, Quirk, Quirks};
use crate::error::{Error, error};
use crate::fuzz::Target;
use crate::message::Fields;
use crate::session::{AllowList, Check, Session};
use crate::suite::{Case, Untestable};

pub(crate) fn kit(protocol: &AnyProtocol) -> Result<&dyn Kit, Error> {
    match protocol {
        AnyProtocol::St400(kit) => Ok(kit),
        AnyProtocol::Gsc200(kit) => Ok(kit),
        AnyProtocol::Dp7b(kit) => Ok(kit),
        AnyProtocol::Fdan(kit) => Ok(kit),
        AnyProtocol::Nd48(kit) => Ok(kit),
        other => {
            Err(error!("{} stands for no device; name a device's protocol", other.info().name))
        }
    }
}

/// A device of the same settings at another address.
pub(crate) fn at_address(protocol: &AnyProtocol, address: u8) -> Result<AnyProtocol, Error> {
    let mut device = protocol.clone();
    device
        .set(kit(protocol)?.address_key(), &format!("{address:02X}"))
        .map_err(|why| error!("no device can have address {address:02X}: {why}"))?;
    Ok(device)
}

/// Implemented on the protocol's own type, which holds the device's settings.
pub(crate) trait Kit: Target + Signature + Face {
    /// The device's address, where it has one.
    fn address(&self) -> Option<u8>;

    /// The setting that gives the address.
    fn address_key(&self) -> &'static str {
        "address"
    }

    /// The address that reaches every device.
    fn broadcast(&self) -> Option<u8> {
        None
    }

    fn model(&self, quirks: Quirks) -> Box<dyn Model>;

    fn quirks(&self) -> &'static [Quirk];

    /// The stimuli that its model takes, and what each does.
    fn stimuli(&self) -> &'static [(&'static str, &'static str)];

    /// Each message that `compose` builds, and its fields.
    fn forms(&self) -> &'static [(&'static str, &'static str)];

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error>;

    /// What may be sent without the user's consent.
    fn allow_list(&self) -> Box<dyn AllowList>;

    /// Fails if the settings name a probe that is known to actuate.
    fn check_probe(&self) -> Result<(), Error> {
        Ok(())
    }

    /// What the suite does to the device if it may actuate it, in words that follow "the suite".
    fn actuation(&self) -> &'static str;

    /// A request that a live device always answers, or why there is none.
    fn probe(&self, may_actuate: bool) -> Result<Vec<u8>, &'static str>;

    /// Whether a receiver may rightly wait for more after a request that was meant to be whole.
    fn is_unfinished(&self, _request: &[u8]) -> bool {
        false
    }

    /// Harmless bytes that bring any receiver out of a half-received frame.
    fn filler(&self) -> Vec<u8>;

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

    /// Asks the device for the request that would bring it back to how it is now.
    fn way_back(&self, _session: &mut Session<'_>) -> Check<Option<Vec<u8>>> {
        Ok(None)
    }

    fn cases(&self) -> Vec<Case>;

    /// The section that says the device answers, for the cases that all protocols share.
    fn reply_section(&self) -> Option<&'static str>;

    fn untestable(&self) -> &'static [Untestable];

    fn demo(&self) -> &'static Demo;
}
