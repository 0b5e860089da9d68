//! Messages from their names and fields.

use linetap_parsers::gsc200::{Answer, Command, Gsc200, Message};

use crate::error::Error;
use crate::message::{Compose, Fields, encode, forms, needed};

impl Compose for Gsc200 {
    fn forms(&self) -> Vec<(&'static str, String)> {
        forms(&[
            ("output", "output=1..3 [address=N]"),
            ("move", "steps=N [address=N]"),
            ("loop-start", "[address=N]"),
            ("repeat", "times=N [address=N]"),
            ("program", "[command=Po] [address=N]"),
            ("save", "[address=N]"),
            ("reload", "[address=N]"),
            ("execute", "[address=N]"),
            ("stop", "[address=N]"),
            ("command-px", "[argument=TEXT] [address=N]"),
            ("command-q", "[argument=TEXT] [address=N]"),
            ("command-f", "[argument=TEXT] [address=N]"),
            ("command-k", "[argument=TEXT] [address=N]"),
            ("undocumented", "command=LETTERS [argument=TEXT] [address=N]"),
            ("accepted", ""),
            ("busy", ""),
            ("ready", ""),
            ("error", "code=N"),
            ("value", "value=TEXT"),
        ])
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        let answer = |answer| encode(self, &Message::Answer(answer));
        match name {
            "accepted" => return answer(Answer::Accepted),
            "busy" => return answer(Answer::Busy),
            "ready" => return answer(Answer::Ready),
            "error" => return answer(Answer::Error(needed("code", fields.number("code")?)?)),
            "value" => {
                let value = needed("value", fields.text("value")?)?;
                return encode(self, &Message::Answer(Answer::Value(&value)));
            }
            _ => {}
        }
        let address = fields.number("address")?.or(self.address);
        let letters = fields.text("command")?;
        let argument;
        let command = match name {
            "output" => Command::Output(needed("output", fields.number("output")?)?),
            "move" => Command::Move(needed("steps", fields.number("steps")?)?),
            "repeat" => Command::Repeat(needed("times", fields.number("times")?)?),
            "loop-start" => Command::LoopStart,
            "program" if letters.as_deref() == Some(b"Po") => Command::ProgramS,
            "program" => Command::Program,
            "save" => Command::Save,
            "reload" => Command::Reload,
            "execute" => Command::Execute,
            "stop" => Command::Stop,
            _ => {
                argument = fields.text("argument")?.unwrap_or_default();
                let letters: &[u8] = match name {
                    "command-px" => b"Px",
                    "command-q" => b"Q",
                    "command-f" => b"F",
                    "command-k" => b"K",
                    _ => needed("command", letters.as_deref())?,
                };
                Command::Other { letters, argument: &argument }
            }
        };
        encode(self, &Message::Command { address, command })
    }
}
