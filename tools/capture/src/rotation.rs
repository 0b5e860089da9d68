//! A recording as a numbered set of files, for a tap that is left for weeks.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::error;
use crate::output::{failure, lock_existing};
use crate::{Encoder, Error, Metadata};

/// Each file's first block has a comment of this and its name, which shows whose it is to delete.
const MARK: &str = "linetap rotation file ";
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

/// The 3 of `line.000003.pcapng`.
fn number_in_name(path: &Path) -> Option<u64> {
    Path::new(path.file_stem()?).extension()?.to_str()?.parse().ok()
}

/// The number that `file` would have in the set that `path` stands for, by its name alone.
pub fn number_by_name(path: &Path, file: &Path) -> Option<u64> {
    number_in_name(file).filter(|&number| member(path, number).file_name() == file.file_name())
}

/// The name that linetap gave a file, if it wrote it as a member of some set.
fn marked_name(file: &Path) -> Option<PathBuf> {
    let mut start = Vec::new();
    file.is_file().then(|| File::open(file)?.take(512).read_to_end(&mut start))?.ok()?;
    // The comment is the section header's first option.
    let len = u16::from_ne_bytes(*start.get(26..)?.first_chunk()?);
    let comment = str::from_utf8(start.get(28..28 + usize::from(len))?).ok()?;
    comment.strip_prefix(MARK).map(PathBuf::from)
}

/// Whether linetap wrote this very file as a member of a set. A copy under another name is the user's.
fn is_ours(file: &Path) -> bool {
    marked_name(file).is_some_and(|name| {
        Some(name.to_string_lossy()) == file.file_name().map(|it| it.to_string_lossy())
    })
}

/// A file's place in its set, if it is in one. A name such as `site.20260314.pcapng` is not enough.
pub fn number_in_set(file: &Path) -> Option<u64> {
    let number = number_in_name(file)?;
    match marked_name(file) {
        Some(name) => number_in_name(&name).filter(|&marked| marked == number),
        // The first release left no mark, so its files are known by their leading zero.
        None => file.file_stem()?.to_str()?.rsplit('.').next()?.starts_with('0').then_some(number),
    }
}

/// The numbers of the files that are named like members, and of those that are members.
fn numbers(path: &Path) -> (Vec<u64>, Vec<u64>) {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let files = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut named: Vec<_> = files.filter_map(|it| number_by_name(path, &it.path())).collect();
    named.sort_unstable();
    let mut members = Vec::new();
    for &number in &named {
        let (file, follows_on) =
            (member(path, number), members.last().is_some_and(|last| last + 1 == number));
        if number_in_set(&file).is_some() || follows_on && marked_name(&file).is_none() {
            members.push(number);
        }
    }
    (named, members)
}

/// The files that exist of the set that `path` stands for, oldest first.
pub fn files_of_set(path: &Path) -> Vec<PathBuf> {
    let (named, members) = numbers(path);
    let numbers = if members.is_empty() { named } else { members };
    numbers.into_iter().map(|number| member(path, number)).collect()
}

/// The oldest member of the set that linetap will not delete, such as one that the first release wrote.
pub fn unmarked_member(path: &Path) -> Option<PathBuf> {
    numbers(path).1.into_iter().map(|number| member(path, number)).find(|file| !is_ours(file))
}

/// Fails if another run is recording to this set. Otherwise gives the numbers of its members, and a
/// lock on the newest, which keeps other runs out until the next one is made.
pub(crate) fn claim(path: &Path) -> Result<(Vec<u64>, Option<File>), Error> {
    let (_, members) = numbers(path);
    let lock = members.last().map(|&newest| lock_existing(&member(path, newest))).transpose();
    let is_busy = lock.as_ref().is_err_and(|cause| cause.kind() == io::ErrorKind::ResourceBusy);
    // The other run may have gone on to its next file in between.
    if is_busy || numbers(path).1.last() != members.last() {
        return Err(failure(path, &io::ErrorKind::ResourceBusy.into()));
    }
    Ok((members, lock.ok().flatten()))
}

