//! The calls for a COM port and for the console.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::sync::OnceLock;

use windows_sys::Win32::Devices::Communication::{
    COMMTIMEOUTS, COMSTAT, ClearCommError, DCB, EscapeCommFunction, GetCommState, PURGE_RXCLEAR,
    PurgeComm, SetCommState, SetCommTimeouts, SetupComm,
};
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};

fn checked(succeeded: i32) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub fn state(port: &File) -> io::Result<DCB> {
    let mut state = DCB { DCBlength: size_of::<DCB>() as u32, ..DCB::default() };
    // SAFETY: the handle is open, and `state` is a live DCB that says its own size.
    checked(unsafe { GetCommState(port.as_raw_handle(), &raw mut state) }).map(|()| state)
}

pub fn set_state(port: &File, state: &DCB) -> io::Result<()> {
    // SAFETY: the handle is open, and the call only reads `state`.
    checked(unsafe { SetCommState(port.as_raw_handle(), state) })
}

pub fn set_timeouts(port: &File, timeouts: &COMMTIMEOUTS) -> io::Result<()> {
    // SAFETY: the handle is open, and the call only reads `timeouts`.
    checked(unsafe { SetCommTimeouts(port.as_raw_handle(), timeouts) })
}

pub fn ask_for_queues(port: &File, received_len: u32, sent_len: u32) -> io::Result<()> {
    // SAFETY: the handle is open, and no pointer is passed.
    checked(unsafe { SetupComm(port.as_raw_handle(), received_len, sent_len) })
}

/// `function` is one of the codes that raise or lower a pin.
pub fn escape(port: &File, function: u32) -> io::Result<()> {
    // SAFETY: the handle is open, and no pointer is passed.
    checked(unsafe { EscapeCommFunction(port.as_raw_handle(), function) })
}

pub fn discard_received(port: &File) -> io::Result<()> {
    // SAFETY: the handle is open, and no pointer is passed.
    checked(unsafe { PurgeComm(port.as_raw_handle(), PURGE_RXCLEAR) })
}

/// The kinds of line error since the last call, and the lengths of the queues.
pub fn take_errors(port: &File) -> io::Result<(u32, COMSTAT)> {
    let (mut errors, mut status) = (0, COMSTAT::default());
    // SAFETY: the handle is open, and both pointers are to live values of the right types.
    checked(unsafe { ClearCommError(port.as_raw_handle(), &raw mut errors, &raw mut status) })?;
    Ok((errors, status))
}

/// Calls `ask_to_end` on Ctrl-C, on Ctrl-Break, and when the console is closed.
pub fn catch_console_events(ask_to_end: fn()) {
    static ASK_TO_END: OnceLock<fn()> = OnceLock::new();

    extern "system" fn handle(event: u32) -> i32 {
        ASK_TO_END.get().inspect(|ask| ask());
        // After any other event, Windows ends the program as soon as this returns, or else after
        // about five seconds. The main thread ends it sooner, once it has cleaned up.
        while event != CTRL_C_EVENT && event != CTRL_BREAK_EVENT {
            std::thread::park();
        }
        1
    }

    if ASK_TO_END.set(ask_to_end).is_ok() {
        // SAFETY: `handle` has the signature of a handler, and lives as long as the program.
        unsafe { SetConsoleCtrlHandler(Some(handle), 1) };
    }
}
