//! Flags for a port's control lines.

use clap::ValueEnum;
use linetap_capture::Controls;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Level {
    #[value(alias = "high")]
    On,
    #[value(alias = "low")]
    Off,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Keying {
    High,
    Low,
    On,
    Off,
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Port")]
pub struct ControlArgs {
    /// Set the RTS signal. Commands that only listen turn it off by default
    #[arg(long, value_name = "LEVEL")]
    rts: Option<Level>,

    /// Set the DTR signal. Commands that only listen turn it off by default
    #[arg(long, value_name = "LEVEL")]
    dtr: Option<Level>,

    /// Open the port even if another program has it open, and leave its settings unchanged. Each
    /// program then receives only some of the bytes
    #[arg(long)]
    share: bool,
}

/// For the commands that talk.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Port")]
pub struct DriveArgs {
    #[command(flatten)]
    lines: ControlArgs,

    /// Use RTS to enable an RS-485 transmitter. RTS is high (on) while sending, or low (off) with
    /// --rs485=low
    #[arg(long, value_name = "LEVEL", num_args = 0..=1, require_equals = true, default_missing_value = "on", conflicts_with = "rts")]
    rs485: Option<Keying>,
}

fn is_high(level: Option<Level>) -> Option<bool> {
    level.map(|level| level == Level::On)
}

impl ControlArgs {
    pub fn controls(&self) -> Controls {
        let mut controls = Controls::default();
        controls.rts = is_high(self.rts);
        controls.dtr = is_high(self.dtr);
        controls.is_shared = self.share;
        controls
    }
}

impl DriveArgs {
    pub fn controls(&self) -> Controls {
        let mut controls = self.lines.controls();
        controls.transmit_enable =
            self.rs485.map(|level| matches!(level, Keying::High | Keying::On));
        controls
    }
}
