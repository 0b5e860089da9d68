//! The exchanges that cases are made of.

use std::fmt::Display;
use std::time::Duration;

use linetap_parsers::Direction;

use super::{Check, CheckError, Heard, LateReply, Session, ensure, fail};
use crate::message::DecodedFrame;
use crate::time::millis;

/// A sweep stops after this long, so that a slow device still gets a run of sensible length.
const SWEEP_TIME: Duration = Duration::from_secs(2);
const PATIENT_TRIES: usize = 3;

impl Session<'_> {
    /// The valid reply that must come now. `expected` says what it should be, and `suits` tells
    /// whether it is so, in case a late reply to an earlier request comes first.
    pub fn reply(&mut self, expected: &dyn Display, suits: impl Fn(&[u8]) -> bool) -> Check<Heard> {
        let timeout = self.options.timeout;
        match self.any_reply(suits)? {
            Some(heard) if heard.is_valid() => Ok(heard),
            Some(heard) => fail(expected, self.read(&heard)),
            None => fail(expected, format_args!("no reply within {timeout:?}")),
        }
    }

    /// Like `reply`, but it also gives a reply that is damaged or missing.
    pub fn any_reply(&mut self, suits: impl Fn(&[u8]) -> bool) -> Check<Option<Heard>> {
        let timeout = self.options.timeout;
        let Some(mut heard) = self.next_reply(timeout)? else { return Ok(None) };
        while self.may_be_late(&heard) {
            let patience = match suits(&heard.bytes) {
                true if !self.link.is_refusal(&heard.bytes) => break,
                true => self.quiet_time(),
                false => timeout,
            };
            // It was the late one if another follows.
            let Some(next) = self.next_reply(patience)? else {
                // If it was the late one all the same, this request's own refusal is still to come.
                self.excuse(&heard);
                self.allow_late(LateReply::Refusal);
                break;
            };
            self.excuse(&std::mem::replace(&mut heard, next));
        }
        if heard.is_valid() {
            self.slowest_reply = self.slowest_reply.max(heard.delay);
        }
        Ok(Some(heard))
    }

    /// Like `reply`, for a request that should not be refused.
    pub fn plain_reply(&mut self, expected: &dyn Display) -> Check<Heard> {
        let link = self.link;
        self.reply(expected, |reply| !link.is_refusal(reply))
    }

    /// Sends a request, and gives what `accept` makes of the reply's bytes.
    pub fn exchange<T>(
        &mut self,
        request: &[u8],
        expected: &str,
        accept: impl Fn(&[u8]) -> Option<T>,
    ) -> Check<T> {
        self.send(request)?;
        let expected = format!("{expected} after {}", self.quote(request));
        let heard = self.reply(&expected, |reply| accept(reply).is_some())?;
        accept(&heard.bytes).map_or_else(|| fail(expected, self.read(&heard)), Ok)
    }

    /// Nothing but reports may come now, and the device must then answer a probe at once.
    pub fn expect_silence(&mut self, after: &str) -> Check {
        if let Some(heard) = self.next_unexcused(self.quiet_time())? {
            return fail(format_args!("silence after {after}"), self.read(&heard));
        }
        self.expect_answer(after)
    }

    /// Sends requests that the device must ignore, one soon after another.
    pub fn expect_ignored(
        &mut self,
        requests: impl IntoIterator<Item = Vec<u8>>,
        what: &str,
    ) -> Check {
        for request in requests {
            self.send(&request)?;
            if let Some(heard) = self.next_unexcused(millis(12))? {
                return fail(format_args!("silence after {what}"), self.read(&heard));
            }
        }
        self.expect_silence(what)
    }

    /// Sends a bad request, to which only a refusal may come. The next probe must be answered.
    pub fn expect_refused(&mut self, request: &[u8], what: &str) -> Check {
        self.send(request)?;
        let after = format!("{what} ({})", self.quote(request));
        self.allow_late(LateReply::Refusal);
        if let Some(heard) = self.next_reply(self.quiet_time())? {
            self.expect_refusal(&heard, &after)?;
            // A receiver may discard its input for a moment, to find the next frame's start.
            self.pause(millis(50))?;
        }
        self.expect_answer(&after)
    }

    /// Like `expect_refused`, for requests that are meant to be damaged. Under some settings one
    /// comes out as a valid request by chance, and is left out.
    pub fn expect_damage_refused(
        &mut self,
        requests: impl IntoIterator<Item = (Vec<u8>, String)>,
    ) -> Check {
        let mut outcome =
            Err(CheckError::Skip("with these settings, the damaged request is a valid one".into()));
        for (request, what) in requests {
            let is_valid = DecodedFrame::of(&self.protocol, Direction::Host, &request).is_valid;
            if !is_valid && !self.link.is_unfinished(&request) {
                outcome = Ok(self.expect_refused(&request, &what)?);
            }
        }
        outcome
    }

    /// Sends bytes that may leave a receiver inside a frame. Only refusals may come, and the
    /// device must answer again once that frame has drained.
    pub fn expect_refused_eventually(&mut self, bytes: &[u8], what: &str) -> Check {
        self.send(bytes)?;
        let after = format!("{what} ({})", self.quote(bytes));
        for heard in self.drain_allowing(LateReply::Refusal)? {
            self.expect_refusal(&heard, &after)?;
        }
        self.expect_recovery(&after)
    }

    /// Sends bytes on which the document is silent. The device may say what it likes, as long
    /// as it answers again afterwards.
    pub fn expect_survival(&mut self, bytes: &[u8], what: &str) -> Check {
        self.send(bytes)?;
        self.drain_allowing(LateReply::AnyReply)?;
        self.expect_recovery(&format!("{what} ({})", self.quote(bytes)))
    }

    /// The replies to what was just sent, without late ones to earlier requests. If none has come
    /// by the next silence, it may still come later.
    pub fn drain_allowing(&mut self, late: LateReply) -> Check<Vec<Heard>> {
        let mut replies = self.drain()?;
        let link = self.link;
        replies.retain(|heard| {
            match late == LateReply::AnyReply || link.is_refusal(&heard.bytes) {
                true => !self.excuse(heard),
                false => !self.excuse_wrong_reply(heard),
            }
        });
        if replies.is_empty() {
            self.allow_late(late);
        }
        Ok(replies)
    }

    /// The very next probe must be answered.
    pub fn expect_answer(&mut self, after: &str) -> Check {
        let is_alive = self.probe(self.options.timeout)?;
        let observed = format_args!("no answer within {:?}", self.options.timeout);
        ensure(is_alive, format_args!("an answer to a valid request after {after}"), observed)
    }

    /// The device must answer within a few probes, with any half-received frame pushed out.
    pub fn expect_recovery(&mut self, after: &str) -> Check {
        let expected =
            format_args!("an answer to one of {PATIENT_TRIES} valid requests after {after}");
        ensure(self.answers_again()?, expected, "none")
    }

    /// Whether one of a few probes is answered, with the filler sent between them.
    pub fn answers_again(&mut self) -> Check<bool> {
        self.answers_again_within(self.options.timeout)
    }

    /// `patience` is how long the last probe is given.
    pub fn answers_again_within(&mut self, patience: Duration) -> Check<bool> {
        for attempt in 0..PATIENT_TRIES {
            let is_last = attempt + 1 == PATIENT_TRIES;
            if attempt > 0 {
                // The device may yet answer the probe that seemed lost, and refuse the filler.
                self.allow_late(LateReply::AnyReply);
                self.send(&self.link.filler())?;
                self.drain_allowing(LateReply::Refusal)?;
            }
            if self.probe(if is_last { patience } else { 2 * self.quiet_time() })? {
                // A slow answer to an earlier try must not be taken for a later request's.
                if attempt > 0 {
                    self.drain()?;
                }
                return Ok(true);
            }
        }
        for _ in 0..if patience < self.options.timeout { 0 } else { self.link.probes_to_recover() }
        {
            if self.probe(self.brief_time())? {
                return self.drain().map(|_| true);
            }
        }
        Ok(false)
    }

    /// Finds out whether there is a device, how fast it is, and whether the adapter echoes.
    pub fn make_contact(&mut self) -> Check {
        let probe = self.probe_request()?;
        let mut garbled = None;
        for attempt in 0..PATIENT_TRIES {
            if attempt > 0 {
                self.send(&self.link.filler())?;
            }
            // Whatever an earlier program left in the port is not the device's fault.
            let left = self.drain()?;
            garbled = left.into_iter().find(|it| !it.is_valid() && attempt > 0).or(garbled);
            self.strays.clear();
            self.send(&probe)?;
            match self.next_reply(self.options.timeout)? {
                Some(heard) if heard.is_valid() => {
                    self.probe_is_refused = self.link.is_refusal(&heard.bytes);
                    if !self.probe_is_refused || attempt + 1 == PATIENT_TRIES {
                        self.slowest_reply = heard.delay;
                        self.settle_echo();
                        return Ok(());
                    }
                }
                other => {
                    garbled =
                        other.or(self.strays.first().map(|stray| stray.heard.clone())).or(garbled)
                }
            }
        }
        let expected = format!("an answer to {}", self.quote(&probe));
        match garbled {
            Some(heard) => {
                fail(expected, format_args!("no valid frame, only {}", self.read(&heard)))
            }
            None if self.saw_echo() => fail(expected, "only the echo of the request"),
            None => fail(expected, format_args!("nothing in {PATIENT_TRIES} tries")),
        }
    }

    /// Makes the device safe, if it has a request for that. An interruption does not stop this.
    pub fn make_safe(&mut self) -> Check {
        let Some(request) = self.link.safe_state_request() else { return Ok(()) };
        self.clean_up(|s| s.send(&request).and_then(|()| s.drain_for(s.brief_time()))).map(drop)
    }

    /// All replies up to the next silence.
    pub fn drain(&mut self) -> Check<Vec<Heard>> {
        self.drain_for(self.quiet_time())
    }

    pub fn drain_for(&mut self, silence: Duration) -> Check<Vec<Heard>> {
        const MOST: usize = 1000;
        // A device that never stops sending must not hold up the command that makes it safe.
        let patience = if self.is_cleaning_up { 3 * silence } else { 5 * self.options.timeout };
        let mut all = Vec::new();
        let deadline = self.now() + patience;
        while all.len() < MOST
            && self.now() < deadline
            && let Some(heard) = self.next_reply(silence)?
        {
            all.push(heard);
        }
        Ok(all)
    }

    /// Of some requests that are meant to be unknown, those that no description has added.
    pub fn unless_added(&self, requests: impl IntoIterator<Item = Vec<u8>>) -> Check<Vec<Vec<u8>>> {
        let unknown =
            Vec::from_iter(requests.into_iter().filter(|it| !self.link.is_added_command(it)));
        match unknown.is_empty() {
            true => Err(CheckError::Skip("the description adds this command".into())),
            false => Ok(unknown),
        }
    }

    /// Checks each of `items` until time runs out, so check the essential ones separately.
    pub fn sweep<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut check: impl FnMut(&mut Self, T) -> Check,
    ) -> Check {
        let deadline = self.now() + SWEEP_TIME;
        for item in items {
            check(self, item)?;
            if self.now() > deadline {
                break;
            }
        }
        Ok(())
    }

    /// Sends a request a byte at a time.
    pub fn send_slowly(&mut self, request: &[u8], gap: Duration) -> Check {
        self.send(&[])?;
        for (index, &byte) in request.iter().enumerate() {
            self.hold(if index == 0 { Duration::ZERO } else { gap })?;
            self.send_more(&[byte])?;
        }
        Ok(())
    }

    /// After a reply, not one more byte may come for a good while.
    pub fn expect_nothing_more(&mut self, request: &[u8]) -> Check {
        self.await_clear_line()?;
        self.send(request)?;
        let expected = format!("a reply after {}", self.quote(request));
        self.plain_reply(&expected)?;
        self.strays.retain(|stray| !stray.heard.is_glitch());
        let known = self.strays.len();
        self.pause(millis(700))?;
        // A floating bus gives 00 and then a run of FF. A lone byte is the firmware's.
        let is_bus = |heard: &Heard| {
            heard.is_glitch() && heard.bytes.len() > 1 && heard.bytes.ends_with(&[0xFF])
        };
        match self.strays[known..].iter().find(|stray| !is_bus(&stray.heard)) {
            Some(stray) => fail(
                format_args!("nothing after the reply to {}", self.quote(request)),
                self.read(&stray.heard),
            ),
            None => Ok(()),
        }
    }

    pub fn probe_request(&self) -> Check<Vec<u8>> {
        match &self.found_probe {
            Some((address, request)) if *address == self.link.address() => Ok(request.clone()),
            _ => self
                .link
                .probe(self.options.allow_actuation)
                .map_err(|why| CheckError::Skip(why.into())),
        }
    }

    /// Whether a probe is answered within `time`. A refusal before the answer is an earlier
    /// request's, come late.
    pub fn probe(&mut self, time: Duration) -> Check<bool> {
        let known = self.strays.len();
        let request = self.probe_request()?;
        self.send(&request)?;
        let link = self.link;
        let late = self.strays.split_off(known);
        self.strays.extend(late.into_iter().filter(|stray| !link.is_refusal(&stray.heard.bytes)));
        let deadline = self.now() + time;
        while self.now() <= deadline
            && let Some(heard) = self.next_reply(time)?
        {
            let is_echo = self.saw_echo() && heard.bytes == request;
            if link.is_refusal(&heard.bytes) && !self.probe_is_refused {
                self.excuse(&heard);
            } else if heard.is_valid() && !is_echo {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether this may be the reply to a probe.
    pub fn answers_probe(&self, heard: &Heard) -> bool {
        heard.is_valid() && self.link.is_refusal(&heard.bytes) == self.probe_is_refused
    }

    fn expect_refusal(&mut self, heard: &Heard, after: &str) -> Check {
        let is_refusal = heard.is_valid() && self.link.is_refusal(&heard.bytes);
        let is_excused =
            if is_refusal { self.excuse(heard) } else { self.excuse_wrong_reply(heard) };
        let expected = format!("a refusal or silence after {after}");
        ensure(is_excused || is_refusal, expected, self.read(heard))
    }
}
