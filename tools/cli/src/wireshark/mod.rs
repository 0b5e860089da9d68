//! Wireshark: streams of pcapng, and the plug-in that shows our fields.

pub mod plugin;
pub mod stream;
