//! Cases, and what comes of running them.

mod runner;
mod shared;

use std::fmt;
use std::time::Duration;

use crate::error::{Error, error};
use crate::session::{Check, CheckError, Link, Session, Transfer};

/// How binding a requirement is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// The device's own document says so.
    Must,
    /// It comes from elsewhere, or from a reading that the document leaves open.
    Should,
}

impl Level {
    /// `must` or `should`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Must => "must",
            Self::Should => "should",
        }
    }
}

/// What came of a case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// All of it was seen to hold.
    Pass,
    /// A `must` was broken, or the device stopped answering.
    Fail,
    /// A `should` was broken.
    Warn,
    /// It does not apply, or was not allowed.
    Skip,
    /// It applies, but could not be seen.
    Unverified,
}

impl Verdict {
    /// Every verdict.
    pub const ALL: [Self; 5] = [Self::Pass, Self::Fail, Self::Warn, Self::Skip, Self::Unverified];

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Warn => "warn",
            Self::Skip => "skip",
            Self::Unverified => "unverified",
        }
    }
}

/// What a case is about.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CaseInfo {
    /// Its permanent id, such as `dp7b.lrc.each-bit`.
    pub id: String,
    /// Where the document says so.
    pub section: String,
    /// How binding it is.
    pub level: Level,
    /// What must hold.
    pub requirement: String,
    /// It can move, heat, store or change what the device shows.
    pub actuates: bool,
    /// The wire alone cannot settle it.
    pub needs_observer: bool,
}

/// A statement of a document that no case tests.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Untestable {
    /// Where it stands.
    pub section: &'static str,
    /// What it says.
    pub statement: &'static str,
    /// Why it cannot be tested.
    pub reason: &'static str,
}

/// The document that a device is judged by.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Document {
    /// Its maker and name.
    pub title: &'static str,
    /// Its revision or date.
    pub revision: &'static str,
    /// Each section that a case names, and its title.
    pub sections: &'static [(&'static str, &'static str)],
}

macro_rules! untestable {
    ($($section:literal $statement:literal $reason:literal;)+) => {
        &[$($crate::suite::Untestable { section: $section, statement: $statement, reason: $reason }),+]
    };
}
pub(crate) use untestable;

/// One case's outcome.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CaseResult {
    /// The case.
    pub info: CaseInfo,
    /// What came of it.
    pub verdict: Verdict,
    /// What should have happened.
    pub expected: String,
    /// What did, or why the case was not run.
    pub observed: String,
    /// Its traffic: the last 2000 writes and reads.
    pub transcript: Vec<Transfer>,
    /// How long it took.
    pub duration: Duration,
    /// For a failure that a generated sequence found, a short scenario's case that shows it.
    pub scenario: Option<String>,
}

impl CaseResult {
    /// A case that passed may say how much it has seen, in words that follow "in".
    pub(crate) fn of(
        info: CaseInfo,
        outcome: Check<Option<String>>,
        transcript: Vec<Transfer>,
        duration: Duration,
    ) -> Self {
        let mut expected = info.requirement.clone();
        let (verdict, observed) = match outcome {
            Ok(None) => (Verdict::Pass, "as expected".into()),
            Ok(Some(extent)) => (Verdict::Pass, format!("as expected, in {extent}")),
            Err(CheckError::Fail { expected: exactly, observed }) => {
                expected = exactly;
                (if info.level == Level::Must { Verdict::Fail } else { Verdict::Warn }, observed)
            }
            Err(CheckError::Skip(why)) => (Verdict::Skip, why),
            Err(CheckError::Unverified(why)) => (Verdict::Unverified, why),
            Err(CheckError::Fatal(error)) => {
                (Verdict::Unverified, format!("not finished: {error}"))
            }
        };
        Self { info, verdict, expected, observed, transcript, duration, scenario: None }
    }
}

/// The outcome of a run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// One result for each case chosen.
    pub results: Vec<CaseResult>,
    /// The device never gave a valid answer, or the driver sent it no valid request.
    pub never_answered: bool,
    /// The device stopped answering, or the driver stopped for good, so the cases after that were not run.
    pub stopped_answering: bool,
    /// The revision of its firmware, if the device gave one.
    pub revision: Option<String>,
    /// The adapter echoed what was sent, and the echo was dropped.
    pub saw_echo: bool,
    /// Why the run ended early: a lost port, or an interruption.
    pub broken: Option<Error>,
    /// The device may have been left changed, for this reason.
    pub not_restored: Option<Error>,
}

impl Report {
    /// How many cases got this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.results.iter().filter(|result| result.verdict == verdict).count()
    }
}

/// A protocol's own cases.
pub(crate) trait CaseList {
    fn cases(&self) -> Vec<Case>;

    /// What they do to the device if they may actuate it, in words that follow "the suite".
    fn actuation(&self) -> &'static str;

    fn untestable(&self) -> &'static [Untestable];

    fn document(&self) -> &'static Document;
}

/// What a case needs beyond the wire.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needs {
    Wire,
    Actuation,
    Observer,
    Both,
}

