//! An input that another thread reads, so that a pipe that has gone quiet cannot keep a run from ending.

use std::cell::RefCell;
use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread;

use crate::term::shutdown;

const READ_LEN: usize = 64 * 1024;
const MAX_READS_AHEAD: usize = 4;

thread_local! {
    static BEFORE_WAITING: RefCell<Option<Box<dyn FnMut()>>> = const { RefCell::new(None) };
}

/// Runs `read`, and calls `before_waiting` each time that an input has nothing ready for it.
/// That is the moment to flush the output: any sooner is slow, and any later shows frames late.
pub fn with_pauses<T>(before_waiting: impl FnMut() + 'static, read: impl FnOnce() -> T) -> T {
    BEFORE_WAITING.set(Some(Box::new(before_waiting)));
    let result = read();
    BEFORE_WAITING.set(None);
    result
}

/// When the run is to end, so does this input.
pub struct ReadAhead {
    reads: Receiver<io::Result<Vec<u8>>>,
    unread: Cursor<Vec<u8>>,
}

impl ReadAhead {
    /// `open` runs on the thread too, since opening a FIFO waits for its writer.
    pub fn new<R: Read>(open: impl FnOnce() -> io::Result<R> + Send + 'static) -> Self {
        let (sender, reads) = sync_channel(MAX_READS_AHEAD);
        thread::spawn(move || {
            let pass_on = |mut source: R| {
                let mut buffer = vec![0; READ_LEN];
                loop {
                    match source.read(&mut buffer) {
                        Ok(len) if len == 0 || sender.send(Ok(buffer[..len].to_vec())).is_err() => {
                            return Ok(());
                        }
                        Err(cause) if cause.kind() != io::ErrorKind::Interrupted => {
                            return Err(cause);
                        }
                        _ => {}
                    }
                }
            };
            if let Err(cause) = open().and_then(pass_on) {
                let _ = sender.send(Err(cause));
            }
        });
        Self { reads, unread: Cursor::default() }
    }
}

impl Read for ReadAhead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.position() == self.unread.get_ref().len() as u64 {
            let read = self.reads.try_recv().or_else(|_| {
                BEFORE_WAITING.with_borrow_mut(|call| call.iter_mut().for_each(|call| call()));
                self.reads.recv_timeout(shutdown::TICK)
            });
            match read {
                Ok(read) => self.unread = Cursor::new(read?),
                Err(RecvTimeoutError::Timeout) if !shutdown::is_due() => {}
                Err(_) => break,
            }
        }
        self.unread.read(buffer)
    }
}
