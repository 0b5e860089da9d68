//! Gives the replies that a description declares, from values that stimuli and requests set.

use std::time::Duration;

use linetap_parsers::Direction;
use linetap_parsers::custom::{Field, Identity, Message, Shape};

use super::encode::{Draft, write};
use super::quirks::Q;
use super::values::{Raw, Values, is_number};
use super::{Described, messages_from};
use crate::emulator::{Io, Quirks, State};
use crate::error::{Error, error};
use crate::message::{DecodedFrame, compose};
use crate::time::millis;

const REPLY_DELAY: Duration = millis(2);

pub(super) const STIMULI: [(&str, &str); 3] = [
    ("set FIELD=VALUE ...", "give fields of the device's messages these values"),
    ("send MESSAGE [FIELD=VALUE ...]", "send one of the device's messages now"),
    ("stream on|off", "start or stop the messages that come by themselves"),
];

pub(super) struct Responder<D> {
    pub device: D,
    pub quirks: Quirks,
    /// A reply's field has the value of its name.
    values: Values,
    /// When each message that comes by itself is next due.
    schedule: Vec<(Duration, &'static Message)>,
    frames_sent: u64,
}

impl<D: Described> Responder<D> {
    pub fn new(device: D, quirks: Quirks) -> Self {
        Self { device, quirks, values: Values::default(), schedule: Vec::new(), frames_sent: 0 }
    }

    fn has(&self, quirk: Q) -> bool {
        self.quirks.has(quirk)
    }

    fn own_messages(&self) -> impl Iterator<Item = &'static Message> + use<D> {
        messages_from(self.device.spec(), Direction::Device)
    }

    /// Whether the device obeys this address, and whether it answers it.
    pub fn takes(&self, address: Option<u32>, broadcast: Option<u32>) -> (bool, bool) {
        let Some((address, own)) = address.zip(self.device.own_address()) else {
            return (true, true);
        };
        if Some(address) == broadcast && address != own {
            return (true, self.has(Q::AnswersBroadcast));
        }
        let ignored_bits = if self.has(Q::AddressMask) { 0x04 } else { 0 };
        let is_mine = (address ^ own) & !ignored_bits == 0
            || self.device.spec().dialogue.wildcard == Some(address)
            || self.has(Q::AnyAddress);
        (is_mine, is_mine)
    }

    /// Carries out a request and replies, or gives `false` if the request is to be refused.
    pub fn obey(&mut self, frame: &[u8], identity: Identity, replies: bool, io: &mut Io) -> bool {
        let Some(request) = identity.message.filter(|_| identity.fits) else { return false };
        let asked = Values::of_frame(&self.device.protocol(), frame, Direction::Host);
        let is_answered = replies && request.is_answered();
        if is_answered && io.must_refuse() || self.is_out_of_range(frame, request, &asked) {
            return false;
        }
        let last =
            messages_from(self.device.spec(), Direction::Host).filter(|it| !it.is_dangerous).last();
        if self.has(Q::LacksLastRequest) && last.is_some_and(|last| last.index == request.index) {
            return false;
        }
        for field in self.device.spec().fields_of(request).filter(|_| !request.is_harmless) {
            self.values.0.insert(field.name, asked.get(field.name).into());
        }
        let late = request.reply_within.filter(|_| self.has(Q::Late));
        let delay = late.map_or(REPLY_DELAY, |limit| limit + millis(150));
        let all = self.device.spec().messages;
        let reply = request.replies.iter().map(|&index| &all[index]).find(|it| !it.is_refusal);
        if let Some(ack) = request.ack.filter(|_| is_answered) {
            let frame = self.frame(&all[ack], Some(identity.shape), asked.clone());
            frame.into_iter().for_each(|frame| io.send_after(REPLY_DELAY / 2, frame));
        }
        let frame = match (reply, request.base_replies.first()) {
            _ if !is_answered => None,
            (Some(reply), _) => self.frame(reply, Some(identity.shape), asked).ok(),
            (None, Some(name)) => self.base_reply(name),
            (None, None) => None,
        };
        frame.into_iter().for_each(|frame| io.send_after(delay, frame));
        true
    }

