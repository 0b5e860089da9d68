//! Puts devices back as they were found.

use super::{Check, Link, Session};
use crate::error::{Error, error};

const ATTEMPTS: usize = 3;

/// For each device that may be actuated, the request that brings it back, if it has one.
#[derive(Default)]
pub(crate) struct Restorer<'r>(Vec<(&'r dyn Link, Option<Vec<u8>>)>);

impl<'r> Restorer<'r> {
    /// Asks the device for its state. Call it before actuating; only the first success counts.
    pub fn remember(&mut self, session: &mut Session<'r>, device: &'r dyn Link) -> Check {
        if self.0.iter().all(|(known, _)| known.address() != device.address()) {
            let request = session.talking_to(device, |s| s.link.restore_request(s))?;
            self.0.push((device, request));
        }
        Ok(())
    }

    /// Whether it can restore that many devices, and at least one.
    pub fn covers(&self, devices: usize) -> bool {
        self.0.iter().filter(|(_, request)| request.is_some()).count() >= devices.max(1)
    }

    /// Works after an interruption too. One device that fails does not keep it from the others.
    pub fn restore(self, session: &mut Session<'r>) -> Result<(), Error> {
        let mut restored = Ok(());
        for (device, request) in self.0 {
            let Some(request) = request else { continue };
            let attempt = |s: &mut Session<'r>| -> Check<bool> {
                s.drain()?;
                s.send(&request)?;
                s.drain()?;
                Ok(s.link.restore_request(s)?.as_ref() == Some(&request))
            };
            let mut is_confirmed = || session.clean_up(|s| s.talking_to(device, attempt));
            if !(0..ATTEMPTS).any(|_| is_confirmed().unwrap_or(false)) {
                restored = restored.and(Err(error!(
                    NotRestored,
                    "the device did not confirm that it is as it was found, so a command may still \
                     be in force; check it, or send it {}",
                    session.quote(&request)
                )));
            }
        }
        restored
    }
}
