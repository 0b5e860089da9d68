//! A seeded simulation of the usual RS-232 or RS-422 tap: an adapter on each wire, each of which
//! hands over what it holds whenever its own timer runs out. The truth is known, so every alarm
//! and every pairing can be checked. `--nocapture` prints the figures.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use linetap_parsers::{Decoder, Direction, Pace, Record, RecordKind};

use crate::support::{Seen, hex, protocol};

const EXCHANGES: usize = 500;
const SEEDS: u64 = 4;
/// An FTDI adapter hands over at once when it holds this many bytes.
const PACKET_LEN: usize = 62;

/// The settings, the milliseconds of a character, and the exchanges that the host makes in turn.
type Traffic = (&'static str, f64, &'static [(&'static str, &'static str)]);

const KEYS: (&str, &str) = ("02 01 53 56", "02 07 53 00 00 00 00 00 00 5C");
const ACK: &str = "02 01 04 07";
const TRAFFIC: [Traffic; 8] = [
    ("st400", 0.286, &[KEYS]),
    (
        "st400",
        0.286,
        &[
            KEYS,
            ("02 01 54 57", "02 02 54 20 78"),
            ("02 06 4C 10 00 00 00 00 64", ACK),
            ("02 01 42 45", ACK),
        ],
    ),
    ("gsc200", 1.042, &[("51 51 0D", "56 32 39 39 7A 0D")]),
    (
        "gsc200 address=1",
        1.042,
        &[
            ("31 41 31 33 0D", "59 59 0D"),
            ("32 41 31 34 0D", "59 59 0D"),
            ("33 41 31 35 0D", "59 59 0D"),
        ],
    ),
    ("fdan", 1.042, &[("01 30 31 05 04", "C0")]),
    (
        "fdan",
        1.042,
        &[
            ("01 30 31 05 04", "C0"),
            ("01 30 32 07 02 31 31 30 31 48 49 03 04", "C0"),
            ("01 30 33 05 04", "C0"),
        ],
    ),
    ("dp7b", 1.042, &[("02 51 31 03 61", "06 51 31 40 50 03 75")]),
    (
        "dp7b",
        1.042,
        &[("02 51 31 03 61", "06 51 31 40 50 03 75"), ("02 52 31 03 62", "06 52 31 40 50 03 76")],
    ),
];

/// All times are in milliseconds.
#[derive(Clone, Copy, Debug)]
struct Line {
    /// The timers of the host's adapter and the device's.
    timers: [f64; 2],
    /// How long the host waits after a reply.
    pause: f64,
    /// The least and the most that the device takes.
    delay: [f64; 2],
    /// The share of requests that get no reply, and how long the host waits for those.
    silent_share: f64,
    time_out: f64,
    /// The tap begins at some moment in the first this many milliseconds.
    late_start: f64,
    /// The most that the bus and the computer add to a read. One read in fifty takes three times that.
    jitter: f64,
}

const HEALTHY: Line = Line {
    timers: [16.0; 2],
    pause: 1.0,
    delay: [1.0, 3.0],
    silent_share: 0.0,
    time_out: 100.0,
    late_start: 0.0,
    jitter: 0.2,
};
const TIMERS: [[f64; 2]; 6] =
    [[16.0, 16.0], [1.0, 1.0], [16.0, 1.0], [1.0, 16.0], [16.0, 8.0], [4.0, 16.0]];

/// Each wire's bytes with their times, and what really answered what, by offsets.
#[derive(Default)]
struct Truth {
    wires: [Vec<(f64, u8)>; 2],
    request_of: BTreeMap<u64, u64>,
    unanswered: BTreeSet<u64>,
}

fn converse(&(_, character, exchanges): &Traffic, line: &Line, rng: &mut Rng) -> Truth {
    let (mut truth, mut now) = (Truth::default(), 0.0);
    for (index, (request, reply)) in exchanges.iter().cycle().take(EXCHANGES).enumerate() {
        let mut send = |wire: usize, frame: &str, now: &mut f64| {
            let offset = truth.wires[wire].len() as u64;
            for byte in hex(frame) {
                *now += character;
                truth.wires[wire].push((*now, byte));
            }
            offset
        };
        let asked = send(0, request, &mut now);
        // The very last request cannot be judged.
        if rng.f64() < line.silent_share && index + 1 < EXCHANGES {
            truth.unanswered.insert(asked);
            now += line.time_out;
        } else {
            now += line.delay[0] + rng.f64() * (line.delay[1] - line.delay[0]);
            let answered = send(1, reply, &mut now);
            truth.request_of.insert(answered, asked);
            now += line.pause + rng.f64() / 2.0;
        }
    }
    truth
}

