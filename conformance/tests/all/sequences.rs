//! Generated sequences: what they cover, what they catch, and that their scenarios replay.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use linetap_conformance::{
    Answer, Bench, CaseResult, Error, ObserverKind, Question, State, Suite, Verdict, VirtualBench,
};
use linetap_parsers::{Decoder, Description, Direction, Field, Pace, Record, RecordKind, Value};

use crate::support::{
    bench, differences, is_generated, modelled, options, protocol, written_cases,
};

/// A valid request or a stimulus, as a tap and the observer know it.
#[derive(Clone, Debug, Default)]
struct Event {
    name: String,
    fields: BTreeMap<&'static str, String>,
    /// The observer looked at the device after it, before the next request.
    was_seen: bool,
}

impl Description for Event {
    fn field(&mut self, field: Field<'_>) {
        let value = match field.value {
            Value::Flag(set) => set.to_string(),
            Value::Number(number) => number.to_string(),
            Value::Code(code) => format!("{code:02X}"),
            Value::Word(word) => word.into(),
            Value::Text(text) => text.to_string(),
            _ => "some".into(),
        };
        self.fields.insert(field.name, value);
    }
}

impl Event {
    fn has(&self, key: &str, value: &str) -> bool {
        self.fields.get(key).is_some_and(|it| it == value)
    }
}

/// Writes down all that is done to a model, apart from the code that generates it.
struct Tapped {
    model: VirtualBench,
    kind: ObserverKind,
    decoder: Box<Decoder>,
    events: Vec<Event>,
    questions: Vec<Question>,
}

impl Tapped {
    fn new(setup: &str, quirks: &[&str], kind: ObserverKind) -> Self {
        let decoder = Box::new(Decoder::new(protocol(setup), Pace::default()));
        Self {
            model: bench(setup, quirks),
            kind,
            decoder,
            events: Vec::new(),
            questions: Vec::new(),
        }
    }

    /// Runs the generated cases whose id ends so.
    fn run(&mut self, setup: &str, ending: &str) -> Vec<CaseResult> {
        let mut suite = Suite::new(&protocol(setup)).unwrap();
        suite.retain(|case| is_generated(case) && case.id.ends_with(ending));
        suite.run(self, &options(setup, true), &mut |_| {}).results
    }

    fn note_look(&mut self) {
        self.events.last_mut().into_iter().for_each(|event| event.was_seen = true);
    }
}

impl Bench for Tapped {
    fn now(&self) -> Duration {
        self.model.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let mut note = |record: &Record<'_>| {
            let mut event = Event { name: record.name.into(), ..Event::default() };
            record.describe(&mut event);
            self.events.extend((record.kind == RecordKind::Frame).then_some(event));
        };
        self.decoder.feed(Direction::Host, None, bytes, &mut note);
        self.decoder.finish(&mut note);
        self.model.send(bytes)
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        self.model.receive(deadline)
    }

    fn has_observer(&self) -> bool {
        true
    }

    fn observer_kind(&self) -> ObserverKind {
        self.kind
    }

    fn look(&mut self, question: &Question) -> Result<State, String> {
        self.note_look();
        self.model.look(question)
    }

    fn ask(&mut self, question: &Question) -> Answer {
        self.questions.push(question.clone());
        self.events
            .extend(question.stimulus.clone().map(|name| Event { name, ..Event::default() }));
        self.model.ask(question)
    }
}

/// What a correct model is sent in the cases whose id ends so.
fn events(setup: &str, ending: &str) -> Vec<Event> {
    let mut tapped = Tapped::new(setup, &[], ObserverKind::State);
    assert!(
        tapped.run(setup, ending).iter().all(|it| it.verdict == Verdict::Pass),
        "{setup} {ending}"
    );
    tapped.events
}

/// Each protocol's commands, as its document lists them.
const COMMANDS: [(&str, &str); 7] = [
    (
        "st400",
        "key-query tbar-query wheel-query wheel-mode leds blank display-on display-off text clear-row table clear-area",
    ),
    ("dp7b", "type-query status-query command"),
    ("fdan", "inquiry write clear-write"),
    ("gsc200 address=2 probe=F", "command-f output move stop reload"),
    ("nd48 fc01=1F fc08=on", "data configuration"),
    ("modbus write=holding:0-9,coils:0-9", MODBUS_COMMANDS),
    ("modbus-ascii write=holding:0-9,coils:0-9", MODBUS_COMMANDS),
];
const MODBUS_COMMANDS: &str = "read-coils read-discrete read-holding read-input write-coil write-register write-coils write-registers mask-write read-write";

