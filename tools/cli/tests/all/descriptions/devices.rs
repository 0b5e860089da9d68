//! Described devices in the emulator, the suite and the fuzzer, on a virtual clock.

use std::time::Duration;

use linetap_conformance::{
    Answer, Bench, Emulator, Error, FuzzPlan, Options, Question, QuirkKind, Report, Suite, Verdict,
    VirtualBench, compose, fuzz, quirks,
};
use linetap_parsers::AnyProtocol;

use super::{SCALE, all, fixture, load};

/// Keeps all that is sent.
struct Spy(VirtualBench, Vec<u8>);

impl Spy {
    fn on(protocol: &AnyProtocol, quirks: &[&str]) -> Self {
        let emulator = Emulator::new(std::slice::from_ref(protocol), quirks).unwrap();
        Self(VirtualBench::new(emulator, Options::default().pace), Vec::new())
    }

    fn conform(&mut self, protocol: &AnyProtocol, may_actuate: bool) -> Report {
        Suite::new(protocol).unwrap().run(self, &options(may_actuate), &mut |_| {})
    }

    fn fuzz(&mut self, protocol: &AnyProtocol, may_actuate: bool) -> Result<usize, Error> {
        let mut plan = FuzzPlan::default();
        plan.duration = Some(Duration::from_secs(60));
        fuzz(self, protocol, &options(may_actuate), &plan, &mut |_| {}).map(|it| it.findings.len())
    }

    fn has_sent(&self, bytes: &[u8]) -> bool {
        self.1.windows(bytes.len()).any(|window| window == bytes)
    }
}

impl Bench for Spy {
    fn now(&self) -> Duration {
        self.0.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.1.extend(bytes);
        self.0.send(bytes)
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        self.0.receive(deadline)
    }

    fn ask(&mut self, question: &Question) -> Answer {
        self.0.ask(question)
    }
}

fn options(may_actuate: bool) -> Options {
    let mut options = Options::default();
    options.allow_actuation = may_actuate;
    options
}

fn with_verdict(report: &Report, verdicts: &[Verdict]) -> Vec<String> {
    let results = report.results.iter().filter(|result| verdicts.contains(&result.verdict));
    results
        .map(|it| format!("{}: expected {}, got {}", it.info.id, it.expected, it.observed))
        .collect()
}

#[test]
fn a_correct_device_fails_no_case_and_gives_the_fuzzer_nothing() {
    for (name, text) in all() {
        let protocol = linetap::harness::description(&text).unwrap();
        let variations =
            quirks(&protocol).unwrap().into_iter().filter(|it| it.kind == QuirkKind::Variation);
        // A built-in protocol's variations have their own test. A device may not take longer than
        // its description says, and what it sends unasked would collide with an echo.
        let applies = |quirk: &&str| match *quirk {
            _ if name.starts_with("extends") => false,
            "unhurried" => !text.contains("reply_within"),
            "echo" => !text.contains("every ="),
            _ => true,
        };
        let variations = variations.map(|it| it.name).filter(applies).map(|name| vec![name]);
        for quirks in [vec![]].into_iter().chain(variations) {
            let report = Spy::on(&protocol, &quirks).conform(&protocol, true);
            assert_eq!(
                with_verdict(&report, &[Verdict::Fail, Verdict::Warn]),
                [""; 0],
                "{name} {quirks:?}"
            );
            assert!(report.count(Verdict::Pass) > 0 || name == "extends-nd48", "{name}");
        }
        let findings = Spy::on(&protocol, &[]).fuzz(&protocol, true);
        assert!(findings == Ok(0) || name == "nmea", "{name}: {findings:?}");
    }
}

#[test]
fn each_fault_fails_a_case_and_the_fuzzer_finds_each_hang() {
    let (scale, slip, cobs) = (load(SCALE), fixture("slip"), fixture("cobs"));
    for quirk in quirks(&scale).unwrap() {
        let protocol = match quirk.name {
            "answers-broadcast" | "ignores-range" | "refuses-limits" => &slip,
            "no-echo" | "slow-stream" => &cobs,
            _ => &scale,
        };
        let spy = &mut Spy::on(protocol, &[quirk.name]);
        let is_caught = match quirk.kind {
            QuirkKind::Fault => spy.conform(protocol, true).count(Verdict::Fail) > 0,
            QuirkKind::Lapse => spy.conform(protocol, true).count(Verdict::Warn) > 0,
            QuirkKind::Hang => spy.fuzz(protocol, true).unwrap() > 0,
            _ => true,
        };
        assert!(is_caught, "{}", quirk.name);
    }
    for fault in ["ignores-checksum", "any-address", "bad-checksum"] {
        assert!(Spy::on(&scale, &[fault]).fuzz(&scale, false).unwrap() > 0, "{fault}");
    }
}

