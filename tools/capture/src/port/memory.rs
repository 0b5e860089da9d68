//! A line inside the program, for systems with no ptys.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, TrySendError, sync_channel};
use std::time::Duration;

const MAX_WRITES_IN_FLIGHT: usize = 256;
const MAX_WRITE_LEN: usize = 4096;

#[derive(Debug)]
pub struct End {
    outgoing: SyncSender<Vec<u8>>,
    incoming: Receiver<Vec<u8>>,
    unread: VecDeque<u8>,
}

impl End {
    pub fn pair() -> (Self, Self) {
        let [one, other] = [(); 2].map(|()| sync_channel(MAX_WRITES_IN_FLIGHT));
        let end = |outgoing, incoming| Self { outgoing, incoming, unread: VecDeque::new() };
        (end(one.0, other.1), end(other.0, one.1))
    }

    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if self.unread.is_empty() {
            match self.incoming.recv_timeout(timeout) {
                Ok(bytes) => self.unread = bytes.into(),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
        }
        self.unread.read(buffer)
    }

    pub fn write(&mut self, bytes: &[u8], timeout: Duration) -> io::Result<usize> {
        let len = bytes.len().min(MAX_WRITE_LEN);
        match self.outgoing.try_send(bytes[..len].to_vec()) {
            Ok(()) => Ok(len),
            Err(TrySendError::Disconnected(_)) => Err(io::ErrorKind::UnexpectedEof.into()),
            Err(TrySendError::Full(_)) => {
                std::thread::sleep(timeout.min(Duration::from_millis(5)));
                Ok(0)
            }
        }
    }
}