#[test]
fn every_ordered_pair_of_commands_is_sent_and_each_command_often_enough() {
    assert_eq!(COMMANDS.len(), modelled().count());
    for (setup, names) in COMMANDS {
        let names: Vec<_> = names.split(' ').collect();
        let sent = events(
            setup,
            if setup.starts_with("nd48") { "effect.pairs" } else { "sequence.pairs" },
        );
        let pairs: BTreeSet<_> = sent.windows(2).map(|it| (&*it[0].name, &*it[1].name)).collect();
        let all = names.iter().flat_map(|&first| names.iter().map(move |&second| (first, second)));
        assert_eq!(Vec::from_iter(all.filter(|pair| !pairs.contains(pair))), [], "{setup}");

        // A fault that shows one time in twenty escapes 90 tries once in a hundred.
        // A Modbus slave has nothing to see, since a read shows each effect.
        if setup.starts_with("modbus") {
            continue;
        }
        let repeated = events(setup, "effect.repeats");
        for name in names {
            assert!(
                repeated.iter().filter(|it| it.name == name && it.was_seen).count() >= 90,
                "{setup} {name}"
            );
        }
    }
}

#[test]
fn pairs_of_features_meet_in_one_message_and_are_looked_at() {
    let texts = events("st400", "effect.features");
    for (size, width) in [("normal", 1), ("wide", 2), ("high", 1), ("large", 2)] {
        let of_size =
            || texts.iter().filter(|it| it.was_seen && it.name == "text" && it.has("size", size));
        let end = |it: &Event| {
            it.fields["column"].parse::<usize>().unwrap() + width * it.fields["text"].len()
        };
        assert!(of_size().any(|it| end(it) == 40) && of_size().any(|it| end(it) > 40), "{size}");
        assert!(
            ["true", "false"].iter().all(|way| of_size().any(|it| it.has("highlight", way))),
            "{size}"
        );
    }
    let numbers = events("nd48 fc07=on fc08=on", "effect.features");
    let is_shown = |test: &dyn Fn(&str, &Event) -> bool| {
        numbers.iter().any(|it| it.was_seen && test(&it.fields["data"], it))
    };
    assert!(is_shown(&|data, _| data.starts_with('0') && data.contains(',')));
    assert!(is_shown(&|data, _| data.starts_with("-0")));
    assert!(is_shown(&|_, it| it.has("blink", "true") && it.has("brightness", "25")));
    assert!(
        events("fdan", "effect.features")
            .iter()
            .any(|it| it.was_seen && ["bold", "flash"].iter().all(|key| it.has(key, "some")))
    );
}

#[test]
fn the_ends_and_bit_borders_of_ranges_are_sent_and_looked_at() {
    let seen = |setup, key| -> BTreeSet<String> {
        events(setup, "effect.ranges")
            .into_iter()
            .filter(|it| it.was_seen)
            .filter_map(|mut it| it.fields.remove(key))
            .collect()
    };
    let steps = seen("gsc200", "steps");
    for border in [1, 127, 128, 255, 256, 32_767, 32_768, 65_535, 65_536, 999_999] {
        assert!([border, -border].iter().all(|it| steps.contains(&it.to_string())), "{border}");
    }
    let lengths: BTreeSet<_> = seen("st400", "text").iter().map(String::len).collect();
    assert!(lengths.is_superset(&[1, 127, 128, 248].into()), "{lengths:?}");
    for (setup, key, values) in
        [("st400", "row", "0 29"), ("st400", "min", "-127 0"), ("fdan", "aux", "00 7F 80 FF")]
    {
        assert!(values.split(' ').all(|value| seen(setup, key).contains(value)), "{setup} {key}");
    }
}

