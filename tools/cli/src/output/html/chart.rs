//! Counts and quantities, laid out as bars.

use super::axis::Axis;
use super::buckets::{Buckets, Merge};

const HEIGHT: f64 = 120.0;
/// A single value must still be easy to see.
const LEAST_SIZE: f64 = 4.0;

pub type Counts = Buckets<u64, 150>;
pub type Quantities = Buckets<Extent, 900>;

/// The least and the greatest value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent(pub f64, pub f64);

impl Merge for Extent {
    fn merge(&mut self, later: Self) {
        *self = Self(self.0.min(later.0), self.1.max(later.1));
    }
}

pub struct Bar {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
    pub tip: String,
}

pub struct Chart {
    pub title: String,
    pub class: &'static str,
    pub range: Extent,
    pub bars: Vec<Bar>,
    pub ticks: Vec<(f64, String)>,
}

fn bar(
    axis: &Axis,
    (at, width): (u64, u64),
    Extent(low, high): Extent,
    range: Extent,
    value: String,
) -> Bar {
    let y = |value: f64| HEIGHT * (range.1 - value) / (range.1 - range.0);
    let (x, height) = (axis.x(at), (y(low) - y(high)).max(LEAST_SIZE));
    let tip = format!("{value} from {}", axis.label(at, width));
    let width = (axis.x(at.saturating_add(width)) - x - 1.0).max(LEAST_SIZE);
    Bar { x, y: y(high).min(HEIGHT - height), width, height, tip }
}

impl Chart {
    /// `None` if nothing was counted.
    pub fn of_counts(
        title: &str,
        class: &'static str,
        counts: &Counts,
        axis: &Axis,
    ) -> Option<Self> {
        let counted = counts.held.iter().filter(|(_, count)| **count > 0);
        let range = Extent(0.0, *counted.clone().map(|(_, count)| count).max()? as f64);
        let bars = counted.map(|(&at, &count)| {
            bar(axis, (at, counts.width), Extent(0.0, count as f64), range, count.to_string())
        });
        let title = format!("{title}, in steps of {}", axis.length(counts.width));
        Some(Self { title, class, range, bars: bars.collect(), ticks: axis.ticks() })
    }

    /// Each bar runs from the least value of its time to the greatest. `None` if the value never moved.
    pub fn of_quantities(title: String, quantities: &Quantities, axis: &Axis) -> Option<Self> {
        let mut range = *quantities.held.values().next()?;
        quantities.held.values().for_each(|&extent| range.merge(extent));
        let bars = quantities.held.iter().map(|(&at, &Extent(low, high))| {
            let value = if low == high { low.to_string() } else { format!("{low} to {high}") };
            bar(axis, (at, quantities.width), Extent(low, high), range, value)
        });
        (range.0 < range.1).then(|| Self {
            title,
            class: "frames",
            range,
            bars: bars.collect(),
            ticks: axis.ticks(),
        })
    }
}
