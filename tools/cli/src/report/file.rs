//! Where a report goes.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use linetap_capture::{Format, Input};

/// It is opened before the run, so that a wrong path does not waste one.
pub struct ReportFile {
    path: PathBuf,
    pub out: Box<dyn Write + Send>,
}

pub fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}

/// Refuses outputs that would go to one place.
pub fn check_distinct<'a>(outputs: impl Iterator<Item = &'a PathBuf> + Clone) -> Result<()> {
    let place = |path: &PathBuf| std::path::absolute(path).unwrap_or_else(|_| path.clone());
    let is_taken = |&(index, path): &(usize, &PathBuf)| {
        outputs.clone().take(index).any(|it| place(it) == place(path))
    };
    match outputs.clone().enumerate().find(is_taken) {
        Some((_, twice)) => {
            bail!("two outputs go to {}; give each a name of its own", twice.display())
        }
        None => Ok(()),
    }
}

/// Even `--force` must not replace what is being read.
pub fn check_apart<'a>(mut outputs: impl Iterator<Item = &'a PathBuf>, input: &Path) -> Result<()> {
    if outputs.any(|path| same_file::is_same_file(path, input).unwrap_or(false)) {
        bail!("{} is being read; write to another name", input.display());
    }
    Ok(())
}

impl ReportFile {
    /// An older report is replaced, but a slip must not cost a recording.
    pub fn create(path: &Path) -> Result<Self> {
        let file = Some(path).filter(|path| path.is_file()).and_then(|path| File::open(path).ok());
        let format = file
            .and_then(|file| Input::open(file, None, &|_| false).ok())
            .map(|input| input.format());
        if matches!(format, Some(Format::Pcap | Format::Pcapng)) {
            bail!("{} is a capture; give the report another name", path.display());
        }
        Self::replacing(path)
    }

    pub fn replacing(path: &Path) -> Result<Self> {
        if is_stdout(path) {
            return Ok(Self { path: path.into(), out: Box::new(io::stdout()) });
        }
        let file = File::create(path).with_context(|| {
            format!("cannot write {}; choose a folder that exists", path.display())
        })?;
        if file.is_terminal() {
            bail!("{} is a port or terminal; write the report to a file, or to -", path.display());
        }
        Ok(Self { path: path.into(), out: Box::new(file) })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match self.out.write_all(bytes).and_then(|()| self.out.flush()) {
            // The exit status must still be the verdict.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            other => other.with_context(|| format!("cannot write {}", self.path.display())),
        }
    }
}