    /// A built-in message, with 0 or the first choice in each field that it needs.
    fn base_reply(&self, name: &str) -> Option<Vec<u8>> {
        let (_, form) = self.device.forms().into_iter().find(|(known, _)| *known == name)?;
        let needed = form
            .split(' ')
            .filter(|word| !word.starts_with('['))
            .filter_map(|it| it.split_once('='));
        let first = |values: &str| values.split_once('|').map_or("0", |(first, _)| first).into();
        let fields = Vec::from_iter(needed.map(|(key, values)| (key.into(), first(values))));
        compose(&self.device, name, &fields).ok()
    }

    fn is_out_of_range(&self, frame: &[u8], request: &Message, asked: &Values) -> bool {
        let is_at_top = |field: &Field| {
            let top = field.range.as_ref().map(|range| range.end().to_string());
            top.is_some_and(|top| asked.get(field.name).contains(&top))
        };
        let findings = DecodedFrame::of(&self.device.protocol(), Direction::Host, frame).findings;
        findings.iter().any(|(rule, _)| rule.id == "message.range") && !self.has(Q::IgnoresRange)
            || self.has(Q::RefusesLimits) && self.device.spec().fields_of(request).any(is_at_top)
    }

    /// Sends the refusal that the request lists, or else the first that there is. Gives whether there is one.
    pub fn refuse(&mut self, frame: &[u8], identity: Identity, io: &mut Io) -> bool {
        let listed = identity.message.map_or(&[][..], |request| request.replies);
        let refusals = self.own_messages().filter(|message| message.is_refusal);
        let Some(refusal) = refusals.min_by_key(|it| !listed.contains(&it.index)) else {
            return false;
        };
        let asked = Values::of_frame(&self.device.protocol(), frame, Direction::Host);
        let frame = self.frame(refusal, Some(identity.shape), asked);
        frame.into_iter().for_each(|frame| io.send_after(REPLY_DELAY, frame));
        true
    }

    /// `asked` has the values of the request, which come before the device's own.
    fn frame(
        &mut self,
        message: &'static Message,
        shape: Option<&Shape>,
        asked: Values,
    ) -> Result<Vec<u8>, Error> {
        let (spec, mut hints, mut given) =
            (self.device.spec(), self.values.clone(), Values::default());
        if self.has(Q::NoEcho) {
            hints.0.retain(|name, _| {
                !spec.fields_of(message).any(|it| it.is_echoed && it.name == *name)
            });
        } else {
            hints.0.extend(asked.0);
        }
        if self.has(Q::ReplyOutOfRange) {
            for field in spec.fields_of(message) {
                let above = field.range.as_ref().and_then(|it| beyond(field, *it.end(), 1.0));
                hints.0.extend(above.map(|above| (field.name, vec![above])));
            }
        }
        if let Some(own) = self.device.own_address().filter(|_| self.has(Q::WrongAddress)) {
            given = Values::one("address", format_args!("{:#x}", own.wrapping_add(1)));
        }
        self.frames_sent += 1;
        let spoilt_bits =
            u64::from(self.has(Q::BadChecksum) && self.frames_sent.is_multiple_of(16));
        let draft = Draft { given: &given, hints: &hints, spoilt_bits, ..Draft::of(spec, message) };
        self.device.frame(&shape.map_or(draft, |shape| draft.preferring(spec, shape)))
    }

    fn period(&self, message: &Message) -> Option<Duration> {
        message.every.map(|every| every * if self.has(Q::SlowStream) { 5 } else { 1 })
    }

    pub fn start_stream(&mut self, now: Duration) {
        let first = |message| Some((now + self.period(message)?, message));
        self.schedule = self.own_messages().filter_map(first).collect();
    }

    pub fn next_due(&self) -> Option<Duration> {
        self.schedule.iter().map(|&(due, _)| due).min()
    }

    pub fn send_due(&mut self, io: &mut Io) {
        for index in 0..self.schedule.len() {
            let (due, message) = self.schedule[index];
            if due <= io.now {
                self.schedule[index].0 = due + self.period(message).unwrap_or(Duration::MAX - due);
                self.frame(message, None, Values::default()).into_iter().for_each(|it| io.send(it));
            }
        }
    }

