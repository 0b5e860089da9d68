//! The one guard that every byte passes on its way to a device.
//!
//! Without the user's consent, a byte goes out only if the protocol's [`AllowList`] has a place for
//! it. Consent is [`Options::allow_actuation`], and a probe that the user has named in the settings.

use super::neighbours::Neighbours;
use super::{Link, Options};

/// The bytes that change nothing in a device, however lax its firmware. It follows the whole
/// stream, since a receiver joins writes and may start a frame where the sender meant none.
pub(crate) trait AllowList: dyn_clone::DynClone {
    /// Whether this byte may come next. After a `false`, the list is of no further use.
    fn take(&mut self, byte: u8) -> bool;

    /// The device has shown that it works with checksums, so a request with a wrong one is damage
    /// and not some other command.
    fn trust_checksums(&mut self) {}
}

dyn_clone::clone_trait_object!(AllowList);

/// Why some bytes may not be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Forbidden {
    MayActuate,
    ReachesNeighbour(u8),
}

#[derive(Clone)]
pub(crate) struct Guard<'g> {
    link: &'g dyn Link,
    options: &'g Options,
    /// `None` if the user allows actuation.
    allow_list: Option<Box<dyn AllowList>>,
    neighbours: Neighbours,
}

impl<'g> Guard<'g> {
    pub fn new(link: &'g dyn Link, options: &'g Options) -> Self {
        let allow_list = (!options.allow_actuation).then(|| link.allow_list());
        Self { link, options, allow_list, neighbours: Neighbours::default() }
    }

    /// Takes the next write, or forbids all of it and stays as it was.
    pub fn admit(&mut self, bytes: &[u8]) -> Result<(), Forbidden> {
        let mut allow_list = self.allow_list.clone();
        if allow_list.as_mut().is_some_and(|list| !takes_all(&mut **list, bytes)) {
            return Err(Forbidden::MayActuate);
        }
        self.neighbours
            .admit(self.link, self.options, bytes)
            .map_err(Forbidden::ReachesNeighbour)?;
        self.allow_list = allow_list;
        Ok(())
    }

    /// See [`AllowList::trust_checksums`].
    pub fn trust_checksums(&mut self) {
        self.allow_list.iter_mut().for_each(|list| list.trust_checksums());
    }
}

pub(crate) fn takes_all(list: &mut dyn AllowList, bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| list.take(byte))
}

/// Whether these bytes would need the user's consent, if they were the first to be sent.
pub(crate) fn may_actuate(link: &dyn Link, bytes: &[u8]) -> bool {
    !takes_all(&mut *link.allow_list(), bytes)
}

/// Whether a setting of this key lets more bytes pass the guard. Such a setting must come from the
/// user, never from a scenario or a recording.
pub fn grants_consent(key: &str) -> bool {
    key.trim().eq_ignore_ascii_case("probe")
}
