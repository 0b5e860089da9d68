//! Parsers and encoders for five serial device protocols, with one streaming framer and a
//! conversation tracker. The crate needs neither `std` nor an allocator, and reads no clock.
//!
//! There are three levels; take the lowest that does the job.
//!
//! A [`Codec`] turns one whole frame into a typed message, and back:
//!
//! ```
//! use linetap_parsers::Codec;
//! use linetap_parsers::dp7b::{Body, Dp7b, Message};
//!
//! let query = Message { address: 0x51, body: Body::StatusQuery };
//! let mut buffer = [0; 16];
//! let frame = Dp7b::default().encode(&query, &mut buffer)?;
//! assert_eq!(frame, [0x02, 0x51, 0x31, 0x03, 0x61]);
//! assert_eq!(Dp7b::default().parse(frame), Ok(query));
//! # Ok::<(), linetap_parsers::EncodeError>(())
//! ```
//!
//! A [`Framer`] cuts a byte stream into frames and noise, however the reads fell.
//!
//! A [`Decoder`] adds time and the conversation: who spoke, what answers what, and what is late
//! or missing. Its [`Record`]s describe themselves to a [`Description`].

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod conversation;
mod describe;
mod emit;
mod framer;
mod protocol;
mod registry;
mod settings;
mod text;

pub mod dp7b;
pub mod fdan;
pub mod gsc200;
pub mod nd48;
pub mod raw;
pub mod st400;

pub use conversation::{Decoder, LineEvent, Pace, Record, RecordKind, Request};
pub use describe::{Description, Field, Finding, Rule, SHARED_RULES, Severity, Value};
pub use emit::EncodeError;
pub use framer::{Framer, Piece, PieceKind};
pub use protocol::{Codec, Damage, Direction, Info, MAX_FRAME_LEN, Protocol};
pub use registry::AnyProtocol;
pub use settings::{Setting, SettingError};
