//! Flags for how records are printed.

use clap::{ColorChoice, ValueEnum};
use jiff::tz::TimeZone;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum TimeStyle {
    /// The local time of day
    #[default]
    Clock,
    /// Date and time in UTC
    Utc,
    /// Seconds since the start of the input
    Elapsed,
}

impl TimeStyle {
    /// The zone in which times are shown, and in which the user's are read.
    pub fn zone(self) -> TimeZone {
        if self == Self::Utc { TimeZone::UTC } else { TimeZone::system() }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Jsonl,
    Csv,
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct Style {
    /// How to print records
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,

    /// List each field with its bytes, and each finding with its id
    #[arg(short, long)]
    pub verbose: bool,

    /// How to show times in text output
    #[arg(long, value_enum, default_value_t)]
    pub time: TimeStyle,

    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value_t)]
    pub color: ColorChoice,
}
