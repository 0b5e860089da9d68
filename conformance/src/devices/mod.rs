//! The devices, and the one list of them. No engine imports this: each is handed its own trait.

pub(crate) mod custom;
mod dp7b;
mod fdan;
mod gsc200;
pub(crate) mod modbus;
mod nd48;
mod st400;

use linetap_parsers::AnyProtocol;

use crate::analysis::detect::Signature;
use crate::analysis::mirror::DeviceView;
use crate::emulator::Emulate;
use crate::error::{Error, error};
use crate::fuzz::FuzzTarget;
use crate::host::HostCases;
use crate::message::Compose;
use crate::sequence::Sequenced;
use crate::session::Link;
use crate::suite::CaseList;

/// The list. `AnyProtocol` is open, so a test, not the compiler, finds a protocol left out.
pub(crate) fn support(protocol: &AnyProtocol) -> Result<DeviceSupport<'_>, Error> {
    Ok(match protocol {
        AnyProtocol::St400(device) => DeviceSupport::full(device),
        AnyProtocol::Gsc200(device) => DeviceSupport::full(device),
        AnyProtocol::Dp7b(device) => DeviceSupport::full(device),
        AnyProtocol::Fdan(device) => DeviceSupport::full(device),
        AnyProtocol::Nd48(device) => DeviceSupport::full(device),
        AnyProtocol::Modbus(device) => DeviceSupport::full(device),
        AnyProtocol::Custom(device) => custom::support(device),
        AnyProtocol::Extended(device) => custom::support_of_extended(device),
        // `Protocol` is sealed, so the test of a minimal protocol borrows this one.
        #[cfg(test)]
        AnyProtocol::Raw(device) => DeviceSupport::minimal(device),
        other => {
            let name = other.info().name;
            return Err(error!(
                Unsupported,
                "{name} is not a device protocol; name the protocol of a device"
            ));
        }
    })
}

/// A protocol that supplies every part.
trait Complete: Sequenced + HostCases + CaseList + FuzzTarget + Signature + DeviceView {}

impl<P: Sequenced + HostCases + CaseList + FuzzTarget + Signature + DeviceView> Complete for P {}

/// What a protocol supplies to each engine. All are the protocol's own type, with its settings.
pub(crate) struct DeviceSupport<'d> {
    pub link: &'d dyn Link,
    pub messages: &'d dyn Compose,
    pub model: Option<&'d dyn Emulate>,
    pub cases: Option<&'d dyn CaseList>,
    pub host: Option<&'d (dyn HostCases + 'static)>,
    pub sequences: Option<&'d (dyn Sequenced + 'static)>,
    pub fuzz: Option<&'d dyn FuzzTarget>,
    pub signature: Option<&'d dyn Signature>,
    pub view: Option<&'d dyn DeviceView>,
}

impl<'d> DeviceSupport<'d> {
    /// For some of the rest, write `DeviceSupport { model: Some(it), ..minimal(it) }`.
    fn minimal(device: &'d (impl Link + Compose)) -> Self {
        Self {
            link: device,
            messages: device,
            model: None,
            cases: None,
            host: None,
            sequences: None,
            fuzz: None,
            signature: None,
            view: None,
        }
    }

    fn full(device: &'d impl Complete) -> Self {
        Self {
            model: Some(device),
            cases: Some(device),
            host: Some(device),
            sequences: Some(device),
            fuzz: Some(device),
            signature: Some(device),
            view: Some(device),
            ..Self::minimal(device)
        }
    }
}
