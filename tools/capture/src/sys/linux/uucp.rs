//! The lock files that minicom, ser2net and others use (Filesystem Hierarchy Standard, section 5.9).

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};

/// One is usually a link to the other.
const FOLDERS: [&str; 2] = ["/var/lock", "/run/lock"];

/// Our own lock file, which goes when this is dropped.
#[derive(Debug)]
pub struct Lock(PathBuf);

/// The names that programs give this port's lock, the usual one first: `LCK..pts_3`, `LCK..3`.
fn names(port: &str) -> Vec<String> {
    let paths = [fs::canonicalize(port).unwrap_or_default(), port.into()];
    let below_dev = paths.iter().filter_map(|path| path.strip_prefix("/dev").ok()?.to_str());
    let names = below_dev
        .flat_map(|name| [name.replace('/', "_"), name.rsplit('/').next().unwrap_or(name).into()]);
    names.map(|name| format!("LCK..{name}")).collect()
}

/// The process that a lock file names: in decimal, or in old programs as four bytes.
fn owner(lock: &Path) -> Option<Pid> {
    let mut content = Vec::new();
    lock.is_file().then(|| File::open(lock)?.take(128).read_to_end(&mut content))?.ok()?;
    let decimal =
        String::from_utf8_lossy(&content).split_whitespace().next().and_then(|it| it.parse().ok());
    let binary = || content.as_slice().try_into().ok().map(i32::from_ne_bytes);
    decimal.or_else(binary).filter(|&id| id > 0).and_then(Pid::from_raw)
}

fn is_stale(lock: &Path) -> bool {
    let is_zombie = |process: Pid| {
        let status = fs::read_to_string(format!("/proc/{}/status", process.as_raw_pid()));
        status.is_ok_and(|status| status.contains("\nState:\tZ"))
    };
    owner(lock)
        .is_some_and(|process| test_kill_process(process) == Err(Errno::SRCH) || is_zombie(process))
}

fn describe(lock: &Path) -> String {
    match owner(lock) {
        Some(process) => {
            format!("process {} has locked it with {}", process.as_raw_pid(), lock.display())
        }
        None => format!("it is locked with {}", lock.display()),
    }
}

/// Says who holds a lock on the port, if anyone does.
pub fn holder(port: &str) -> Option<String> {
    let mut locks = names(port)
        .into_iter()
        .flat_map(|name| FOLDERS.map(|folder| Path::new(folder).join(&name)));
    locks.find(|lock| lock.exists() && !is_stale(lock)).map(|lock| describe(&lock))
}

impl Lock {
    /// Fails if another program holds a lock. Gives `None` where this user cannot make one.
    pub fn take(port: &str) -> Result<Option<Self>, String> {
        holder(port).map_or(Ok(()), Err)?;
        let folder = FOLDERS.iter().map(Path::new).find(|folder| folder.is_dir());
        let Some(path) = folder.zip(names(port).first()).map(|(folder, name)| folder.join(name))
        else {
            return Ok(None);
        };
        // By the convention, whoever finds the lock of a dead process clears it.
        if is_stale(&path) {
            let _ = fs::remove_file(&path);
        }
        match File::create_new(&path) {
            Ok(mut file) => {
                let lock = Self(path);
                Ok(file
                    .write_all(format!("{:10}\n", std::process::id()).as_bytes())
                    .ok()
                    .map(|()| lock))
            }
            Err(_) if path.exists() && !is_stale(&path) => Err(describe(&path)),
            Err(_) => Ok(None),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if owner(&self.0).is_none_or(|process| process == rustix::process::getpid()) {
            let _ = fs::remove_file(&self.0);
        }
    }
}
