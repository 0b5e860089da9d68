//! Paths that name a stream and not a file.

use std::fs::File;
use std::path::Path;

use super::console;
use super::write_behind::WriteBehind;

pub fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name))
}

pub fn is_stderr(path: &Path) -> bool {
    ["/dev/stderr", "/dev/fd/2"].iter().any(|name| path == Path::new(name))
}

/// Whether writing there hands the bytes to a program, so that there is nothing to replace.
pub fn is_pipe(path: &Path) -> bool {
    #[cfg(unix)]
    let is_fifo =
        path.metadata().is_ok_and(|it| std::os::unix::fs::FileTypeExt::is_fifo(&it.file_type()));
    #[cfg(not(unix))]
    let is_fifo = path.to_string_lossy().starts_with(r"\\.\pipe\");
    is_fifo || is_stdout(path) || is_stderr(path)
}

pub fn open_pipe(path: &Path) -> WriteBehind {
    let path = path.to_owned();
    if is_stdout(&path) {
        console::stdout()
    } else if is_stderr(&path) {
        WriteBehind::new(|| Ok(std::io::stderr()))
    } else {
        WriteBehind::new(move || File::options().write(true).open(path))
    }
}