    /// `None` for words that it does not take.
    pub fn stimulate(&mut self, words: &[&str], io: &mut Io) -> Option<()> {
        let done = match *words {
            ["stream", "on"] => {
                self.start_stream(io.now);
                Ok(())
            }
            ["stream", "off"] => {
                self.schedule.clear();
                Ok(())
            }
            ["send", name, ref pairs @ ..] => self.send(name, pairs, io),
            ["set", ref pairs @ ..] if !pairs.is_empty() => self.set(pairs),
            [first, ..] if first.contains('=') => self.set(words),
            _ => return None,
        };
        done.map_err(|why| io.objection = Some(why)).ok()
    }

    fn set(&mut self, pairs: &[&str]) -> Result<(), Error> {
        let values = self.parse(self.own_messages(), pairs)?;
        self.values.0.extend(values.0);
        Ok(())
    }

    fn send(&mut self, name: &str, pairs: &[&str], io: &mut Io) -> Result<(), Error> {
        let Some(message) = self.own_messages().find(|message| message.name == name) else {
            let names = Vec::from_iter(self.own_messages().map(|message| message.name));
            return Err(error!("the device has no message {name:?}; it has {}", names.join(", ")));
        };
        let values = self.parse([message].into_iter(), pairs)?;
        self.frame(message, None, values).map(|frame| io.send(frame))
    }

    /// Words such as `weight=12.5`. A word with no `=` is more of the value before it.
    fn parse(
        &self,
        messages: impl Iterator<Item = &'static Message>,
        words: &[&str],
    ) -> Result<Values, Error> {
        let of = |message| Draft::of(self.device.spec(), message).fields();
        let fields = Vec::from_iter(messages.flat_map(of).filter(|field| field.name != "address"));
        let mut values = Values::default();
        for pair in words.chunk_by(|_, next| !next.contains('=')).map(|words| words.join(" ")) {
            let (key, value) = pair.split_once('=').or(pair.split_once(' ')).unwrap_or((&pair, ""));
            let (key, value) = (key.replace('-', "_"), value.trim_matches('"'));
            let named = fields.iter().filter(|field| field.name == key);
            let check = |field: &&Field| match is_number(field) {
                true => value.split(',').try_for_each(|it| write(field, it, &[]).map(drop)),
                false => write(field, value, &[]).map(drop),
            };
            let Some((name, checked)) =
                named.map(|it| (it.name, check(it))).min_by_key(|it| it.1.is_err())
            else {
                let mut names = Vec::from_iter(fields.iter().map(|field| field.name));
                names.sort();
                names.dedup();
                return Err(error!("there is no field {key:?}; there are {}", names.join(", ")));
            };
            checked?;
            values.0.entry(name).or_default().push(value.into());
        }
        Ok(values)
    }

    /// What its messages would say now, and what requests have set.
    pub fn state(&self) -> State {
        let (spec, protocol, mut shown) =
            (self.device.spec(), self.device.protocol(), Values::default());
        for message in self.own_messages().filter(|message| !message.is_refusal) {
            let frame =
                self.device.frame(&Draft { hints: &self.values, ..Draft::of(spec, message) });
            let sent = Values::of_frame(&protocol, &frame.unwrap_or_default(), Direction::Device);
            for field in spec.fields_of(message) {
                shown.0.entry(field.name).or_insert_with(|| sent.get(field.name).into());
            }
        }
        shown.0.extend(self.values.0.clone());
        shown.0.into_iter().map(|(name, values)| (name.into(), values.join(","))).collect()
    }
}

/// The value that lies one step past `limit`, upward or downward, if the field can hold it.
pub(super) fn beyond(field: &Field, limit: f64, direction: f64) -> Option<String> {
    let step = field.scale.map_or(1.0, |scale| (scale.times / scale.over).abs());
    let text = spelt(field, limit + direction * step);
    let is_named =
        |raw: &Raw| field.names.iter().any(|(_, it)| Raw::parse(field, it).as_ref() == Ok(raw));
    Raw::parse(field, &text).ok().filter(|raw| !is_named(raw))?.bytes(field, &[]).map(|_| text)
}

/// A number as a user would type it for this field.
pub(super) fn spelt(field: &Field, value: f64) -> String {
    match field.is_shown_in_hex && value >= 0.0 {
        true => format!("{:#04x}", value as u64),
        // Twelve digits hide the error of adding a step such as 0.1.
        false => format!("{value:.11e}").parse().unwrap_or(value).to_string(),
    }
}
