//! What a recording says about itself, in its interface block.
//!
//! The name is the port. The description is `linetap` and `key=value` words, starting with the
//! format version. Each device setting is a comment `set KEY=VALUE`.

use std::time::Duration;

use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption as Opt;
use pcap_file::pcapng::blocks::opt_common::CommonOption;

use crate::error::error;
use crate::{Error, Line};

const FORMAT_VERSION: u32 = 1;

/// How a recording was made.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metadata {
    /// The port's name.
    pub port: Option<String>,
    /// Its line settings.
    pub line: Option<Line>,
    /// The protocol's name.
    pub protocol: Option<String>,
    /// The device's settings, in the order given.
    pub settings: Vec<(String, String)>,
    /// The allowance for adapter latency.
    pub latency: Option<Duration>,
    /// The source reports line errors, so that none recorded means that there were none.
    pub sees_line_errors: bool,
    /// The source had no times, and those in the file stand for nothing.
    pub is_untimed: bool,
    /// The source had two wires, and nothing on their order among each other.
    pub is_unordered: bool,
}

impl Metadata {
    pub(crate) fn to_options(&self) -> Vec<Opt<'static>> {
        let words = [
            Some(format!("linetap format={FORMAT_VERSION}")),
            self.protocol.as_ref().map(|protocol| format!("protocol={protocol}")),
            self.line.map(|line| format!("line={line}")),
            self.latency.map(|latency| format!("latency_us={}", latency.as_micros())),
            self.sees_line_errors.then(|| "errors=seen".into()),
            self.is_untimed.then(|| "times=none".into()),
            self.is_unordered.then(|| "order=none".into()),
        ];
        let description = words.into_iter().flatten().collect::<Vec<_>>().join(" ");
        let port = self.port.clone().map(|port| Opt::IfName(port.into()));
        let settings = self.settings.iter().map(|(key, value)| {
            Opt::Common(CommonOption::Comment(format!("set {key}={value}").into()))
        });
        port.into_iter().chain([Opt::IfDescription(description.into())]).chain(settings).collect()
    }

    /// `None` for an interface that another program described.
    pub(crate) fn from_options(options: &[Opt<'_>]) -> Result<Option<Self>, Error> {
        let description = options.iter().find_map(|option| match option {
            Opt::IfDescription(text) => text.strip_prefix("linetap format="),
            _ => None,
        });
        let Some(mut words) = description.map(|text| text.split(' ')) else { return Ok(None) };
        let version = words.next().unwrap_or_default();
        if !version.parse().is_ok_and(|version: u32| version <= FORMAT_VERSION) {
            return Err(error!(
                "the recording has format version {version}, and this linetap reads up to \
                 {FORMAT_VERSION}; install a newer linetap"
            ));
        }
        let mut metadata = Self::default();
        for word in words {
            match word.split_once('=') {
                Some(("protocol", name)) => metadata.protocol = Some(name.to_owned()),
                Some(("errors", "seen")) => metadata.sees_line_errors = true,
                Some(("times", "none")) => metadata.is_untimed = true,
                Some(("order", "none")) => metadata.is_unordered = true,
                Some(("line", line)) => metadata.line = line.parse().ok(),
                Some(("latency_us", micros)) => {
                    metadata.latency = micros.parse().ok().map(Duration::from_micros);
                }
                _ => {}
            }
        }
        for option in options {
            match option {
                Opt::IfName(port) => metadata.port = Some(port.to_string()),
                Opt::Common(CommonOption::Comment(text)) => {
                    let setting = text.strip_prefix("set ").and_then(|text| text.split_once('='));
                    metadata
                        .settings
                        .extend(setting.map(|(key, value)| (key.into(), value.into())));
                }
                _ => {}
            }
        }
        Ok(Some(metadata))
    }
}
