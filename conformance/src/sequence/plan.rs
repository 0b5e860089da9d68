//! Which calls to make, and in what order.

use std::time::Duration;

use fastrand::Rng;

use super::vocabulary::{Call, Command, Kind, Parameter};

/// With the calls of the other plans, a fault that shows one time in twenty then escapes less than
/// one time in twenty. More are made if there is time.
const LEAST_REPEATS: usize = 40;
/// With an observer, no other plan's calls may be counted on to show the effect.
const LEAST_OBSERVED_REPEATS: usize = 90;
/// Past what an 8-bit counter holds.
const LONG_RUN: usize = 300;
/// A range of up to this many values is tried whole, if there is time.
const SMALL_RANGE: i32 = 100;
const RANDOM_CALLS: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plan {
    Queries,
    Screens,
    Pairs,
    Features,
    Ranges,
    Bus,
    Repeats,
    Random,
    Inputs,
    PowerCycles,
    Soak { time: Duration, is_read_only: bool },
}

impl Plan {
    pub const ALL: [Self; 10] = {
        use Plan::*;
        [Queries, Screens, Pairs, Features, Ranges, Bus, Repeats, Random, Inputs, PowerCycles]
    };

    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// In words that follow "is right".
    pub fn circumstances(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Queries => (
                "queries",
                "for queries in any order, many times over, and after those to other devices",
            ),
            Self::Screens => ("screens", "when many features are in use at once"),
            Self::Pairs => {
                ("pairs", "for every ordered pair of commands, and of the variants of one feature")
            }
            Self::Features => ("features", "for every pair of features in one message"),
            Self::Ranges => (
                "ranges",
                "at both ends of each range, and at the 7, 8, 15 and 16-bit boundaries in it",
            ),
            Self::Bus => ("bus", "for each request right after traffic for another device"),
            Self::Repeats => ("repeats", "every time, when each command is given many times over"),
            Self::Random | Self::Soak { .. } => ("random", "in random sequences of commands"),
            Self::Inputs => ("inputs", "for each input in each mode, on and off again"),
            Self::PowerCycles => {
                ("power-cycles", "after the power is cycled, whatever command came before")
            }
        }
    }

    pub fn needs_observer(self) -> bool {
        matches!(self, Self::Screens | Self::Inputs | Self::PowerCycles)
    }

    pub fn is_read_only(self) -> bool {
        matches!(self, Self::Queries | Self::Soak { is_read_only: true, .. })
    }

    /// Whether it has nothing to do without such a command.
    pub fn is_about(self, command: &Command) -> bool {
        match self {
            _ if self.is_read_only() => command.kind == Kind::Query,
            Self::Screens => command.kind == Kind::Screen,
            Self::Features => {
                command.kind == Kind::Command
                    && command.parameters.iter().filter(|it| it.is_feature).count() > 1
            }
            Self::Ranges => command.kind == Kind::Extreme,
            Self::Bus => command.kind == Kind::ForeignCommand,
            Self::Inputs => command.kind == Kind::Input,
            Self::PowerCycles => command.kind == Kind::PowerCycle,
            _ => command.kind == Kind::Command,
        }
    }

    pub fn suits(self, commands: &[Command]) -> bool {
        commands.iter().any(|command| self.is_about(command))
    }

    /// The commands that it may call.
    pub fn select(self, mut commands: Vec<Command>) -> Vec<Command> {
        let uses = |command: &Command| match command.kind {
            _ if self.is_about(command) => true,
            Kind::ForeignQuery => self.is_read_only() || self.is_random() || self == Self::Bus,
            _ if self.is_read_only() || self == Self::Screens => false,
            Kind::Query | Kind::Command => true,
            Kind::Damaged => self.is_random() || self == Self::Pairs,
            Kind::ForeignCommand => self.is_random(),
            _ => false,
        };
        commands.retain(|command| command.lacks.is_none() && uses(command));
        commands
    }

    fn is_random(self) -> bool {
        matches!(self, Self::Random | Self::Soak { .. })
    }

    /// How long it goes on with optional calls, counted from its start.
    pub fn time(self, is_observed: bool) -> Duration {
        Duration::from_secs(match self {
            Self::Soak { time, .. } => return time,
            Self::Repeats if !is_observed => 12,
            Self::Pairs | Self::Ranges | Self::Random if is_observed => 10,
            Self::Queries | Self::Ranges | Self::Random => 4,
            _ => 0,
        })
    }
}

/// Makes the calls of a plan.
pub(crate) struct Generator<'g> {
    /// Those that the plan selects.
    pub commands: &'g [Command],
    pub rng: Rng,
    /// The effect of a call can be seen, so it is worth preparing and revealing.
    pub shows_effects: bool,
    pub is_observed: bool,
}

