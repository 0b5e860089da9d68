//! The cases on what a driver sends. They are judged over the whole run.

use linetap_parsers::{AnyProtocol, Severity};

use super::HostFacts;
use super::stage::{Stage, count};
use super::watch::{self, Breach};
use crate::session::{Check, CheckError, fail};
use crate::suite::Level;

/// Each breach counts against one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rule {
    Valid,
    InRange,
    Documented,
    NoPadding,
    Rests,
    Gaps,
    Turns,
    Settings,
    FlowControl,
}

pub(super) fn rule_of(breach: &Breach, facts: &HostFacts) -> Rule {
    match breach.id {
        watch::NOISE | watch::NOT_A_REQUEST => Rule::Valid,
        watch::PADDING => Rule::NoPadding,
        watch::SHORT_REST => Rule::Rests,
        watch::OUT_OF_TURN => Rule::Turns,
        watch::LINE_SETTINGS => Rule::Settings,
        watch::FLOW_CONTROL => Rule::FlowControl,
        "timing.byte-gap" => Rule::Gaps,
        id if id.starts_with("frame.") => Rule::Valid,
        id if breach.severity == Severity::Error || facts.binding_warnings.contains(&id) => {
            Rule::InRange
        }
        _ => Rule::Documented,
    }
}

impl Rule {
    /// Those that the protocol has.
    pub fn all(protocol: &AnyProtocol, facts: &HostFacts, replies: bool) -> Vec<Self> {
        let has_rests = facts.rest_section.is_some();
        let rules = [
            (Self::Valid, true),
            (Self::InRange, true),
            (Self::Documented, true),
            (Self::NoPadding, true),
            (Self::Rests, has_rests),
            (Self::Gaps, protocol.host_byte_gap().is_some()),
            (Self::Turns, replies && !has_rests && !protocol.is_full_duplex()),
            (Self::Settings, true),
            (Self::FlowControl, true),
        ];
        rules.into_iter().filter_map(|(rule, applies)| applies.then_some(rule)).collect()
    }

    /// Its id, level and requirement.
    pub fn about(self) -> (&'static str, Level, &'static str) {
        use Level::{Must, Should};
        match self {
            Self::Valid => (
                "requests.valid",
                Must,
                "Each request is a whole frame, with the right checksum if there is one",
            ),
            Self::InRange => (
                "requests.in-range",
                Must,
                "Each request has the documented form, and its values are in range",
            ),
            Self::Documented => (
                "requests.documented",
                Should,
                "Each request is one that the device knows and accepts",
            ),
            Self::NoPadding => (
                "requests.no-padding",
                Should,
                "No blank bytes or line ends are sent between requests",
            ),
            Self::Rests => {
                ("timing.rests", Must, "The driver leaves the documented pause after each request")
            }
            Self::Gaps => (
                "timing.gaps",
                Must,
                "No pause inside a request is longer than the device's time-out",
            ),
            Self::Turns => (
                "timing.turns",
                Should,
                "The driver waits for a reply before it sends the next request",
            ),
            Self::Settings => {
                ("port.settings", Must, "The driver sets the device's rate, data bits and parity")
            }
            Self::FlowControl => {
                ("port.flow-control", Should, "The driver leaves flow control off")
            }
        }
    }

    pub fn section(self, facts: &HostFacts) -> &'static str {
        match self {
            Self::Rests => facts.rest_section.unwrap_or(facts.request_section),
            Self::Settings | Self::FlowControl => facts.line_section,
            _ => facts.request_section,
        }
    }

    /// Gives how much was seen to keep the rule.
    pub fn judge(self, stage: &Stage<'_>) -> Check<String> {
        let unverified = |why: &str| Err(CheckError::Unverified(why.into()));
        let (requests, rests) = (stage.device.requests(), &stage.device.rests);
        if let Some(broken) = stage.broken.get(&self) {
            let more = match broken.count - 1 {
                0 => String::new(),
                more => format!("; and {more} more"),
            };
            return fail("no request that breaks this", format_args!("{}{more}", broken.first));
        }
        match (self, &stage.device.settings) {
            (Self::Settings | Self::FlowControl, None) => {
                unverified("only a driver that connects by RFC 2217 shows its settings")
            }
            (Self::Settings, Some(port)) if port.fit.is_none() => unverified(&format!(
                "the driver uses {}, and the device's {} is only assumed",
                port.actual, port.expected
            )),
            (Self::Settings | Self::FlowControl, Some(port)) => {
                Ok(format!("a port at {}", port.actual))
            }
            _ if requests == 0 => unverified("the driver sent no valid request"),
            (Self::Rests | Self::Turns, _) if requests == 1 => {
                unverified("the driver sent only one request")
            }
            (Self::Rests, _) if rests.undecided >= rests.kept => unverified(
                "the pauses between requests are too close to the limit to judge, given this line's latency",
            ),
            (Self::Rests, _) => Ok(count(rests.kept, "rest")),
            _ => Ok(count(requests, "request")),
        }
    }
}
