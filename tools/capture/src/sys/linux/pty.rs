//! The ptys that linetap makes for other programs.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use rustix::event::PollFlags;
use rustix::fs::inotify;
use rustix::termios::{self, ControlModes, InputModes};

use super::{modes, wait};
use crate::sys::unix;

const LOOK_EVERY: Duration = Duration::from_millis(20);
/// A program may close the port and open it again in less time than a sleeping thread takes to wake.
const ALERT_AFTER_OPEN: Duration = Duration::from_millis(3);

/// The other program's end. It is held open, so that the pty does not hang up between programs.
#[derive(Debug)]
pub struct FarEnd {
    descriptor: Arc<OwnedFd>,
    pub path: String,
    is_watched: bool,
}

/// A new pty's master, and its other end.
pub fn open() -> io::Result<(OwnedFd, FarEnd)> {
    let (master, descriptor, path) = unix::open_pty()?;
    Ok((master, FarEnd { descriptor: Arc::new(descriptor), path, is_watched: false }))
}

impl FarEnd {
    /// A program that was killed leaves a pty exclusive, which would lock the next one out.
    pub fn release(&self) {
        let _ = termios::ioctl_tiocnxcl(&*self.descriptor);
    }

    /// Since this end is held open, what no program has read would wait for the next.
    pub fn discard_unread(&self) {
        let _ = termios::tcflush(&*self.descriptor, termios::QueueSelector::IFlush);
    }

    /// Lets a program set parity more than once. A pty drops parity, and glibc fails a call that asks
    /// for parity and changes nothing. So after each such call, something is undone for the next to change.
    pub fn keep_reopenable(&mut self) {
        self.is_watched = true;
        let events =
            inotify::init(inotify::CreateFlags::CLOEXEC | inotify::CreateFlags::NONBLOCK).ok();
        let wanted = inotify::WatchFlags::OPEN | inotify::WatchFlags::CLOSE;
        let events = events.filter(|events| inotify::add_watch(events, &self.path, wanted).is_ok());
        let far_end = Arc::downgrade(&self.descriptor);
        std::thread::spawn(move || watch(&far_end, events.as_ref()));
    }

    /// The program has sent something, so it is done with setting the port up.
    pub fn note_traffic(&self) {
        if self.is_watched {
            unsettle(&self.descriptor);
        }
    }
}

/// Serial programs set CLOCAL and clear IGNBRK. Neither has any effect on a pty.
fn is_settled(port: &OwnedFd) -> bool {
    termios::tcgetattr(port).is_ok_and(|it| {
        it.control_modes.contains(ControlModes::CLOCAL)
            || !it.input_modes.contains(InputModes::IGNBRK)
    })
}

fn unsettle(port: &OwnedFd) {
    if is_settled(port) {
        let _ = modes::change(port, |settings| {
            settings.control_modes -= ControlModes::CLOCAL;
            settings.input_modes |= InputModes::IGNBRK;
            // If this comes in the middle of a program's call, that call must still see a change.
            settings.input_modes ^= InputModes::IMAXBEL;
        });
    }
}

/// Unsettles the pty when a program closes it, or has left its settings alone for a while. Doing so
/// sooner would upset the programs that read their settings back to check them.
fn watch(far_end: &Weak<OwnedFd>, events: Option<&OwnedFd>) {
    let (mut alert_until, mut was_settled) = (Instant::now(), false);
    loop {
        let is_alert = Instant::now() < alert_until;
        let event = match events {
            Some(events) => next_events(events, if is_alert { Duration::ZERO } else { LOOK_EVERY }),
            None => {
                std::thread::sleep(LOOK_EVERY);
                None
            }
        };
        let Some(port) = far_end.upgrade() else { return };
        match event {
            Some(event) => {
                if event
                    .intersects(inotify::ReadFlags::CLOSE_WRITE | inotify::ReadFlags::CLOSE_NOWRITE)
                {
                    unsettle(&port);
                }
                alert_until = Instant::now() + ALERT_AFTER_OPEN;
            }
            None if is_alert => continue,
            None if was_settled => unsettle(&port),
            None => {}
        }
        was_settled = event.is_none() && is_settled(&port);
    }
}

fn next_events(events: &OwnedFd, timeout: Duration) -> Option<inotify::ReadFlags> {
    wait(events, PollFlags::IN, timeout).ok().filter(|&is_ready| is_ready)?;
    let mut buffer = [MaybeUninit::uninit(); 1024];
    let mut reader = inotify::Reader::new(events, &mut buffer);
    std::iter::from_fn(|| reader.next().ok().map(|event| event.events()))
        .reduce(|all, next| all | next)
}
