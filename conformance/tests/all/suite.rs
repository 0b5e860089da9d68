//! The suite catches defects, and fails no correct device.

use std::collections::BTreeSet;
use std::time::Duration;

use linetap_conformance::{
    Answer, Bench, Emulator, Error, FuzzPlan, Level, Question, QuirkKind, Report, Scenario, Suite,
    Verdict, VirtualBench, fuzz, quirks,
};

use crate::support::{bench, modelled, options, protocol, run, written_cases};

/// Between them, these settings make every case apply.
const SETUPS: &[&[&str]] = &[
    &["st400", "st400 count=inclusive revision=1.5"],
    &["dp7b", "dp7b address=62"],
    &[
        "fdan",
        "fdan address=A7 display=fds23 sw6=off",
        "fdan display=fds28 boards=1 firmware=0.01",
        "fdan address=00",
    ],
    &[
        "gsc200",
        "gsc200 address=2 probe=F",
        "gsc200 checksum=off",
        "gsc200 address=7 checksum=legacy probe=Q",
    ],
    &[
        "nd48",
        "nd48 fc01=1F fc08=on",
        "nd48 fc09=none fc10=0D",
        "nd48 fc09=1B fc10=0D fc11=4",
        "nd48 fc07=on fc12=none fd01=50 fd03=R fc15=1",
        "nd48 fc10=crlf fc13=2 fc14=on fd04=0.00 fc06=3",
    ],
    &[
        "modbus write=holding:100-229,coils:0-1999",
        "modbus",
        "modbus address=247 read=holding:40-49,input:7-9,coils:3-30,discrete:0-4 write=holding:42-45",
    ],
    &[
        "modbus-ascii write=holding:100-229,coils:0-1999",
        "modbus-ascii",
        "modbus-ascii address=17 read=holding:40-49,input:7-9,coils:3-30,discrete:0-4",
    ],
];

fn setups_of(name: &str) -> &'static [&'static str] {
    SETUPS.iter().find(|row| row.contains(&name)).unwrap_or_else(|| panic!("add {name} to SETUPS"))
}

#[test]
fn each_protocol_but_raw_is_in_the_list_of_devices() {
    for protocol in linetap_parsers::AnyProtocol::all() {
        let name = protocol.info().name;
        assert_eq!(Suite::new(&protocol).is_ok(), name != "raw", "{name}");
    }
}

fn with(report: &Report, verdict: Verdict) -> Vec<String> {
    let results = report.results.iter().filter(|result| result.verdict == verdict);
    results
        .map(|it| format!("{}: expected {}, got {}", it.info.id, it.expected, it.observed))
        .collect()
}

fn ids(report: &Report, verdict: Verdict) -> impl Iterator<Item = String> {
    report.results.iter().filter(move |it| it.verdict == verdict).map(|it| it.info.id.clone())
}

fn named(setup: &str, kind: QuirkKind) -> Vec<&'static str> {
    quirks(&protocol(setup))
        .unwrap()
        .into_iter()
        .filter(|it| it.kind == kind)
        .map(|it| it.name)
        .collect()
}

#[test]
fn correct_models_pass_every_case_that_applies() {
    for setups in modelled().map(setups_of) {
        let mut unpassed: BTreeSet<_> =
            Suite::new(&protocol(setups[0])).unwrap().cases().map(|it| it.id.clone()).collect();
        for setup in setups {
            let report = run(setup, &[]);
            let bad = [Verdict::Fail, Verdict::Warn, Verdict::Unverified]
                .map(|verdict| with(&report, verdict));
            assert_eq!(bad.concat(), [""; 0], "{setup}");
            ids(&report, Verdict::Pass).for_each(|id| _ = unpassed.remove(&id));
        }
        assert_eq!(unpassed, BTreeSet::new());
    }
}

