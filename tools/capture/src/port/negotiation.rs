//! Setting up an RFC 2217 connection. If the server turns out to be a plain TCP port, all that is
//! sent to it goes onto its line, so linetap lets the server speak first.

use std::time::{Duration, Instant};

use super::rfc2217::{self, Telnet};
use super::{Escaping, Medium, Port, READ_LEN, tcp};
use crate::error::error;
use crate::sys::Pin;
use crate::{Error, Line};

/// How long the server is given for each step.
const PATIENCE: Duration = Duration::from_millis(1500);
/// After a URL, this says that the server is sure to speak RFC 2217, and waits for its client.
const SPEAK_FIRST: &str = "?speak-first";

impl Port {
    pub(super) fn open_rfc2217(
        name: &str,
        address: &str,
        line: Line,
        pins: &[(Pin, bool)],
        is_tap: bool,
    ) -> Result<Self, Error> {
        let bare = address.strip_suffix(SPEAK_FIRST);
        let mut port =
            Self::new(name.into(), Medium::Tcp(tcp::Stream::connect(bare.unwrap_or(address))?));
        let is_telnet = |port: &Self| rfc2217::starts_as_telnet(&port.received.bytes);
        if bare.is_none() {
            port.read_until(|port| is_telnet(port).is_some())?;
        }
        let is_sure = bare.is_some() || is_telnet(&port) == Some(true);
        // A port that is opened to talk risks three bytes, which start no frame of any protocol here.
        if is_sure || !is_tap {
            port.send_control(&rfc2217::OFFER)?;
        }
        if !is_sure
            && (is_tap
                || !port.read_until(|port| rfc2217::has_answer_to_offer(&port.received.bytes))?)
        {
            return Err(error!(
                "{name} does not speak Telnet, so RFC 2217 commands would go onto its line; use \
                 tcp://{address}. If it is an RFC 2217 server that waits for its client, add {SPEAK_FIRST} to the URL"
            ));
        }
        let (mut telnet, so_far) = (Telnet::default(), std::mem::take(&mut port.received.bytes));
        telnet.undo(&so_far, &mut port.received);
        port.send_control(
            &[&rfc2217::GREETING[..], &std::mem::take(&mut telnet.answers)].concat(),
        )?;
        port.escaping = Escaping::Telnet(telnet);
        port.read_until(|port| port.telnet().is_some_and(|it| it.is_agreed.is_some()))?;
        if port.telnet().is_some_and(|it| it.is_agreed == Some(false)) {
            return Err(error!(
                "{name} refuses RFC 2217; turn that on in the server, or use tcp://"
            ));
        }
        let pins: Vec<_> =
            pins.iter().flat_map(|&(pin, is_high)| rfc2217::set_pin(pin, is_high)).collect();
        port.send_control(&pins)?;
        port.set_remote_line(line)?;
        if port.telnet().is_some_and(|it| it.confirmed.rate.is_none()) {
            port.remarks.push(format!(
                "{name} has not confirmed {line}, so its line may be at other settings"
            ));
        }
        Ok(port)
    }

    pub(super) fn set_remote_line(&mut self, line: Line) -> Result<(), Error> {
        if let Escaping::Telnet(telnet) = &mut self.escaping {
            telnet.confirmed = rfc2217::Confirmed::default();
        }
        self.send_control(&rfc2217::set_line(line))?;
        self.read_until(|port| port.telnet().is_some_and(|it| it.confirmed.is_complete()))?;
        match self.telnet().map(|it| it.confirmed.line(line)).filter(|taken| !taken.can_read(line))
        {
            Some(taken) => Err(error!(LineRefused:
                "{} cannot do {line}: the server has set {taken} instead; change the server's settings, or ask for {taken}",
                self.name
            )),
            None => Ok(()),
        }
    }

    fn telnet(&self) -> Option<&Telnet> {
        if let Escaping::Telnet(telnet) = &self.escaping { Some(telnet) } else { None }
    }

    /// Gives whether it came to hold in time. What the line carries meanwhile is kept, up to one read.
    fn read_until(&mut self, holds: impl Fn(&Self) -> bool) -> Result<bool, Error> {
        let started = Instant::now();
        while !holds(self) {
            match PATIENCE
                .checked_sub(started.elapsed())
                .filter(|_| self.received.bytes.len() < READ_LEN)
            {
                Some(left) => self.fetch(left)?,
                None => return Ok(false),
            }
        }
        Ok(true)
    }
}
