//! Opens a capture or log.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use linetap_capture::{Format, Input, Metadata};
use linetap_parsers::{AnyProtocol, Framer, PieceKind};

use crate::setup::SetupArgs;

pub struct Source {
    /// What to call it in messages.
    pub name: String,
    pub input: Input<'static>,
    /// A read from it may have to wait.
    pub may_block: bool,
}

impl Source {
    pub fn open(path: &Path, format: Option<Format>, setup: &SetupArgs) -> Result<Self> {
        let name = if path == Path::new("-") {
            "standard input".into()
        } else {
            path.display().to_string()
        };
        let cannot_read = || format!("cannot read {name}");
        let expected = setup.resolve(&Metadata::default())?;
        let makes_sense = |bytes: &[u8]| {
            expected.as_ref().is_some_and(|it| is_mostly_frames(&it.protocol, bytes))
        };
        let (reader, may_block) = open(path).with_context(cannot_read)?;
        let input = Input::open(reader, format, &makes_sense).with_context(cannot_read)?;
        Ok(Self { name, input, may_block })
    }
}

pub fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::ALL.iter().map(|format| format.name())).try_map(|name| {
        Format::ALL.iter().copied().find(|it| it.name() == name).ok_or("no such format")
    })
}

/// The stream, and whether a read from it may have to wait.
fn open(path: &Path) -> Result<(Box<dyn Read>, bool)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin()), true));
    }
    let kind = match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            bail!("there is no such file; check the name")
        }
        other => other?.file_type(),
    };
    if kind.is_dir() {
        bail!("it is a folder; name a file in it");
    }
    let file = File::open(path)?;
    if file.is_terminal() {
        bail!("it is a port, not a file; `linetap sniff` listens to ports");
    }
    Ok((Box::new(file), !kind.is_file()))
}

fn is_mostly_frames(protocol: &AnyProtocol, mut bytes: &[u8]) -> bool {
    let (mut framer, total, mut framed) = (Framer::new(), bytes.len(), 0);
    for _ in ["fed", "flushed"] {
        while let Some(piece) = framer.next_piece(&**protocol, &mut bytes) {
            framed += if piece.kind == PieceKind::Valid { piece.bytes.len() } else { 0 };
        }
        framer.flush();
    }
    2 * framed > total
}
