//! The terminal view. For a live line or a pipe it runs on a thread of its own, and shares an `App`
//! with the pipeline. A file is shown by a `Browser`.

mod app;
mod browser;
mod cursor;
mod draw;
mod history;
mod keys;
mod listing;
mod panes;
#[cfg(test)]
mod tests;

pub use app::Workbench;
pub use browser::Browser;

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use linetap_parsers::Record;
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEventKind};

use self::app::App;
use crate::config::setup::Setup;
use crate::decode::described::Described;
use crate::decode::select::Verdict;
use crate::decode::sink::{InputKind, Origin, RecordSink};
use crate::output::print::time::TimeStyle;
use crate::term::console;
use crate::term::shutdown;

const REDRAW_EVERY: Duration = Duration::from_millis(80);
const FLASH_MILLIS: u128 = 500;
/// How long the run and the view wait for each other, once the view is closed.
const GRACE: Duration = Duration::from_secs(1);

/// Whether the view is closed, by a key or by the end of the run.
#[derive(Clone, Default)]
struct Closed(Arc<AtomicBool>);

impl Closed {
    fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed) || shutdown::is_due()
    }
}

pub struct Tui {
    app: Arc<Mutex<App>>,
    closed: Closed,
    thread: Option<JoinHandle<Result<()>>>,
}

fn lock(app: &Mutex<App>) -> MutexGuard<'_, App> {
    app.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What a view shows.
trait Subject {
    fn with_app<T>(&mut self, work: impl FnOnce(&mut App) -> T) -> T;

    /// Does some of its own work, and gives whether there is more.
    fn work(&mut self) -> bool {
        false
    }
}

impl Subject for Arc<Mutex<App>> {
    fn with_app<T>(&mut self, work: impl FnOnce(&mut App) -> T) -> T {
        work(&mut lock(self))
    }
}

pub fn check_terminal() -> Result<()> {
    ensure!(
        io::stdout().is_terminal(),
        "--tui needs a terminal, but standard output is not one; leave out --tui"
    );
    Ok(())
}

fn open_terminal() -> Result<DefaultTerminal> {
    check_terminal()?;
    // It also restores the terminal on a panic.
    let terminal = ratatui::try_init()
        .inspect_err(|_| _ = ratatui::try_restore())
        .context("cannot start the terminal view")?;
    console::hold();
    Ok(terminal)
}

fn close_terminal(terminal: &mut DefaultTerminal, shown: io::Result<()>) -> Result<()> {
    let restored = terminal.show_cursor().and(ratatui::try_restore());
    let mut held = console::release();
    // A file that is read again gives its warnings again.
    held.dedup();
    held.into_iter().for_each(|(tone, message)| console::say(tone, message));
    shown.and(restored).context("cannot use the terminal")
}

impl Tui {
    pub fn open(setup: &Setup, origin: &Origin, times: TimeStyle) -> Result<Self> {
        let (app, closed) =
            (Arc::new(Mutex::new(App::new(setup, origin, times))), Closed::default());
        let mut terminal = open_terminal()?;
        let (mut shared, stop, kind) = (Arc::clone(&app), closed.clone(), origin.kind);
        let thread = thread::spawn(move || {
            let shown = show(&mut terminal, &mut shared, &stop);
            let closed = close_terminal(&mut terminal, shown);
            stop.raise();
            if kind == InputKind::Pipe {
                // The run may be stuck in a read from a pipe that has gone quiet.
                shutdown::request();
            }
            closed
        });
        Ok(Self { app, closed, thread: Some(thread) })
    }

    /// Reaches the emulator's part of the view.
    pub fn workbench<T>(&self, work: impl FnOnce(&mut Workbench) -> T) -> T {
        work(lock(&self.app).workbench.get_or_insert_default())
    }

    fn join(&mut self) -> Result<()> {
        let mut open_until = Instant::now();
        while self.thread.as_ref().is_some_and(|thread| !thread.is_finished()) {
            if !self.is_closed() {
                open_until = Instant::now();
            } else if open_until.elapsed() > GRACE {
                // A terminal that has stalled or hung up never lets the thread go.
                self.thread = None;
            }
            thread::sleep(Duration::from_millis(20));
        }
        let ended = self.thread.take().map_or(Ok(Ok(())), JoinHandle::join);
        ended.map_err(|_| anyhow!("the terminal view failed"))?
    }
}

fn show(
    terminal: &mut DefaultTerminal,
    subject: &mut impl Subject,
    closed: &Closed,
) -> io::Result<()> {
    let started = Instant::now();
    while !closed.is_raised() {
        let is_flash_on = (started.elapsed().as_millis() / FLASH_MILLIS).is_multiple_of(2);
        let mut wait = if subject.work() { Duration::ZERO } else { REDRAW_EVERY };
        // A lock on the app is let go before the terminal is written to, which may stall.
        terminal.draw(|frame| {
            subject.with_app(|app| draw::all(frame, app, console::last_held(), is_flash_on))
        })?;
        while !closed.is_raised() && event::poll(std::mem::take(&mut wait))? {
            if let Event::Key(key) = event::read()?
                && key.kind != KeyEventKind::Release
            {
                // Keys that were typed ahead each find the view as the last one left it.
                if subject.with_app(|app| app.press(key)) {
                    _ = subject.work()
                } else {
                    closed.raise()
                }
            }
        }
    }
    Ok(())
}

impl RecordSink for Tui {
    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        verdict: Verdict<'_>,
    ) -> io::Result<()> {
        while !self.is_closed() {
            let mut app = lock(&self.app);
            if app.has_room() {
                app.take(record, described, verdict.is_shown);
                break;
            }
            drop(app);
            thread::sleep(REDRAW_EVERY);
        }
        Ok(())
    }

    /// Waits until the user leaves.
    fn finish(&mut self) -> Result<()> {
        lock(&self.app).end();
        self.join()
    }

    fn is_closed(&self) -> bool {
        self.closed.is_raised()
    }
}

impl Drop for Tui {
    fn drop(&mut self) {
        self.closed.raise();
        let _ = self.join();
    }
}
