//! Lines from standard input, read on a thread of their own so that no one waits for them.

use std::io::{self, BufRead, Read};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;
use std::time::Duration;

/// A longer line comes in parts.
const MAX_LINE_LEN: u64 = 4096;

/// The channel closes when standard input does. A FIFO never does, since another writer may come.
pub fn lines() -> Receiver<String> {
    let (sender, lines) = sync_channel(64);
    thread::spawn(move || {
        loop {
            while linetap_capture::is_in_background() {
                thread::sleep(Duration::from_millis(250));
            }
            let mut line = Vec::new();
            let read = io::stdin().lock().take(MAX_LINE_LEN).read_until(b'\n', &mut line);
            let text = String::from_utf8_lossy(&line)
                .trim_matches(|it: char| it.is_whitespace() || it == '\u{FEFF}')
                .to_owned();
            if matches!(read, Ok(0))
                && crate::term::pipes::is_pipe(std::path::Path::new("/dev/stdin"))
            {
                thread::sleep(Duration::from_millis(20));
            } else if !matches!(read, Ok(1..)) || sender.send(text).is_err() {
                return;
            }
        }
    });
    lines
}
