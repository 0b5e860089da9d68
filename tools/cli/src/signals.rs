//! Ctrl-C and its kin.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM};

/// A request to stop, from a signal or from another thread.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// From here on, the signals that would end the program raise this instead.
    pub fn on_signals() -> Result<Self> {
        let stop = Self::default();
        let raise_on = |signal, stop: &Self| {
            signal_hook::flag::register(signal, Arc::clone(&stop.0)).context("cannot catch signals")
        };
        raise_on(SIGINT, &stop)?;
        raise_on(SIGTERM, &stop)?;
        #[cfg(unix)]
        {
            // A limit on file size then fails the write, which is reported like a full disk.
            raise_on(signal_hook::consts::SIGXFSZ, &Self::default())?;
        }
        Ok(stop)
    }

    /// Also catches the closing of the terminal, for a run that has a device or a terminal to put back.
    /// Other runs leave that signal alone, so that `nohup` works.
    pub fn on_signals_and_hangup() -> Result<Self> {
        let stop = Self::on_signals()?;
        #[cfg(unix)]
        signal_hook::flag::register(signal_hook::consts::SIGHUP, Arc::clone(&stop.0))?;
        Ok(stop)
    }

    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