#[test]
fn each_input_goes_on_and_off_in_each_mode() {
    let (mut switch, mut command, mut tried) =
        ("auto".to_owned(), "release".to_owned(), BTreeSet::new());
    for Event { name, mut fields, .. } in events("dp7b", "effect.inputs") {
        command = fields.remove("action").unwrap_or(command);
        switch = name.strip_prefix("switch ").map_or(switch, String::from);
        tried.extend(
            (name.ends_with(" on") || name.ends_with(" off"))
                .then(|| (name, switch.clone(), command.clone())),
        );
    }
    // Three inputs, on and off, under three positions of the switch and three commands.
    assert_eq!(tried.len(), 3 * 2 * 3 * 3);

    let (mut mode, mut tried) = (String::new(), BTreeSet::new());
    for Event { name, mut fields, .. } in events("st400", "effect.inputs") {
        mode = fields.remove("mode").unwrap_or(mode);
        tried.extend(name.split_once(' ').map(|(verb, _)| (verb.to_owned(), mode.clone())));
    }
    // Press, release, T-bar and wheel, in three modes of the wheel.
    assert_eq!(tried.len(), 4 * 3);
}

#[test]
fn each_request_follows_traffic_for_another_device() {
    // An ST400 is alone on its line. Modbus has written cases for the bus, so that a fault fails only those.
    let is_generated = |setup: &str| setup != "st400" && !setup.starts_with("modbus");
    for (setup, names) in COMMANDS.into_iter().filter(|(setup, _)| is_generated(setup)) {
        let sent = events(setup, "effect.bus");
        let own = |it: &Event| ["51", "01", "2", "1F"].iter().any(|own| it.has("address", own));
        for name in names.split(' ') {
            assert!(
                sent.windows(2).any(|it| !own(&it[0]) && own(&it[1]) && it[1].name == name),
                "{setup} {name}"
            );
        }
    }
}

#[test]
fn what_the_written_cases_miss_is_caught_and_shrunk_to_a_scenario_that_replays() {
    for (setup, fault, statement) in [
        ("st400", "highlight-sticks", "highlight"),
        ("st400", "drops-248th", "248 bytes"),
        ("st400", "loses-leds", "LED"),
        ("st400", "wide-wraps-late", "wraps to column 0"),
        ("dp7b", "remote-latches", "input"),
        ("dp7b", "deaf-after-neighbour", "type query"),
        ("fdan", "bold-ends-flash", "flash quotes"),
        ("fdan", "aux-clears-bit-7", "AUX"),
        ("gsc200", "sixteen-bit-steps", "999999 steps"),
        ("nd48", "comma-keeps-zeros", "Leading zeros"),
    ] {
        let written = written_cases(setup).run(
            &mut bench(setup, &[fault]),
            &options(setup, true),
            &mut |_| {},
        );
        assert!(written.count(Verdict::Fail) == 0 || fault == "loses-leds", "{fault}");

        let results = Tapped::new(setup, &[fault], ObserverKind::State).run(setup, "");
        let failures = Vec::from_iter(results.iter().filter(|it| it.verdict == Verdict::Fail));
        assert!(
            failures.iter().any(|it| it.info.requirement.contains(statement)),
            "{fault}: {failures:?}"
        );
        for failure in failures {
            let steps = failure.scenario.as_deref().unwrap();
            let replays = differences(setup, &[fault], steps) > 0;
            assert_eq!(
                replays,
                !failure.observed.contains("did not reproduce it"),
                "{fault}: {}\n{steps}",
                failure.observed
            );
            assert_eq!(differences(setup, &[], steps), 0, "{fault}: {steps}");
            assert!(
                !replays || steps.lines().count() < 50 || failure.info.id.ends_with("screens"),
                "{fault}: {steps}"
            );
        }
        let asked = Tapped::new(setup, &[fault], ObserverKind::YesOrNo).run(setup, "");
        assert!(asked.iter().any(|it| it.verdict == Verdict::Fail), "{fault}, by yes or no");
    }
}

#[test]
fn every_generated_case_can_fail() {
    for (setup, faults) in [
        ("st400", &["no-ack-for-leds", "refuses-large-text", "short-key-status"][..]),
        ("dp7b", &["wrong-type"]),
        ("fdan", &["inquiry-refused", "clear-refused"]),
        ("gsc200 address=2 probe=F", &["y-with-argument", "skips-at-256"]),
        ("nd48 fc01=1F", &["minus-stays", "keeps-zeros", "drops-last-character"]),
    ] {
        let mut verdicts = BTreeMap::<_, BTreeSet<_>>::new();
        for result in faults
            .iter()
            .flat_map(|fault| Tapped::new(setup, &[fault], ObserverKind::State).run(setup, ""))
        {
            verdicts.entry(result.info.id).or_default().insert(result.verdict.name());
        }
        verdicts.retain(|_, verdicts| !verdicts.contains("fail"));
        assert_eq!(verdicts, BTreeMap::new());
    }
}

