//! The crate's one error type.

/// Something could not be done. The message names the cause and, where there is one, the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What sort of thing an [`Error`] is about, so that a program can add advice in its own terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A message, scenario, setting, stimulus or name is wrong.
    InvalidInput,
    /// The protocol stands for no device, or lacks the part that was asked for.
    Unsupported,
    /// A write can actuate the device, and the options do not allow that.
    NeedsActuation,
    /// Every frame that the fuzzer has can actuate the device, and the options do not allow that.
    NothingToFuzz,
    /// No request is known to be harmless, and the settings name none as their `probe`.
    NeedsProbe,
    /// A write would reach one of the neighbours in the options.
    ReachesNeighbour,
    /// A recording is too long to replay.
    TooManySteps,
    /// A recording has no frame from the host.
    NoRequests,
    /// The bench said that the user wants the run to end.
    Interrupted,
    /// The device did not confirm that it is as it was found.
    NotRestored,
    /// Anything else, such as a lost port or a wrong reply.
    Other,
}

impl Error {
    /// An error of the kind [`ErrorKind::Other`], as a [`Bench`](crate::Bench) reports one.
    pub fn new(message: impl ToString) -> Self {
        Self::of(ErrorKind::Other, message.to_string())
    }

    /// What sort of thing it is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn of(kind: ErrorKind, message: String) -> Self {
        Self { kind, message }
    }
}

impl From<linetap_parsers::EncodeError> for Error {
    fn from(error: linetap_parsers::EncodeError) -> Self {
        Self::of(ErrorKind::InvalidInput, error.to_string())
    }
}

/// Formats an error. It is `InvalidInput` unless a kind comes first.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::of($crate::error::ErrorKind::$kind, format!($($message)+))
    };
    ($($message:tt)+) => { error!(InvalidInput, $($message)+) };
}
pub(crate) use error;
