//! Faults that are asked for while an emulator runs. They work alike for every protocol.

use std::time::Duration;

use fastrand::Rng;
use linetap_parsers::AnyProtocol;

use super::damage::{Spot, damage};
use crate::error::{Error, error};
use crate::message::{switch, unhex};
use crate::time::millis;

/// The form of each, and what it does.
pub(super) const FORMS: &[(&str, &str)] = &[
    ("refuse [N]", "refuse the next N requests, and do not carry them out"),
    ("damage [N]", "flip one bit in each of the next N replies"),
    ("cut [N]", "send only the first half of the next N replies"),
    ("split [TIME] [N]", "pause for TIME, or 5 ms, between the bytes of the next N replies"),
    ("delay TIME [N]", "send the next N replies this much later"),
    ("double [N]", "send the next N replies twice"),
    ("drop [N]", "carry out the next N requests, but lose their replies"),
    ("noise [N]", "send three stray bytes before each of the next N replies"),
    ("silent TIME|off", "hear nothing and send nothing, as with the cable pulled"),
    ("inject HEX", "send these bytes now"),
    ("pace on|off", "send bytes no faster than a real line would"),
    ("faults off", "end the silence, and cancel all faults that are still to come"),
];
const MAX_TIME: Duration = Duration::from_secs(24 * 3600);
const SPLIT_GAP: Duration = millis(5);
/// They start no frame of any protocol.
const NOISE: &[u8] = &[0x00, 0xFF, 0x7E];

/// What happens to one reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LineFault {
    Refuse,
    Damage(Spot),
    /// This byte and those after it are lost.
    Cut(Place),
    /// A pause before this byte, or before every byte but the first.
    Split(Option<Place>, Duration),
    Delay(Duration),
    Double,
    Drop,
    Noise(&'static [u8]),
    /// Noise that is the reply's own first byte.
    FalseStart,
}

/// A byte of a reply, whatever its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    First,
    Second,
    Middle,
    Last,
}

impl Place {
    pub(super) fn index(self, len: usize) -> usize {
        let last = len.saturating_sub(1);
        match self {
            Self::First => 0,
            Self::Second => last.min(1),
            Self::Middle => len / 2,
            Self::Last => last,
        }
    }
}

/// How many replies a fault hits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Amount {
    Next(u32),
    /// From 0 to 1.
    Share(f64),
}

/// A stimulus that concerns the line and not the device.
#[derive(Debug, PartialEq)]
pub(super) enum Order {
    Arm(LineFault, Amount),
    Silent(Duration),
    Inject(Vec<u8>),
    Pace(bool),
    Cancel,
}

/// `None` if the words name no line fault.
pub(super) fn parse(words: &[&str]) -> Option<Result<Order, Error>> {
    let (name, rest) = words.split_first()?;
    let (form, _) = FORMS.iter().find(|(form, _)| form.split(' ').next() == Some(name))?;
    let amounts = " N is a count, a percentage such as 10%, all or off; the default is 1.";
    let times = " TIME has a unit, as in 250ms or 2s, and is at most a day.";
    let when = |word, text| if form.contains(word) { text } else { "" };
    let (line, amounts, times) = (words.join(" "), when("[N]", amounts), when("TIME", times));
    let wrong = || error!("cannot read {line:?}; write it as `{form}`.{amounts}{times}");
    Some(order(name, rest).ok_or_else(wrong))
}

fn order(name: &str, words: &[&str]) -> Option<Order> {
    let first_time = words.first().and_then(|word| time(word));
    let (fault, rest) = match (name, words) {
        ("silent", ["off"]) => return Some(Order::Silent(Duration::ZERO)),
        ("silent", [_]) => return first_time.map(Order::Silent),
        ("inject", [_, ..]) => return unhex(&words.join(" ")).map(Order::Inject),
        ("pace", [word]) => return switch(word).map(Order::Pace),
        ("faults", ["off"]) => return Some(Order::Cancel),
        ("refuse", _) => (LineFault::Refuse, words),
        ("damage", _) => (LineFault::Damage(Spot::Anywhere), words),
        ("cut", _) => (LineFault::Cut(Place::Middle), words),
        ("split", [_, rest @ ..]) if first_time.is_some() => {
            (LineFault::Split(None, first_time?), rest)
        }
        ("split", _) => (LineFault::Split(None, SPLIT_GAP), words),
        ("delay", ["off"]) => (LineFault::Delay(Duration::ZERO), words),
        ("delay", [_, rest @ ..]) => (LineFault::Delay(first_time?), rest),
        ("double", _) => (LineFault::Double, words),
        ("drop", _) => (LineFault::Drop, words),
        ("noise", _) => (LineFault::Noise(NOISE), words),
        _ => return None,
    };
    let amount = match *rest {
        [] => Amount::Next(1),
        ["all"] => Amount::Share(1.0),
        ["off"] => Amount::Next(0),
        [word] => match word.strip_suffix('%').map(str::parse::<f64>) {
            Some(share) => {
                Amount::Share(share.ok().filter(|it| (0.0..=100.0).contains(it))? / 100.0)
            }
            None => Amount::Next(word.parse().ok()?),
        },
        _ => return None,
    };
    Some(Order::Arm(fault, amount))
}

