//! The one way that a run is asked to end.
//!
//! A signal only raises a flag. Every wait looks at that flag, so the command returns as it would
//! otherwise: it puts the device back, ends its children, writes its reports and drops its link.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

/// How often a quiet line is looked at, to notice a pause or a request to stop.
pub const TICK: Duration = Duration::from_millis(50);

static IS_DUE: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static WAS_SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From here on, the signals that would kill the program ask it to end instead.
/// Call it before anything is made or changed that would have to be cleaned up.
#[cfg(unix)]
pub fn catch_signals() {
    use signal_hook::consts::signal::*;

    static CAUGHT: std::sync::Once = std::sync::Once::new();
    CAUGHT.call_once(|| {
        // Registering fails only for a signal that cannot be caught, and none of these is such.
        let raise_on = |signal, flag: &Arc<AtomicBool>| {
            _ = signal_hook::flag::register(signal, Arc::clone(flag))
        };
        let hangup = (!linetap_capture::ignores_hangup()).then_some(SIGHUP);
        for signal in
            [SIGINT, SIGTERM, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGXCPU].into_iter().chain(hangup)
        {
            raise_on(signal, &WAS_SIGNALLED);
            raise_on(signal, &IS_DUE);
        }
        // A limit on file size then fails the write, which is reported like a full disk.
        raise_on(SIGXFSZ, &Arc::default());
    });
}

#[cfg(windows)]
pub fn catch_signals() {
    linetap_capture::catch_console_events(|| {
        WAS_SIGNALLED.store(true, Ordering::Relaxed);
        request();
    });
}

/// Asks for the end as a signal would, because the user has left the view or the output has failed.
pub fn request() {
    IS_DUE.store(true, Ordering::Relaxed);
}

pub fn is_due() -> bool {
    IS_DUE.load(Ordering::Relaxed)
}

pub fn was_signalled() -> bool {
    WAS_SIGNALLED.load(Ordering::Relaxed)
}
