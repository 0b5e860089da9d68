//! What holds for any bytes, under every set-up.

use linetap_parsers::{Direction, PieceKind, RecordKind, SHARED_RULES};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::{Tap, pieces, protocol};
use crate::traffic::{frames, setups};

fn for_each_setup<S: Strategy>(strategy: impl Fn(&str) -> S, check: impl Fn(&str, S::Value)) {
    for setup in setups() {
        let config = Config {
            cases: 150,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        };
        let outcome = TestRunner::new(config).run(&strategy(setup), |value| {
            check(setup, value);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{setup}: {failure}"));
    }
}

/// Frames whole, cut and mangled, with noise that favours the bytes that matter.
fn rough_stream(setup: &str) -> impl Strategy<Value = Vec<u8>> + use<> {
    let frame = frames(&protocol(setup));
    let special = proptest::sample::select(&[0, 1, 2, 3, 4, 6, 10, 13, 0x15, 0x1B, 0xC0, 0xFF][..]);
    let part = prop_oneof![
        frame.clone(),
        (frame.clone(), any::<Index>())
            .prop_map(|(frame, at)| frame[..at.index(frame.len())].to_vec()),
        (frame, any::<Index>(), any::<u8>()).prop_map(|(mut frame, at, byte)| {
            *at.get_mut(&mut frame) = byte;
            frame
        }),
        vec(prop_oneof![any::<u8>(), special.clone()], 0..12),
        (special, 0..100_usize).prop_map(|(byte, len)| vec![byte; len]),
    ];
    vec(part, 0..16).prop_map(|parts| parts.concat())
}

#[test]
fn encoded_frames_come_out_whole_and_valid() {
    for_each_setup(
        |setup| vec(frames(&protocol(setup)), 1..12),
        |setup, frames| {
            let expected: Vec<_> =
                frames.iter().map(|frame| (PieceKind::Valid, frame.clone())).collect();
            assert_eq!(pieces(&protocol(setup), [&frames.concat()[..]]), expected);
        },
    );
}

#[test]
fn chunking_changes_nothing_and_no_byte_is_lost() {
    for_each_setup(
        |setup| (rough_stream(setup), 2..40_usize),
        |setup, (stream, read_len)| {
            let decode = |read_len: usize| {
                let mut tap = Tap::new(setup);
                stream.chunks(read_len).for_each(|read| _ = tap.untimed(read));
                tap.finish().seen.clone()
            };
            let whole = decode(usize::MAX);
            assert_eq!(
                whole.iter().flat_map(|seen| seen.bytes.clone()).collect::<Vec<_>>(),
                stream
            );
            assert_eq!(decode(1), whole);
            assert_eq!(decode(read_len), whole);
        },
    );
}

#[test]
fn records_agree_with_their_findings_and_use_listed_names() {
    for_each_setup(rough_stream, |setup, stream| {
        let info = protocol(setup).info();
        for seen in &Tap::new(setup).untimed(&stream).finish().seen {
            let is_damaged =
                seen.findings.iter().any(|id| id.starts_with("frame.") && *id != "frame.run-on");
            assert_eq!(is_damaged, seen.kind == RecordKind::Damaged, "{seen:?}");
            let is_frame = matches!(seen.kind, RecordKind::Frame | RecordKind::Damaged);
            assert_eq!(is_frame, info.messages.contains(&seen.name), "{seen:?}");
            let is_listed =
                |id: &&str| info.rules.iter().chain(SHARED_RULES).any(|rule| rule.id == *id);
            assert!(seen.findings.iter().all(is_listed), "{seen:?}");
        }
    });
}

#[test]
fn looking_at_the_clock_between_reads_changes_nothing() {
    let wire = proptest::sample::select(&[Direction::Host, Direction::Device][..]);
    let steps = vec((1..20_usize, prop_oneof![0..40_u64, 0..1500_u64], wire), 60);
    for_each_setup(
        |setup| (rough_stream(setup), steps.clone()),
        |setup, (stream, steps)| {
            let (mut live, mut offline) = (Tap::new(setup), Tap::new(setup));
            let (mut now, mut rest) = (0, &stream[..]);
            for (len, wait, wire) in steps {
                (now..now + wait).step_by(50).for_each(|tick| _ = live.wait_until(tick));
                now += wait;
                let read = rest.split_off(..len.min(rest.len())).unwrap();
                live.feed(wire, Some(now), read);
                offline.feed(wire, Some(now), read);
            }
            assert_eq!(live.wait_until(now).finish().seen, offline.wait_until(now).finish().seen);
        },
    );
}

#[test]
fn endless_runs_of_one_byte_stay_within_the_buffer() {
    for setup in setups() {
        for byte in [0x01, 0x02, 0x1B, b'A', 0xFF] {
            let stream = vec![byte; 30_000];
            let whole = pieces(&protocol(setup), [&stream[..]]);
            assert_eq!(whole.iter().map(|(_, bytes)| bytes.len()).sum::<usize>(), stream.len());
            assert_eq!(pieces(&protocol(setup), stream.chunks(777)), whole, "{setup}, {byte}");
        }
    }
}
