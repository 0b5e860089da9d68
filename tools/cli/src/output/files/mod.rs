//! The files that commands write. A run lists them in a [`Plan`] first, and each reaches the disk
//! through `linetap_capture::output`.

mod plan;

pub use plan::Plan;

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use linetap_capture::{Format, Input, output};

use crate::term::pipes::{is_pipe, is_stdout, open_pipe};

/// Enough to tell what wrote a file.
const HEAD_LEN: u64 = 2048;

/// Checks a recording or an export, which replaces nothing without `force`.
pub fn check_capture(path: &Path, force: bool) -> Result<()> {
    if is_stdout(path) && io::stdout().is_terminal() {
        bail!("pcapng is not text; pipe it into a program, or name a file");
    } else if !is_pipe(path) {
        output::check_writable(path)?;
        if !force && (path.is_file() || !path.exists()) {
            linetap_capture::Recorder::check_free(path)?;
        }
    }
    Ok(())
}

fn head_of(path: &Path) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    File::open(path)?.take(HEAD_LEN).read_to_end(&mut head).map(|_| head)
}

/// A kind of file that linetap makes anew each time, so that it may replace an earlier one.
#[derive(Clone, Copy, Debug)]
pub enum Generated {
    Report { force: bool },
    ManPage,
    WiresharkPlugin,
}

impl Generated {
    pub fn is_earlier_one(self, path: &Path) -> bool {
        let Ok(head) = head_of(path) else { return false };
        let head = String::from_utf8_lossy(&head);
        let has = |start: &str, mark: &str| head.starts_with(start) && head.contains(mark);
        head.is_empty()
            || match self {
                Self::Report { .. } => {
                    has("<!DOCTYPE html>", "<title>Traffic report: ")
                        || has("<!DOCTYPE html>", "<title>Conformance report: ")
                        || has("<?xml", r#"<testsuites name="linetap""#)
                        || has(r#"{"linetap":"#, r#""protocol":"#)
                        || has(r#"{"cases":[{"id":"#, r#""needs_observer":"#)
                }
                Self::ManPage => has(".", ".TH linetap"),
                Self::WiresharkPlugin => has("--", "linetap wireshark install"),
            }
    }

    fn check(self, path: &Path) -> Result<()> {
        output::check_writable(path)?;
        if !path.is_file() || self.is_earlier_one(path) {
            return Ok(());
        }
        let format = head_of(path)
            .ok()
            .and_then(|head| Some(Input::open(&head[..], None, &|_| false).ok()?.format()));
        match self {
            _ if matches!(format, Some(Format::Pcap | Format::Pcapng)) => {
                bail!("{} is a capture; give the report another name", path.display())
            }
            Self::Report { force: true } => Ok(()),
            Self::Report { .. } => bail!(
                "{} exists and is no report of linetap's; choose another name, or add --force",
                path.display()
            ),
            _ => {
                bail!("{} exists, and linetap did not write it; move it away first", path.display())
            }
        }
    }
}

/// A file that is written whole at the end of a run. Until then, an earlier one stays as it is.
#[derive(Clone, Debug)]
pub struct WholeFile {
    path: PathBuf,
    kind: Generated,
}

impl WholeFile {
    /// Checks the place now, so that a wrong path does not waste a run.
    pub fn plan(plan: &mut Plan, path: &Path, kind: Generated) -> Result<Self> {
        plan.writes(path, false)?;
        if !is_pipe(path) {
            kind.check(path)?;
        }
        Ok(Self { path: path.into(), kind })
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        if is_pipe(&self.path) {
            let mut pipe = open_pipe(&self.path);
            let written = pipe.write_all(bytes).and_then(|()| pipe.flush());
            // If the reader has gone, the exit status must still be the verdict.
            let written = written.or_else(|cause| {
                if cause.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(cause) }
            });
            return written
                .map_err(|cause| anyhow::anyhow!("cannot write {}: {cause}", self.path.display()));
        }
        // Something else may have taken the name during a long run.
        if let Err(why) = self.kind.check(&self.path) {
            let spare = self.path.with_extension(format!("{}.new", std::process::id()));
            output::create(&spare, false, bytes).map_err(|_| anyhow::anyhow!("{why}"))?;
            return Err(why)
                .with_context(|| format!("it was written to {} instead", spare.display()));
        }
        Ok(output::create(&self.path, true, bytes).map(drop)?)
    }
}