/// The reads of one adapter. Its timer starts again at each hand-over, and its clock is its own.
fn batch(wire: &[(f64, u8)], timer: f64, jitter: f64, rng: &mut Rng) -> Vec<(f64, Vec<u8>)> {
    let period = timer * (1.0 + (rng.f64() - 0.5) / 250.0);
    let (mut reads, mut held, mut due) = (Vec::new(), Vec::new(), rng.f64() * period);
    for &(time, byte) in wire {
        if due < time && !held.is_empty() {
            reads.push((due, std::mem::take(&mut held)));
        }
        due += ((time - due) / period).ceil().max(0.0) * period;
        held.push(byte);
        if held.len() == PACKET_LEN {
            reads.push((time, std::mem::take(&mut held)));
            due = time + period;
        }
    }
    reads.push((due, held));
    let mut latest = 0.0_f64;
    for (time, _) in &mut reads {
        latest = latest.max(*time + rng.f64() * jitter * if rng.u8(..50) == 0 { 3.0 } else { 1.0 });
        *time = latest;
    }
    reads
}

#[derive(Clone, Copy, Debug, Default)]
struct Score {
    requests: usize,
    /// Replies called missing or unexpected that were neither.
    false_alarms: usize,
    /// Replies given to another request than their own.
    wrong: usize,
    missing: usize,
    /// Missing replies that were reported, at their own request.
    found: usize,
}

impl Score {
    fn percentages(&self) -> [f64; 3] {
        let share = |part: usize, whole: usize| 100.0 * part as f64 / whole as f64;
        let found = if self.missing == 0 { 100.0 } else { share(self.found, self.missing) };
        [share(self.false_alarms, self.requests), share(self.wrong, self.requests), found]
    }
}

fn listen(traffic: &Traffic, line: &Line, rng: &mut Rng, score: &mut Score) {
    let truth = converse(traffic, line, rng);
    let (start, mut reads, mut skipped) = (rng.f64() * line.late_start, Vec::new(), [0; 2]);
    for (index, wire) in [Direction::Host, Direction::Device].into_iter().enumerate() {
        for (time, bytes) in batch(&truth.wires[index], line.timers[index], line.jitter, rng) {
            match time < start {
                true => skipped[index] += bytes.len() as u64,
                false => reads.push((time, wire, bytes)),
            }
        }
    }
    reads.sort_by(|one, other| one.0.total_cmp(&other.0));
    score.requests += EXCHANGES;
    score.missing += truth.unanswered.range(skipped[0]..).count();
    let mut judge = |record: &Record<'_>| {
        let request = record.request.map(|request| request.offset + skipped[0]);
        if record.kind == RecordKind::MissingReply {
            let is_true = request.is_some_and(|offset| truth.unanswered.contains(&offset));
            score.found += usize::from(is_true);
            score.false_alarms += usize::from(!is_true);
        } else if record.wire == Direction::Device && record.kind == RecordKind::Frame {
            let own = truth.request_of.get(&(record.offset + skipped[1])).copied();
            score.wrong += usize::from(request.is_some() && request != own);
            let is_unexpected =
                || Seen::from(record).findings.contains(&"conversation.unexpected-reply");
            score.false_alarms += usize::from(request.is_none() && is_unexpected());
        }
    };
    let mut pace = Pace::default();
    pace.character = Duration::from_secs_f64(traffic.1 / 1e3);
    let mut decoder = Box::new(Decoder::new(protocol(traffic.0), pace));
    for (time, wire, bytes) in reads {
        decoder.feed(wire, Some(Duration::from_secs_f64(1.0 + time / 1e3)), &bytes, &mut judge);
    }
    decoder.finish(&mut judge);
}

