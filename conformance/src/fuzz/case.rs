//! One input for the device.

use std::time::Duration;

use super::FuzzTarget;
use crate::message::hex;
use crate::session::may_actuate;
use crate::time::millis;

/// How long a reply that is due is waited for before the next request goes out.
pub(super) const REPLY_TIME: Duration = millis(150);
/// The same for a reply that may never come.
pub(super) const BRIEF_TIME: Duration = millis(30);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// Wrapped only as it is sent, so that it can be shrunk under a correct checksum.
    Body(Vec<u8>),
    Raw(Vec<u8>),
    Pause(Duration),
    /// A write of its own, and how long a reply to it is waited for. It stands only among others of its kind.
    Request(Vec<u8>, Duration),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Case {
    /// How it was made; empty for a random one. Cases of one family tend to find one defect.
    pub family: &'static str,
    pub parts: Vec<Part>,
    /// It is of valid requests, which are known to be safe in this order.
    pub is_valid: bool,
}

impl Case {
    pub fn of(family: &'static str, parts: impl Into<Vec<Part>>) -> Self {
        Self { family, parts: parts.into(), is_valid: false }
    }

    pub fn valid(
        family: &'static str,
        requests: impl IntoIterator<Item = (Vec<u8>, Duration)>,
    ) -> Self {
        Self {
            family,
            parts: requests.into_iter().map(|(bytes, time)| Part::Request(bytes, time)).collect(),
            is_valid: true,
        }
    }

    pub fn requests(&self) -> impl Iterator<Item = (&[u8], Duration)> {
        self.parts.iter().filter_map(|part| {
            if let Part::Request(bytes, time) = part { Some((&bytes[..], *time)) } else { None }
        })
    }

    pub fn is_of_requests(&self) -> bool {
        self.requests().next().is_some()
    }

    /// Each write, and the pause before it. Unless the case ends in a whole frame, the last
    /// write ends with the filler, so that a half-received frame drains before the probe.
    pub fn writes(&self, target: &dyn FuzzTarget) -> Vec<(Duration, Vec<u8>)> {
        let mut writes = vec![(Duration::ZERO, Vec::new())];
        let may_end_mid_frame =
            !self.parts.iter().all(|part| matches!(part, Part::Body(_) | Part::Request(..)));
        for part in
            self.parts.iter().cloned().chain(may_end_mid_frame.then(|| Part::Raw(target.filler())))
        {
            let last = writes.len() - 1;
            match part {
                Part::Body(body) => writes[last].1.extend(target.wrap(&body)),
                Part::Raw(bytes) | Part::Request(bytes, _) => writes[last].1.extend(bytes),
                Part::Pause(time) => writes.push((time, Vec::new())),
            }
        }
        writes.retain(|(_, bytes)| !bytes.is_empty());
        writes
    }

    pub fn bytes(&self, target: &dyn FuzzTarget) -> Vec<u8> {
        self.writes(target).into_iter().flat_map(|(_, bytes)| bytes).collect()
    }

    /// Its size without the filler.
    pub fn len(&self, target: &dyn FuzzTarget) -> usize {
        let len = |part: &Part| match part {
            Part::Body(body) => target.wrap(body).len(),
            Part::Raw(bytes) | Part::Request(bytes, _) => bytes.len(),
            Part::Pause(_) => 0,
        };
        self.parts.iter().map(len).sum()
    }

    /// The request that must follow it, since it may have set something going.
    pub fn safe_state_request(&self, target: &dyn FuzzTarget) -> Option<Vec<u8>> {
        target
            .safe_state_request()
            .filter(|_| !self.is_valid && may_actuate(target, &self.bytes(target)))
    }

    /// As lines of a scenario, up to its last write.
    pub fn sends(&self, target: &dyn FuzzTarget) -> String {
        let mut lines = String::new();
        let mut awaited = None;
        for (bytes, time) in self.requests() {
            lines.extend(awaited.replace(time).map(awaiting));
            lines += &format!("send hex {}\n", hex(bytes));
        }
        for (pause, bytes) in self.writes(target).iter().filter(|_| awaited.is_none()) {
            lines += &match lines.is_empty() {
                true => format!("send hex {}\n", hex(bytes)),
                false => format!("wait {}ms\nsend-more hex {}\n", pause.as_millis(), hex(bytes)),
            };
        }
        lines
    }

    /// As lines of a scenario that judge nothing.
    pub fn steps(&self, target: &dyn FuzzTarget) -> String {
        let time = self.requests().last().map_or(BRIEF_TIME, |(_, time)| time);
        let safe = self
            .safe_state_request(target)
            .map(|it| format!("send hex {}\n{}", hex(&it), awaiting(BRIEF_TIME)));
        format!("{}{}{}", self.sends(target), awaiting(time), safe.unwrap_or_default())
    }
}

fn awaiting(time: Duration) -> String {
    format!("await {}ms\n", time.as_millis())
}

/// As lines of a scenario that judge nothing, with each run of one case written once.
pub(super) fn steps_of(cases: &[Case], target: &dyn FuzzTarget) -> String {
    let run = |run: &[Case]| match run.len() {
        1 => run[0].steps(target),
        count => format!("repeat {count}\n{}end\n", run[0].steps(target)),
    };
    cases.chunk_by(|one, next| one.parts == next.parts).map(run).collect()
}
