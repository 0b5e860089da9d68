//! Nothing may go to a display without consent: even a damaged frame can bring up an error message.

use crate::session::AllowList;

#[derive(Clone, Copy)]
pub(super) struct Nothing;

impl AllowList for Nothing {
    fn take(&mut self, _byte: u8) -> bool {
        false
    }
}
