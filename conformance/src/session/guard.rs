//! The one guard that every byte passes on its way to a device.
//!
//! Without the user's consent, a byte goes out only if the protocol's [`AllowList`] has a place for
//! it. Consent is [`Options::allow_actuation`], and a probe that the user has named in the settings.

use linetap_parsers::Address;

use super::neighbours::Neighbours;
use super::{Link, Options};

/// The bytes that change nothing in a device, however lax its firmware. It follows the whole
/// stream, since a receiver joins writes and may start a frame where the sender meant none.
pub(crate) trait AllowList: dyn_clone::DynClone {
    /// Whether this byte may come next. After a `false`, the list is of no further use.
    fn take(&mut self, byte: u8) -> bool;

    /// Says that the next byte is the first of a write, and so may follow a silence.
    fn start_write(&mut self) {}

    /// Whether this write may come next. A list that judges whole frames overrides it.
    fn take_write(&mut self, bytes: &[u8]) -> bool {
        self.start_write();
        bytes.iter().all(|&byte| self.take(byte))
    }

    /// The device has shown that it works with checksums, so a request with a wrong one is damage
    /// and not some other command.
    fn trust_checksums(&mut self) {}
}

dyn_clone::clone_trait_object!(AllowList);

/// Why some bytes may not be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Forbidden {
    MayActuate,
    ExceedsConsent,
    ReachesNeighbour(Address),
}

#[derive(Clone)]
pub(crate) struct Guard<'g> {
    link: &'g dyn Link,
    options: &'g Options,
    /// `None` if the user allows actuation.
    allow_list: Option<Box<dyn AllowList>>,
    /// See [`Link::limits_of_consent`]. `None` while the user's own steps are sent.
    limits: Option<Box<dyn AllowList>>,
    neighbours: Neighbours,
}

impl<'g> Guard<'g> {
    pub fn new(link: &'g dyn Link, options: &'g Options) -> Self {
        let allow_list = (!options.allow_actuation).then(|| link.allow_list());
        Self { link, options, allow_list, limits: None, neighbours: Neighbours::default() }
    }

    /// Says whether what follows is of linetap's own making.
    pub fn set_confined(&mut self, is_confined: bool) {
        self.limits = self.link.limits_of_consent().filter(|_| is_confined);
    }

    /// Takes the next write, or forbids all of it and stays as it was.
    pub fn admit(&mut self, bytes: &[u8]) -> Result<(), Forbidden> {
        let after = |list: &Option<Box<dyn AllowList>>, refusal| {
            let mut list = list.clone();
            list.as_mut().is_none_or(|list| list.take_write(bytes)).then_some(list).ok_or(refusal)
        };
        let allow_list = after(&self.allow_list, Forbidden::MayActuate)?;
        let limits = after(&self.limits, Forbidden::ExceedsConsent)?;
        self.neighbours
            .admit(self.link, self.options, bytes)
            .map_err(|number| Forbidden::ReachesNeighbour(self.link.radix().address(number)))?;
        self.allow_list = allow_list;
        self.limits = limits;
        Ok(())
    }

    /// See [`AllowList::trust_checksums`].
    pub fn trust_checksums(&mut self) {
        self.allow_list.iter_mut().for_each(|list| list.trust_checksums());
    }
}

/// Whether these bytes would need the user's consent, if they were the first to be sent.
pub(crate) fn may_actuate(link: &dyn Link, bytes: &[u8]) -> bool {
    !link.allow_list().take_write(bytes)
}

/// Whether a setting of this key lets more bytes pass the guard. Such a setting must come from the
/// user, never from a scenario or a recording.
pub fn grants_consent(key: &str) -> bool {
    ["probe", "write"].iter().any(|known| key.trim().eq_ignore_ascii_case(known))
}