#[test]
fn each_legal_variation_passes() {
    for setup in modelled().flat_map(setups_of) {
        for variation in named(setup, QuirkKind::Variation) {
            let report = run(setup, &[variation]);
            assert_eq!(
                [with(&report, Verdict::Fail), with(&report, Verdict::Warn)].concat(),
                [""; 0],
                "{setup}: {variation}"
            );
            assert!(
                report.count(Verdict::Pass) > 10 && report.not_restored.is_none(),
                "{setup}: {variation}"
            );
        }
    }
}

#[test]
fn each_fault_fails_a_case_and_each_must_case_catches_a_fault() {
    let mut missed = Vec::new();
    let mut never_failed = Vec::new();
    for setups in modelled().map(setups_of) {
        let faults = named(setups[0], QuirkKind::Fault);
        let mut failed_once = BTreeSet::new();
        assert!(faults.len() >= 15, "{}", setups[0]);
        // A hang counts as caught, but need not be found: that is the fuzzer's job.
        for &fault in faults.iter().chain(&named(setups[0], QuirkKind::Hang)) {
            let failures = |setup: &&str| {
                let report = written_cases(setup).run(
                    &mut bench(setup, &[fault]),
                    &options(setup, true),
                    &mut |_| {},
                );
                ids(&report, Verdict::Fail).collect::<Vec<_>>()
            };
            let mut failed: Vec<_> = setups.iter().flat_map(failures).collect();
            if failed.is_empty() && faults.contains(&fault) {
                failed.extend(ids(&run(setups[0], &[fault]), Verdict::Fail));
            }
            missed.extend((failed.is_empty() && faults.contains(&fault)).then_some(fault));
            // These spoil every exchange, so they prove nothing about any one case.
            if !["replies-twice", "late-byte", "skips-at-256"].contains(&fault) {
                failed_once.extend(failed);
            } else {
                failed_once.extend(
                    failed
                        .into_iter()
                        .filter(|id| id.contains(".reply.") || id.ends_with("nothing-after")),
                );
            }
        }
        let suite = written_cases(setups[0]);
        never_failed.extend(
            suite
                .cases()
                .filter(|it| it.level == Level::Must && !failed_once.contains(&it.id))
                .map(|it| it.id.clone()),
        );
    }
    assert_eq!((missed, never_failed), (vec![], vec![]));
}

#[test]
fn each_lapse_warns_and_fails_nothing() {
    for setups in modelled().map(setups_of) {
        for lapse in named(setups[0], QuirkKind::Lapse) {
            let reports: Vec<_> = setups.iter().map(|setup| run(setup, &[lapse])).collect();
            assert_eq!(
                reports.iter().flat_map(|it| with(it, Verdict::Fail)).collect::<Vec<_>>(),
                [""; 0],
                "{lapse}"
            );
            assert!(reports.iter().any(|it| it.count(Verdict::Warn) > 0), "{}: {lapse}", setups[0]);
        }
    }
}

/// The wire alone, with a log of it, and an interruption after so many writes.
struct Wire {
    bench: VirtualBench,
    writes: Vec<Vec<u8>>,
    interrupt_after: usize,
}

impl Wire {
    fn new(setup: &str, quirks: &[&str]) -> Self {
        Self { bench: bench(setup, quirks), writes: Vec::new(), interrupt_after: usize::MAX }
    }

    fn run(&mut self, setup: &str, allow_actuation: bool) -> Report {
        Suite::new(&protocol(setup)).unwrap().run(
            self,
            &options(setup, allow_actuation),
            &mut |_| {},
        )
    }
}

impl Bench for Wire {
    fn now(&self) -> Duration {
        self.bench.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.writes.push(bytes.into());
        self.bench.send(bytes)
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        self.bench.receive(deadline)
    }

    fn ask(&mut self, question: &Question) -> Answer {
        panic!("there is no observer to ask {question:?}")
    }

    fn is_interrupted(&self) -> bool {
        self.writes.len() > self.interrupt_after
    }
}

