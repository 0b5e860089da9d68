//! The crate's one error type.

/// Something could not be done. The message names the cause and, where there is one, the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    /// An error with this message, as a [`Bench`] reports one.
    pub fn new(message: impl ToString) -> Self {
        Self(message.to_string())
    }
}

impl From<linetap_parsers::EncodeError> for Error {
    fn from(error: linetap_parsers::EncodeError) -> Self {
        Self::new(error)
    }
}

macro_rules! error {
    ($($message:tt)+) => { $crate::error::Error::new(format!($($message)+)) };
}
pub(crate) use error;