type Body = Box<dyn Fn(&mut Session<'_>) -> Check>;

pub(crate) struct Case {
    pub info: CaseInfo,
    pub body: Body,
    /// The devices that it actuates, by their addresses. `None` unless it comes from a scenario.
    pub actuated: Option<Vec<Box<dyn Link>>>,
}

/// Collects one protocol's cases.
pub(crate) struct Cases<P> {
    protocol: P,
    section: &'static str,
    needs: Needs,
    cases: Vec<Case>,
}

impl<P: linetap_parsers::Protocol + Clone + 'static> Cases<P> {
    pub fn of(protocol: &P, groups: &[fn(&mut Self)]) -> Vec<Case> {
        let mut cases =
            Self { protocol: protocol.clone(), section: "", needs: Needs::Wire, cases: Vec::new() };
        groups.iter().for_each(|add| add(&mut cases));
        cases.cases
    }

    pub fn protocol(&self) -> &P {
        &self.protocol
    }

    /// Sets the section and the needs of the cases that follow.
    pub fn section(&mut self, section: &'static str, needs: Needs) {
        self.section = section;
        self.needs = needs;
    }

    pub fn must(
        &mut self,
        id: &str,
        requirement: &str,
        body: impl Fn(&mut Session<'_>, &P) -> Check + 'static,
    ) {
        self.add(Level::Must, id, requirement, body);
    }

    pub fn should(
        &mut self,
        id: &str,
        requirement: &str,
        body: impl Fn(&mut Session<'_>, &P) -> Check + 'static,
    ) {
        self.add(Level::Should, id, requirement, body);
    }

    fn add(
        &mut self,
        level: Level,
        id: &str,
        requirement: &str,
        body: impl Fn(&mut Session<'_>, &P) -> Check + 'static,
    ) {
        let protocol = self.protocol.clone();
        let info =
            CaseInfo::new(protocol.info().name, id, self.section, level, requirement, self.needs);
        let body: Body = Box::new(move |session| body(session, &protocol));
        self.cases.push(Case { info, body, actuated: None });
    }
}

impl CaseInfo {
    pub(crate) fn new(
        prefix: &str,
        id: &str,
        section: &str,
        level: Level,
        requirement: &str,
        needs: Needs,
    ) -> Self {
        Self {
            id: format!("{prefix}.{id}"),
            section: section.into(),
            level,
            requirement: requirement.into(),
            actuates: matches!(needs, Needs::Actuation | Needs::Both),
            needs_observer: matches!(needs, Needs::Observer | Needs::Both),
        }
    }
}

/// The cases for one device.
pub struct Suite {
    pub(crate) link: Box<dyn Link>,
    /// The case that finds out whether there is a device.
    /// It runs first, whichever cases are chosen, unless the device never answers by design.
    contact: Option<CaseInfo>,
    contact_is_chosen: bool,
    cases: Vec<Case>,
    /// These judge all that the device sent during the others.
    closing: Vec<Case>,
    actuation: &'static str,
    untestable: &'static [Untestable],
    document: Option<&'static Document>,
    /// The ids of the cases that are not to be run, each with the reason.
    skipped: Vec<(String, String)>,
}
impl fmt::Debug for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.cases().map(|case| &case.id)).finish()
    }
}

impl Suite {
    /// With no `list`, it has only the cases that all protocols share.
    pub(crate) fn of(link: &dyn Link, list: Option<&dyn CaseList>) -> Result<Self, Error> {
        link.check_probe()?;
        let name = link.protocol().info().name;
        let section = link.reply_section();
        Ok(Self {
            link: dyn_clone::clone_box(link),
            contact: section.map(|section| shared::contact(name, section)),
            contact_is_chosen: true,
            cases: list.map(CaseList::cases).unwrap_or_default(),
            closing: section.map(|section| shared::closing(name, section)).unwrap_or_default(),
            actuation: list.map_or("does only what your scenarios say", CaseList::actuation),
            untestable: list.map(CaseList::untestable).unwrap_or_default(),
            document: list.map(CaseList::document),
            skipped: Vec::new(),
        })
    }

    pub(crate) fn extend(&mut self, cases: Vec<Case>) -> Result<(), Error> {
        for case in cases {
            if self.cases().any(|other| other.id == case.info.id) {
                return Err(error!("there are two cases {}; rename one", case.info.id));
            }
            self.cases.push(case);
        }
        Ok(())
    }

    /// Keeps only the cases that `is_chosen` picks.
    pub fn retain(&mut self, is_chosen: impl Fn(&CaseInfo) -> bool) {
        self.contact_is_chosen &= self.contact.as_ref().is_some_and(&is_chosen);
        self.cases.retain(|case| is_chosen(&case.info));
        self.closing.retain(|case| is_chosen(&case.info));
    }

    /// Reports the cases that `is_skipped` picks as skipped for this reason, without running them.
    /// The device is still asked whether it answers at all.
    pub fn skip(&mut self, is_skipped: impl Fn(&CaseInfo) -> bool, reason: &str) {
        let picked = Vec::from_iter(
            self.cases().filter(|case| is_skipped(case)).map(|case| case.id.clone()),
        );
        self.skipped.extend(picked.into_iter().map(|id| (id, reason.into())));
    }

    /// The document that its own cases come from.
    #[doc(hidden)]
    pub fn document(&self) -> Option<&'static Document> {
        self.document
    }

    /// The cases, in the order that they run.
    pub fn cases(&self) -> impl Iterator<Item = &CaseInfo> {
        let contact = self.contact.iter().filter(|_| self.contact_is_chosen);
        contact.chain(self.cases.iter().chain(&self.closing).map(|case| &case.info))
    }

    /// What it does to the device if it may actuate it, in words that follow "the suite".
    #[doc(hidden)]
    pub fn actuation(&self) -> &'static str {
        self.actuation
    }

    /// What the document says that no case tests.
    pub fn untestable(&self) -> &'static [Untestable] {
        self.untestable
    }
}