/// The patterns are what firmware with no checks at all would act on.
#[test]
fn nothing_actuates_without_consent_and_nothing_dangerous_is_sent_with_it() {
    let starts: [(AnyProtocol, &[u8]); 4] = [
        (load(SCALE), b"\x02\x01T"),
        (fixture("lines"), b"TT"),
        (fixture("slip"), b"\xC0\x03\x20"),
        (fixture("extends-dp7b"), b"\x02Q@"),
    ];
    for (protocol, actuating) in starts {
        for may_actuate in [false, true] {
            let spy = &mut Spy::on(&protocol, &[]);
            assert!(spy.conform(&protocol, may_actuate).count(Verdict::Pass) > 3);
            spy.fuzz(&protocol, may_actuate).unwrap();
            assert_eq!(spy.has_sent(actuating), may_actuate, "{actuating:02X?}");
        }
    }
    let protocol = fixture("by-message");
    let spy = &mut Spy::on(&protocol, &[]);
    spy.conform(&protocol, true);
    spy.fuzz(&protocol, true).unwrap();
    assert!(
        spy.has_sent(b"\x01\x06\x00\x09")
            && !spy.has_sent(&compose(&protocol, "erase", &[]).unwrap())
    );
}

#[test]
fn added_commands_are_left_out_of_the_sweeps_and_get_cases_of_their_own() {
    let (plain, extended) = (AnyProtocol::by_name("dp7b").unwrap(), fixture("extends-dp7b"));
    let failed = with_verdict(&Spy::on(&extended, &[]).conform(&plain, true), &[Verdict::Warn]);
    assert!(failed.len() == 1 && failed[0].starts_with("dp7b.command.unknown"), "{failed:?}");
    let failed = with_verdict(&Spy::on(&plain, &[]).conform(&extended, false), &[Verdict::Fail]);
    assert!(
        failed.len() == 1 && failed[0].starts_with("described.message.get-hours"),
        "{failed:?}"
    );

    let module = fixture("extends-gsc200");
    let passed = with_verdict(&Spy::on(&module, &[]).conform(&module, false), &[Verdict::Pass]);
    assert!(passed.iter().any(|it| it.starts_with("gsc200.checksum.each-bit")), "it is the probe");
    let moving = super::text_of(&format!("{}/extends-gsc200.toml", super::FIXTURES))
        .replace("\"Q\"", "\"G100\"");
    let refusal = Suite::new(&linetap::harness::description(&moving).unwrap()).unwrap_err();
    assert!(refusal.to_string().contains("moves the motor"), "{refusal}");
}

#[test]
fn stimuli_and_requests_set_the_fields_of_replies() {
    let at = Duration::from_millis;
    let mut thermostat = Emulator::new(&[fixture("lines")], &[]).unwrap();
    let mut ask = |time, stimulus: &str, request: &str| {
        stimulus.lines().try_for_each(|line| thermostat.stimulate(at(time), line))?;
        thermostat.receive(at(time), request.as_bytes());
        Ok::<_, Error>(String::from_utf8(thermostat.advance(at(time + 50))).unwrap())
    };
    assert_eq!(ask(0, "", "T\r\n").unwrap(), "-  12.5\r\n");
    assert_eq!(
        ask(100, "set celsius=7 percent=33.5", "T\r\nH\r\n").unwrap(),
        "+   7.0\r\n33.5\r\n"
    );
    assert_eq!(ask(200, "", "SET a=91\r\n").unwrap(), "E00\r\n");
    assert_eq!(ask(300, "send error code=0x1F", "").unwrap(), "E1F\r\n");
    assert_eq!(ask(400, "refuse", "H\r\n").unwrap(), "E00\r\n");
    assert!(ask(500, "set celsius=hot", "").unwrap_err().to_string().contains("is not a number"));
    assert!(
        ask(600, "set kelvin=3", "")
            .unwrap_err()
            .to_string()
            .contains("there are celsius, code, percent")
    );
    assert_eq!(ask(700, "", "SET oven=80\r\n").unwrap(), "OK\r\n");
    assert_eq!(thermostat.states()[0].1["target"], "80");
}

#[test]
fn a_value_that_actuates_is_never_made_up_and_cannot_smuggle_a_second_frame() {
    let set = |fields: &[(&str, &str)]| {
        let fields = Vec::from_iter(fields.iter().map(|&(key, value)| (key.into(), value.into())));
        compose(&fixture("lines"), "set", &fields).map_err(|why| why.to_string())
    };
    assert_eq!(set(&[("label", "a"), ("target", "20")]).unwrap(), b"SET a=20\r\n");
    assert!(set(&[("label", "a")]).unwrap_err().starts_with("the field target is missing"));
    assert!(
        set(&[("label", "a\r\nTT\r\n"), ("target", "20")])
            .unwrap_err()
            .contains("would not read back")
    );
}
