//! What can be learnt from traffic alone, without talking to a device.

pub(crate) mod detect;
pub(crate) mod mirror;
