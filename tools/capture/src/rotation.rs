//! A recording as a numbered set of files, for a tap that is left for weeks.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::error;
use crate::{Error, Metadata};

const NUMBER_LEN: usize = 6;
/// What a packet, and the block that closes a file, take beyond their bytes.
const BLOCK_OVERHEAD: u64 = 84;

/// When to start the next file of a set, and how many to keep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rotation {
    /// The most bytes in a file, unless one read alone has more.
    pub size: Option<u64>,
    /// The most time in a file.
    pub time: Option<Duration>,
    /// The most files; the oldest goes when there are more.
    pub files: Option<usize>,
}

fn member(path: &Path, number: u64) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!(".{number:0NUMBER_LEN$}."));
    name.push(path.extension().unwrap_or("pcapng".as_ref()));
    path.with_file_name(name)
}

/// The files that exist of the set that `path` stands for, oldest first.
pub fn files_of_set(path: &Path) -> Vec<PathBuf> {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let number = |name: &Path| {
        let number = Path::new(name.file_stem()?).extension()?.to_str()?.parse().ok()?;
        (member(path, number).file_name() == name.file_name()).then_some(number)
    };
    let mut numbers: Vec<u64> = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|it| number(&it.path()))
        .collect();
    numbers.sort_unstable();
    numbers.into_iter().map(|number| member(path, number)).collect()
}

pub(crate) struct Set {
    pub metadata: Metadata,
    path: PathBuf,
    rotation: Rotation,
    number: u64,
    kept: VecDeque<u64>,
    /// When the present file got its first bytes.
    begun: Option<Duration>,
}

impl Set {
    pub fn new(
        path: &Path,
        overwrite: bool,
        metadata: &Metadata,
        rotation: Rotation,
    ) -> Result<Self, Error> {
        // A file of the plain name would be read in place of the set.
        for old in files_of_set(path).into_iter().chain(path.is_file().then(|| path.into())) {
            if !overwrite {
                return Err(error!(
                    "{} already exists; choose another name, or add --force",
                    old.display()
                ));
            }
            fs::remove_file(&old)
                .map_err(|cause| error!("cannot replace {}: {cause}", old.display()))?;
        }
        Ok(Self {
            metadata: metadata.clone(),
            path: path.into(),
            rotation,
            number: 0,
            kept: VecDeque::new(),
            begun: None,
        })
    }

    /// Whether bytes that would bring the file to `len` belong in the next one.
    pub fn is_due(&mut self, len: u64, now: Duration) -> bool {
        let is_due = self.begun.is_some_and(|begun| {
            self.rotation.size.is_some_and(|most| len + BLOCK_OVERHEAD > most)
                || self.rotation.time.is_some_and(|most| now.saturating_sub(begun) >= most)
        });
        self.begun = self.begun.filter(|_| !is_due).or(Some(now));
        is_due
    }

    pub fn next_path(&mut self) -> PathBuf {
        self.number += 1;
        self.kept.extend(self.rotation.files.map(|_| self.number));
        member(&self.path, self.number)
    }

    pub fn drop_oldest(&mut self) {
        let excess =
            self.kept.len().saturating_sub(self.rotation.files.unwrap_or(usize::MAX).max(1));
        // Someone may have moved it away already.
        self.kept
            .drain(..excess)
            .for_each(|number| _ = fs::remove_file(member(&self.path, number)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Content, Event, Recorder, Wire};

    #[test]
    fn a_week_at_a_file_a_day_keeps_the_last_three() {
        let folder = tempfile::tempdir().unwrap();
        let (path, day) = (folder.path().join("line.pcapng"), Duration::from_secs(24 * 3600));
        let rotation = Rotation { time: Some(day), files: Some(3), ..Rotation::default() };
        let mut recorder =
            Recorder::create_set(&path, false, &Metadata::default(), rotation).unwrap();
        for hour in 0..7 * 24 {
            recorder
                .record(&Event {
                    wire: Wire::Both,
                    time: Some(day * hour / 24),
                    content: Content::Bytes(b"x"),
                })
                .unwrap();
        }
        assert_eq!(
            files_of_set(&path),
            [5, 6, 7].map(|day| folder.path().join(format!("line.00000{day}.pcapng")))
        );
        assert!(Recorder::create_set(&path, false, &Metadata::default(), rotation).is_err());
    }
}
