//! Builds a message from its fields, and reads the fields of one.

mod compose;
mod reading;
mod settings;
pub(crate) mod words;

pub(crate) use compose::{Compose, Fields, compose, forms, needed, numbers, switch};
pub(crate) use reading::{DecodedFrame, hex, list, unhex};
pub(crate) use settings::DeviceSettings;

use linetap_parsers::{Codec, MAX_FRAME_LEN};

use crate::error::Error;

pub(crate) fn encode<C: Codec>(codec: &C, message: &C::Message<'_>) -> Result<Vec<u8>, Error> {
    Ok(codec.encode(message, &mut [0; MAX_FRAME_LEN])?.to_vec())
}
