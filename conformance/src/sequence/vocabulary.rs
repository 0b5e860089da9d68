//! What can be said or done to a device, as data that any protocol can give.

use std::ops::RangeInclusive;

use fastrand::Rng;

/// The last value that fits 7, 8, 15 and 16 bits. Each is tried with the next, and with both signs.
const BIT_BORDERS: [i32; 4] = [127, 255, 32_767, 65_535];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A request that changes nothing.
    Query,
    Command,
    /// A command that is there only for the borders of its ranges. Random sequences leave it out.
    Extreme,
    /// Traffic for another device that changes nothing in any.
    ForeignQuery,
    ForeignCommand,
    /// A command that is damaged, so that it must have no effect.
    Damaged,
    /// Something that the observer does to the device.
    Input,
    PowerCycle,
    /// Shows many things at once, for a person to check.
    Screen,
}

/// Either a number, or a *feature*: a choice of a few ways, each of which is tried with each of the others.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: &'static str,
    pub range: RangeInclusive<i32>,
    pub is_feature: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Command {
    pub name: &'static str,
    pub kind: Kind,
    pub parameters: Vec<Parameter>,
    /// Its first parameter sets a mode, in which each input is to be tried.
    pub sets_mode: bool,
    /// The settings that it needs, if the device does not have them.
    pub lacks: Option<&'static str>,
}

/// Which of an oracle's methods a call goes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Prepare,
    Play,
    Reveal,
}

/// A command with a value for each parameter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Call {
    pub name: &'static str,
    pub role: Role,
    pub values: Vec<(&'static str, i32)>,
    /// Seeds the rest of its content, such as the characters of a text.
    pub salt: u64,
}

impl Parameter {
    /// Both ends, and the bit borders between them.
    pub fn borders(&self) -> Vec<i32> {
        let bits = BIT_BORDERS.into_iter().flat_map(|last| [last, last + 1, -last, -last - 1]);
        let ends = [*self.range.start(), *self.range.end()];
        let mut borders: Vec<_> =
            bits.chain([-1, 0]).chain(ends).filter(|it| self.range.contains(it)).collect();
        borders.sort_unstable();
        borders.dedup();
        borders
    }

    /// Borders and small values are likelier than the rest, and so is a feature's plainest way.
    fn random(&self, rng: &mut Rng) -> i32 {
        let (low, high) = self.range.clone().into_inner();
        match rng.u8(..4) {
            0 if self.is_feature => low,
            0 => rng.choice(self.borders()).unwrap_or(low),
            1 if !self.is_feature => rng.i32(low..=high.min(low + 4)),
            _ => rng.i32(low..=high),
        }
    }
}

impl Command {
    pub fn new(kind: Kind, name: &'static str) -> Self {
        Self { name, kind, parameters: Vec::new(), sets_mode: false, lacks: None }
    }

    pub fn number(mut self, name: &'static str, range: RangeInclusive<i32>) -> Self {
        self.parameters.push(Parameter { name, range, is_feature: false });
        self
    }

    /// Its values count from 0, which should be the plainest way. With one way only, it is always 0.
    pub fn feature(mut self, name: &'static str, ways: i32) -> Self {
        self.parameters.push(Parameter { name, range: 0..=ways - 1, is_feature: true });
        self
    }

    /// A feature that is off or on, where the settings allow it.
    pub fn option(self, name: &'static str, is_possible: bool) -> Self {
        self.feature(name, 1 + i32::from(is_possible))
    }

    pub fn setting_mode(self) -> Self {
        Self { sets_mode: true, ..self }
    }

    pub fn only_with(self, applies: bool, settings: &'static str) -> Self {
        Self { lacks: (!applies).then_some(settings), ..self }
    }

    pub fn features(&self) -> impl Iterator<Item = &Parameter> + Clone {
        self.parameters.iter().filter(|it| it.is_feature && *it.range.end() > 0)
    }

    pub fn random(&self, rng: &mut Rng) -> Call {
        let values = self.parameters.iter().map(|it| (it.name, it.random(rng))).collect();
        Call { name: self.name, role: Role::Play, values, salt: rng.u64(..) }
    }

    /// With each parameter at its lowest.
    pub fn plainest(&self, rng: &mut Rng) -> Call {
        let values = self.parameters.iter().map(|it| (it.name, *it.range.start())).collect();
        Call { name: self.name, role: Role::Play, values, salt: rng.u64(..) }
    }
}

impl Call {
    pub const REVEAL: Self = Self { name: "", role: Role::Reveal, values: Vec::new(), salt: 0 };

    /// 0 for a parameter that the command lacks.
    pub fn get(&self, name: &str) -> i32 {
        self.values.iter().find(|(key, _)| *key == name).map_or(0, |&(_, value)| value)
    }

    pub fn byte(&self, name: &str) -> u8 {
        self.get(name) as u8
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name) != 0
    }

    pub fn with(mut self, name: &str, value: i32) -> Self {
        self.values.iter_mut().filter(|(key, _)| *key == name).for_each(|it| it.1 = value);
        self
    }

    pub fn preparation(&self) -> Self {
        Self { role: Role::Prepare, ..self.clone() }
    }

    pub fn rng(&self) -> Rng {
        Rng::with_seed(self.salt)
    }
}
