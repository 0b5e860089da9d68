//! Standard output and standard error.

use std::fmt::{Display, Write as _};
use std::io::{self, BufWriter, Write};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use anstream::AutoStream;
use anstyle::{AnsiColor, Style};
use clap::ColorChoice;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::write_behind::WriteBehind;

pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const DOUBTFUL: Style = AnsiColor::Yellow.on_default();
pub const QUIET: Style = Style::new().dimmed();
pub const STRONG: Style = Style::new().bold();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Hint,
    Warning,
    Error,
}

/// Older messages are dropped.
const MAX_HELD: usize = 100;

fn held() -> MutexGuard<'static, Option<Vec<(Tone, String)>>> {
    static HELD: Mutex<Option<Vec<(Tone, String)>>> = Mutex::new(None);
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps messages back while something else owns the terminal.
pub fn hold() {
    held().get_or_insert_default();
}

/// Lets the terminal view show why its input ended. The caller still reports the error.
pub fn foretell<T>(result: &anyhow::Result<T>) {
    if let (Some(held), Err(error)) = (held().as_mut(), result) {
        held.push((Tone::Error, format!("{error:#}")));
    }
}

pub fn last_held() -> Option<(Tone, String)> {
    let held = held();
    held.iter().flatten().max_by_key(|(tone, _)| *tone == Tone::Error).cloned()
}

/// Ends the hold, and gives what was kept back.
pub fn release() -> Vec<(Tone, String)> {
    held().take().into_iter().flatten().filter(|(tone, _)| *tone != Tone::Error).collect()
}

/// Writes a message to standard error. It may quote a file, so controls in it are escaped.
pub fn say(tone: Tone, message: impl Display) {
    if let Some(held) = held().as_mut() {
        held.drain(..(held.len() + 1).saturating_sub(MAX_HELD));
        return held.push((tone, message.to_string()));
    }
    let (label, style) = match tone {
        Tone::Plain => ("", Style::new()),
        Tone::Hint => ("hint: ", AnsiColor::Cyan.on_default().bold()),
        Tone::Warning => ("warning: ", DOUBTFUL.bold()),
        Tone::Error => ("error: ", BAD),
    };
    let mut text = format!("{style}{label}{style:#}");
    for line in message.to_string().split('\n') {
        push_safe(&mut text, line);
        text.push('\n');
    }
    // With standard error closed there is nowhere left to complain.
    let _ = progress().suspend(|| anstream::stderr().write_all(text.as_bytes()));
}

/// The bytes read from files so far. It is hidden until `show_progress`.
pub fn progress() -> &'static ProgressBar {
    static PROGRESS: OnceLock<ProgressBar> = OnceLock::new();
    PROGRESS.get_or_init(ProgressBar::hidden)
}

/// Only on a terminal, and only for an input that takes a while.
pub fn show_progress(total: u64) {
    const LONG: u64 = 20 << 20;
    if let (LONG.., Ok(style)) =
        (total, ProgressStyle::with_template("{wide_bar} {bytes} of {total_bytes}, {eta} left"))
    {
        progress().set_style(style);
        progress().set_length(total);
        progress().set_draw_target(ProgressDrawTarget::stderr());
    }
}

/// Whether a terminal might act on this character instead of showing it.
pub fn is_unsafe(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Appends `text` with its control characters spelled out.
pub fn push_safe(out: &mut String, text: &str) {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return out.push_str(text);
    }
    for character in text.chars() {
        match character {
            '\r' => out.push_str("\\r"),
            '\n' => out.push_str("\\n"),
            '\0'..='\u{FF}' if is_unsafe(character) => {
                let _ = write!(out, "\\x{:02X}", u32::from(character));
            }
            _ if is_unsafe(character) => out.extend(character.escape_unicode()),
            _ => out.push(character),
        }
    }
}

pub fn safe(text: &str) -> String {
    let mut out = String::new();
    push_safe(&mut out, text);
    out
}

/// Buffered standard output, and whether to colour it.
pub fn stdout(choice: ColorChoice) -> (Box<dyn Write + Send>, bool) {
    const BUFFER_LEN: usize = 64 * 1024;
    let coloured = match choice {
        ColorChoice::Auto => AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never,
        other => other == ColorChoice::Always,
    };
    if coloured {
        (Box::new(BufWriter::with_capacity(BUFFER_LEN, AutoStream::always(io::stdout()))), true)
    } else {
        (Box::new(WriteBehind::new()), false)
    }
}

/// The reader of our output went away, as `head` does. That ends a run quietly.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
