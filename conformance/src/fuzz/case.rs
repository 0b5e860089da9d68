//! One input for the device.

use std::time::Duration;

use super::FuzzTarget;
use crate::message::hex;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// Wrapped only as it is sent, so that it can be shrunk under a correct checksum.
    Body(Vec<u8>),
    Raw(Vec<u8>),
    Pause(Duration),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Case {
    /// How it was made; empty for a random one. Cases of one family tend to find one defect.
    pub family: &'static str,
    pub parts: Vec<Part>,
}

impl Case {
    pub fn of(family: &'static str, parts: impl Into<Vec<Part>>) -> Self {
        Self { family, parts: parts.into() }
    }

    /// Each write, and the pause before it. Unless the case ends in a whole frame, the last
    /// write ends with the filler, so that a half-received frame drains before the probe.
    pub fn writes(&self, target: &dyn FuzzTarget) -> Vec<(Duration, Vec<u8>)> {
        let mut writes = vec![(Duration::ZERO, Vec::new())];
        let may_end_mid_frame = !self.parts.iter().all(|part| matches!(part, Part::Body(_)));
        for part in
            self.parts.iter().cloned().chain(may_end_mid_frame.then(|| Part::Raw(target.filler())))
        {
            let last = writes.len() - 1;
            match part {
                Part::Body(body) => writes[last].1.extend(target.wrap(&body)),
                Part::Raw(bytes) => writes[last].1.extend(bytes),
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
            Part::Raw(bytes) => bytes.len(),
            Part::Pause(_) => 0,
        };
        self.parts.iter().map(len).sum()
    }

    /// As lines of a scenario.
    pub fn steps(&self, target: &dyn FuzzTarget) -> String {
        let line = |(index, (pause, bytes)): (usize, &(Duration, Vec<u8>))| match index {
            0 => format!("send hex {}\n", hex(bytes)),
            _ => format!("wait {}ms\nsend-more hex {}\n", pause.as_millis(), hex(bytes)),
        };
        self.writes(target).iter().enumerate().map(line).collect()
    }
}