/// Runs every kind of traffic on each line, with each pair of timers. Gives the percentages of
/// false alarms, wrong pairs and missing replies found: over all, and for the worst row.
fn measure(title: &str, lines: impl IntoIterator<Item = Line>) -> [[f64; 3]; 2] {
    let mut rng =
        Rng::with_seed(std::env::var("SIMULATION_SEED").map_or(0, |seed| seed.parse().unwrap()));
    let (mut all, mut worst) = (Score::default(), [0.0, 0.0, 100.0_f64]);
    for line in lines.into_iter().flat_map(|line| TIMERS.map(|timers| Line { timers, ..line })) {
        for traffic in &TRAFFIC {
            let mut row = Score::default();
            (0..SEEDS).for_each(|_| listen(traffic, &line, &mut rng, &mut row));
            let [false_alarms, wrong, found] = row.percentages();
            if false_alarms >= 0.5 || wrong >= 0.5 || found < 95.0 {
                println!(
                    "  {} x{}, {line:?}: {:.1?}",
                    traffic.0,
                    traffic.2.len(),
                    row.percentages()
                );
            }
            worst = [worst[0].max(false_alarms), worst[1].max(wrong), worst[2].min(found)];
            all.requests += row.requests;
            all.false_alarms += row.false_alarms;
            all.wrong += row.wrong;
            all.missing += row.missing;
            all.found += row.found;
        }
    }
    println!("{title}: % false, wrong, found: {:.2?}, and at worst {worst:.2?}", all.percentages());
    [all.percentages(), worst]
}

#[track_caller]
fn assert_on_target([false_alarms, wrong, found]: [f64; 3]) {
    assert!(false_alarms < 0.5 && wrong < 0.5 && found >= 95.0, "{false_alarms} {wrong} {found}");
}

#[test]
fn a_healthy_line_raises_no_alarm() {
    let [_, worst] =
        measure("healthy", [1.0, 5.0, 10.0, 20.0, 40.0].map(|pause| Line { pause, ..HEALTHY }));
    assert_on_target(worst);
}

#[test]
fn a_slow_or_unsteady_device_raises_no_alarm() {
    let lines = [[60.0, 62.0], [150.0, 155.0], [1.0, 15.0], [2.0, 40.0]]
        .map(|delay| Line { delay, ..HEALTHY });
    let [all, worst] = measure("slow", lines);
    assert_on_target(all);
    assert!(worst[0] < 0.5);
}

#[test]
fn replies_that_are_really_missing_are_found() {
    let lines =
        [(1.0, 50.0), (1.0, 100.0), (10.0, 50.0), (20.0, 250.0), (40.0, 100.0), (5.0, 1500.0)];
    let [all, _] = measure(
        "missing",
        lines.map(|(pause, time_out)| Line { pause, time_out, silent_share: 0.05, ..HEALTHY }),
    );
    assert_on_target(all);
}

/// A time-out of about the adapters' latency is often the same on the wires as a slow reply.
#[test]
fn most_missing_replies_are_found_with_a_very_short_time_out() {
    let lines = [(1.0, 30.0), (10.0, 30.0), (20.0, 20.0), (40.0, 40.0)];
    let lines =
        lines.map(|(pause, time_out)| Line { pause, time_out, silent_share: 0.05, ..HEALTHY });
    let [[false_alarms, _, found], _] = measure("short time-out", lines);
    assert!(false_alarms < 1.0 && found > 85.0);
}

/// Without a pause, nothing may show that the count is off by one.
#[test]
fn a_tap_that_begins_in_mid_exchange_raises_no_alarm() {
    let lines = [1.0, 10.0, 40.0].map(|pause| Line { pause, late_start: 200.0, ..HEALTHY });
    let [[_, wrong, _], [false_alarms, ..]] = measure("late start", lines);
    assert!(false_alarms < 0.5 && wrong < 3.0);
}

#[test]
fn a_busy_computer_raises_no_alarm() {
    let [_, worst] =
        measure("jitter", [1.0, 10.0].map(|pause| Line { pause, jitter: 1.5, ..HEALTHY }));
    assert_on_target(worst);
}
