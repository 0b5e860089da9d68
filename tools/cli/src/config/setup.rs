//! The protocol, its settings and the line: from flags, a profile and a recording, in that order of priority.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use linetap_capture::{Line, Metadata};
use linetap_conformance::grants_consent;
use linetap_parsers::custom::{BuiltIn, Extended};
use linetap_parsers::{AnyProtocol, Decoder, Pace, SettingError};

use crate::config::description::{self, Description};
use crate::config::profile::Profile;
use crate::config::protocols;
use crate::config::register_map::{self, RegisterMap};

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Device")]
pub struct SetupArgs {
    /// The device's protocol, or the path of a .toml file that describes it. Commands that only
    /// listen or decode can detect the protocol if you leave this out
    #[arg(short, long, value_name = "P", value_parser = protocols::Argument)]
    pub protocol: Option<String>,

    /// A device setting, such as address=52; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_value)]
    pub settings: Vec<(String, String)>,

    /// A TOML file of device settings; --set overrides it
    #[arg(long, value_name = "FILE")]
    pub profile: Option<PathBuf>,

    /// A Modbus register map: a CSV file with a name and an address in each row
    #[arg(long, value_name = "FILE")]
    pub map: Option<String>,

    /// Baud rate, data bits, parity and stop bits, such as 9600-7E1 [default: the protocol's usual
    /// settings]
    #[arg(long, value_name = "SETTINGS")]
    pub line: Option<String>,

    /// The longest delay that the serial adapter may add to a byte; timing checks allow this much
    /// margin [default: 20ms]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub latency: Option<Duration>,
}

pub fn key_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write it as KEY=VALUE")?;
    Ok((key.trim().to_owned(), value.to_owned()))
}

/// A time such as `10s` or `250ms`; a bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    const TEN_YEARS: Duration = Duration::from_secs(10 * 365 * 24 * 3600);
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.or_else(|| humantime::parse_duration(text).ok());
    time.filter(|&time| time <= TEN_YEARS).ok_or("write a time like 250ms, 10s or 2h")
}

#[derive(Clone, Debug)]
pub struct Setup {
    pub protocol: AnyProtocol,
    pub line: Line,
    /// Neither the user nor the document gave the line settings.
    pub line_is_assumed: bool,
    pub latency: Duration,
    /// The source is sure to report line errors.
    pub sees_line_errors: bool,
    /// The order of the two wires among each other is unknown.
    pub is_unordered: bool,
    /// The reads of the two wires are in the order that they were on the line.
    pub is_in_order: bool,
    /// Seven data bits and their parity were read as eight data bits.
    pub has_parity_in_bit_7: bool,
    pub is_export: bool,
    /// The bytes come from a file that may not have been read as it was meant.
    pub may_be_misread: bool,
    /// Filters have left some of the traffic out.
    pub is_filtered: bool,
    pub settings: Vec<(String, String)>,
    /// The description and the register map, as further settings.
    carried: Vec<(String, String)>,
    /// The description came inside a file, so nothing in it counts as harmless.
    pub has_carried_description: bool,
    /// What the profile says for the head of a report.
    pub about: Vec<(String, String)>,
}

impl SetupArgs {
    /// `None` if nothing names a protocol.
    pub fn resolve(&self, recorded: &Metadata) -> Result<Option<Setup>> {
        let profile = self.profile.as_deref().map(Profile::load).transpose()?.unwrap_or_default();
        let Some((mut protocol, description)) = self.protocol(&profile, recorded)? else {
            return Ok(None);
        };

        let names = [protocol.info().name, protocols::base_name(&protocol)];
        let is_as_recorded = recorded.protocol.as_deref().is_some_and(|it| names.contains(&it));
        // A file may describe the device, but only the user can say what is harmless to send.
        let is_taken = |key| is_as_recorded && !grants_consent(key) && key != description::KEY;
        let described = recorded.settings.iter().filter(|(key, _)| is_taken(key));
        let mut settings: Vec<_> = described.cloned().collect();
        let mut given = [profile.settings, self.settings.clone()].concat();
        given.extend(self.map.clone().map(|path| ("map".into(), path)));
        if given.iter().any(|(key, _)| register_map::is_content(key)) {
            settings.retain(|(key, _)| !register_map::is_content(key));
        }
        settings.extend(given);
        let mut carried = description.as_ref().map(Description::settings).unwrap_or_default();
        if let AnyProtocol::Modbus(modbus)
        | AnyProtocol::Extended(Extended { base: BuiltIn::Modbus(modbus), .. }) = &mut protocol
        {
            let registers = RegisterMap::take_from(&mut settings)?;
            carried.extend(registers.settings());
            registers.give_to(modbus);
        }
        if let AnyProtocol::Extended(extended) = &mut protocol {
            description::add_fields_of_base(extended);
        }
        for (key, value) in &settings {
            protocol
                .set(key, value.trim())
                .map_err(|error| bad_setting(&protocol, key, value, error))?;
        }
        protocol.check_settings().map_err(|error| anyhow!("the settings disagree: {error}"))?;

        let mut line = recorded.line.map_or_else(|| protocol.info().line.parse(), Ok)?;
        let changes = [&profile.line, &self.line];
        for change in changes.into_iter().flatten() {
            line = line.changed_by(change)?;
        }
        Ok(Some(Setup {
            line_is_assumed: protocol.info().line_is_assumed && changes == [&None; 2],
            latency: self.latency.or(recorded.latency).unwrap_or(Pace::default().latency),
            sees_line_errors: recorded.sees_line_errors,
            is_unordered: recorded.is_unordered,
            is_in_order: recorded.is_in_order,
            has_parity_in_bit_7: recorded.has_parity_in_bit_7,
            is_export: recorded.is_export,
            may_be_misread: recorded.may_be_misread,
            is_filtered: recorded.is_filtered,
            protocol,
            line,
            settings,
            carried,
            has_carried_description: description.is_some_and(|it| it.is_carried()),
            about: profile.about,
        }))
    }