#[test]
fn without_consent_nothing_changes_even_in_lax_firmware() {
    for (setup, lax) in [
        ("st400", "ignores-checksum"),
        ("dp7b", "acts-on-any-address"),
        ("fdan", "shows-others"),
        ("gsc200 probe=F", "acts-on-damage"),
        ("gsc200", "ignores-checksum"),
        ("nd48", "any-length"),
    ] {
        let mut wire = Wire::new(setup, &[lax]);
        let before = wire.bench.emulator().states();
        let report = wire.run(setup, false);
        assert_eq!(wire.bench.emulator().states(), before, "{setup}");
        assert_eq!(wire.writes.is_empty(), ["gsc200", "nd48"].contains(&setup), "{setup}");
        for result in report.results.iter().filter(|it| !wire.writes.is_empty() || it.info.actuates)
        {
            assert_eq!(
                result.info.actuates,
                result.observed.contains("can actuate"),
                "{}: {}",
                result.info.id,
                result.observed
            );
        }
    }
}

#[test]
fn a_wire_run_takes_under_two_minutes_of_line_time_and_passes_nothing_unseen() {
    for setup in modelled().map(|name| if name == "gsc200" { "gsc200 address=2" } else { name }) {
        let mut wire = Wire::new(setup, if setup == "nd48" { &[] } else { &["unhurried"] });
        let report = wire.run(setup, true);
        println!("{setup}: {:.1?}", wire.now());
        assert!(wire.now() < Duration::from_secs(120), "{setup}: {:?}", wire.now());
        assert!(
            report
                .results
                .iter()
                .all(|it| !it.info.needs_observer || it.verdict == Verdict::Unverified)
        );
    }
}

#[test]
fn a_silent_device_and_a_bare_echo_get_one_early_failure() {
    for setup in ["st400", "dp7b", "fdan", "gsc200"] {
        for quirks in [&["mute"][..], &["mute", "echo"]] {
            let mut wire = Wire::new(setup, quirks);
            let report = wire.run(setup, true);
            assert!(report.never_answered && wire.now() < Duration::from_secs(10), "{setup}");
            assert_eq!(
                (report.count(Verdict::Fail), report.count(Verdict::Pass)),
                (1, 0),
                "{setup}"
            );
            assert_eq!(report.results[0].observed.contains("echo"), quirks.contains(&"echo"));
        }
    }
}

#[test]
fn the_de_ice_command_is_put_back_wherever_the_run_is_interrupted() {
    for interrupt_after in (100..900).step_by(13).chain([usize::MAX]) {
        let mut wire = Wire { interrupt_after, ..Wire::new("dp7b", &["starts-commanded"]) };
        let report = wire.run("dp7b", true);
        assert_eq!(
            wire.bench.emulator().states()[0].1["command"],
            "standby",
            "after {interrupt_after} writes"
        );
        assert_eq!(report.broken.is_some(), interrupt_after != usize::MAX);
    }
}

#[test]
fn the_motor_is_stopped_and_the_program_put_back_wherever_the_run_is_interrupted() {
    let mut whole = Wire::new("gsc200", &[]);
    whole.run("gsc200", true);
    // Every place in the written cases and the first sequences, and a sample of the rest.
    for interrupt_after in (0..300).chain((300..whole.writes.len()).step_by(101)) {
        let mut wire = Wire { interrupt_after, ..Wire::new("gsc200", &[]) };
        wire.run("gsc200", true);
        let state = &wire.bench.emulator().states()[0].1;
        let found = ["running", "programming", "program_length"].map(|key| &state[key]);
        assert_eq!(found, ["off", "off", "0"], "after {interrupt_after} writes");
    }
}

