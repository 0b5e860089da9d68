//! A PuTTY log of all session output: the bytes, with a banner line before each session.

use super::{Batch, Importer, Window};
use crate::{Error, Fault, Wire};

pub(super) const BANNER_START: &[u8] = b"=~=~=~=~=~=~=~=~=~=~=~= PuTTY log ";
const MAX_BANNER_LEN: usize = 128;

pub(super) struct Putty<'r> {
    window: Window<'r>,
}

impl<'r> Putty<'r> {
    pub fn new(window: Window<'r>) -> Self {
        Self { window }
    }
}

impl Importer for Putty<'_> {
    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        let more = self.window.fill(MAX_BANNER_LEN)?;
        let unread = self.window.unread();
        let banner = memchr::memmem::find(unread, BANNER_START);
        let banner_len = || memchr::memchr(b'\n', &unread[..unread.len().min(MAX_BANNER_LEN)]);
        let len = match (banner, banner_len()) {
            (Some(0), Some(end)) => {
                // The line went on while no session logged it.
                if self.window.position() > 0 {
                    batch.fault(Wire::Both, None, Fault::Gap);
                }
                self.window.consume(end + 1);
                return Ok(true);
            }
            (Some(at), _) => at.max(1),
            // The end may be the start of a banner.
            (None, _) => unread.len() - if more { BANNER_START.len() } else { 0 },
        };
        batch.bytes(Wire::Both, None, &unread[..len]);
        self.window.consume(len);
        Ok(len > 0)
    }
}
