//! A short conversation with a model, with a few faults of the line thrown in.

use std::time::Duration;

use linetap_parsers::{AnyProtocol, Pace};

use crate::devices::kit;
use crate::emulator::{Emulator, VirtualBench};
use crate::error::Error;
use crate::scenario::compose_line;
use crate::session::Bench;
use crate::time::millis;

pub(crate) struct Demo {
    /// The devices on the bus; with none, the settings give the one.
    pub addresses: &'static [u8],
    pub beats: &'static [Beat],
}

/// Messages are written as in a scenario.
pub(crate) enum Beat {
    Say(&'static str),
    /// The host's frame loses its end.
    Cut(&'static str),
    /// The reply is hit by a collision.
    Collide(&'static str),
    Noise(&'static [u8]),
    Do(&'static str),
}

const BEAT: Duration = millis(330);

/// What a tap on a single wire hears of some seconds of lively traffic: reads and their times.
/// A message that the settings rule out is left out.
pub fn demo(protocol: &AnyProtocol, pace: Pace) -> Result<Vec<(Duration, Vec<u8>)>, Error> {
    let Demo { addresses, beats } = kit(protocol)?.demo();
    let mut bench = VirtualBench::new(Emulator::at_addresses(protocol, addresses, &[])?, pace);
    let mut heard = Vec::new();
    for beat in *beats {
        let mut sent = match *beat {
            Beat::Say(line) | Beat::Cut(line) | Beat::Collide(line) => {
                compose_line(protocol, line).unwrap_or_default()
            }
            Beat::Noise(bytes) => bytes.to_vec(),
            Beat::Do(stimulus) => {
                let now = bench.now();
                bench.emulator().stimulate(now, stimulus).map(|()| Vec::new())?
            }
        };
        if let Beat::Cut(_) = beat {
            sent.truncate(sent.len().saturating_sub(2));
        }
        bench.send(&sent)?;
        let end = bench.now() + if sent.is_empty() { BEAT / 3 } else { BEAT };
        heard.push((bench.now(), sent));
        while bench.now() < end {
            let mut reply = bench.receive(end)?;
            if let (Beat::Collide(_), middle @ 1..) = (beat, reply.len() / 2) {
                reply[middle] ^= 0x04;
            }
            heard.push((bench.now(), reply));
        }
    }
    heard.retain(|(_, bytes)| !bytes.is_empty());
    Ok(heard)
}
