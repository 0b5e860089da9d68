//! The other side: plays a device, and judges the driver that talks to it.
//!
//! A run first watches the driver on a healthy line, to learn its *habit*. Then come the *ordeals*,
//! each one sort of surprise or fault, and the *beliefs*, which an observer checks. The *rules* on
//! what the driver sends are judged all the while.

mod beliefs;
mod bench;
mod habit;
mod ordeal;
mod rests;
mod rules;
mod runner;
mod stage;
mod upsets;
mod watch;

pub use bench::{Arrival, DriverExit, HostBench, Observation, PortSettings};
pub use watch::{Breach, WatchedEmulator};

use std::fmt;
use std::time::Duration;

use linetap_parsers::Pace;

use self::beliefs::Belief;
use self::rules::Rule;
use self::upsets::Ordeal;
use crate::emulator::Emulate;
use crate::suite::{CaseInfo, Document, Level, Needs, Untestable, untestable};

/// What the cases for a host must know of a protocol, beyond its model.
pub(crate) struct HostFacts {
    /// The sections of the document on the form of a request, the line settings and the rests.
    pub request_section: &'static str,
    pub line_section: &'static str,
    pub rest_section: Option<&'static str>,
    /// Findings that only warn on a tap, because the device there may be another. Here it is known.
    pub binding_warnings: &'static [&'static str],
    /// Stimuli that make the device report unasked, in pairs: one for during an exchange, and one for after it.
    pub reports: &'static [&'static str],
    /// Stimuli that change what the device replies, each with the one that undoes it.
    pub states: &'static [(&'static str, &'static str)],
    /// A state that any driver would show to its user.
    pub shown: Option<Shown>,
    /// A careful driver can tell a reply that has one bit wrong.
    pub shows_damage: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Shown {
    pub stimulus: &'static str,
    pub undo: &'static str,
    pub key: &'static str,
    pub value: &'static str,
}

impl HostFacts {
    /// For a device whose replies never change, and whose document has these two sections.
    pub const fn plain(request_section: &'static str, line_section: &'static str) -> Self {
        Self {
            request_section,
            line_section,
            rest_section: None,
            binding_warnings: &[],
            reports: &[],
            states: &[],
            shown: None,
            shows_damage: true,
        }
    }
}

/// A protocol whose hosts can be judged.
pub(crate) trait HostCases: Emulate {
    fn host_facts(&self) -> &'static HostFacts;
}

/// How to treat the driver.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HostOptions {
    /// How long the driver may send no valid request before it counts as stalled.
    pub patience: Duration,
    /// The least time for which the driver is watched on a healthy line, if not the usual.
    pub soak: Option<Duration>,
    /// The line's speed and the adapter's latency.
    pub pace: Pace,
}

impl Default for HostOptions {
    fn default() -> Self {
        Self { patience: Duration::from_secs(10), soak: None, pace: Pace::default() }
    }
}

enum Body {
    Contact,
    Rule(Rule),
    Steady,
    Ordeal(Ordeal),
    Belief(Belief),
}

struct HostCase {
    info: CaseInfo,
    body: Body,
    /// Why it is not to be run.
    skipped: Option<String>,
}

/// The cases for the driver of one kind of device.
pub struct HostSuite {
    device: Box<dyn Emulate>,
    facts: &'static HostFacts,
    document: Option<&'static Document>,
    /// The first is `contact`, which runs whether it is chosen or not.
    cases: Vec<HostCase>,
    is_contact_chosen: bool,
}

impl fmt::Debug for HostSuite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.cases().map(|case| &case.id)).finish()
    }
}

impl HostSuite {
    pub(crate) fn of(
        device: &(dyn HostCases + 'static),
        document: Option<&'static Document>,
    ) -> Self {
        let (facts, protocol) = (device.host_facts(), device.protocol());
        let replies = device.reply_section().is_some();
        let mut bodies = vec![Body::Contact];
        bodies.extend(Rule::all(&protocol, facts, replies).into_iter().map(Body::Rule));
        bodies.push(Body::Steady);
        if replies {
            bodies.extend(upsets::ordeals(facts).into_iter().map(Body::Ordeal));
            bodies.extend(beliefs::beliefs(facts).into_iter().map(Body::Belief));
        }
        let prefix = format!("{}.host", protocol.info().name);
        let case = |body: Body| HostCase { info: body.info(&prefix, facts), body, skipped: None };
        let cases = bodies.into_iter().map(case).collect();
        Self {
            device: dyn_clone::clone_box(device as &dyn Emulate),
            facts,
            document,
            cases,
            is_contact_chosen: true,
        }
    }

    /// The cases, in the order of the report.
    pub fn cases(&self) -> impl Iterator<Item = &CaseInfo> {
        self.cases.iter().skip(usize::from(!self.is_contact_chosen)).map(|case| &case.info)
    }

    /// Keeps only the cases that `is_chosen` picks. If there is no driver, that is still reported.
    pub fn retain(&mut self, is_chosen: impl Fn(&CaseInfo) -> bool) {
        self.is_contact_chosen &= is_chosen(&self.cases[0].info);
        self.cases.retain(|case| matches!(case.body, Body::Contact) || is_chosen(&case.info));
    }

    /// Reports the cases that `is_skipped` picks as skipped for this reason, without running them.
    pub fn skip(&mut self, is_skipped: impl Fn(&CaseInfo) -> bool, reason: &str) {
        for case in self.cases.iter_mut().filter(|case| is_skipped(&case.info)) {
            case.skipped = Some(reason.into());
        }
    }

    /// The document that the cases on requests come from.
    pub fn document(&self) -> Option<&'static Document> {
        self.document
    }

    /// What no case tests.
    pub fn untestable(&self) -> &'static [Untestable] {
        untestable! {
            "requests" "The driver sends the commands that its user means" "only its own tests know what it should send";
            "requests" "Commands that the driver did not send during the run" "only what is seen is judged";
            "line faults" "The driver restores a display or an output after a power cycle" "no document asks for that";
        }
    }
}

impl Body {
    fn info(&self, prefix: &str, facts: &HostFacts) -> CaseInfo {
        let info = |id, section, level, requirement: &str, needs| {
            CaseInfo::new(prefix, id, section, level, requirement, needs)
        };
        match self {
            Self::Contact => info(
                "contact",
                facts.request_section,
                Level::Must,
                "The driver sends a valid request to the device's address",
                Needs::Wire,
            ),
            Self::Steady => info(
                "steady",
                "healthy line",
                Level::Must,
                "On a healthy line, the driver goes on sending valid requests",
                Needs::Wire,
            ),
            Self::Rule(rule) => {
                let (id, level, requirement) = rule.about();
                info(id, rule.section(facts), level, requirement, Needs::Wire)
            }
            Self::Ordeal(ordeal) => {
                let section = if ordeal.is_legal { "surprises" } else { "line faults" };
                let requirement =
                    format!("The driver goes on with valid requests after {}", ordeal.subject);
                info(ordeal.id, section, Level::Must, &requirement, Needs::Wire)
            }
            Self::Belief(belief) => {
                info(belief.id, "observed", belief.level, belief.requirement, Needs::Observer)
            }
        }
    }
}
