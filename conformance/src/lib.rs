//! Models of the five devices, and the suites that judge firmware against its document.
//! The crate opens no port and reads no clock: a [`Bench`] supplies the line and the time.
//!
//! ```
//! use linetap_conformance::{Emulator, Options, Suite, Verdict, VirtualBench};
//! use linetap_parsers::AnyProtocol;
//!
//! let protocol = AnyProtocol::by_name("dp7b").unwrap();
//! let options = Options::default();
//! let device = Emulator::new(&[protocol.clone()], &["ignores-lrc"])?;
//! let mut bench = VirtualBench::new(device, options.pace);
//! let report = Suite::new(&protocol)?.run(&mut bench, &options, &mut |_| {});
//! assert!(report.results.iter().any(|result| result.verdict == Verdict::Fail));
//! # Ok::<(), linetap_conformance::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod bench;
mod compose;
mod demo;
mod detect;
mod echo;
mod emulator;
mod exchange;
mod fuzz;
mod kit;
mod mirror;
mod reading;
mod script;
mod session;
mod suite;

mod dp7b;
mod fdan;
mod gsc200;
mod nd48;
mod st400;

pub use bench::{Answer, Bench, Question, VirtualBench};
pub use compose::compose;
#[doc(hidden)]
pub use compose::message_forms;
#[doc(hidden)]
pub use demo::demo;
pub use detect::{Detection, Guess, Hint, detect};
#[doc(hidden)]
pub use echo::EchoFilter;
pub use emulator::{Emulator, Quirk, QuirkKind, State, quirks};
#[doc(hidden)]
pub use exchange::{Exchange, exchange};
pub use fuzz::{Finding, FindingKind, FuzzEvent, FuzzPlan, FuzzReport, fuzz};
#[doc(hidden)]
pub use mirror::{Ink, Mirror, Picture, Sighting, Span, hot_keys};
pub use script::{Difference, Recording, Replay, Scenario};
#[doc(hidden)]
pub use session::grants_consent;
pub use session::{Options, Transfer};
pub use suite::{CaseInfo, CaseResult, Level, Report, Suite, Untestable, Verdict};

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
    ($($message:tt)+) => { $crate::Error(format!($($message)+)) };
}
pub(crate) use error;

const fn millis(millis: u64) -> std::time::Duration {
    std::time::Duration::from_millis(millis)
}
