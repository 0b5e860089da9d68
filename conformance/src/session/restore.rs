//! Puts devices back as they were found.

use super::{Check, Link, Session};
use crate::error::{Error, error};

const ATTEMPTS: usize = 3;

/// For each device that may be actuated, the requests that bring it back, if it has any.
#[derive(Default)]
pub(crate) struct Restorer<'r>(Vec<(&'r dyn Link, Vec<Vec<u8>>)>);

impl<'r> Restorer<'r> {
    /// Asks the device for its state. Call it before actuating; only the first success counts.
    pub fn remember(&mut self, session: &mut Session<'r>, device: &'r dyn Link) -> Check {
        if self.0.iter().all(|(known, _)| known.address() != device.address()) {
            let requests = session.talking_to(device, |s| s.link.restore_requests(s))?;
            self.0.push((device, requests));
        }
        Ok(())
    }

    /// Whether it can restore that many devices, and at least one.
    pub fn covers(&self, devices: usize) -> bool {
        self.0.iter().filter(|(_, requests)| !requests.is_empty()).count() >= devices.max(1)
    }

    /// Works after an interruption too. One device that fails does not keep it from the others.
    pub fn restore(self, session: &mut Session<'r>) -> Result<(), Error> {
        let mut restored = Ok(());
        for (device, wanted) in self.0 {
            let Some(mut request) = wanted.first() else { continue };
            let mut attempt = |s: &mut Session<'r>| -> Check<bool> {
                let mut present = Vec::new();
                s.drain()?;
                for next in &wanted {
                    if !present.contains(next) {
                        request = next;
                        s.send(request)?;
                        s.drain()?;
                        present = s.link.restore_requests(s)?;
                    }
                }
                Ok(present == wanted)
            };
            let mut is_confirmed = || session.clean_up(|s| s.talking_to(device, &mut attempt));
            if !(0..ATTEMPTS).any(|_| is_confirmed().unwrap_or(false)) {
                restored = restored.and(Err(error!(
                    NotRestored,
                    "the device did not confirm that it is back in its original state, so a command may still \
                     be in force; check it, or send it {}",
                    session.quote(request)
                )));
            }
        }
        restored
    }
}
