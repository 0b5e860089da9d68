//! The one or two ports that are listened to.

use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use linetap_capture::{Clock, Content, Controls, Fault, Identity, Line, Port, Wire};

use crate::input::live::Live;
use crate::term::console::Tone;
use crate::term::shutdown::TICK;

/// How long a line may be silent at the start before that is remarked on.
pub const SUSPICIOUS_SILENCE: Duration = Duration::from_secs(3);
pub const SILENCE: &str = "nothing has arrived yet. Is the host sending? Is this the right port, \
    and is the adapter's receive pin on the line, with the grounds joined?";
const RECONNECT_EVERY: Duration = Duration::from_millis(250);
/// With two ports, a record may be held back until a latency has passed, so the decoder is given the time more often
/// for a while after each read.
const FINE_TICK: Duration = Duration::from_millis(5);
const FINE_TICKS: u32 = 20;
/// Reads that lie closer are parts of one request.
const REQUEST_PAUSE: Duration = Duration::from_millis(5);

struct Tap {
    wire: Wire,
    state: State,
    /// Set if it is to be waited for when it goes away.
    identity: Option<Identity>,
}

enum State {
    Listening(Box<Port>),
    /// Another thread is trying to open it, which for a server can take seconds.
    Away(Receiver<Port>),
}

impl Tap {
    fn port(&mut self) -> Option<&mut Port> {
        if let State::Listening(port) = &mut self.state { Some(port) } else { None }
    }
}

/// The thread ends when it has succeeded, or with the program.
fn reopen(identity: Identity, line: Line, controls: Controls) -> Receiver<Port> {
    let (sender, port) = sync_channel(1);
    thread::spawn(move || {
        loop {
            thread::sleep(RECONNECT_EVERY);
            if let Some(port) =
                identity.locate().and_then(|name| Port::tap(&name, line, controls).ok())
            {
                // No one listens if the run has ended, and the port is then closed here.
                sender.send(port).ok();
                return;
            }
        }
    });
    port
}

pub struct Taps {
    taps: Vec<Tap>,
    line: Line,
    controls: Controls,
    /// News of ports that came and went, for the caller to pass on.
    pub news: Vec<(Tone, String)>,
    pub has_heard: bool,
    /// When the host last spoke while the device's port was away.
    unheard_since: Option<Duration>,
    /// How many polls in a row have found nothing.
    idle_polls: u32,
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
            let identity = reconnects.then(|| Identity::of(name));
            Ok(Tap {
                wire,
                state: State::Listening(Box::new(Port::tap(name, line, controls)?)),
                identity,
            })
        };
        Ok(Self::new(names.iter().zip(wires).map(tap).collect::<Result<_>>()?, line, controls))
    }

    pub fn of(port: Port) -> Self {
        let tap = Tap { wire: Wire::Both, state: State::Listening(Box::new(port)), identity: None };
        Self::new(vec![tap], Line::default(), Controls::default())
    }

    fn new(taps: Vec<Tap>, line: Line, controls: Controls) -> Self {
        Self {
            taps,
            line,
            controls,
            news: Vec::new(),
            has_heard: false,
            unheard_since: None,
            idle_polls: FINE_TICKS,
        }
    }

    pub fn ports(&self) -> impl Iterator<Item = &Port> {
        self.taps.iter().filter_map(|tap| {
            if let State::Listening(port) = &tap.state { Some(&**port) } else { None }
        })
    }

    pub fn set_line(&mut self, line: Line) -> Result<()> {
        self.line = line;
        Ok(self.taps.iter_mut().filter_map(Tap::port).try_for_each(|port| port.set_line(line))?)
    }

    /// Waits up to `timeout`, and hands `take` one read of each port, or else that all is idle.
    pub fn poll(
        &mut self,
        clock: &Clock,
        timeout: Duration,
        take: &mut dyn FnMut(Wire, Duration, Content<'_>) -> Result<()>,
    ) -> Result<()> {
        let is_fine = self.taps.len() > 1 && self.idle_polls < FINE_TICKS;
        Port::await_any(self.ports(), if is_fine { timeout.min(FINE_TICK) } else { timeout });
        // What both ports had waiting came at one time, as far as can be told.
        let (now, mut is_idle, mut taken) = (clock.now(), true, Ok(()));
        // A gap where each reply would be keeps the device from being blamed for its absence.
        if self.unheard_since.take_if(|since| now >= *since + REQUEST_PAUSE).is_some() {
            take(Wire::Device, now, Content::Fault(Fault::Gap))?;
        }
        let is_deaf =
            self.taps.iter_mut().any(|tap| tap.wire == Wire::Device && tap.port().is_none());
        for Tap { wire, state, identity } in &mut self.taps {
            let port = match state {
                State::Listening(port) => port,
                State::Away(reopened) => {
                    if let Ok(port) = reopened.try_recv() {
                        self.news
                            .push((Tone::Plain, format!("Listening again, on {}.", port.name())));
                        *state = State::Listening(Box::new(port));
                    }
                    continue;
                }
            };
            let received = port.receive(Duration::ZERO, &mut |content| {
                is_idle = false;
                taken =
                    std::mem::replace(&mut taken, Ok(())).and_then(|()| take(*wire, now, content));
            });
            self.news.extend(port.take_remarks().into_iter().map(|text| (Tone::Warning, text)));
            if let Err(error) = received {
                let Some(identity) = identity.clone() else {
                    bail!("{error} --reconnect waits for it")
                };
                // This closes the port, which frees its name.
                *state = State::Away(reopen(identity, self.line, self.controls));
                take(*wire, now, Content::Fault(Fault::Gap))?;
                self.news.push((Tone::Plain, format!("{error} Waiting for it.")));
            }
        }
        self.idle_polls = if is_idle { self.idle_polls.saturating_add(1) } else { 0 };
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
            self.news.drain(..).for_each(|(tone, news)| live.say(tone, news));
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