impl<'g> Generator<'g> {
    /// The calls that must all be made for the case to pass.
    pub fn essential(&mut self, plan: Plan) -> Vec<Call> {
        match plan {
            Plan::Queries => [self.pairs(), self.repeats(LEAST_REPEATS)].concat(),
            Plan::Screens => {
                self.each_value(&[Kind::Screen], Parameter::whole_range, Command::plainest)
            }
            Plan::Pairs => [self.pairs(), self.transitions()].concat(),
            Plan::Features => self.features(),
            Plan::Ranges => self.each_value(RANGED, Parameter::borders, Command::plainest),
            Plan::Bus => self.bus(),
            Plan::Repeats => {
                self.repeats(if self.is_observed { LEAST_OBSERVED_REPEATS } else { LEAST_REPEATS })
            }
            Plan::Random | Plan::Soak { .. } => self.random(),
            Plan::Inputs => self.inputs(),
            Plan::PowerCycles => self.power_cycles(),
        }
    }

    /// More calls for as long as there is time. None means that the plan has no more.
    pub fn optional(&mut self, plan: Plan, round: usize) -> Vec<Call> {
        match (plan, round) {
            (Plan::Queries | Plan::Repeats, 0) => self.repeats(LONG_RUN),
            (Plan::Pairs, 0..3) => self.pairs(),
            (Plan::Ranges, 0) => self.each_value(RANGED, Parameter::borders, Command::random),
            (Plan::Ranges, 1) => self.each_value(RANGED, Parameter::whole_range, Command::plainest),
            (Plan::Random, 0..10) | (Plan::Soak { .. }, _) => self.random(),
            _ => Vec::new(),
        }
    }

