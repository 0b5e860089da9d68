//! A port's termios settings.

use std::io;
use std::os::fd::OwnedFd;

use rustix::termios::{
    self, ControlModes, InputModes, LocalModes, OptionalActions, QueueSelector, Termios,
};

use crate::{Line, Parity};

const PARITY: ControlModes =
    ControlModes::PARENB.union(ControlModes::PARODD).union(ControlModes::CMSPAR);
const PARITIES: [(Parity, ControlModes); 5] = [
    (Parity::None, ControlModes::empty()),
    (Parity::Even, ControlModes::PARENB),
    (Parity::Odd, PARITY.difference(ControlModes::CMSPAR)),
    (Parity::Space, PARITY.difference(ControlModes::PARODD)),
    (Parity::Mark, PARITY),
];
const SIZES: [(u8, ControlModes); 4] = [
    (5, ControlModes::CS5),
    (6, ControlModes::CS6),
    (7, ControlModes::CS7),
    (8, ControlModes::CS8),
];

/// Reads the settings, changes them and writes them back.
pub fn change(port: &OwnedFd, change: impl FnOnce(&mut Termios)) -> io::Result<()> {
    let mut settings = termios::tcgetattr(port)?;
    change(&mut settings);
    Ok(termios::tcsetattr(port, OptionalActions::Now, &settings)?)
}

pub fn has_echo(settings: &Termios) -> bool {
    settings.local_modes.contains(LocalModes::ECHO)
}

/// A new port echoes what it receives, so this is the first thing to do once it is open. It leaves
/// the rate and the format alone, since changing those takes a USB adapter some milliseconds.
pub fn stop_echo(port: &OwnedFd, mut settings: Termios) -> io::Result<()> {
    settings.local_modes = LocalModes::empty();
    settings.input_modes = InputModes::empty();
    termios::tcsetattr(port, OptionalActions::Now, &settings)?;
    Ok(termios::tcflush(port, QueueSelector::OFlush)?)
}

/// Sets raw mode with no flow control, at these line settings. With `marks_errors`, a byte with a
/// line error comes marked, where it would otherwise be dropped or turned into 00.
pub fn set_line(port: &OwnedFd, line: Line, marks_errors: bool) -> io::Result<()> {
    let mut settings = termios::tcgetattr(port)?;
    settings.make_raw();
    settings.set_speed(line.baud())?;
    let modes = &mut settings.control_modes;
    // With an input rate of its own, `stty` could not change the port's rate afterwards.
    *modes -= ControlModes::from_bits_retain(libc::CIBAUD);
    *modes -= ControlModes::CSIZE | ControlModes::CRTSCTS | PARITY;
    *modes |= ControlModes::CREAD | ControlModes::CLOCAL;
    modes.extend(SIZES.iter().filter(|it| it.0 == line.data_bits()).map(|it| it.1));
    modes.extend(PARITIES.iter().filter(|it| it.0 == line.parity()).map(|it| it.1));
    modes.set(ControlModes::CSTOPB, line.stop_bits() == 2);
    let marks = InputModes::PARMRK | InputModes::INPCK;
    settings.input_modes = if marks_errors { marks } else { InputModes::empty() };
    Ok(termios::tcsetattr(port, OptionalActions::Now, &settings)?)
}

/// The line settings that the port has now. `None` for a rate that linetap has no use for.
pub fn line_of(settings: &Termios) -> Option<Line> {
    let modes = settings.control_modes;
    let data_bits = SIZES.iter().find(|it| it.1 == modes & ControlModes::CSIZE)?.0;
    let parity = PARITIES.iter().find(|it| it.1 == modes & PARITY).map_or(Parity::None, |it| it.0);
    let stop_bits = 1 + u8::from(modes.contains(ControlModes::CSTOPB));
    Line::new(settings.output_speed(), data_bits, parity, stop_bits)
}
