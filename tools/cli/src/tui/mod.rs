//! The terminal view. It runs on a thread of its own, and shares an `App` with the pipeline.

mod app;
mod draw;
mod history;
mod panes;
#[cfg(test)]
mod tests;

pub use app::Workbench;

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use linetap_parsers::Record;
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEventKind};

use self::app::App;
use crate::config::setup::Setup;
use crate::decode::described::Described;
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
    thread: Option<JoinHandle<io::Result<()>>>,
}

fn lock(app: &Mutex<App>) -> MutexGuard<'_, App> {
    app.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Tui {
    pub fn open(setup: &Setup, origin: &Origin, times: TimeStyle) -> Result<Self> {
        if !io::stdout().is_terminal() {
            bail!("--tui needs a terminal, but standard output is none; leave it out");
        }
        let (app, closed) =
            (Arc::new(Mutex::new(App::new(setup, origin, times))), Closed::default());
        // It also restores the terminal on a panic.
        let mut terminal = ratatui::try_init()
            .inspect_err(|_| _ = ratatui::try_restore())
            .context("cannot start the terminal view")?;
        console::hold();
        let (shared, stop, kind) = (Arc::clone(&app), closed.clone(), origin.kind);
        let thread = thread::spawn(move || {
            let shown = show(&mut terminal, &shared, &stop);
            let restored = terminal.show_cursor().and(ratatui::try_restore());
            console::release().into_iter().for_each(|(tone, message)| console::say(tone, message));
            stop.raise();
            if kind == InputKind::Pipe {
                // The run may be stuck in a read from a pipe that has gone quiet.
                shutdown::request();
            }
            shown.and(restored)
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
        ended.map_err(|_| anyhow!("the terminal view failed"))?.context("cannot use the terminal")
    }
}

fn show(terminal: &mut DefaultTerminal, app: &Mutex<App>, closed: &Closed) -> io::Result<()> {
    let started = Instant::now();
    while !closed.is_raised() {
        let is_flash_on = (started.elapsed().as_millis() / FLASH_MILLIS).is_multiple_of(2);
        // The lock is let go before the terminal is written to, which may stall.
        terminal
            .draw(|frame| draw::all(frame, &mut lock(app), console::last_held(), is_flash_on))?;
        let mut wait = REDRAW_EVERY;
        while !closed.is_raised() && event::poll(std::mem::take(&mut wait))? {
            if let Event::Key(key) = event::read()?
                && key.kind != KeyEventKind::Release
                && !lock(app).press(key)
            {
                closed.raise();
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
        is_shown: bool,
    ) -> io::Result<()> {
        while !self.is_closed() {
            let mut app = lock(&self.app);
            if app.has_room() {
                app.take(record, described, is_shown);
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
