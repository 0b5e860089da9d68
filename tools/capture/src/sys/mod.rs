//! The seam between systems: Linux's own calls, or plain serialport elsewhere.

#[cfg(all(target_os = "linux", not(feature = "portable")))]
#[path = "linux.rs"]
mod system;
#[cfg(not(all(target_os = "linux", not(feature = "portable"))))]
#[path = "portable.rs"]
mod system;

pub(crate) use system::{Serial, can_list_ports};
