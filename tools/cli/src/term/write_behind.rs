//! An output that another thread writes, so that a reader who stalls cannot keep a run from ending.

use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::term::shutdown;

/// A write waits while this much is still to go out.
const LOAD_LEN: usize = 256 * 1024;
/// How long a stalled reader is waited for once the run is to end.
const LAST_CHANCE: Duration = Duration::from_secs(2);

/// Its first failure is given again by every later call.
#[derive(Clone)]
pub struct WriteBehind(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    has_work: Condvar,
    has_written: Condvar,
}

#[derive(Default)]
struct State {
    buffer: Vec<u8>,
    /// The thread is to take the buffer.
    is_handed_over: bool,
    is_writing: bool,
    failure: Option<(io::ErrorKind, String)>,
}

impl WriteBehind {
    /// `open` runs on the thread too, since opening a FIFO waits for its reader.
    /// The thread lasts as long as the program.
    pub fn new<W: Write>(open: impl FnOnce() -> io::Result<W> + Send + 'static) -> Self {
        let this = Self(Arc::default());
        let shared = Arc::clone(&this.0);
        thread::spawn(move || {
            let Err(cause) = open().and_then(|sink| shared.keep_writing(sink));
            shared.lock().failure.get_or_insert((cause.kind(), cause.to_string()));
            shared.has_written.notify_all();
        });
        this
    }

    /// Like `flush`, but leaves to the thread what has not gone out in time.
    pub fn flush_within(&self, patience: Duration) -> io::Result<()> {
        self.hand_over(self.0.lock(), patience, |state| !state.is_handed_over && !state.is_writing)
            .map(drop)
    }

    /// Writes all of `text` without copying it, and leaves an empty buffer in its place.
    pub fn write_by_swap(&self, text: &mut Vec<u8>) -> io::Result<()> {
        let waited = self.hand_over(self.0.lock(), Duration::MAX, |state| state.buffer.is_empty());
        let written = waited.map(|mut state| {
            std::mem::swap(&mut state.buffer, text);
            state.is_handed_over = true;
            self.0.has_work.notify_one();
        });
        text.clear();
        written
    }

    fn hand_over<'s>(
        &self,
        mut state: MutexGuard<'s, State>,
        patience: Duration,
        is_done: fn(&State) -> bool,
    ) -> io::Result<MutexGuard<'s, State>> {
        if !state.buffer.is_empty() {
            state.is_handed_over = true;
            self.0.has_work.notify_one();
        }
        let (started, mut last_hope) = (Instant::now(), Instant::now());
        loop {
            state.check()?;
            if is_done(&state) || started.elapsed() >= patience {
                return Ok(state);
            } else if !shutdown::is_due() {
                last_hope = Instant::now();
            } else if last_hope.elapsed() > LAST_CHANCE {
                state.failure = Some((io::ErrorKind::TimedOut, "it is not being read".into()));
                continue;
            }
            state = self
                .0
                .has_written
                .wait_timeout(state, shutdown::TICK)
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
    }
}

impl State {
    fn check(&self) -> io::Result<()> {
        self.failure
            .as_ref()
            .map_or(Ok(()), |(kind, text)| Err(io::Error::new(*kind, text.as_str())))
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn keep_writing(&self, mut sink: impl Write) -> io::Result<std::convert::Infallible> {
        let mut load = Vec::new();
        loop {
            let waited = self.has_work.wait_while(self.lock(), |state| !state.is_handed_over);
            let mut state = waited.unwrap_or_else(PoisonError::into_inner);
            std::mem::swap(&mut load, &mut state.buffer);
            state.is_handed_over = false;
            state.is_writing = true;
            drop(state);
            // A writer may be waiting for the buffer to be free.
            self.has_written.notify_all();
            sink.write_all(&load).and_then(|()| sink.flush())?;
            load.clear();
            self.lock().is_writing = false;
            self.has_written.notify_all();
        }
    }
}

impl Write for WriteBehind {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut state = self.0.lock();
        if state.buffer.len() >= LOAD_LEN {
            state = self.hand_over(state, Duration::MAX, |state| state.buffer.len() < LOAD_LEN)?;
        }
        state.check()?;
        state.buffer.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.flush_within(Duration::MAX)
    }
}
