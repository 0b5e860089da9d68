//! A built-in protocol with added commands. All that is not about those goes to the base.

use std::time::Duration;

use linetap_parsers::custom::{BuiltIn, Extended, Identity, Message, Spec};
use linetap_parsers::{AnyProtocol, Direction, MAX_FRAME_LEN};

use super::allow_list::{Both, NotDangerous, is_harmless};
use super::encode::Draft;
use super::extended_model::ExtendedModel;
use super::fuzz::testable;
use super::responder::STIMULI;
use super::{Described, cases, compose, is_one_valid_frame, pieces};
use crate::devices::{Complete, DeviceSupport};
use crate::emulator::{Demo, Emulate, Model, Quirk, Quirks};
use crate::error::{Error, error};
use crate::fuzz::{AllowedReply, FuzzTarget};
use crate::host::{HostCases, HostFacts};
use crate::message::{Compose, Fields};
use crate::session::{AllowList, Check, Format, Link, Session};
use crate::suite::{Case, CaseList, Cases, Document, Untestable};

pub(crate) fn support_of_extended(device: &Extended) -> DeviceSupport<'_> {
    DeviceSupport {
        model: Some(device),
        cases: Some(device),
        host: Some(device),
        sequences: Some(base(device)),
        fuzz: Some(device),
        signature: Some(base(device)),
        view: Some(base(device)),
        ..DeviceSupport::minimal(device)
    }
}

fn base(device: &Extended) -> &(dyn Complete + 'static) {
    match &device.base {
        BuiltIn::St400(base) => base,
        BuiltIn::Gsc200(base) => base,
        BuiltIn::Dp7b(base) => base,
        BuiltIn::Fdan(base) => base,
        BuiltIn::Nd48(base) => base,
        BuiltIn::Modbus(base) => base,
    }
}

/// Writes methods that only call the base's.
macro_rules! as_the_base {
    ($(fn $name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)+) => {
        $(fn $name(&self, $($argument: $kind),*) -> $result {
            base(self).$name($($argument),*)
        })+
    };
}

impl Described for Extended {
    fn spec(&self) -> &'static Spec {
        self.spec
    }

    fn identity(&self, frame: &[u8], sender: Direction) -> Option<Identity> {
        self.identify(frame, sender, None)
    }

    fn own_address(&self) -> Option<u32> {
        self.address().map(u32::from)
    }

    fn seal(&self, draft: &Draft<'_>, content: Vec<u8>) -> Result<Vec<u8>, Error> {
        let typed = draft.given.get("address").first();
        let address = typed.map(|it| self.spec.info.radix.parse(it)).transpose();
        let address = address.map_err(|why| error!("the address is wrong: {why}"))?;
        let buffer = &mut [0; MAX_FRAME_LEN];
        Ok(self.base.seal((draft.form.message.sender, address), &content, buffer)?.into())
    }
}

impl Compose for Extended {
    fn forms(&self) -> Vec<(&'static str, String)> {
        [base(self).forms(), compose::forms(self)].concat()
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        match self.spec.message(name) {
            Some(message) => compose::compose(self, message, fields),
            None => base(self).compose(name, fields),
        }
    }
}

/// What the base allows, and whole requests that the description marks harmless.
#[derive(Clone)]
struct AlsoHarmless(Extended, Box<dyn AllowList>);

impl AllowList for AlsoHarmless {
    fn take(&mut self, byte: u8) -> bool {
        self.1.take(byte)
    }

    fn take_write(&mut self, bytes: &[u8]) -> bool {
        let is_one_frame = || is_one_valid_frame(&self.0, Direction::Host, bytes);
        self.0.identity(bytes, Direction::Host).is_some_and(is_harmless) && is_one_frame()
            || self.1.take_write(bytes)
    }

    fn trust_checksums(&mut self) {
        self.1.trust_checksums();
    }
}

