//! Talking to a device, and asking others what it does.

pub mod connection;
pub mod observer;
mod seen_state;
