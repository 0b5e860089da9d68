//! Batches for defects that need a state: many requests in a row, with no probe between them.

use std::collections::VecDeque;
use std::time::Duration;

use fastrand::Rng;
use linetap_parsers::Direction;

use super::case::{BRIEF_TIME, Case, Part, REPLY_TIME};
use super::{FuzzTarget, Subject, generate};
use crate::message::DecodedFrame;
use crate::sequence::{Call, Command, Kind, Oracle, Script};
use crate::session::Options;
use crate::time::millis;

/// Past the size of a small queue, and past what an 8-bit counter holds.
const RUN_LENS: [usize; 2] = [20, 300];
/// Between the frames of a burst. A device that refuses one does so sooner, or is cut short.
const BURST_GAP: Duration = millis(4);

/// Longer than the time-outs of the receivers that have one.
const STALL_TIME: Duration = millis(130);

/// Cases that one probe follows.
pub(super) struct Batch {
    pub family: &'static str,
    pub cases: Vec<Case>,
}

/// Where a case comes from.
#[derive(Clone)]
enum Source {
    Command(Command),
    Fixed(Case),
}

/// A batch that is yet to be made. The numbers are places in `valid` and `bad`.
#[derive(Clone, Copy)]
enum Recipe {
    Borders(usize),
    PairsWith(usize),
    Run(usize, usize),
    Burst(usize, usize),
    /// One of the protocol's own sequences.
    Own(usize),
}

pub(super) struct Memory<'m> {
    target: &'m dyn FuzzTarget,
    oracle: Option<Box<dyn Oracle>>,
    rng: Rng,
    valid: Vec<Source>,
    /// Damage, values out of range, and traffic for other devices.
    bad: Vec<Source>,
    recipes: VecDeque<Recipe>,
}

impl<'m> Memory<'m> {
    /// It draws only on cases that `allows` passes.
    pub fn new(
        subject: Subject<'m>,
        options: &Options,
        seed: u64,
        allows: impl Fn(&Case) -> bool,
    ) -> Self {
        let target = subject.target;
        let oracle = subject.sequences.map(|it| it.oracle(options));
        let mut this = Self {
            target,
            oracle,
            rng: Rng::with_seed(!seed),
            valid: Vec::new(),
            bad: Vec::new(),
            recipes: VecDeque::new(),
        };
        let mut names = Vec::new();
        for command in subject.sequences.map(|it| it.commands()).unwrap_or_default() {
            let is_valid = matches!(command.kind, Kind::Query | Kind::Command | Kind::Extreme);
            let is_bad =
                matches!(command.kind, Kind::Damaged | Kind::ForeignQuery | Kind::ForeignCommand);
            if command.lacks.is_none() && (is_valid || is_bad) {
                let source = Source::Command(command);
                let samples = Vec::from_iter((0..4).map(|_| this.draw(&source)).filter(&allows));
                names.extend(
                    samples.iter().filter(|_| is_valid).flat_map(|it| names_in(it, target)),
                );
                (if is_valid { &mut this.valid } else { &mut this.bad })
                    .extend(samples.first().map(|_| source));
            }
        }
        let seeds = target
            .seeds()
            .into_iter()
            .map(|seed| Case::valid("seed", [(target.wrap(&seed), BRIEF_TIME)]));
        let seeds = seeds.filter(|it| names_in(it, target).any(|name| !names.contains(&name)));
        this.valid.extend(seeds.filter(&allows).map(Source::Fixed));
        this.bad.extend(damage(target).into_iter().filter(&allows).map(Source::Fixed));
        this.recipes = this.plan();
        this
    }

