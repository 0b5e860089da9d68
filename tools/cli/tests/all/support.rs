use std::path::{Path, PathBuf};

use assert_cmd::Command;
use serde_json::Value;

pub const Q: &[u8] = b"\x02\x51\x31\x03\x61";
pub const R: &[u8] = b"\x06\x51\x31\x40\x50\x03\x75";

/// An ST400 text command for `ESC[2J<script>alert(1)</script>|%41=1+1`, with its sum worked out here.
pub fn hostile_text() -> Vec<u8> {
    let body = b"D\0\0\0\0\x1B[2J<script>alert(1)</script>|%41=1+1\0";
    let mut frame = [&[2, body.len() as u8], &body[..]].concat();
    frame.push(frame.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte)));
    frame
}

/// Every protocol that stands for a device.
pub fn devices() -> impl Iterator<Item = &'static str> {
    linetap_parsers::AnyProtocol::all().map(|it| it.info().name).filter(|&name| name != "raw")
}

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The program with these arguments, which are split at spaces, run in `folder`.
pub fn command_in(folder: &Path, arguments: &str) -> std::process::Command {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_linetap"));
    command
        .current_dir(folder)
        .args(arguments.split_whitespace())
        .env("TZ", "UTC")
        .env_remove("CLICOLOR_FORCE");
    command
}

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn of(command: std::process::Command, input: &[u8]) -> Self {
        let output = Command::from_std(command)
            .write_stdin(input)
            .timeout(std::time::Duration::from_secs(120))
            .output()
            .unwrap();
        let [out, err] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { status: output.status.code().unwrap_or(-1), out, err }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{self:#?}");
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.err.contains(words), "{words:?} is not in {self:#?}");
        self
    }

    #[track_caller]
    pub fn prints(self, words: &str) -> Self {
        assert!(self.out.contains(words), "{words:?} is not in {self:#?}");
        self
    }

    pub fn records(&self) -> Vec<Value> {
        records(&self.out)
    }

    /// One key of every record.
    pub fn column(&self, key: &str) -> Vec<String> {
        let text = |value: &Value| value.as_str().map_or(value.to_string(), String::from);
        self.records().iter().map(|record| text(&record[key])).collect()
    }
}

pub fn records(jsonl: &str) -> Vec<Value> {
    jsonl.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Runs from the project's root, with this on standard input.
pub fn pipe(arguments: &str, input: impl AsRef<[u8]>) -> Ran {
    Ran::of(command_in(&root(), arguments), input.as_ref())
}

pub fn run(arguments: &str) -> Ran {
    pipe(arguments, "")
}

/// A folder of a test's own.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap_or_default()).into_owned()
    }

    pub fn command(&self, arguments: &str) -> std::process::Command {
        command_in(self.0.path(), arguments)
    }

    /// A shell script, run with this as its home and `linetap` on its path.
    pub fn shell(&self, script: &str) -> std::process::Command {
        let folder = Path::new(env!("CARGO_BIN_EXE_linetap")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap_or_default());
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", script])
            .current_dir(self.0.path())
            .env("HOME", self.0.path())
            .env("PATH", path);
        shell
            .env("LANG", "C.UTF-8")
            .env_remove("XDG_CONFIG_HOME")
            .env_remove("WIRESHARK_CONFIG_DIR");
        shell
    }

    pub fn sh(&self, script: &str) -> Ran {
        Ran::of(self.shell(script), b"")
    }

    pub fn run(&self, arguments: &str) -> Ran {
        Ran::of(self.command(arguments), b"")
    }
}

/// Each fenced block of a page, with the words after its opening fence.
pub fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')).collect()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// A classic pcap of link type 250, built by hand: microseconds, event and data for each packet.
pub fn pcap(order: fn(u32) -> [u8; 4], packets: &[(u32, u8, &[u8])]) -> Vec<u8> {
    let version = if order(1)[0] == 1 { 0x0004_0002 } else { 0x0002_0004 };
    let mut file = [0xA1B2_C3D4, version, 0, 0, 65535, 250].map(order).concat();
    for &(micros, event, data) in packets {
        let (seconds, micros, len) =
            (1_700_000_000 + micros / 1_000_000, micros % 1_000_000, 12 + data.len() as u32);
        file.extend([seconds, micros, len, len].map(order).concat());
        file.extend([seconds.to_be_bytes(), micros.to_be_bytes(), [event, 0, 0, 0]].concat());
        file.extend(data);
    }
    file
}
