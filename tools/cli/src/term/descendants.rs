//! Ends a command together with all that it has started.
//!
//! A process group would do that too, but a command in a group of its own could not ask the person
//! at the terminal anything. So each command gets a mark in its environment, which its children inherit.

use std::process::Child;

/// The variable that holds the mark.
pub const MARK: &str = "LINETAP_COMMAND_ID";

/// Asks them to end, and after a moment kills those that are left.
#[cfg(unix)]
pub fn end(child: &mut Child, mark: &str) {
    use std::time::{Duration, Instant};

    use rustix::process::{Signal, kill_process};

    const GRACE: Duration = Duration::from_millis(700);
    let (started, entry) = (Instant::now(), format!("{MARK}={mark}"));
    // Once it has been waited for, its id may be another process's.
    let root = child.try_wait().is_ok_and(|status| status.is_none()).then(|| child.id() as i32);
    let mut family = family_of(root.as_slice(), &entry);
    family.iter().for_each(|&process| _ = kill_process(process, Signal::TERM));
    while !family.is_empty() && started.elapsed() < 2 * GRACE {
        std::thread::sleep(Duration::from_millis(10));
        family = family_of(&family.iter().map(|it| it.as_raw_pid()).collect::<Vec<_>>(), &entry);
        if started.elapsed() > GRACE {
            family.iter().for_each(|&process| _ = kill_process(process, Signal::KILL));
        }
    }
    let _ = child.try_wait();
}

/// Windows has no way to ask, so they are killed at once.
#[cfg(windows)]
pub fn end(child: &mut Child, _mark: &str) {
    use std::process::{Command, Stdio};

    if child.try_wait().is_ok_and(|status| status.is_none()) {
        let mut killer = Command::new("taskkill");
        killer.args(["/F", "/T", "/PID", &child.id().to_string()]);
        let _ = killer.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).status();
    }
    let _ = child.kill().and_then(|()| child.wait());
}

/// The living processes that are among `known`, have `entry` in their environment, or descend from such.
/// Only Linux shows the environment of another process.
#[cfg(unix)]
fn family_of(known: &[i32], entry: &str) -> Vec<rustix::process::Pid> {
    let is_marked = |id: i32| {
        let environment = std::fs::read(format!("/proc/{id}/environ")).unwrap_or_default();
        environment.split(|&byte| byte == 0).any(|it| it == entry.as_bytes())
    };
    let mut others = living_processes();
    let mut family: Vec<_> =
        others.extract_if(.., |(id, _)| known.contains(id) || is_marked(*id)).collect();
    while let Some(index) =
        others.iter().position(|(_, parent)| family.iter().any(|(id, _)| id == parent))
    {
        family.push(others.swap_remove(index));
    }
    family.into_iter().filter_map(|(id, _)| rustix::process::Pid::from_raw(id)).collect()
}

/// The id of each, and that of its parent.
#[cfg(target_os = "linux")]
fn living_processes() -> Vec<(i32, i32)> {
    let with_parent = |id: i32| {
        let stat = std::fs::read(format!("/proc/{id}/stat")).ok()?;
        // The state and the parent follow the name, which is in brackets and may hold anything.
        let stat = String::from_utf8_lossy(&stat);
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        fields.next().filter(|&state| state != "Z")?;
        Some((id, fields.next()?.parse().ok()?))
    };
    let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(|it| with_parent(it.file_name().to_str()?.parse().ok()?)).collect()
}

#[cfg(all(unix, not(target_os = "linux")))]
fn living_processes() -> Vec<(i32, i32)> {
    let listed = std::process::Command::new("ps").args(["-A", "-o", "pid=,ppid=,stat="]).output();
    let with_parent = |line: &str| match Vec::from_iter(line.split_whitespace())[..] {
        [id, parent, state] if !state.starts_with('Z') => id.parse().ok().zip(parent.parse().ok()),
        _ => None,
    };
    let listed = listed.map(|it| it.stdout).unwrap_or_default();
    String::from_utf8_lossy(&listed).lines().filter_map(with_parent).collect()
}
