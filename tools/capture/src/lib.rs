//! Where linetap's bytes come from and go to: serial ports, ptys, recordings and logs.
//! This crate knows no protocol.
//!
//! ```
//! use linetap_capture::{Content, Input};
//!
//! let mut input = Input::open(&b"02 51 31 03 61  # a query\n"[..], None, &|_| false)?;
//! let event = input.next_event()?.expect("the text holds bytes");
//! assert_eq!(event.content, Content::Bytes(&[0x02, 0x51, 0x31, 0x03, 0x61]));
//! # Ok::<(), linetap_capture::Error>(())
//! ```

#![warn(missing_docs)]

mod encoder;
mod error;
mod event;
mod input;
mod line;
mod metadata;
#[doc(hidden)]
pub mod output;
mod port;
mod recorder;
mod rotation;
mod rtac;
mod sys;

#[doc(hidden)]
pub use encoder::Encoder;
pub use error::{Error, ErrorKind};
pub use event::{Clock, Content, Event, Fault, Wire};
#[doc(hidden)]
pub use input::{Fit, Guidance, Judge, Notation, Pattern, Payload, Timeline, read_text};
pub use input::{Format, Input};
pub use line::{Line, Parity};
pub use metadata::Metadata;
pub use port::{Adapter, Controls, Port, adapters};
#[doc(hidden)]
pub use port::{ClientSettings, Identity, Link, Listener, unescape_for_fuzzing};
pub use recorder::Recorder;
pub use rotation::{Rotation, files_of_set};
#[doc(hidden)]
pub use rotation::{check_set, number_by_name, number_in_set, unmarked_member};
#[cfg(windows)]
#[doc(hidden)]
pub use sys::catch_console_events;
#[cfg(unix)]
#[doc(hidden)]
pub use sys::ignores_hangup;
#[doc(hidden)]
pub use sys::is_in_background;
