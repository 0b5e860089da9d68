//! Checks, before a run touches anything, that its outputs destroy neither its inputs nor each other.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use linetap_capture::output::{is_device_name, real_path};
use linetap_capture::{files_of_set, number_by_name};

use crate::term::pipes::{is_stderr, is_stdout};

/// Every file that a run reads or writes.
#[derive(Debug, Default)]
pub struct Plan {
    inputs: Vec<Place>,
    outputs: Vec<Place>,
}

#[derive(Debug)]
struct Place {
    /// What to call it in messages.
    name: String,
    /// `None` for a standard stream.
    path: Option<PathBuf>,
    /// The path stands for its numbered files too.
    is_set: bool,
    /// The files that are there now, under whatever names.
    files: Vec<FileId>,
}

type FileId = (u64, u64);

/// Only a file or a pipe can be spoilt by being shared. Nothing is opened to tell, since that
/// would wait for a FIFO and raise a port's RTS.
fn id_of(found: &Metadata) -> Option<FileId> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{FileTypeExt, MetadataExt};
        (found.is_file() || found.file_type().is_fifo()).then(|| (found.dev(), found.ino()))
    }
    #[cfg(not(unix))]
    None.filter(|_| found.is_file())
}

impl Place {
    fn named(path: &Path, is_set: bool) -> Self {
        // Looking at Wireshark's pipe on Windows would use up its one connection.
        if is_device_name(path) {
            return Self {
                name: path.display().to_string(),
                path: None,
                is_set,
                files: Vec::new(),
            };
        }
        let members = if is_set { files_of_set(path) } else { Vec::new() };
        let paths = members.iter().map(PathBuf::as_path).chain([path]);
        let files = paths.filter_map(|path| id_of(&path.metadata().ok()?)).collect();
        let is_shareable = path.metadata().is_ok_and(|it| cfg!(unix) && id_of(&it).is_none());
        Self {
            name: path.display().to_string(),
            path: (!is_shareable).then(|| real_path(path)),
            is_set,
            files,
        }
    }

    /// The shell may have redirected it to a file.
    fn stream(name: &str, device: &str) -> Self {
        let file =
            Path::new(device).metadata().ok().filter(Metadata::is_file).as_ref().and_then(id_of);
        Self { name: name.into(), path: None, is_set: false, files: file.into_iter().collect() }
    }

    fn overlaps(&self, other: &Self) -> bool {
        let holds = |set: &Self, file: &Self| {
            set.path.as_ref().zip(file.path.as_ref()).is_some_and(|(name, file)| {
                name == file
                    || set.is_set
                        && name.parent() == file.parent()
                        && number_by_name(name, file).is_some()
            })
        };
        holds(self, other)
            || holds(other, self)
            || self.files.iter().any(|file| other.files.contains(file))
    }
}

impl Plan {
    /// A name that no file has may stand for a set.
    pub fn reads(&mut self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> &mut Self {
        self.inputs.extend(paths.into_iter().map(|path| match path.as_ref() {
            path if path == Path::new("-") => Place::stream("standard input", "/dev/stdin"),
            path => Place::named(path, is_device_name(path) || !path.exists()),
        }));
        self
    }

    pub fn writes(&mut self, path: &Path, is_set: bool) -> Result<()> {
        let output = match is_stdout(path) {
            true => {
                Place { path: Some("-".into()), ..Place::stream("standard output", "/dev/stdout") }
            }
            false => Place::named(path, is_set),
        };
        let streams = [
            Place::stream("standard output", "/dev/stdout"),
            Place::stream("standard error", "/dev/stderr"),
        ];
        let mut others = self
            .outputs
            .iter()
            .chain(streams.iter().filter(|_| !is_stdout(path) && !is_stderr(path)));
        if others.any(|other| other.overlaps(&output)) {
            bail!("two outputs go to {}; give each a name of its own", output.name);
        }
        self.check_not_read(&output)?;
        self.outputs.push(output);
        Ok(())
    }

    /// For a command that prints as it reads, and would otherwise read what it prints.
    pub fn prints(&self) -> Result<()> {
        self.check_not_read(&Place::stream("standard output", "/dev/stdout"))
    }

    /// Even `--force` must not replace what is being read.
    fn check_not_read(&self, output: &Place) -> Result<()> {
        match self.inputs.iter().find(|input| input.overlaps(output)) {
            Some(input) if input.name == output.name => {
                bail!("{} is being read; write to another name", input.name)
            }
            Some(input) => {
                bail!("{} is being read, as {}; write to another name", output.name, input.name)
            }
            None => Ok(()),
        }
    }
}
