//! A buffer for standard output whose full loads another thread writes, while the next is filled.

use std::io::{self, Write};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

const LOAD_LEN: usize = 256 * 1024;

pub struct WriteBehind {
    filling: Vec<u8>,
    /// The other of the two buffers, unless the thread has it.
    spare: Option<Vec<u8>>,
    loads: Sender<Vec<u8>>,
    returns: Receiver<(Vec<u8>, io::Result<()>)>,
}

impl WriteBehind {
    pub fn new() -> Self {
        let ((loads, work), (done, returns)) = (channel::<Vec<u8>>(), channel());
        thread::spawn(move || {
            for load in work {
                let written = io::stdout().write_all(&load);
                let _ = done.send((load, written));
            }
        });
        Self { filling: Vec::new(), spare: Some(Vec::new()), loads, returns }
    }

    /// Waits as a plain write would, until the last load is out.
    fn catch_up(&mut self) -> io::Result<()> {
        if self.spare.is_some() {
            return Ok(());
        }
        let (mut buffer, written) = self.returns.recv().map_err(io::Error::other)?;
        buffer.clear();
        self.spare = Some(buffer);
        written
    }
}

impl Write for WriteBehind {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.filling.len() >= LOAD_LEN {
            self.catch_up()?;
            let load = std::mem::replace(&mut self.filling, self.spare.take().unwrap_or_default());
            self.loads.send(load).map_err(io::Error::other)?;
        }
        self.filling.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let written = self.catch_up().and_then(|()| io::stdout().write_all(&self.filling));
        self.filling.clear();
        written.and_then(|()| io::stdout().flush())
    }
}

impl Drop for WriteBehind {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}
