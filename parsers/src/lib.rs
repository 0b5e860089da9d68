//! Parsers and encoders for five serial device protocols and Modbus, with one streaming framer and a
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
//! A [`Framer`] cuts a byte stream into frames and noise, however the reads fell. A host's driver
//! hands it each read:
//!
//! ```
//! use std::io::Read;
//! use linetap_parsers::dp7b::{Body, Dp7b, Status};
//! use linetap_parsers::{Codec, Framer};
//!
//! fn await_status(port: &mut impl Read) -> std::io::Result<Status> {
//!     let (codec, mut framer, mut buffer) = (Dp7b::default(), Framer::new(), [0; 64]);
//!     // Give the port a time-out, and call `framer.flush()` when that strikes.
//!     while let len @ 1.. = port.read(&mut buffer)? {
//!         let mut read = &buffer[..len];
//!         while let Some(piece) = framer.next_piece(&codec, &mut read) {
//!             if let Ok(Body::StatusReply(status)) = codec.parse(piece.bytes).map(|it| it.body) {
//!                 return Ok(status);
//!             }
//!         }
//!     }
//!     Err(std::io::ErrorKind::UnexpectedEof.into())
//! }
//!
//! let status = await_status(&mut &b"\x00\x06Q1@P\x03u"[..])?;
//! assert!(status.has(Status::AUTO_MODE));
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! Firmware hands it each byte, and can make do with a small buffer:
//!
//! ```
//! use linetap_parsers::dp7b::{Body, Dp7b, Message, Status};
//! use linetap_parsers::{Codec, Framer};
//!
//! fn on_byte(framer: &mut Framer<128>, byte: u8, transmit: &mut impl FnMut(&[u8])) {
//!     let (codec, mut read) = (Dp7b::default(), &[byte][..]);
//!     while let Some(piece) = framer.next_piece(&codec, &mut read) {
//!         if let Ok(Message { address: 0x51, body: Body::StatusQuery }) = codec.parse(piece.bytes) {
//!             let body = Body::StatusReply(Status(Status::FIXED | Status::AUTO_MODE));
//!             if let Ok(reply) = codec.encode(&Message { address: 0x51, body }, &mut [0; 16]) {
//!                 transmit(reply);
//!             }
//!         }
//!     }
//! }
//!
//! let (mut framer, mut sent) = (Framer::default(), Vec::new());
//! for &byte in b"\x02Q1\x03a" {
//!     on_byte(&mut framer, byte, &mut |reply| sent.extend_from_slice(reply));
//! }
//! assert_eq!(sent, b"\x06Q1@P\x03u");
//! ```
//!
//! A [`Decoder`] adds time and the conversation: who spoke, what answers what, and what is late
//! or missing. Its [`Record`]s describe themselves to a [`Description`].
//!
//! The feature `arbitrary` derives `Arbitrary` for the messages, for fuzzing. It needs `std`.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

// The derived code needs it.
#[cfg(feature = "arbitrary")]
extern crate std;

#[allow(missing_docs, reason = "it is hidden")]
mod address;
mod conversation;
mod describe;
mod emit;
mod framer;
mod history;
mod parse;
mod protocol;
mod registry;
mod settings;
mod text;

#[doc(hidden)]
#[allow(missing_docs, reason = "it is hidden")]
pub mod custom;
pub mod dp7b;
pub mod fdan;
pub mod gsc200;
pub mod modbus;
pub mod nd48;
pub mod raw;
pub mod st400;

#[doc(hidden)]
pub use address::{Address, Radix};
#[doc(hidden)]
pub use conversation::{Context, Violation};
pub use conversation::{Decoder, LineEvent, Pace, Record, RecordKind, Request};
pub use describe::{Description, Field, Finding, Rule, SHARED_RULES, Severity, Value};
pub use emit::EncodeError;
pub use framer::{Framer, Piece, PieceKind};
#[doc(hidden)]
pub use protocol::HostDuties;
pub use protocol::{Codec, Damage, Direction, Info, MAX_FRAME_LEN, Protocol};
pub use registry::AnyProtocol;
pub use settings::{Setting, SettingError};