    /// A file that is read may carry a description, but never makes linetap open another file.
    fn protocol(
        &self,
        profile: &Profile,
        recorded: &Metadata,
    ) -> Result<Option<(AnyProtocol, Option<Description>)>> {
        let of_profile = profile.protocol.as_deref().map(protocols::open).transpose()?;
        if let Some(name) = &self.protocol {
            let named = protocols::open(name)?;
            let names = [named.0.info().name, protocols::base_name(&named.0)];
            match of_profile.map(|(protocol, _)| protocol.info().name) {
                Some(other) if !names.contains(&other) => {
                    bail!("the profile is for {other}, but -p says {name}; leave one of them out")
                }
                _ => return Ok(Some(named)),
            }
        }
        let Some(name) = recorded.protocol.as_deref().filter(|_| of_profile.is_none()) else {
            return Ok(of_profile);
        };
        match Description::carried(name, &recorded.settings) {
            Some(description) => Ok(Some((description.load()?.protocol, Some(description)))),
            None if description::is_path(name) => {
                bail!("the file names the description {name:?}; give it yourself, with -p")
            }
            None => protocols::open(name).map(Some),
        }
    }

    /// The files that these flags name, which no output may replace.
    pub fn files(&self) -> Vec<PathBuf> {
        let description = self.protocol.iter().filter(|name| description::is_path(name));
        description.chain(&self.map).map(PathBuf::from).chain(self.profile.clone()).collect()
    }

    pub fn require(&self, recorded: &Metadata) -> Result<Setup> {
        self.resolve(recorded)?
            .ok_or_else(|| anyhow!("no protocol is named; {}", protocols::choose_one()))
    }
}

fn bad_setting(
    protocol: &AnyProtocol,
    key: &str,
    value: &str,
    error: SettingError,
) -> anyhow::Error {
    let info = protocol.info();
    if error != SettingError::UnknownKey {
        let is_of_line =
            matches!(error, SettingError::Unusable(why) if why.contains("line settings"));
        let cure = if is_of_line { "; give them with --line" } else { "" };
        return anyhow!("cannot set {key}={value} for {}: {error}{cure}", info.name);
    }
    if info.settings.is_empty() {
        return anyhow!("{} has no settings, so it has no {key:?}", info.name);
    }
    let known: String =
        info.settings.iter().map(|it| format!("\n  {}: {}", it.key, it.values)).collect();
    anyhow!("{} has no setting {key:?}; it has:{known}", info.name)
}

impl Setup {
    pub fn name(&self) -> &'static str {
        self.protocol.info().name
    }

    pub fn addresses(&self, typed: &[String]) -> Result<Vec<u8>> {
        super::addresses(typed, self.protocol.info())
    }

    pub fn pace(&self) -> Pace {
        let mut pace = Pace::default();
        pace.character = self.line.character_time();
        pace.latency = self.latency;
        pace
    }

    /// For traffic that linetap has itself sent or relayed.
    pub fn in_order(&self) -> Self {
        Self { is_in_order: true, is_unordered: false, is_filtered: false, ..self.clone() }
    }

    /// Boxed, since its buffers make it too large to move about on a stack.
    pub fn decoder(&self) -> Box<Decoder> {
        let mut decoder = Box::new(Decoder::new(self.protocol.clone(), self.pace()));
        if self.is_unordered || self.is_filtered {
            decoder.stop_pairing();
        }
        if self.is_in_order {
            decoder.trust_order();
        }
        decoder
    }

    /// A scenario file of these steps, which `replay` plays with these settings.
    pub fn scenario(&self, steps: &str) -> String {
        let quoted = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
        let settings = self
            .settings
            .iter()
            .chain(&self.carried)
            .map(|(key, value)| format!("set \"{}={}\"\n", quoted(key), quoted(value)));
        format!(
            "version 2\nprotocol {}\nline {}\n{}\n{steps}",
            self.name(),
            self.line,
            String::from_iter(settings)
        )
    }

    /// What a recording needs, to be decoded the same way again.
    pub fn metadata(&self, port: &str) -> Metadata {
        let mut metadata = Metadata::default();
        metadata.port = Some(port.to_owned());
        metadata.line = Some(self.line);
        metadata.protocol = Some(self.name().to_owned());
        metadata.settings = [&self.settings[..], &self.carried].concat();
        metadata.latency = Some(self.latency);
        metadata.sees_line_errors = self.sees_line_errors;
        metadata.is_unordered = self.is_unordered;
        metadata.is_in_order = self.is_in_order;
        metadata.has_parity_in_bit_7 = self.has_parity_in_bit_7;
        metadata.is_filtered = self.is_filtered;
        metadata
    }
}
