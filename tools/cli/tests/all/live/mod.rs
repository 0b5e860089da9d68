//! Tests through real ptys and sockets. They wait for what they expect, and never time it.

mod drivers;
mod endings;
mod hosts;
mod modbus_peers;
mod rotation;
mod servers;
mod sniff;
pub mod talk;
mod triggers;
mod tui;
mod wine;
mod wires;

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{self, OpenptFlags};

use crate::support::{Ran, Scratch};

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(60), "gave up waiting for {what}");
        sleep(Duration::from_millis(10));
    }
}

/// A pty as the system makes it: cooked, with echo and XON/XOFF on.
pub struct Pty {
    master: File,
    pub path: String,
}

impl Pty {
    pub fn new() -> Self {
        let master =
            pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        pty::unlockpt(&master).unwrap();
        rustix::io::ioctl_fionbio(&master, true).unwrap();
        let path = pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
        Self { master: master.into(), path }
    }

    pub fn send(&mut self, mut bytes: &[u8]) {
        eventually("room in the pty", || {
            while let Ok(written @ 1..) = self.master.write(bytes) {
                bytes = &bytes[written..];
            }
            bytes.is_empty()
        });
    }

    /// What has come back so far.
    pub fn received(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = self.master.read_to_end(&mut bytes);
        bytes
    }

    #[track_caller]
    pub fn await_bytes(&mut self, expected: &[u8]) {
        let mut bytes = Vec::new();
        eventually("bytes from the pty", || {
            bytes.extend(self.received());
            bytes.len() >= expected.len()
        });
        assert_eq!(bytes, expected);
    }
}

/// A linetap in the background, with its output in the files `NAME.out` and `NAME.err`.
pub struct Job<'a> {
    pub child: Child,
    scratch: &'a Scratch,
    name: &'static str,
}

impl<'a> Job<'a> {
    /// Starts it, and waits until it says `ready`.
    pub fn start(scratch: &'a Scratch, name: &'static str, arguments: &str, ready: &str) -> Self {
        let out = File::create(scratch.path(&format!("{name}.out"))).unwrap();
        Self::of(scratch, name, scratch.command(arguments).stdout(out), ready)
    }

    pub fn of(
        scratch: &'a Scratch,
        name: &'static str,
        command: &mut Command,
        ready: &str,
    ) -> Self {
        let err = File::create(scratch.path(&format!("{name}.err"))).unwrap();
        let job = Self {
            child: command.stdin(Stdio::piped()).stderr(err).spawn().unwrap(),
            scratch,
            name,
        };
        job.await_err(ready);
        job
    }

    pub fn out(&self) -> String {
        self.scratch.read(&format!("{}.out", self.name))
    }

    pub fn err(&self) -> String {
        self.scratch.read(&format!("{}.err", self.name))
    }

    #[track_caller]
    pub fn await_out(&self, words: &str) {
        eventually(words, || self.out().contains(words));
    }

    #[track_caller]
    pub fn await_err(&self, words: &str) {
        eventually(words, || self.err().contains(words));
    }

    /// The `tcp://` URL at which it has said that it listens.
    pub fn url(&self) -> String {
        let err = self.err();
        let url = err.split_whitespace().find(|word| word.starts_with("tcp://127.0.0.1:"));
        url.unwrap().trim_end_matches('.').into()
    }

    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    }

    pub fn signal(self, signal: Signal) -> Ran {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self.end()
    }

    pub fn end(mut self) -> Ran {
        eventually("the program's end", || self.child.try_wait().unwrap().is_some());
        Ran {
            status: self.child.wait().unwrap().code().unwrap_or(-1),
            out: self.out(),
            err: self.err(),
        }
    }
}

impl Drop for Job<'_> {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
