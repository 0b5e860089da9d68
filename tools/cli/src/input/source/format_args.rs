//! The flags that say how a file is to be read.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use linetap_capture::{Format, Guidance, Notation, Pattern, Payload};

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Input")]
pub struct FormatArgs {
    /// The file's format [default: detected from the content]
    #[arg(long, value_name = "FORMAT", value_parser = one_of(Format::ALL.iter().map(|&it| (it.name(), it))))]
    pub from: Option<Format>,

    /// How bytes are written in a text log [default: detected from the content]
    #[arg(long, value_name = "KIND", value_parser = one_of(Payload::NAMES.iter().copied()))]
    payload: Option<Payload>,

    /// A regular expression that matches the traffic lines of a text log. It needs a group named
    /// data, and may have groups named time and direction, as in '(?<direction>TX|RX): (?<data>.*)'
    #[arg(long, value_name = "REGEX")]
    pattern: Option<Pattern>,

    /// Which serial line to read, if the capture holds several. Give an interface's name or number,
    /// a USB device such as 1.5, or a server's address or port
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
}

fn one_of<T: Copy + Send + Sync + 'static>(
    values: impl Iterator<Item = (&'static str, T)>,
) -> impl TypedValueParser<Value = T> {
    let values = Vec::from_iter(values);
    PossibleValuesParser::new(values.iter().map(|&(name, _)| name)).try_map(move |given| {
        values
            .iter()
            .find(|(name, _)| *name == given)
            .map(|&(_, value)| value)
            .ok_or("there is no such")
    })
}

impl FormatArgs {
    /// Whether the user has said that the file is a capture or a log.
    pub fn is_given(&self) -> bool {
        self.from.is_some() || self.payload.is_some() || self.pattern.is_some()
    }

    pub fn guidance(&self) -> Guidance {
        let notation = Notation { pattern: self.pattern.clone(), payload: self.payload };
        Guidance { format: self.from, notation, interface: self.interface.clone() }
    }
}
