//! Talking to a device, and asking others what it does.

pub mod connection;
pub mod descendants;
pub mod observer;
mod seen_state;
pub mod shell;