    fn of(&self, kinds: &[Kind]) -> Vec<&'g Command> {
        self.commands.iter().filter(|command| kinds.contains(&command.kind)).collect()
    }

    /// These calls with nothing between them.
    fn in_a_row<const N: usize>(&self, calls: [Call; N]) -> Vec<Call> {
        if !self.shows_effects {
            return calls.into();
        }
        let preparations = calls.iter().rev().map(Call::preparation);
        preparations.chain(calls.clone()).chain([Call::REVEAL]).collect()
    }

    fn pairs(&mut self) -> Vec<Call> {
        let commands: Vec<_> = self.commands.iter().filter(|it| it.kind != Kind::Extreme).collect();
        let mut calls = Vec::new();
        for (index, first) in commands.iter().enumerate() {
            if self.shows_effects {
                for second in &commands {
                    let (first, second) =
                        (first.random(&mut self.rng), second.random(&mut self.rng));
                    let second = if self.rng.bool() {
                        near(&first, second, commands.iter().copied())
                    } else {
                        second
                    };
                    calls.extend(self.in_a_row([first, second]));
                }
            } else {
                // A de Bruijn sequence, in which each call ends one pair and starts the next.
                let later = commands[index + 1..].iter().flat_map(|second| [first, second]);
                calls.extend([first].into_iter().chain(later).map(|it| it.random(&mut self.rng)));
            }
        }
        calls.extend(commands.first().map(|it| it.random(&mut self.rng)));
        calls
    }

    /// One message after another that differs in the way of one feature, or in nothing.
    fn transitions(&mut self) -> Vec<Call> {
        let mut calls = Vec::new();
        for command in self.of(&[Kind::Command]) {
            let call = command.random(&mut self.rng);
            calls.extend(self.in_a_row([call.clone(), call]));
            for feature in command.features() {
                for (from, to) in product(feature, feature).filter(|(from, to)| from != to) {
                    let first = command.random(&mut self.rng).with(feature.name, from);
                    let second =
                        Call { salt: self.rng.u64(..), ..first.clone() }.with(feature.name, to);
                    calls.extend(self.in_a_row([first, second]));
                }
            }
        }
        calls
    }

    fn features(&mut self) -> Vec<Call> {
        let mut calls = Vec::new();
        for command in self.of(&[Kind::Command]) {
            for (index, one) in command.features().enumerate() {
                for other in command.features().skip(index + 1) {
                    for (first, second) in product(one, other) {
                        // The other features are off, so that none of them hides these two.
                        let call = command
                            .features()
                            .fold(command.random(&mut self.rng), |call, it| call.with(it.name, 0));
                        calls.extend(
                            self.in_a_row([call.with(one.name, first).with(other.name, second)]),
                        );
                    }
                }
            }
        }
        calls
    }

    /// A call for each of the `values` of each number. `base` gives the other parameters.
    fn each_value(
        &mut self,
        kinds: &[Kind],
        values: fn(&Parameter) -> Vec<i32>,
        base: fn(&Command, &mut Rng) -> Call,
    ) -> Vec<Call> {
        let mut calls = Vec::new();
        for command in self.of(kinds) {
            for number in command.parameters.iter().filter(|it| !it.is_feature) {
                for value in values(number) {
                    let call = base(command, &mut self.rng).with(number.name, value);
                    calls.extend(self.in_a_row([call]));
                }
            }
        }
        calls
    }

    fn bus(&mut self) -> Vec<Call> {
        let mut calls = Vec::new();
        for foreign in self.of(&[Kind::ForeignQuery, Kind::ForeignCommand]) {
            for own in self.of(&[Kind::Query, Kind::Command]).repeat(3) {
                let pair = [foreign.random(&mut self.rng), own.random(&mut self.rng)];
                calls.extend(self.in_a_row(pair));
            }
        }
        calls.extend(self.each_value(
            &[Kind::ForeignQuery, Kind::ForeignCommand],
            Parameter::borders,
            Command::random,
        ));
        calls
    }

    fn repeats(&mut self, times: usize) -> Vec<Call> {
        let mut calls = Vec::new();
        for command in self.of(&[Kind::Query, Kind::Command]) {
            for _ in 0..times {
                let call = command.random(&mut self.rng);
                // A long run is of nothing but the one command.
                let is_plain = times == LONG_RUN || command.kind == Kind::Query;
                calls.extend(if is_plain { vec![call] } else { self.in_a_row([call]) });
            }
            calls.push(Call::REVEAL);
        }
        calls
    }

    fn random(&mut self) -> Vec<Call> {
        // Damage takes long to send, since silence must be waited for.
        let weight = |command: &Command| {
            if command.kind == Kind::Damaged { 1 } else { 2 + command.parameters.len().min(4) }
        };
        let weighted: Vec<_> =
            self.commands.iter().flat_map(|it| std::iter::repeat_n(it, weight(it))).collect();
        let mut calls = Vec::new();
        for _ in 0..RANDOM_CALLS {
            let call = weighted[self.rng.usize(..weighted.len())].random(&mut self.rng);
            calls.extend((self.shows_effects && self.rng.u8(..4) == 0).then(|| call.preparation()));
            calls.push(call);
            calls.extend((self.shows_effects && self.rng.bool()).then_some(Call::REVEAL));
        }
        calls
    }

    fn inputs(&mut self) -> Vec<Call> {
        let mut modes = vec![Vec::new()];
        for command in self.commands.iter().filter(|it| it.sets_mode) {
            let way = &command.parameters[0];
            let settings = Vec::from_iter(
                way.range.clone().map(|it| command.random(&mut self.rng).with(way.name, it)),
            );
            let with_each = |mode: &Vec<Call>| {
                Vec::from_iter(
                    settings.iter().map(|it| [&mode[..], std::slice::from_ref(it)].concat()),
                )
            };
            modes = modes.iter().flat_map(with_each).collect();
        }
        let mut calls = Vec::new();
        for mode in modes {
            calls.extend(mode.iter().cloned().chain([Call::REVEAL]));
            for input in self.of(&[Kind::Input]) {
                let ways = input.features().next();
                let each = ways
                    .into_iter()
                    .flat_map(|it| it.range.clone().rev().map(move |way| (it.name, way)));
                let mut tries: Vec<_> =
                    each.map(|(name, way)| input.random(&mut self.rng).with(name, way)).collect();
                tries.extend(ways.is_none().then(|| input.random(&mut self.rng)));
                for call in tries {
                    // The input may have been one of the mode's own, or have changed it.
                    calls.extend([call, Call::REVEAL].into_iter().chain(mode.iter().cloned()));
                }
            }
        }
        [
            calls,
            self.each_value(&[Kind::Input], Parameter::whole_range, Command::random),
            self.random(),
        ]
        .concat()
    }

    fn power_cycles(&mut self) -> Vec<Call> {
        let mut calls = Vec::new();
        for cycle in self.of(&[Kind::PowerCycle]) {
            let commands = self.of(&[Kind::Command]);
            // Each command has its turn as the last, since a later one may put right what it left undone.
            for last in commands.repeat(2) {
                let earlier = self.rng.choice(&commands).unwrap_or(&last).random(&mut self.rng);
                let call = last.random(&mut self.rng);
                calls.extend([earlier, call.preparation(), call, cycle.random(&mut self.rng)]);
                calls.extend([Call::REVEAL, last.random(&mut self.rng), Call::REVEAL]);
            }
        }
        calls
    }
}

/// The kinds whose ranges are tried.
const RANGED: &[Kind] = &[Kind::Query, Kind::Command, Kind::Extreme];

impl Parameter {
    /// Every value of a small range, or the borders of a large one.
    fn whole_range(&self) -> Vec<i32> {
        match self.range.end() - self.range.start() < SMALL_RANGE {
            true => self.range.clone().collect(),
            false => self.borders(),
        }
    }
}

fn product<'p>(one: &'p Parameter, other: &'p Parameter) -> impl Iterator<Item = (i32, i32)> + 'p {
    one.range.clone().flat_map(|first| other.range.clone().map(move |second| (first, second)))
}

/// `second` with the numbers that it shares with `first`, so that the two meet in one place.
fn near<'c>(first: &Call, second: Call, mut commands: impl Iterator<Item = &'c Command>) -> Call {
    let Some(command) = commands.find(|it| it.name == second.name) else { return second };
    let shared = command
        .parameters
        .iter()
        .filter(|it| !it.is_feature && it.range.contains(&first.get(it.name)));
    shared
        .filter(|it| first.has(it.name))
        .fold(second, |call, it| call.with(it.name, first.get(it.name)))
}
