//! Talking to a device, and asking others what it does.

pub mod connection;
pub mod descendants;
pub mod observer;
pub mod shell;
