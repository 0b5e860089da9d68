//! The names that a log gives its channels.

use crate::Wire;

const HOST_WORDS: [&str; 8] = ["tx", "txd", "host", "master", "pc", "dte", "sent", "request"];
const DEVICE_WORDS: [&str; 8] =
    ["rx", "rxd", "device", "dev", "slave", "dce", "received", "response"];

/// A name that says nothing gets the first side that is free: the host usually speaks first.
#[derive(Default)]
pub(super) struct Labels {
    names: [Option<String>; 2],
}

impl Labels {
    /// Reserves the sides of the names that tell theirs.
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let mut labels = Self::default();
        names.filter(|name| side_of(name).is_some()).for_each(|name| _ = labels.wire(name));
        labels
    }

    pub fn wire(&mut self, name: &str) -> Result<Wire, String> {
        let known = self.names.iter().position(|it| it.as_deref() == Some(name));
        let free =
            || side_of(name).into_iter().chain(0..2).find(|&side| self.names[side].is_none());
        let side = known.or_else(free).ok_or_else(|| {
            format!(
                "{name:?} is a third channel, and a line has two; keep only the rows of one line"
            )
        })?;
        self.names[side].get_or_insert_with(|| name.into());
        Ok([Wire::Host, Wire::Device][side])
    }
}

/// The first telling word counts, so `PC to device` is the host.
fn side_of(name: &str) -> Option<usize> {
    let name = name.to_ascii_lowercase();
    let mut words = name.split(|it: char| !it.is_ascii_alphabetic());
    words.find_map(|word| [HOST_WORDS, DEVICE_WORDS].iter().position(|known| known.contains(&word)))
}
