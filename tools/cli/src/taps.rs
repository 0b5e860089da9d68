//! The one or two ports that are listened to.

use std::time::{Duration, Instant};

use anyhow::Result;
use linetap_capture::{Clock, Content, Controls, Fault, Identity, Line, Port, Wire};

use crate::console::Tone;
use crate::live::{Live, TICK};

/// How long a line may be silent at the start before that is remarked on.
pub const SUSPICIOUS_SILENCE: Duration = Duration::from_secs(3);
pub const SILENCE: &str = "nothing has arrived yet. Is the host sending? Is this the right port, \
    and is the adapter's receive pin on the line, with the grounds joined?";
const RECONNECT_EVERY: Duration = Duration::from_millis(250);
/// Reads that lie closer are parts of one request.
const REQUEST_PAUSE: Duration = Duration::from_millis(5);

struct Tap {
    wire: Wire,
    /// `None` while it is away.
    port: Option<Port>,
    /// Set if it is to be waited for when it goes away.
    identity: Option<Identity>,
    last_try: Instant,
}

pub struct Taps {
    taps: Vec<Tap>,
    line: Line,
    controls: Controls,
    /// News of ports that came and went, for the caller to pass on.
    pub news: Vec<String>,
    pub has_heard: bool,
    /// When the host last spoke while the device's port was away.
    unheard_since: Option<Duration>,
}

impl Taps {
    /// Of two, the first hears the host and the second the device.
    pub fn open(
        names: &[String],
        line: Line,
        controls: Controls,
        reconnects: bool,
    ) -> Result<Self> {
        let wires = if names.len() == 1 { [Wire::Both; 2] } else { [Wire::Host, Wire::Device] };
        let tap = |(name, wire): (&String, _)| {
            let port = Some(Port::tap(name, line, controls)?);
            Ok(Tap {
                wire,
                port,
                identity: reconnects.then(|| Identity::of(name)),
                last_try: Instant::now(),
            })
        };
        let taps = names.iter().zip(wires).map(tap).collect::<Result<_>>()?;
        Ok(Self { taps, line, controls, news: Vec::new(), has_heard: false, unheard_since: None })
    }

    pub fn of(port: Port) -> Self {
        let taps = vec![Tap {
            wire: Wire::Both,
            port: Some(port),
            identity: None,
            last_try: Instant::now(),
        }];
        Self {
            taps,
            line: Line::default(),
            controls: Controls::default(),
            news: Vec::new(),
            has_heard: false,
            unheard_since: None,
        }
    }

    pub fn ports(&self) -> impl Iterator<Item = &Port> {
        self.taps.iter().filter_map(|tap| tap.port.as_ref())
    }

    pub fn set_line(&mut self, line: Line) -> Result<()> {
        self.line = line;
        Ok(self
            .taps
            .iter_mut()
            .filter_map(|tap| tap.port.as_mut())
            .try_for_each(|port| port.set_line(line))?)
    }

    /// Waits up to `timeout`, and hands `take` one read of each port, or else that all is idle.
    pub fn poll(
        &mut self,
        clock: &Clock,
        timeout: Duration,
        take: &mut dyn FnMut(Wire, Duration, Content<'_>) -> Result<()>,
    ) -> Result<()> {
        Port::await_any(self.ports(), timeout);
        // What both ports had waiting came at one time, as far as can be told.
        let (now, mut is_idle, mut taken) = (clock.now(), true, Ok(()));
        // A gap where each reply would be keeps the device from being blamed for its absence.
        if self.unheard_since.take_if(|since| now >= *since + REQUEST_PAUSE).is_some() {
            take(Wire::Device, now, Content::Fault(Fault::Gap))?;
        }
        let is_deaf = self.taps.iter().any(|tap| tap.wire == Wire::Device && tap.port.is_none());
        for Tap { wire, port, identity, last_try } in &mut self.taps {
            let received = port.as_mut().map(|port| {
                port.receive(Duration::ZERO, &mut |content| {
                    is_idle = false;
                    taken = std::mem::replace(&mut taken, Ok(()))
                        .and_then(|()| take(*wire, now, content));
                })
            });
            match (received, identity) {
                (Some(Err(error)), None) => {
                    return Err(anyhow::anyhow!("{error} --reconnect waits for it"));
                }
                (Some(Err(error)), Some(_)) => {
                    // The name is free again only once the port is closed.
                    *port = None;
                    take(*wire, now, Content::Fault(Fault::Gap))?;
                    self.news.push(format!("{error} Waiting for it."));
                }
                (None, Some(identity)) if last_try.elapsed() >= RECONNECT_EVERY => {
                    *port = identity
                        .locate()
                        .and_then(|name| Port::tap(&name, self.line, self.controls).ok());
                    *last_try = Instant::now();
                    self.news.extend(
                        port.as_ref().map(|port| format!("Listening again, on {}.", port.name())),
                    );
                }
                _ => {}
            }
        }
        self.has_heard |= !is_idle;
        if is_deaf && !is_idle {
            self.unheard_since = Some(now);
        }
        if is_idle { take(Wire::Both, now, Content::Idle) } else { taken }
    }

    /// Passes on all that is heard, until the run is over or `is_done`.
    pub fn listen(mut self, live: &mut Live, is_done: impl Fn() -> bool) -> Result<()> {
        let (clock, mut started) = (live.clock, Some(Instant::now()));
        loop {
            // One more read after the end takes in what the driver already holds.
            let is_last = live.is_over() || is_done();
            self.poll(
                &clock,
                if is_last { Duration::ZERO } else { TICK },
                &mut |wire, now, content| live.take(wire, now, content),
            )?;
            self.news.drain(..).for_each(|news| live.say(Tone::Plain, news));
            if is_last {
                return Ok(());
            } else if started.take_if(|started| started.elapsed() > SUSPICIOUS_SILENCE).is_some()
                && !self.has_heard
            {
                live.say(Tone::Hint, SILENCE);
            }
        }
    }
}