#[test]
fn no_seed_and_no_kind_of_observer_fails_a_correct_model() {
    let more = [
        "fdan display=fds23 address=00",
        "nd48 fc07=on fc12=none fd04=0.0 fc11=2 fc14=on digits=8",
        "gsc200 checksum=legacy address=5",
    ];
    for (seed, setup) in (1..).zip(COMMANDS.map(|it| it.0).into_iter().chain(more)) {
        for kind in [ObserverKind::State, ObserverKind::YesOrNo] {
            let mut suite = Suite::new(&protocol(setup)).unwrap();
            suite.retain(is_generated);
            suite.add_soak(Duration::from_secs(100), true, true).unwrap();
            let mut options = options(setup, true);
            options.seed = seed;
            let report = suite.run(&mut Tapped::new(setup, &[], kind), &options, &mut |_| {});
            // How far a program has moved the motor cannot be put as a question of yes or no.
            let is_open =
                |id: &str| kind == ObserverKind::YesOrNo && id == "gsc200.effect.features";
            for result in report
                .results
                .iter()
                .filter(|it| it.verdict != Verdict::Skip && !is_open(&it.info.id))
            {
                assert_eq!(
                    result.verdict,
                    Verdict::Pass,
                    "{setup} {kind:?} {}: {}",
                    result.info.id,
                    result.observed
                );
            }
            assert!(report.results.last().unwrap().duration >= Duration::from_secs(100), "{setup}");
        }
    }
}

#[test]
fn a_person_gets_a_few_screens_in_words() {
    for (setup, fault) in
        [("st400", "wide-wraps-late"), ("fdan", "bold-one-cell"), ("nd48", "minus-stays")]
    {
        for quirks in [&[][..], &[fault]] {
            let mut tapped = Tapped::new(setup, quirks, ObserverKind::Person);
            let results = tapped.run(setup, "");
            assert!((1..=3).contains(&tapped.questions.len()), "{setup}: {:?}", tapped.questions);
            let screens = results.iter().find(|it| it.info.id.ends_with("screens")).unwrap();
            assert_eq!(
                screens.verdict,
                if quirks.is_empty() { Verdict::Pass } else { Verdict::Fail },
                "{setup}"
            );
            assert!(results.iter().all(|it| !it.info.needs_observer
                || it.verdict != Verdict::Pass
                || it.info.id == screens.info.id));
        }
    }
}

/// A display that shows each change late, seen by an observer that may lack a kind of key.
struct Sluggish {
    model: VirtualBench,
    lag: Duration,
    lacks: &'static str,
    shown: (State, Duration),
}

impl Bench for Sluggish {
    fn now(&self) -> Duration {
        self.model.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.shown.1 = self.now() + self.lag;
        self.model.send(bytes)
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        self.model.receive(deadline)
    }

    fn has_observer(&self) -> bool {
        true
    }

    fn observer_kind(&self) -> ObserverKind {
        ObserverKind::State
    }

    fn look(&mut self, question: &Question) -> Result<State, String> {
        if self.now() >= self.shown.1 || self.shown.0.is_empty() {
            self.shown.0 = self.model.look(question)?;
        }
        Ok(self
            .shown
            .0
            .clone()
            .into_iter()
            .filter(|(key, _)| !key.starts_with(self.lacks))
            .collect())
    }
}

#[test]
fn a_display_may_settle_and_what_an_observer_lacks_is_not_passed() {
    for (lag, lacks, verdict) in [
        (600, "-", Verdict::Pass),
        (3000, "-", Verdict::Fail),
        (0, "style", Verdict::Unverified),
        (0, "text.8", Verdict::Pass),
    ] {
        let mut sluggish = Sluggish {
            model: bench("fdan", &[]),
            lag: Duration::from_millis(lag),
            lacks,
            shown: Default::default(),
        };
        let mut suite = Suite::new(&protocol("fdan")).unwrap();
        suite.retain(|case| ["fdan.screen.bold", "fdan.effect.features"].contains(&&*case.id));
        let results = suite.run(&mut sluggish, &options("fdan", true), &mut |_| {}).results;
        assert_eq!(
            results[1].verdict, verdict,
            "{lag} ms, without {lacks}: {}",
            results[1].observed
        );
        assert_eq!(results[0].verdict == Verdict::Unverified, lacks == "style");
    }
}
