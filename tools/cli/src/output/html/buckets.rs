//! Values gathered along a scale whose length is not known ahead.

use std::collections::BTreeMap;

const SECOND: u64 = 1_000_000;
/// Round lengths of time in microseconds. Each is a multiple of the one before.
const WIDTHS: [u64; 12] = {
    let [minute, hour] = [60 * SECOND, 3600 * SECOND];
    [
        SECOND,
        5 * SECOND,
        10 * SECOND,
        30 * SECOND,
        minute,
        5 * minute,
        10 * minute,
        30 * minute,
        hour,
        3 * hour,
        6 * hour,
        12 * hour,
    ]
};

/// What a bucket holds.
pub trait Merge {
    fn merge(&mut self, later: Self);
}

impl Merge for u64 {
    fn merge(&mut self, later: Self) {
        *self += later;
    }
}

/// The buckets widen as the scale grows, so that there are never more than `MOST`.
#[derive(Clone, Debug)]
pub struct Buckets<T, const MOST: u64> {
    pub width: u64,
    /// By their start, which is a multiple of the width.
    pub held: BTreeMap<u64, T>,
}

fn next_width(width: u64) -> u64 {
    match WIDTHS.into_iter().find(|&next| next > width) {
        _ if width < SECOND => width * if width == 10_u64.pow(width.ilog10()) { 5 } else { 2 },
        next => next.unwrap_or(width.saturating_mul(2)),
    }
}

impl<T: Merge, const MOST: u64> Buckets<T, MOST> {
    /// `width` must be a power of ten.
    pub fn new(width: u64) -> Self {
        Self { width, held: BTreeMap::new() }
    }

    pub fn add(&mut self, at: u64, value: T) {
        self.put(at, value);
        while self.ends().is_some_and(|(first, last)| (last - first) / self.width >= MOST) {
            self.width = next_width(self.width);
            std::mem::take(&mut self.held).into_iter().for_each(|(at, value)| self.put(at, value));
        }
    }

    /// The starts of the first and the last bucket.
    pub fn ends(&self) -> Option<(u64, u64)> {
        Some((*self.held.first_key_value()?.0, *self.held.last_key_value()?.0))
    }

    fn put(&mut self, at: u64, value: T) {
        let start = at - at % self.width;
        match self.held.get_mut(&start) {
            Some(held) => held.merge(value),
            None => _ = self.held.insert(start, value),
        }
    }
}

#[test]
fn buckets_widen_by_round_steps_and_keep_every_count() {
    let mut buckets = Buckets::<u64, 120>::new(1);
    [0, 1, 119, 120, 479].into_iter().for_each(|at| buckets.add(at, 1));
    assert_eq!(
        (buckets.width, buckets.held.clone()),
        (5, [(0, 2), (115, 1), (120, 1), (475, 1)].into())
    );
    buckets.add(7200 * SECOND - 1, 1);
    assert_eq!(buckets.width, 60 * SECOND);
    buckets.add(u64::MAX, 1);
    assert_eq!(buckets.held.values().sum::<u64>(), 7);
}
