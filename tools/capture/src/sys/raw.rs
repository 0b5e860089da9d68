//! The only unsafe code in linetap.

#![allow(unsafe_code)]

use std::os::fd::{FromRawFd, IntoRawFd, OwnedFd};

/// serialport gives out only a raw descriptor.
pub fn take_descriptor(port: serialport::TTYPort) -> OwnedFd {
    // SAFETY: `into_raw_fd` hands over an open descriptor that nothing else will close.
    unsafe { OwnedFd::from_raw_fd(port.into_raw_fd()) }
}