fn time(word: &str) -> Option<Duration> {
    let has_unit = word.ends_with(char::is_alphabetic);
    humantime::parse_duration(word).ok().filter(|&time| has_unit && time <= MAX_TIME)
}

#[derive(Debug)]
struct Armed {
    fault: LineFault,
    amount: Amount,
    /// It is drawn ahead, since a model must know of a refusal before it acts on the request.
    hits_next: bool,
}

impl Armed {
    fn draw(&mut self, rng: &mut Rng) {
        self.hits_next = match self.amount {
            Amount::Next(count) => count > 0,
            Amount::Share(share) => rng.f64() < share,
        };
    }
}

/// The faults that one device's replies are still to get: at most one of each sort.
#[derive(Debug, Default)]
pub(super) struct LineFaults {
    armed: Vec<Armed>,
    pub silent_until: Duration,
}

/// A reply as it goes onto the line.
pub(super) struct Shaped {
    pub delay: Duration,
    /// Each byte, with the pause before it.
    pub bytes: Vec<(Duration, u8)>,
}

impl LineFaults {
    pub fn arm(&mut self, fault: LineFault, amount: Amount, rng: &mut Rng) {
        self.armed.retain(|it| std::mem::discriminant(&it.fault) != std::mem::discriminant(&fault));
        let mut armed = Armed { fault, amount, hits_next: false };
        armed.draw(rng);
        self.armed.extend((amount != Amount::Next(0)).then_some(armed));
    }

    pub fn is_armed(&self) -> bool {
        !self.armed.is_empty()
    }

    pub fn refuses_next(&self) -> bool {
        self.armed.iter().any(|it| it.fault == LineFault::Refuse && it.hits_next)
    }

    /// Moves the faults that `counts` picks on by one reply, and gives those that hit it.
    pub fn spend(&mut self, counts: fn(LineFault) -> bool, rng: &mut Rng) -> Vec<LineFault> {
        let mut hits = Vec::new();
        for armed in self.armed.iter_mut().filter(|it| counts(it.fault)) {
            hits.extend(armed.hits_next.then_some(armed.fault));
            if let Amount::Next(count) = &mut armed.amount {
                *count -= 1;
            }
            armed.draw(rng);
        }
        self.armed.retain(|it| it.amount != Amount::Next(0));
        hits
    }

    /// Does to a frame what is due.
    pub fn shape(
        &mut self,
        mut frame: Vec<u8>,
        protocol: impl Fn() -> AnyProtocol,
        rng: &mut Rng,
    ) -> Shaped {
        let mut hits = self.spend(|fault| fault != LineFault::Refuse, rng);
        // Damage is chosen by what it does to a whole frame.
        hits.sort_by_key(|fault| !matches!(fault, LineFault::Damage(_)));
        let (mut delay, mut split) = (Duration::ZERO, None);
        for &fault in &hits {
            match fault {
                LineFault::Damage(spot) => damage(&mut frame, spot, &protocol(), rng),
                LineFault::Cut(place) => frame.truncate(place.index(frame.len())),
                LineFault::Split(place, gap) => split = Some((place, gap)),
                LineFault::Delay(time) => delay = time,
                LineFault::Double => frame.extend_from_within(..),
                LineFault::Noise(bytes) => drop(frame.splice(..0, bytes.iter().copied())),
                LineFault::FalseStart => drop(frame.splice(..0, frame.first().copied())),
                LineFault::Drop | LineFault::Refuse => {}
            }
        }
        if hits.contains(&LineFault::Drop) {
            frame.clear();
        }
        let pause_before = |index: usize| match split {
            Some((None, gap)) if index > 0 => gap,
            Some((Some(place), gap)) if index == place.index(frame.len()) => gap,
            _ => Duration::ZERO,
        };
        let bytes = frame.iter().enumerate().map(|(index, &byte)| (pause_before(index), byte));
        Shaped { delay, bytes: bytes.collect() }
    }
}
