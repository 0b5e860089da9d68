//! No correct device fails, whatever its settings and however long it takes within the time-out.

use std::time::Duration;

use linetap_conformance::{Answer, Bench, Error, Question, Report, Suite, Verdict, VirtualBench};

use crate::support::{bench, options, protocol, written_cases};

fn run_on(bench: &mut dyn Bench, setup: &str, allow_actuation: bool) -> Report {
    Suite::new(&protocol(setup)).unwrap().run(bench, &options(setup, allow_actuation), &mut |_| {})
}

fn complaints(report: &Report) -> Vec<String> {
    let results = report.results.iter();
    results
        .filter(|it| matches!(it.verdict, Verdict::Fail | Verdict::Warn))
        .map(|it| format!("{}: expected {}, got {}", it.info.id, it.expected, it.observed))
        .collect()
}

fn many_setups() -> Vec<String> {
    let mut setups: Vec<_> = (0x51..=0x6F).map(|at| format!("dp7b address={at:02X}")).collect();
    for address in ["none", "1", "2", "3", "4", "5", "6", "7"] {
        for checksum in ["on", "off", "legacy"] {
            for probe in ["", " probe=F", " probe=Q", " probe=K", " probe=QA", " probe=Z"] {
                setups.push(format!("gsc200 address={address} checksum={checksum}{probe}"));
            }
        }
    }
    let signs =
        ["display=fds23", "display=fds28 boards=3", "boards=1", "firmware=0.00", "firmware=0.20"];
    let addresses = ["01", "0A", "10", "80", "FF"];
    setups
        .extend(addresses.iter().zip(signs).map(|(at, sign)| format!("fdan address={at} {sign}")));
    setups.extend(["st400 revision=1.5", "st400 count=inclusive"].map(String::from));
    setups
}

#[test]
fn the_correct_model_passes_under_every_setting_and_the_guard_stops_no_read_only_case() {
    for (index, setup) in many_setups().into_iter().enumerate() {
        for allow_actuation in [true, false] {
            // The generated sequences take long, so they run under every seventh.
            let suite = if index % 7 == 0 {
                Suite::new(&protocol(&setup)).unwrap()
            } else {
                written_cases(&setup)
            };
            let report =
                suite.run(&mut bench(&setup, &[]), &options(&setup, allow_actuation), &mut |_| {});
            assert_eq!(complaints(&report), [""; 0], "{setup}");
            for result in report.results.iter().filter(|it| !it.info.actuates) {
                assert!(!result.observed.contains("can actuate"), "{setup}: {}", result.info.id);
            }
        }
    }
}

/// A device whose refusals come late. Its other replies wait behind them, or overtake them.
struct SlowToRefuse {
    model: VirtualBench,
    is_refusal: fn(&[u8]) -> bool,
    delay: Duration,
    keeps_order: bool,
    unsent: Vec<(Duration, Vec<u8>)>,
}

impl Bench for SlowToRefuse {
    fn now(&self) -> Duration {
        self.model.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.model.send(bytes)
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        let next_due = self.unsent.first().map_or(deadline, |(due, _)| deadline.min(*due));
        let bytes = self.model.receive(next_due)?;
        if !bytes.is_empty() {
            let delay = if (self.is_refusal)(&bytes) { self.delay } else { Duration::ZERO };
            let last = self.unsent.last().filter(|_| self.keeps_order).map(|(due, _)| *due);
            self.unsent.push(((self.now() + delay).max(last.unwrap_or_default()), bytes));
            self.unsent.sort_by_key(|(due, _)| *due);
        }
        let is_due = self.unsent.first().is_some_and(|(due, _)| *due <= self.now());
        Ok(if is_due { self.unsent.remove(0).1 } else { Vec::new() })
    }

    fn has_observer(&self) -> bool {
        true
    }

    fn ask(&mut self, question: &Question) -> Answer {
        self.model.ask(question)
    }
}

fn slow_to_refuse(setup: &str, faults: &[&str], millis: u64, keeps_order: bool) -> SlowToRefuse {
    let is_refusal = |reply: &[u8]| matches!(reply, [2, 1, 5, ..] | [0x15 | b'E', ..]);
    let model = bench(setup, faults);
    let delay = Duration::from_millis(millis);
    SlowToRefuse { model, is_refusal, delay, keeps_order, unsent: Vec::new() }
}

#[test]
fn a_refusal_may_come_at_any_time_within_the_time_out() {
    for setup in ["st400", "dp7b", "gsc200 address=2"] {
        for millis in [140, 250, 400, 700, 1100, 1800] {
            for keeps_order in [true, false] {
                let report =
                    run_on(&mut slow_to_refuse(setup, &[], millis, keeps_order), setup, true);
                assert_eq!(complaints(&report), [""; 0], "{setup}, {millis} ms, {keeps_order}");
            }
        }
    }
}

#[test]
fn a_refusal_after_the_time_out_or_where_silence_is_due_still_fails() {
    for (setup, faults, millis) in [("st400", &[][..], 6000), ("dp7b", &["naks-bad-lrc"], 250)] {
        let report = run_on(&mut slow_to_refuse(setup, faults, millis, false), setup, false);
        assert!(report.count(Verdict::Fail) > 0, "{setup}");
    }
}

/// An ND48 whose error message takes the place of its digits, and an observer that reads only the keys.
struct ErrorHidesDigits(VirtualBench);

impl Bench for ErrorHidesDigits {
    fn now(&self) -> Duration {
        self.0.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.0.send(bytes)
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        self.0.receive(deadline)
    }

    fn has_observer(&self) -> bool {
        true
    }

    fn ask(&mut self, question: &Question) -> Answer {
        let asks_for = |wanted: &str| question.expected.iter().any(|(key, _)| key == wanted);
        assert!(asks_for("error") || !question.text.contains("error"), "{question:?}");
        if asks_for("display") && self.0.emulator().states()[0].1["error"] == "on" {
            return Answer::No("Err".into());
        }
        self.0.ask(question)
    }
}

#[test]
fn an_error_message_in_place_of_the_digits_passes_with_fc14_on() {
    let setup = "nd48 fc14=on fc06=3";
    let report = run_on(&mut ErrorHidesDigits(bench(setup, &[])), setup, true);
    assert_eq!(complaints(&report), [""; 0]);
    let report = run_on(&mut ErrorHidesDigits(bench(setup, &["any-length"])), setup, true);
    assert!(complaints(&report).iter().any(|it| it.starts_with("nd48.frame.length")));
}
