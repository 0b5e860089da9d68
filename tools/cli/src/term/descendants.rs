//! Ends a command together with all that it has started.
//!
//! A process group would do that too, but a command in a group of its own could not ask the person
//! at the terminal anything. So each command gets a mark in its environment, which its children inherit.

use std::process::Child;

/// The variable that holds the mark.
pub const MARK: &str = "LINETAP_COMMAND_ID";

/// Asks them to end, and after a moment kills those that are left.
#[cfg(target_os = "linux")]
pub fn end(child: &mut Child, mark: &str) {
    use std::time::{Duration, Instant};

    use rustix::process::{Signal, kill_process};

    const GRACE: Duration = Duration::from_millis(700);
    let (started, entry) = (Instant::now(), format!("{MARK}={mark}"));
    // Once it has been waited for, its id may be another process's.
    let root = child.try_wait().is_ok_and(|status| status.is_none()).then(|| child.id() as i32);
    let mut family = linux::family(root.as_slice(), &entry);
    family.iter().for_each(|&process| _ = kill_process(process, Signal::TERM));
    while !family.is_empty() && started.elapsed() < 2 * GRACE {
        std::thread::sleep(Duration::from_millis(10));
        family =
            linux::family(&family.iter().map(|it| it.as_raw_pid()).collect::<Vec<_>>(), &entry);
        if started.elapsed() > GRACE {
            family.iter().for_each(|&process| _ = kill_process(process, Signal::KILL));
        }
    }
    let _ = child.try_wait();
}

/// Only Linux shows which processes have the mark.
#[cfg(not(target_os = "linux"))]
pub fn end(child: &mut Child, _mark: &str) {
    let _ = child.kill().and_then(|()| child.wait());
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs;

    use rustix::process::Pid;

    /// The living processes that are among `known`, have `entry` in their environment, or descend from such.
    pub fn family(known: &[i32], entry: &str) -> Vec<Pid> {
        let ids = fs::read_dir("/proc").into_iter().flatten().flatten();
        let ids = ids.filter_map(|it| it.file_name().to_str()?.parse::<i32>().ok());
        let mut others: Vec<_> = ids.filter_map(|id| Some((id, parent_if_alive(id)?))).collect();
        let is_marked = |id: i32| {
            let environment = fs::read(format!("/proc/{id}/environ")).unwrap_or_default();
            environment.split(|&byte| byte == 0).any(|it| it == entry.as_bytes())
        };
        let mut family: Vec<_> =
            others.extract_if(.., |(id, _)| known.contains(id) || is_marked(*id)).collect();
        while let Some(index) =
            others.iter().position(|(_, parent)| family.iter().any(|(id, _)| id == parent))
        {
            family.push(others.swap_remove(index));
        }
        family.into_iter().filter_map(|(id, _)| Pid::from_raw(id)).collect()
    }

    fn parent_if_alive(id: i32) -> Option<i32> {
        let stat = fs::read(format!("/proc/{id}/stat")).ok()?;
        // The state and the parent follow the name, which is in brackets and may hold anything.
        let stat = String::from_utf8_lossy(&stat);
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        fields.next().filter(|&state| state != "Z")?;
        fields.next()?.parse().ok()
    }
}