#[test]
fn a_neighbour_is_left_as_it_was_by_the_suite_and_the_fuzzer() {
    for (setup, addresses) in [
        ("dp7b", [0x51, 0x52]),
        ("fdan", [1, 2]),
        ("gsc200 address=1", [1, 2]),
        ("nd48 fc01=01", [1, 2]),
    ] {
        let protocol = protocol(setup);
        let mut options = options(setup, true);
        let mut plan = FuzzPlan::default();
        options.neighbours = vec![addresses[1]];
        plan.cases = Some(500);
        plan.duration = None;
        let bus = Emulator::at_addresses(&protocol, &addresses, &[]).unwrap();
        let mut wire =
            Wire { bench: VirtualBench::new(bus, options.pace), ..Wire::new(setup, &[]) };
        let before = wire.bench.emulator().states().remove(1);
        let report = Suite::new(&protocol).unwrap().run(&mut wire, &options, &mut |_| {});
        assert_eq!(with(&report, Verdict::Fail), [""; 0], "{setup}");
        let fuzzed = fuzz(&mut wire, &protocol, &options, &plan, &mut |_| {}).unwrap();
        assert_eq!(
            (fuzzed.cases, wire.bench.emulator().states().remove(1)),
            (500, before),
            "{setup}"
        );
    }
}

#[test]
fn an_interrupted_scenario_stops_the_motor_and_a_stop_that_is_not_answered_is_reported() {
    let steps =
        "case far\nsend move steps=500000\nexpect accepted\nwait 5s\nsend stop\nexpect accepted\n";
    let scenario = Scenario::parse(steps).unwrap();
    let protocol = protocol("gsc200");
    let options = options("gsc200", true);
    let is_stopped =
        |wire: &Wire| wire.writes.iter().skip_while(|it| it[0] != b'+').any(|it| it == b"ZZ\r");

    let mut wire = Wire { interrupt_after: 0, ..Wire::new("gsc200", &[]) };
    let ended = scenario.replay(&protocol).unwrap().run(&mut wire, &options, &[], &mut |_| {});
    assert!(is_stopped(&wire) && ended.unwrap_err().to_string().contains("in force"));

    let mut suite = Suite::new(&protocol).unwrap();
    suite.add("own", &scenario).unwrap();
    suite.retain(|case| case.id == "own.far");
    let mut wire = Wire { interrupt_after: 2, ..Wire::new("gsc200", &[]) };
    let report = suite.run(&mut wire, &options, &mut |_| {});
    assert!(is_stopped(&wire) && report.broken.is_some() && report.not_restored.is_none());

    suite.add("then", &Scenario::parse("case hang\nsend hex 0D\ndrain\n").unwrap()).unwrap();
    let report = suite.run(&mut bench("gsc200", &["hang-empty"]), &options, &mut |_| {});
    assert!(report.not_restored.is_some());
}

#[test]
fn an_echo_that_is_announced_and_never_comes_fails_nothing() {
    for setup in ["st400", "gsc200", "dp7b", "fdan"] {
        let mut options = options(setup, true);
        options.echo = true;
        let report = Suite::new(&protocol(setup)).unwrap().run(
            &mut bench(setup, &[]),
            &options,
            &mut |_| {},
        );
        assert_eq!(with(&report, Verdict::Fail), [""; 0], "{setup}");
    }
}

#[test]
fn an_interrupted_replay_puts_back_each_panel_that_it_commanded() {
    let steps = "send command address=52 action=manual-on\nexpect command-reply\n\
                 send command action=manual-on\nexpect command-reply\nwait 5s\n";
    let protocol = protocol("dp7b");
    let options = options("dp7b", true);
    let bus = Emulator::at_addresses(&protocol, &[0x51, 0x52], &["starts-commanded"]).unwrap();
    let bench = VirtualBench::new(bus, options.pace);
    // Each panel is asked for its status first, so the fourth write is the second command.
    let mut wire = Wire { bench, writes: Vec::new(), interrupt_after: 3 };
    let replay = Scenario::parse(steps).unwrap().replay(&protocol).unwrap();
    let ended = replay.run(&mut wire, &options, &[], &mut |_| {});
    assert!(ended.unwrap_err().to_string().contains("restored to its original state"));
    assert_eq!(wire.writes[3], b"\x02Q2B\x03\x20");
    for (_, state) in wire.bench.emulator().states() {
        assert_eq!(state["command"], "standby");
    }
}
