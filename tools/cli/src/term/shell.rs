//! Runs a command that the user gave.

use std::io::Read;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use crate::term::descendants;
use crate::term::shutdown;

const PATIENCE: Duration = Duration::from_secs(60);
const MAX_OUTPUT_LEN: u64 = 1 << 20;

/// Gives its exit status and output, or why there is none. All else that it should know goes in
/// `environment`, so no text of a device is ever part of a command line.
pub fn run(command: &str, environment: &[(&str, &str)]) -> Result<(i32, String), String> {
    run_unless(command, environment, &shutdown::is_due)
}

/// Like [`run`], but the command is ended as soon as `is_given_up` says so.
pub fn run_unless(
    command: &str,
    environment: &[(&str, &str)],
    is_given_up: &dyn Fn() -> bool,
) -> Result<(i32, String), String> {
    let (mut child, mark) = spawn(command, environment, |shell| {
        shell.stdin(Stdio::null()).stdout(Stdio::piped());
    })?;
    let (sender, output) = mpsc::channel();
    if let Some(mut pipe) = child.stdout.take() {
        thread::spawn(move || {
            let mut start = Vec::new();
            let _ = pipe.by_ref().take(MAX_OUTPUT_LEN).read_to_end(&mut start);
            let _ = sender.send(String::from_utf8_lossy(&start).trim().to_owned());
            let _ = std::io::copy(&mut pipe, &mut std::io::sink());
        });
    }
    let started = Instant::now();
    loop {
        match child.try_wait() {
            // What a finished command leaves running is meant to stay, such as firmware that it has restarted.
            Ok(Some(status)) if !is_given_up() => {
                // Something that it left running may hold the pipe open.
                let output = output.recv_timeout(Duration::from_millis(100)).unwrap_or_default();
                return status
                    .code()
                    .map(|code| (code, output))
                    .ok_or_else(|| format!("it ended with {status}"));
            }
            Ok(None) if started.elapsed() < PATIENCE && !is_given_up() => {
                thread::sleep(Duration::from_millis(2))
            }
            _ => {
                descendants::end(&mut child, &mark);
                return Err(if is_given_up() {
                    "interrupted".into()
                } else {
                    format!("it took over {PATIENCE:?}")
                });
            }
        }
    }
}

/// Gives the shell, and the mark by which [`descendants::end`] finds all that it starts.
pub(super) fn spawn(
    command: &str,
    environment: &[(&str, &str)],
    set_streams: impl FnOnce(&mut Command),
) -> Result<(Child, String), String> {
    static COMMANDS: AtomicU64 = AtomicU64::new(0);
    let mark = format!("{}.{}", std::process::id(), COMMANDS.fetch_add(1, Ordering::Relaxed));
    let mut shell = shell_for(command);
    shell
        .envs(environment.iter().map(|&(key, value)| (key, as_text(command, key, value))))
        .env(descendants::MARK, &mark);
    set_streams(&mut shell);
    let child = shell.spawn().map_err(|cause| format!("the shell did not start: {cause}"))?;
    Ok((child, mark))
}

#[cfg(not(windows))]
fn shell_for(command: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", command]);
    shell
}

/// cmd does not know the escaping that `arg` would give quotes. With /S it takes off just the outer pair.
#[cfg(windows)]
fn shell_for(command: &str) -> Command {
    let mut shell = Command::new("cmd");
    std::os::windows::process::CommandExt::raw_arg(&mut shell, format!("/D /S /C \"{command}\""));
    shell
}

/// The value of a variable in a form that the shell cannot take for a command.
fn as_text(command: &str, key: &str, value: &str) -> String {
    // cmd puts a value in place of %KEY% before it looks for operators, and no quoting holds it.
    match cfg!(windows) && command.to_uppercase().contains(&format!("%{key}")) {
        true => value.replace(|it: char| it.is_control() || "\"%!^&|<>()".contains(it), "_"),
        false => value.replace('\0', ""),
    }
}
