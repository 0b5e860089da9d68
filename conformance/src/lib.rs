//! Models of the five devices and of a Modbus slave, and the suites that judge firmware against its document.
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

mod analysis;
mod api;
mod devices;
mod emulator;
mod error;
mod fuzz;
mod host;
mod message;
mod scenario;
mod sequence;
mod session;
mod suite;
#[cfg(test)]
mod tests;
mod time;

pub use analysis::detect::{Detection, Guess, Hint};
pub use api::{compose, detect, fuzz, quirks};
pub use emulator::{Emulator, Quirk, QuirkKind, State, VirtualBench};
pub use error::{Error, ErrorKind};
pub use fuzz::{Finding, FindingKind, FuzzEvent, FuzzPlan, FuzzReport};
pub use scenario::{Difference, Recording, Replay, Scenario};
pub use session::{Answer, Bench, ObserverKind, Options, Question, Transfer};
pub use suite::{CaseInfo, CaseResult, Level, Report, Suite, Untestable, Verdict};

// What only linetap's own program uses.
#[doc(hidden)]
pub use {
    analysis::mirror::{Ink, Mirror, OwnedRecord, Picture, Span},
    api::{demo, detect_among, exchange, hot_keys, limits_actuation, message_forms},
    devices::custom::{check_encodable, check_value, confusions, content_of},
    devices::modbus::check_register_value,
    fuzz::Coverage,
    host::{
        Arrival, Breach, DriverExit, HostBench, HostOptions, HostSuite, Observation, PortSettings,
        WatchedEmulator,
    },
    session::{EchoFilter, Exchange, grants_consent},
    suite::Document,
};
