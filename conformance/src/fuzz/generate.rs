//! The cases: boundaries first, since a slow line allows few, and random ones after.

use fastrand::Rng;

use super::FuzzTarget;
use super::case::{Case, Part};
use crate::time::millis;

/// One past each size that a buffer is likely to have, the likeliest to overflow first.
const OVERLONG: [usize; 9] = [257, 65, 1, 17, 33, 129, 201, 250, 1025];
/// How many frames a random case has: mostly one.
const FRAME_COUNTS: [usize; 5] = [1, 1, 1, 2, 3];
const EDGES: [u8; 9] = [0x00, 0xFF, 0x7F, 0x80, 0x01, 0x02, 0x03, 0x0D, 0x13];

fn body(family: &'static str, body: Vec<u8>) -> Case {
    Case::of(family, [Part::Body(body)])
}

fn raw(family: &'static str, bytes: Vec<u8>) -> Case {
    Case::of(family, [Part::Raw(bytes)])
}

pub(super) fn changed(bytes: &[u8], at: usize, change: impl Fn(u8) -> u8) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at] = change(bytes[at]);
    bytes
}

/// `bit` counts from the frame's end.
fn bad_checksum(frame: &[u8], bit: usize) -> Case {
    raw("checksum", changed(frame, frame.len() - 1 - bit / 8, |byte| byte ^ 1 << (bit % 8)))
}

fn paused(frame: &[u8], at: usize) -> Case {
    let (start, rest) = frame.split_at(at);
    let pause = Part::Pause(millis(if at.is_multiple_of(2) { 30 } else { 150 }));
    Case::of("paused", [Part::Raw(start.into()), pause, Part::Raw(rest.into())])
}

/// The first few offsets and the last two: the fields, and the checksum and end.
fn key_offsets(len: usize) -> impl Iterator<Item = usize> {
    (0..len).filter(move |&at| at < 10 || at + 2 >= len)
}

/// The cases that need no random choice, a family in each row.
pub(super) fn boundaries(target: &dyn FuzzTarget, seeds: &[Vec<u8>]) -> Vec<Case> {
    let frames: Vec<_> = seeds.iter().map(|seed| target.wrap(seed)).collect();
    let each_frame = |make: &dyn Fn(&[u8], usize) -> Case| -> Vec<Case> {
        frames.iter().flat_map(|it| key_offsets(it.len()).map(|at| make(it, at))).collect()
    };
    let each_seed = |make: &dyn Fn(&[u8], usize) -> Vec<Case>| -> Vec<Case> {
        seeds
            .iter()
            .flat_map(|seed| key_offsets(seed.len()).flat_map(|at| make(seed, at)))
            .collect()
    };
    let lengthened =
        |seed: &[u8], by| body("overlong", [seed, &vec![target.padding(); by]].concat());
    let repeated = |seed: &[u8], times| Case::of("repeated", vec![Part::Body(seed.into()); times]);
    let runs = frames.iter().take(1).flat_map(|frame| {
        [300, 8].map(|len| raw("run", [&vec![frame[0]; len], &frame[..]].concat()))
    });
    interleave(&[
        target.limits().into_iter().map(|(field, limit)| body(field, limit)).collect(),
        each_seed(&|seed, at| vec![body("short", seed[..at].into())]),
        OVERLONG.iter().flat_map(|&by| seeds.iter().map(move |it| lengthened(it, by))).collect(),
        target.bad_envelopes().into_iter().map(|frame| raw("lie", frame)).chain(runs).collect(),
        each_frame(&|frame, at| {
            raw("flipped", changed(frame, frame.len() - 1 - at, |byte| byte ^ 1 << (at % 7)))
        }),
        frames.iter().flat_map(|frame| (0..16).map(|bit| bad_checksum(frame, bit))).collect(),
        each_seed(&|seed, at| {
            let bits = (0..8).filter(|_| at < target.address_len());
            bits.map(|bit| body("address", changed(seed, at, |byte| byte ^ 1 << bit))).collect()
        }),
        each_frame(&|frame, at| raw("cut", frame[..=at.min(frame.len() - 2)].into())),
        each_frame(&|frame, at| raw("spliced", [&frame[..at], &frames[0]].concat())),
        seeds.iter().flat_map(|seed| [2, 12].map(|times| repeated(seed, times))).collect(),
        each_frame(&paused),
        each_seed(&|seed, at| {
            let edges = EDGES.iter().filter(|_| at >= target.address_len());
            edges.map(|&edge| body("", changed(seed, at, |_| edge))).collect()
        }),
    ])
}

/// The families take turns, so that even a short run tries some of each. Repeats are dropped.
fn interleave(families: &[Vec<Case>]) -> Vec<Case> {
    let mut cases = Vec::<Case>::new();
    for case in in_turns(families) {
        if !cases.iter().any(|earlier| earlier.parts == case.parts) {
            cases.push(case.clone());
        }
    }
    cases
}

/// The first of each list, then the second of each, and so on.
pub(super) fn in_turns<T>(lists: &[Vec<T>]) -> impl Iterator<Item = &T> {
    let longest = lists.iter().map(Vec::len).max().unwrap_or(0);
    (0..longest).flat_map(|turn| lists.iter().filter_map(move |list| list.get(turn)))
}

pub(super) fn random(target: &dyn FuzzTarget, seeds: &[Vec<u8>], rng: &mut Rng) -> Case {
    let mut parts = Vec::new();
    for _ in 0..FRAME_COUNTS[rng.usize(..FRAME_COUNTS.len())] {
        let mut bytes = seeds[rng.usize(..seeds.len())].clone();
        // Most mutations keep the address, or the device would ignore them.
        let keep = if rng.u8(..8) == 0 { 0 } else { target.address_len() };
        (0..rng.u8(..4)).for_each(|_| mutate(&mut bytes, keep, target.padding(), rng));
        if rng.u8(..3) > 0 {
            parts.push(Part::Body(bytes));
            continue;
        }
        let mut frame = target.wrap(&bytes);
        mutate(&mut frame, 0, target.padding(), rng);
        let rest = frame.split_off(rng.usize(..=frame.len()));
        parts.push(Part::Raw(frame));
        parts.extend((rng.u8(..6) == 0).then(|| Part::Pause(millis(rng.u64(1..200)))));
        parts.push(Part::Raw(rest));
    }
    Case::of("", parts)
}

fn mutate(bytes: &mut Vec<u8>, keep: usize, padding: u8, rng: &mut Rng) {
    let at = rng.usize(keep.min(bytes.len())..=bytes.len());
    let value = match rng.u8(..3) {
        0 => EDGES[rng.usize(..EDGES.len())],
        1 => rng.u8(b'0'..=b'9'),
        _ => rng.u8(..),
    };
    match (rng.u8(..8), at < bytes.len()) {
        (0, true) => bytes[at] ^= 1 << rng.u8(..8),
        (1, true) => bytes[at] = bytes[at].wrapping_add_signed(rng.i8(-2..=2)),
        (2 | 3, true) => bytes[at] = value,
        (4, true) => _ = bytes.remove(at),
        (5, _) => bytes.truncate(at),
        (6, _) => {
            let scale = rng.u32(1..=8);
            let run = vec![if rng.bool() { padding } else { value }; rng.usize(..1 << scale)];
            bytes.splice(at..at, run);
        }
        _ => bytes.insert(at, value),
    }
}
