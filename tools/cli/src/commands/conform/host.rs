//! Plays the device, and judges the host's driver.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use linetap_conformance::{
    CaseInfo, CaseResult, Document, Emulator, HostOptions, HostSuite, Report, Untestable, Verdict,
};

use super::selection::{Selection, WHY_SKIPPED};
use super::{Args, Side};
use crate::config::address;
use crate::config::setup::{Setup, duration};
use crate::output::report::Run;
use crate::target::host_bench::DriverBench;
use crate::target::host_line::{HostLine, Place};
use crate::term::console::{self, Tone};
use crate::term::shutdown;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Judging a driver")]
pub struct HostArgs {
    /// Test a driver instead of a device: linetap emulates the device on PORT, --link or --listen
    #[arg(long, conflicts_with_all = ["emulated", "scenarios", "neighbour", "timeout"])]
    pub host: bool,

    /// Create a virtual serial port (a pty) for the host program, with a symlink to it at this path
    #[arg(long, value_name = "PATH", requires = "host", conflicts_with_all = ["port", "listen"])]
    pub link: Option<PathBuf>,

    /// Listen at HOST:PORT for the driver, which may use plain TCP or RFC 2217. With only a port
    /// number, listen on localhost
    #[arg(long, value_name = "ADDRESS", requires = "host", conflicts_with = "port")]
    listen: Option<String>,

    /// A shell command that starts the driver. $LINETAP_PORT holds the --link path or the
    /// rfc2217:// URL for it to open. Without --run, start the driver yourself
    #[arg(long, value_name = "COMMAND", requires = "host")]
    run: Option<String>,

    /// Emulate a device at each of these addresses (written as the output shows them: hex for dp7b,
    /// decimal for Modbus)
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',', value_parser = address, requires = "host")]
    address: Vec<String>,

    /// Treat the driver as stalled if it sends no valid request for this long [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = duration, requires = "host")]
    patience: Option<Duration>,
}

impl Side for HostSuite {
    fn cases(&self) -> Vec<&CaseInfo> {
        self.cases().collect()
    }

    fn choose(&mut self, selection: &Selection) {
        self.retain(|case| selection.is_chosen(case));
        self.skip(|case| selection.is_skipped(case), WHY_SKIPPED);
    }

    fn document(&self) -> Option<&'static Document> {
        self.document()
    }

    fn untestable(&self) -> &'static [Untestable] {
        self.untestable()
    }

    fn actuation(&self) -> Option<String> {
        None
    }

    fn run(
        &self,
        args: &Args,
        setup: &Setup,
        progress: &mut dyn FnMut(&CaseResult),
    ) -> Result<(String, Report)> {
        let (host, target) = (&args.host, &args.target);
        let place = Place {
            port: target.port.as_deref(),
            link: host.link.as_deref(),
            listen: host.listen.as_deref(),
            controls: target.talk.controls.controls(),
            has_echo: target.talk.echo,
            latency: args.setup.latency,
        };
        if place.port.is_none() && place.link.is_none() && place.listen.is_none() {
            anyhow::bail!(
                "say where the driver will find the device: a PORT, --link PATH or --listen ADDRESS"
            );
        }
        let mut devices =
            Emulator::at_addresses(&setup.protocol, &setup.addresses(&host.address)?, &[])?;
        devices.set_line(setup.pace(), args.seed);
        let mut options = HostOptions::default();
        options.pace = setup.pace();
        options.patience = host.patience.unwrap_or(options.patience);
        options.soak = args.soak;

        shutdown::catch_signals();
        let line = HostLine::open(&place, setup)?;
        let name =
            line.address.clone().filter(|_| place.listen.is_some()).unwrap_or(line.name.clone());
        console::say(
            Tone::Plain,
            format_args!(
                "Playing the {} on {name}. A run of all cases takes about a minute.",
                setup.protocol.info().device
            ),
        );
        let mut bench = DriverBench::new(line, host.run.clone(), target.observer.observer());
        Ok((name, self.run(&mut bench, devices, &options, progress)))
    }

    fn advise(&self, _args: &Args, run: &Run<'_>) {
        let hints = [
            (
                Verdict::Fail,
                "where there is no device",
                "if the driver's address is right, give it with --address or --set",
            ),
            (
                Verdict::Fail,
                "is it an echo?",
                "if the adapter receives what it sends, add --echo; on a pty, the driver must switch the terminal's echo off",
            ),
            (
                Verdict::Fail,
                "but the device uses",
                "if the device is set to other line settings, give them with --line",
            ),
            (
                Verdict::Fail,
                "but made no valid request",
                "if the device has other settings, give them with --set",
            ),
            (
                Verdict::Fail,
                "on a healthy line, the driver sent no",
                "if the driver has nothing more to send by design, add --skip steady",
            ),
            (
                Verdict::Fail,
                "sent no valid request for",
                "if the driver only pauses for that long, allow it more time with --patience",
            ),
            (
                Verdict::Unverified,
                "by RFC 2217",
                "the line settings are judged only if the driver opens rfc2217://HOST:PORT, which --listen serves",
            ),
            (Verdict::Unverified, "is only assumed", "give the device's line settings with --line"),
            (
                Verdict::Unverified,
                "no one was observing",
                "to check how the driver interprets replies, run in a terminal and answer the questions, or give --state-observer",
            ),
        ];
        for (verdict, words, hint) in hints {
            let applies = run
                .report
                .results
                .iter()
                .any(|it| it.verdict == verdict && it.observed.contains(words));
            let is_next_step = verdict == Verdict::Fail
                || !run.report.never_answered && run.report.broken.is_none();
            (applies && is_next_step).then(|| console::say(Tone::Hint, hint));
        }
    }
}
