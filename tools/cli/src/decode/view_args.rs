//! The flags that say what is to be shown of the traffic.

use anyhow::{Context, Result};
use linetap_parsers::Info;

use super::filter::Filter;
use super::names::Name;
use super::select::Selector;
use crate::config::style::Style;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct ViewArgs {
    #[command(flatten)]
    pub style: Style,

    /// Print a summary instead of the frames: the main events, then counts and reply times for each
    /// address and message
    #[arg(long)]
    pub summary: bool,

    /// Browse the frames, their fields and a picture of the device in the terminal
    #[arg(long, conflicts_with_all = ["summary", "format"])]
    pub tui: bool,

    /// Print only these message fields or record keys (such as time), one column each. Records that
    /// have none of them are left out
    #[arg(long, value_name = "NAME", value_delimiter = ',', conflicts_with_all = ["summary", "tui", "verbose"])]
    pub fields: Vec<String>,

    /// Exit with 1 if there is a damaged frame, noise, a line error or any error-level finding.
    /// Exit with 3 if there is no frame to check
    #[arg(long)]
    pub strict: bool,

    /// Clear bit 7 of each byte, for a 7E1 or 7O1 line that was captured as 8N1
    #[arg(long)]
    pub strip_parity: bool,

    /// Stop after this many frames have been shown
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub count: Option<u64>,

    #[command(flatten)]
    pub filter: Filter,
}

impl ViewArgs {
    /// What `--fields` names.
    pub fn columns(&self, info: &Info) -> Result<Vec<Name>> {
        let names = self.fields.iter().map(|name| Name::find(name.trim(), info));
        names.collect::<Result<_>>().context("cannot use --fields")
    }

    /// It fails on any name that the protocol lacks.
    pub fn selector(&self, info: &Info) -> Result<Selector> {
        let mut selector =
            Selector::new(&self.filter, &self.columns(info)?, info, self.style.time.zone())?;
        selector.frames_left = self.count.unwrap_or(u64::MAX);
        Ok(selector)
    }
}