/// Fails if another run is recording to this set, or if it has members and these are not wanted.
pub fn check_set(path: &Path, may_exist: bool) -> Result<(), Error> {
    match claim(path)?.0.first().filter(|_| !may_exist) {
        Some(&first) => Err(failure(&member(path, first), &io::ErrorKind::AlreadyExists.into())),
        None => Ok(()),
    }
}

pub(crate) struct Set {
    metadata: Metadata,
    path: PathBuf,
    rotation: Rotation,
    /// The members that there are, oldest first. Without a limit on files, only the newest is kept here.
    members: VecDeque<u64>,
    lock: Option<File>,
    /// When the present file got its first bytes.
    begun: Option<Duration>,
}

impl Set {
    pub fn open(path: &Path, metadata: &Metadata, rotation: Rotation) -> Result<Self, Error> {
        let (members, lock) = claim(path)?;
        Ok(Self {
            metadata: metadata.clone(),
            path: path.into(),
            rotation,
            members: members.into(),
            lock,
            begun: None,
        })
    }

    /// Deletes the members, so that the set starts again from 1.
    pub fn clear(&mut self, overwrite: bool) -> Result<(), Error> {
        let files: Vec<_> =
            self.members.drain(..).map(|number| member(&self.path, number)).collect();
        if let Some(first) = files.first().filter(|_| !overwrite) {
            return Err(failure(first, &io::ErrorKind::AlreadyExists.into()));
        } else if let Some(other) = files.iter().find(|file| !is_ours(file)) {
            return Err(error!(
                "{} is not marked as part of this recording, so linetap will not delete it; move it away, or choose another name",
                other.display()
            ));
        }
        files
            .iter()
            .try_for_each(|file| fs::remove_file(file).map_err(|cause| failure(file, &cause)))
    }

    /// When the newest member ends, if there is one.
    pub fn last_time(&self) -> Option<Duration> {
        let newest = member(&self.path, *self.members.back()?);
        let modified =
            || newest.metadata().ok()?.modified().ok()?.duration_since(std::time::UNIX_EPOCH).ok();
        Some(time_of_last_block(&newest).or_else(modified).unwrap_or_default())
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

    /// The next free name, and the encoder for that file.
    pub fn next_file(&mut self) -> Result<(PathBuf, Encoder), Error> {
        let mut number = self.members.back().map_or(1, |last| last.saturating_add(1));
        while member(&self.path, number).symlink_metadata().is_ok() {
            // Two runs that start at the same moment both find no set.
            claim_if_ours(&member(&self.path, number))
                .map_err(|cause| failure(&self.path, &cause))?;
            number += 1;
        }
        self.members.push_back(number);
        let path = member(&self.path, number);
        let mark = format!("{MARK}{}", path.file_name().unwrap_or_default().to_string_lossy());
        Ok((path, Encoder::with_comment(&self.metadata, Some(mark))?))
    }

    /// Deletes the oldest members if there are too many now.
    pub fn file_was_made(&mut self) {
        self.lock = None;
        let excess = self.members.len().saturating_sub(self.rotation.files.unwrap_or(1).max(1));
        let old = self.members.drain(..excess).map(|number| member(&self.path, number));
        // Someone may have moved it away already, or put another in its place.
        for file in old.filter(|file| self.rotation.files.is_some() && is_ours(file)) {
            let _ = fs::remove_file(file);
        }
    }
}

fn claim_if_ours(file: &Path) -> io::Result<()> {
    if is_ours(file) { lock_existing(file).map(drop) } else { Ok(()) }
}

/// A block ends with its length, and both kinds that end a recording have their time at one place.
fn time_of_last_block(path: &Path) -> Option<Duration> {
    const STATISTICS: u32 = 5;
    const PACKET: u32 = 6;
    let mut file = File::open(path).ok()?;
    let mut word = |back: i64| {
        let mut bytes = [0; 4];
        file.seek(SeekFrom::End(-back)).and_then(|_| file.read_exact(&mut bytes)).ok()?;
        Some(u32::from_ne_bytes(bytes))
    };
    let len = i64::from(word(4)?);
    let is_timed = matches!(word(len)?, STATISTICS | PACKET) && i64::from(word(len - 4)?) == len;
    is_timed.then_some(Duration::from_nanos(
        u64::from(word(len - 12)?) << 32 | u64::from(word(len - 16)?),
    ))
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
