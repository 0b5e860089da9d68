//! The only unsafe code in linetap: the system calls that no safe library wraps.

#![allow(unsafe_code)]

#[cfg(all(target_os = "linux", not(feature = "portable")))]
pub mod linux;
#[cfg(windows)]
pub mod windows;

/// Whether the program was started so that it outlives its terminal, as by `nohup`.
#[cfg(unix)]
pub fn ignores_hangup() -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills that in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
