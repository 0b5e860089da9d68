//! The crate's one error.

/// Something could not be done. The message names the cause and, where there is one, the cure.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

macro_rules! error {
    ($($message:tt)+) => { $crate::Error(format!($($message)+)) };
}
pub(crate) use error;
