//! Judges a device.

use anyhow::{Context, Result, bail};
use linetap_conformance::{CaseInfo, CaseResult, Document, Report, Suite, Untestable, Verdict};

use super::selection::{Selection, WHY_SKIPPED};
use super::{Args, Side};
use crate::commands::replay::load_scenario;
use crate::config::setup::Setup;
use crate::output::report::Run;
use crate::term::console::{self, Tone};

/// The protocol's cases, with those that the flags add.
pub fn suite(args: &Args, setup: &Setup) -> Result<Suite> {
    let mut suite = Suite::new(&setup.protocol)?;
    for path in &args.scenarios {
        let scenario = load_scenario(path)?
            .with_context(|| format!("{} is not a scenario", path.display()))?;
        if let Some(other) =
            scenario.protocol.as_ref().filter(|other| !other.eq_ignore_ascii_case(setup.name()))
        {
            bail!("{} is a scenario for {other}, not for {}", path.display(), setup.name());
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        suite.add(&name, &scenario).with_context(|| format!("cannot read {}", path.display()))?;
    }
    if let Some(time) = args.soak {
        suite.add_soak(
            time,
            args.target.allow_actuation,
            args.target.emulated || args.target.observer.is_command(),
        )?;
    }
    Ok(suite)
}

impl Side for Suite {
    fn cases(&self) -> Vec<&CaseInfo> {
        self.cases().collect()
    }

    fn choose(&mut self, selection: &Selection) {
        self.retain(|case| selection.is_chosen(case) || case.id.ends_with(".sequence.soak"));
        self.skip(|case| selection.is_skipped(case), WHY_SKIPPED);
    }

    fn document(&self) -> Option<&'static Document> {
        self.document()
    }

    fn untestable(&self) -> &'static [Untestable] {
        self.untestable()
    }

    fn actuation(&self) -> Option<String> {
        Some(format!("With --allow-actuation, the suite {}.", self.actuation()))
    }

    fn run(
        &self,
        args: &Args,
        setup: &Setup,
        progress: &mut dyn FnMut(&CaseResult),
    ) -> Result<(String, Report)> {
        let target = args.target.name()?;
        let mut bench = args.target.bench(setup, &[])?;
        if let Some(text) = Side::actuation(self).filter(|_| args.target.allow_actuation) {
            console::say(Tone::Plain, text);
        }
        let mut options = args.target.options(setup)?;
        options.seed = args.seed;
        Ok((target.into(), self.run(&mut *bench, &options, progress)))
    }

    fn advise(&self, args: &Args, run: &Run<'_>) {
        let (report, setup) = (run.report, run.setup);
        if report.never_answered {
            return console::say(Tone::Error, crate::target::connection::never_answered(setup));
        }
        args.target.talk.remark_on_echo(report.saw_echo);
        let held_back = report
            .results
            .iter()
            .filter(|it| it.verdict == Verdict::Skip && it.info.actuates)
            .count();
        if held_back > 0 && !args.target.allow_actuation {
            let (cases, them) = if held_back == 1 { ("case", "it") } else { ("cases", "them") };
            console::say(
                Tone::Hint,
                format_args!(
                    "{held_back} {cases} can actuate the device; --allow-actuation runs {them}"
                ),
            );
        }
        let has_reason = |words| {
            report
                .results
                .iter()
                .any(|it| it.verdict != Verdict::Pass && it.observed.contains(words))
        };
        for (words, hint) in [
            (
                "no probe",
                "name a harmless command with --set probe=COMMAND, or add --allow-actuation",
            ),
            (
                "no one was observing",
                "some cases need someone to watch or operate the device; run in a terminal to do that yourself, or give --state-observer",
            ),
        ] {
            has_reason(words).then(|| console::say(Tone::Hint, hint));
        }
        let is_bus_case = |id: &str| id.contains("other") || id.ends_with(".bus");
        if report.results.iter().any(|it| it.verdict == Verdict::Fail && is_bus_case(&it.info.id)) {
            console::say(
                Tone::Hint,
                "if other devices share the bus, name their addresses with --neighbour",
            );
        }
        if let Some(error) = &report.not_restored {
            console::say(Tone::Error, error);
        }
    }
}