impl Link for Extended {
    as_the_base! {
        fn address() -> Option<u8>;
        fn address_key() -> &'static str;
        fn broadcast() -> Option<u8>;
        fn probe(may_actuate: bool) -> Result<Vec<u8>, &'static str>;
        fn has_write_range() -> bool;
        fn probes_to_recover() -> usize;
        fn is_unfinished(request: &[u8]) -> bool;
        fn filler() -> Vec<u8>;
        fn is_whole_reply(byte: u8) -> bool;
        fn rest_after(sent: &[u8]) -> Duration;
        fn frame_gap(character: Duration) -> Duration;
        fn restore_requests(session: &mut Session<'_>) -> Check<Vec<Vec<u8>>>;
        fn state_format(key: &str) -> Format;
        fn reply_section() -> Option<&'static str>;
    }

    fn allow_list(&self) -> Box<dyn AllowList> {
        Box::new(AlsoHarmless(self.clone(), base(self).allow_list()))
    }

    fn limits_of_consent(&self) -> Option<Box<dyn AllowList>> {
        let usual = base(self).limits_of_consent();
        let usual = usual.map(|list| Box::new(AlsoHarmless(self.clone(), list)) as _);
        match (usual, NotDangerous::if_needed(self)) {
            (Some(usual), Some(own)) => Some(Box::new(Both(usual, own))),
            (usual, own) => usual.or(own),
        }
    }

    fn base_protocol(&self) -> Option<AnyProtocol> {
        Some(base(self).protocol())
    }

    fn is_added_command(&self, request: &[u8]) -> bool {
        self.identity(request, Direction::Host).is_some()
    }

    /// A GS-C200 command that is known to actuate cannot be declared harmless.
    fn check_probe(&self) -> Result<(), Error> {
        base(self).check_probe()?;
        let BuiltIn::Gsc200(_) = self.base else { return Ok(()) };
        for message in self.spec.messages.iter().filter(|message| message.is_harmless) {
            let command = compose::content_of(self.spec, message)?;
            if let Some(effect) = crate::devices::gsc200::known_effect(&command) {
                let name = message.name;
                return Err(error!("{name} is not harmless: a command that starts so {effect}"));
            }
        }
        Ok(())
    }

    fn is_answered_with_copy(&self, request: &[u8]) -> bool {
        let as_reply = self.identity(request, Direction::Device).filter(|it| it.fits);
        as_reply.and_then(|it| it.message).is_some_and(|it| it.sender == Direction::Device)
            || base(self).is_answered_with_copy(request)
    }

    fn is_report(&self, frame: &[u8]) -> bool {
        self.is_from_device(frame, Message::is_report) || base(self).is_report(frame)
    }

    fn is_refusal(&self, frame: &[u8]) -> bool {
        self.is_from_device(frame, |message| message.is_refusal) || base(self).is_refusal(frame)
    }

    fn safe_state_request(&self) -> Option<Vec<u8>> {
        self.described_safe_state().or_else(|| base(self).safe_state_request())
    }
}

impl CaseList for Extended {
    as_the_base! {
        fn untestable() -> &'static [Untestable];
        fn document() -> &'static Document;
    }

    fn cases(&self) -> Vec<Case> {
        let added = Cases::of(self, &[cases::messages::add, cases::unasked::add]);
        base(self).cases().into_iter().chain(added).collect()
    }

    fn actuation(&self) -> &'static str {
        format!(
            "{}. It also sends the commands that the description adds, except the dangerous ones",
            base(self).actuation()
        )
        .leak()
    }
}

impl HostCases for Extended {
    as_the_base! { fn host_facts() -> &'static HostFacts; }
}

impl FuzzTarget for Extended {
    as_the_base! {
        fn wrap(body: &[u8]) -> Vec<u8>;
        fn address_len() -> usize;
        fn padding() -> u8;
        fn limits() -> Vec<(&'static str, Vec<u8>)>;
        fn bad_envelopes() -> Vec<Vec<u8>>;
        fn sequences() -> Vec<Vec<Vec<u8>>>;
        fn is_harmful(sent: &[u8]) -> bool;
        fn liveness_check(round: u64) -> Option<(Vec<u8>, (&'static str, String))>;
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let mut seeds = base(self).seeds();
        let address = seeds.first().map_or(Vec::new(), |seed| seed[..self.address_len()].into());
        let contents = testable(self.spec).into_iter().map(|it| compose::content_of(self.spec, it));
        seeds.extend(contents.flatten().map(|content| [&address[..], &content].concat()));
        seeds
    }

    /// The base takes an added command for a bad one.
    fn allowed_reply(&self, sent: &[u8]) -> AllowedReply {
        let has_added = || {
            let mut rest = sent;
            pieces(self, Direction::Host, sent).any(|(_, len)| {
                rest.split_off(..len).is_some_and(|piece| self.is_added_command(piece))
            })
        };
        match base(self).allowed_reply(sent) {
            AllowedReply::Refusal if has_added() => AllowedReply::ValidReply,
            usual => usual,
        }
    }

    fn is_acceptance(&self, frame: &[u8]) -> bool {
        base(self).is_acceptance(frame) && !self.is_refusal(frame) && !self.is_report(frame)
    }
}

impl Emulate for Extended {
    as_the_base! {
        fn quirks() -> &'static [Quirk];
        fn demo() -> &'static Demo;
    }

    fn model(&self, quirks: Quirks) -> Box<dyn Model> {
        Box::new(ExtendedModel::new(self, base(self).model(quirks)))
    }

    fn stimuli(&self) -> Vec<(&'static str, &'static str)> {
        [&base(self).stimuli()[..], &STIMULI].concat()
    }
}
