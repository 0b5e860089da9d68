//! Typed messages, and the text that carries them.

use crate::EncodeError;
use crate::emit::{Emitter, require};
use crate::text::number;

pub(super) const MAX_ARGUMENT_LEN: usize = 7;

/// A message of either direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub enum Message<'a> {
    /// From the host.
    Command {
        /// The module, on a multipoint line.
        address: Option<u8>,
        /// What it is to do.
        command: Command<'a>,
    },
    /// From a module.
    Answer(Answer<'a>),
}

/// What a module is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Command<'a> {
    /// `A n`: sets a user output.
    Output(u32),
    /// `+n` or `-n`: moves by so many steps.
    Move(i32),
    /// `Lo` or `L0`: marks the start of a loop.
    LoopStart,
    /// `L n`: repeats the loop.
    Repeat(u32),
    /// `P`: enters programming.
    Program,
    /// `Po`: enters programming on the GS-C200S.
    ProgramS,
    /// `M`: saves the program to EEPROM.
    Save,
    /// `X`: reloads the program.
    Reload,
    /// `E`: runs the program.
    Execute,
    /// `Z`: ramps to a stop.
    Stop,
    /// A command whose meaning or argument our pages of the manual do not give.
    Other {
        /// Its one or two characters.
        letters: &'a [u8],
        /// Its argument, as sent.
        argument: &'a [u8],
    },
}

/// What a module says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Answer<'a> {
    /// `Y`: the command was received.
    Accepted,
    /// `B`: the module cannot take commands now.
    Busy,
    /// `R`: the module can take commands.
    Ready,
    /// `E n`: an error, by number.
    Error(u32),
    /// `V`: a position or the state of inputs and outputs, as sent.
    Value(&'a [u8]),
    /// Text from a module that is none of these.
    Other(&'a [u8]),
}

/// Splits a command's text into its address, letters and argument (datasheet, page 10).
#[inline]
pub(super) fn split_command(text: &[u8]) -> (Option<u8>, &[u8], &[u8]) {
    let (address, command) = match text {
        [digit @ b'0'..=b'9', command @ ..] if !command.is_empty() => (Some(digit - b'0'), command),
        _ => (None, text),
    };
    let letters = if command.get(1).is_some_and(u8::is_ascii_alphabetic) { 2 } else { 1 };
    let (letters, argument) = command.split_at(letters.min(command.len()));
    (address, letters, argument)
}

#[inline]
fn argument_number(argument: &[u8]) -> Option<u32> {
    number(argument, 10).filter(|_| argument.len() <= MAX_ARGUMENT_LEN)
}

fn put_argument(number: u32, out: &mut Emitter<'_>) -> Result<(), EncodeError> {
    require(number <= 9_999_999, "an argument has at most 7 digits")?;
    out.put_decimal(number, 1)
}

impl<'a> Command<'a> {
    #[inline]
    pub(super) fn parse(letters: &'a [u8], argument: &'a [u8]) -> Self {
        match (letters, argument, argument_number(argument)) {
            (b"A", _, Some(output)) => Self::Output(output),
            (b"+", _, Some(steps)) => Self::Move(steps as i32),
            (b"-", _, Some(steps)) => Self::Move(-(steps as i32)),
            (b"Lo", [], _) | (b"L", _, Some(0)) => Self::LoopStart,
            (b"L", _, Some(times)) => Self::Repeat(times),
            (b"P", [], _) => Self::Program,
            (b"Po", [], _) => Self::ProgramS,
            (b"M", [], _) => Self::Save,
            (b"X", [], _) => Self::Reload,
            (b"E", [], _) => Self::Execute,
            (b"Z", [], _) => Self::Stop,
            _ => Self::Other { letters, argument },
        }
    }

    /// The command that `text`, such as `+200`, stands for.
    pub fn from_text(text: &'a [u8]) -> Self {
        match split_command(text) {
            (None, letters, argument) => Self::parse(letters, argument),
            _ => Self::Other { letters: &text[..1], argument: &text[1..] },
        }
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Output(_) | Self::Other { letters: b"A", .. } => "output",
            Self::Move(_) | Self::Other { letters: b"+" | b"-", .. } => "move",
            Self::LoopStart => "loop-start",
            Self::Repeat(_) | Self::Other { letters: b"L", .. } => "repeat",
            Self::Program | Self::ProgramS => "program",
            Self::Save => "save",
            Self::Reload => "reload",
            Self::Execute => "execute",
            Self::Stop => "stop",
            Self::Other { letters: b"Px", .. } => "command-px",
            Self::Other { letters: b"Q", .. } => "command-q",
            Self::Other { letters: b"F", .. } => "command-f",
            Self::Other { letters: b"K", .. } => "command-k",
            Self::Other { .. } => "undocumented",
        }
    }

    pub(super) fn emit(&self, out: &mut Emitter<'_>) -> Result<(), EncodeError> {
        let (letters, argument): (&[u8], _) = match *self {
            Self::Output(output) => (b"A", Some(output)),
            Self::Move(steps) => (if steps < 0 { b"-" } else { b"+" }, Some(steps.unsigned_abs())),
            Self::LoopStart => (b"Lo", None),
            Self::Repeat(times) => {
                require(times > 0, "a repeat of 0 would start a loop")?;
                (b"L", Some(times))
            }
            Self::Program => (b"P", None),
            Self::ProgramS => (b"Po", None),
            Self::Save => (b"M", None),
            Self::Reload => (b"X", None),
            Self::Execute => (b"E", None),
            Self::Stop => (b"Z", None),
            Self::Other { letters, argument } => {
                return out.put(letters).and_then(|()| out.put(argument));
            }
        };
        out.put(letters)?;
        argument.map_or(Ok(()), |number| put_argument(number, out))
    }
}

impl<'a> Answer<'a> {
    #[inline]
    pub(super) fn parse(text: &'a [u8]) -> Self {
        match text {
            b"Y" => Self::Accepted,
            b"B" => Self::Busy,
            b"R" => Self::Ready,
            [b'E', code @ ..] => argument_number(code).map_or(Self::Other(text), Self::Error),
            [b'V', value @ ..] if (1..=MAX_ARGUMENT_LEN).contains(&value.len()) => {
                Self::Value(value)
            }
            _ => Self::Other(text),
        }
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Busy => "busy",
            Self::Ready => "ready",
            Self::Error(_) => "error",
            Self::Value(_) => "value",
            Self::Other(_) => "bad-answer",
        }
    }

    pub(super) fn emit(&self, out: &mut Emitter<'_>) -> Result<(), EncodeError> {
        match *self {
            Self::Accepted => out.put(b"Y"),
            Self::Busy => out.put(b"B"),
            Self::Ready => out.put(b"R"),
            Self::Error(code) => out.put(b"E").and_then(|()| put_argument(code, out)),
            Self::Value(value) => out.put(b"V").and_then(|()| out.put(value)),
            Self::Other(text) => out.put(text),
        }
    }
}
