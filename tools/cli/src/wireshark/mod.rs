//! Wireshark: streams of pcapng, the extcap interface, and the plug-in that shows our fields.

pub mod extcap;
pub mod plugin;
pub mod stream;
