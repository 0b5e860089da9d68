//! A short conversation with a model, with a few faults of the line thrown in.

use std::time::Duration;

use linetap_parsers::Pace;

use super::{Emulate, Emulator, VirtualBench};
use crate::error::Error;
use crate::message::Compose;
use crate::message::words::compose_line;
use crate::session::Bench;
use crate::time::millis;

pub(crate) struct Demo {
    /// The devices on the bus; with none, the settings give the one.
    pub addresses: &'static [u8],
    pub steps: &'static [DemoStep],
}

/// One step of a demo. Messages are written as in a scenario.
pub(crate) enum DemoStep {
    Say(&'static str),
    /// The host's frame loses its end.
    Cut(&'static str),
    /// The reply is hit by a collision.
    Collide(&'static str),
    Noise(&'static [u8]),
    /// A stimulus.
    Do(&'static str),
}

const STEP_TIME: Duration = millis(330);

pub(crate) fn demo(
    device: &dyn Emulate,
    messages: &dyn Compose,
    pace: Pace,
) -> Result<Vec<(Duration, Vec<u8>)>, Error> {
    let Demo { addresses, steps } = device.demo();
    let mut bench = VirtualBench::new(Emulator::of_bus(device, addresses, &[])?, pace);
    let mut heard = Vec::new();
    for step in *steps {
        let mut sent = match *step {
            DemoStep::Say(line) | DemoStep::Cut(line) | DemoStep::Collide(line) => {
                compose_line(messages, line).unwrap_or_default()
            }
            DemoStep::Noise(bytes) => bytes.to_vec(),
            DemoStep::Do(stimulus) => {
                let now = bench.now();
                bench.emulator().stimulate(now, stimulus).map(|()| Vec::new())?
            }
        };
        if let DemoStep::Cut(_) = step {
            sent.truncate(sent.len().saturating_sub(2));
        }
        bench.send(&sent)?;
        let end = bench.now() + if sent.is_empty() { STEP_TIME / 3 } else { STEP_TIME };
        heard.push((bench.now(), sent));
        while bench.now() < end {
            let mut reply = bench.receive(end)?;
            if let (DemoStep::Collide(_), middle @ 1..) = (step, reply.len() / 2) {
                reply[middle] ^= 0x04;
            }
            heard.push((bench.now(), reply));
        }
    }
    heard.retain(|(_, bytes)| !bytes.is_empty());
    Ok(heard)
}
