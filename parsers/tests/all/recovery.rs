//! How many intact frames survive faults before one frame in ten.
//! `cargo test -p linetap-parsers recovery -- --nocapture` prints the figures.

use std::collections::HashSet;

use linetap_parsers::PieceKind;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::{pieces, protocol};
use crate::traffic::{frames, setups};

const FRAMES: usize = 20_000;

/// The share of frames that come out valid and exactly as sent, in per cent.
fn recovered(setup: &str, fault: &impl Strategy<Value = Vec<u8>>) -> f64 {
    let (protocol, runner) = (protocol(setup), &mut TestRunner::deterministic());
    let (frames, mut stream, mut intact) = (frames(&protocol), Vec::new(), HashSet::new());
    for index in 0..FRAMES {
        if index % 10 == 5 {
            stream.extend(fault.new_tree(runner).unwrap().current());
        }
        let frame = frames.new_tree(runner).unwrap().current();
        // No decoder can tell an SOT before an FDAN packet from its sync, so that does not count.
        let sync = if setup == "fdan" && frame[0] == 1 {
            stream.iter().rev().take_while(|&&b| b == 1).count()
        } else {
            0
        };
        intact.insert((stream.len() - sync, frame.len() + sync));
        stream.extend(frame);
    }
    let mut offset = 0;
    let found = pieces(&protocol, [&stream[..]]).into_iter().filter(|(kind, bytes)| {
        offset += bytes.len();
        *kind == PieceKind::Valid && intact.contains(&(offset - bytes.len(), bytes.len()))
    });
    100.0 * found.count() as f64 / FRAMES as f64
}

#[test]
fn intact_frames_survive_noise_and_cut_frames() {
    let mut misses = Vec::new();
    for setup in setups() {
        let long_enough =
            frames(&protocol(setup)).prop_filter("can be cut", |frame| frame.len() > 1);
        let cut = (long_enough, any::<Index>())
            .prop_map(|(frame, at)| frame[..=at.index(frame.len() - 1)].to_vec());
        let rates = [recovered(setup, &vec(any::<u8>(), 1..=8)), recovered(setup, &cut)];
        println!("{setup}: {:.2}% after noise, {:.2}% after a cut frame", rates[0], rates[1]);
        let target = if setup.starts_with("gsc200") { 99.0 } else { 99.9 };
        misses.extend(rates.iter().filter(|&&rate| rate < target).map(|rate| (setup, *rate)));
    }
    assert_eq!(misses, []);
}