    /// The names of the valid messages that it can send.
    pub fn names(&mut self) -> Vec<&'static str> {
        let sources = self.valid.clone();
        let samples =
            Vec::from_iter(sources.iter().cycle().take(4 * sources.len()).map(|it| self.draw(it)));
        samples.iter().flat_map(|it| names_in(it, self.target)).collect()
    }

    /// The cheap batches first, and the kinds in turn, so that even a short run has some of each.
    fn plan(&self) -> VecDeque<Recipe> {
        let (valid, bad) = (0..self.valid.len(), 0..self.bad.len());
        let is_usual = |&index: &usize| !matches!(&self.valid[index], Source::Command(it) if it.kind == Kind::Extreme);
        let usual = valid.clone().filter(is_usual);
        let [short, long] = RUN_LENS.map(|len| {
            let runs = usual.clone().map(|it| Recipe::Run(it, len));
            [Vec::from_iter(runs), Vec::from_iter(bad.clone().map(|it| Recipe::Burst(it, len)))]
        });
        let own = (0..self.target.sequences().len()).map(Recipe::Own);
        let others = [
            valid.map(Recipe::Borders).collect(),
            usual.map(Recipe::PairsWith).collect(),
            own.collect(),
        ];
        let first = [&short[..], &others].concat();
        generate::in_turns(&first).chain(generate::in_turns(&long)).copied().collect()
    }

    pub fn next_batch(&mut self) -> Option<Batch> {
        self.valid.first()?;
        // Random walks come between the others too, since the long runs take most of a minute.
        let recipe = if self.rng.u8(..4) == 0 { None } else { self.recipes.pop_front() };
        let (family, cases) = match recipe {
            Some(Recipe::Borders(index)) => ("borders", self.borders(&self.valid[index].clone())),
            Some(Recipe::PairsWith(index)) => {
                let (first, all) = (
                    self.valid[index].clone(),
                    [&self.valid[..], &self.bad[..self.bad.len().min(4)]].concat(),
                );
                (
                    "pairs",
                    all.iter().flat_map(|second| [self.draw(&first), self.draw(second)]).collect(),
                )
            }
            Some(Recipe::Run(index, len)) => ("run", self.run(&self.valid[index].clone(), len)),
            Some(Recipe::Burst(index, len)) => ("burst", self.run(&self.bad[index].clone(), len)),
            Some(Recipe::Own(index)) => {
                let requests = self
                    .target
                    .sequences()
                    .swap_remove(index)
                    .into_iter()
                    .map(|it| (it, REPLY_TIME));
                ("", vec![Case::valid("sequence", requests)])
            }
            None => ("", self.walk()),
        };
        Some(Batch { family, cases })
    }

    fn borders(&mut self, source: &Source) -> Vec<Case> {
        let Source::Command(command) = source else { return vec![self.draw(source)] };
        let values = command.parameters.iter().flat_map(|it| {
            let values = if it.is_feature { it.range.clone().collect() } else { it.borders() };
            values.into_iter().map(|value| (it.name, value))
        });
        let calls = Vec::from_iter(
            values.map(|(name, value)| command.random(&mut self.rng).with(name, value)),
        );
        calls.iter().map(|call| self.case_of(command, call)).collect()
    }

    /// A long run is of the plainest form, which is the quickest to send and shrinks to one line.
    fn run(&mut self, source: &Source, len: usize) -> Vec<Case> {
        let plainest = match source {
            Source::Command(command) if len > RUN_LENS[0] => {
                let call = command.plainest(&mut self.rng);
                Some(self.case_of(command, &call))
            }
            _ => None,
        };
        // Some values give no request, such as the device's own address as a neighbour's.
        let drawn = (0..len).map(|_| self.draw(source));
        let Some(case) = plainest.into_iter().chain(drawn).find(Case::is_of_requests) else {
            return Vec::new();
        };
        let stalls = case.requests().any(|(_, time)| time == STALL_TIME);
        vec![case.clone(); if stalls { RUN_LENS[0] } else { len.div_ceil(case.parts.len()) }]
    }

    /// A few sources mixed at random: the fewer they are, the sooner a given order of them comes up.
    fn walk(&mut self) -> Vec<Case> {
        let mut sources = Vec::from_iter(
            (0..self.rng.usize(2..6))
                .map(|_| self.valid[self.rng.usize(..self.valid.len())].clone()),
        );
        sources.extend(self.rng.choice(&self.bad).filter(|_| self.rng.bool()).cloned());
        let mut cases = Vec::<Case>::new();
        while cases.iter().map(|it| it.parts.len() + 1).sum::<usize>() < 100 {
            let source = &sources[self.rng.usize(..sources.len())];
            let case = self.draw(source);
            cases.extend(std::iter::repeat_n(case, [1, 1, 1, 2, 3][self.rng.usize(..5)]));
        }
        cases
    }

    fn draw(&mut self, source: &Source) -> Case {
        match source {
            Source::Fixed(case) => case.clone(),
            Source::Command(command) => {
                let call = command.random(&mut self.rng);
                self.case_of(command, &call)
            }
        }
    }

    fn case_of(&mut self, command: &Command, call: &Call) -> Case {
        let mut script = Script::new(false);
        self.oracle.iter_mut().for_each(|oracle| oracle.play(call, &mut script));
        let requests = script
            .take_requests()
            .into_iter()
            .map(|it| (if it.is_answered() { REPLY_TIME } else { BURST_GAP }, it.bytes));
        let is_valid = matches!(command.kind, Kind::Query | Kind::Command | Kind::Extreme);
        Case { is_valid, ..Case::valid(command.name, requests.map(|(time, bytes)| (bytes, time))) }
    }
}

/// The name of each message in a case of requests.
pub(super) fn names_in<'c>(
    case: &'c Case,
    target: &dyn FuzzTarget,
) -> impl Iterator<Item = &'static str> + use<'c> {
    let protocol = target.protocol();
    case.requests().map(move |(bytes, _)| DecodedFrame::of(&protocol, Direction::Host, bytes).name)
}

/// One frame of each kind that a device may count as an error, and that may be sent over and over.
fn damage(target: &dyn FuzzTarget) -> Vec<Case> {
    let frames = Vec::from_iter(target.seeds().iter().map(|seed| target.wrap(seed)));
    let mut bursts = Vec::new();
    for frame in frames.iter().take(1).chain(frames.iter().max_by_key(|it| it.len())) {
        let flipped =
            |from_end: usize| generate::changed(frame, frame.len() - from_end, |byte| byte ^ 0x08);
        bursts.extend([
            flipped(1),
            flipped(2),
            frame[..frame.len() - 1].into(),
            frame[..frame.len().div_ceil(2)].into(),
        ]);
    }
    let mut fields = Vec::new();
    for (field, body) in target.limits().into_iter().filter(|(_, body)| body.len() < 20) {
        if !fields.contains(&field) && fields.len() < 8 {
            fields.push(field);
            bursts.push(target.wrap(&body));
        }
    }
    bursts.extend([
        target.wrap(&[&target.seeds()[0][..target.address_len()], b"?"].concat()),
        vec![0xFF],
    ]);
    bursts.dedup();
    let stalled = frames.iter().take(1).map(|it| (it[..it.len() - 1].into(), STALL_TIME));
    let bursts = stalled.chain(bursts.into_iter().map(|bytes| (bytes, BURST_GAP)));
    bursts.map(|(bytes, time)| Case::of("damage", [Part::Request(bytes, time)])).collect()
}
