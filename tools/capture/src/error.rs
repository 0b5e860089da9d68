//! The crate's one error.

/// Something could not be done. The message names the cause and, where there is one, the cure.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub(crate) kind: ErrorKind,
    pub(crate) message: String,
}

impl Error {
    /// What went wrong, for a program to act on.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// The causes of an [`Error`]. One that is `Other` today may get a kind of its own later.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No serial port has that name.
    NoSuchPort,
    /// A file was named where a port is needed.
    IsAFile,
    /// Another program has the port.
    PortInUse,
    /// The user may not open the port.
    PermissionDenied,
    /// The port cannot run at the line settings.
    LineRefused,
    /// The port cannot key an RS-485 driver.
    NoTransmitEnable,
    /// The adapter was unplugged, or the other end has closed.
    Disconnected,
    /// The file to be written exists.
    AlreadyExists,
    /// Another run is writing the file.
    FileInUse,
    /// The disk or the quota is full.
    StorageFull,
    /// The input does not start as its format does.
    WrongFormat,
    /// The input is an archive that cannot be read as a stream.
    Compressed,
    /// The input was read as hex, and holds something else.
    NotHex,
    /// A dump's offsets may be hex or octal.
    AmbiguousOffsets,
    /// A capture holds several lines, and none was chosen.
    SeveralInterfaces,
    /// The input is damaged from some line or block on.
    Damaged,
    /// Any other cause.
    Other,
    /// The input is a log whose layout could not be learnt.
    UnknownLog,
    /// A log's numbers may be hex or decimal.
    AmbiguousNumbers,
    /// This system has no ptys.
    NoPtys,
}

/// `error!(Kind: "format", ...)`. The kind may be left out.
macro_rules! error {
    ($kind:ident: $($message:tt)+) => {
        $crate::Error { kind: $crate::ErrorKind::$kind, message: format!($($message)+) }
    };
    ($($message:tt)+) => { $crate::error::error!(Other: $($message)+) };
}
pub(crate) use error;
