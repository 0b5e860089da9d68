//! Counts in buckets, laid out as bars.

const BUCKETS: usize = 120;
const WIDTH: f64 = 900.0;
const HEIGHT: f64 = 120.0;

/// Counts over a span that is not known ahead: the buckets widen as it grows.
#[derive(Clone, Debug)]
pub struct Buckets {
    counts: [u64; BUCKETS],
    pub width: u64,
    used: usize,
}

pub struct Chart {
    pub title: String,
    pub class: &'static str,
    pub most: u64,
    /// Each bar's left edge, width, height and tooltip.
    pub bars: Vec<(f64, f64, f64, String)>,
    pub ticks: Vec<(f64, String)>,
}

impl Buckets {
    pub fn new(width: u64) -> Self {
        Self { counts: [0; BUCKETS], width, used: 0 }
    }

    /// Adding 0 widens the span and nothing else.
    pub fn add(&mut self, at: u64, count: u64) {
        while at / self.width >= BUCKETS as u64 {
            self.counts =
                std::array::from_fn(|index| self.counts.iter().skip(2 * index).take(2).sum());
            self.width *= 2;
            self.used = self.used.div_ceil(2);
        }
        let index = (at / self.width) as usize;
        self.counts[index] += count;
        self.used = self.used.max(index + 1);
    }

    /// `None` if nothing was counted. `spell` writes a place or a width.
    pub fn chart(
        &self,
        title: &str,
        class: &'static str,
        spell: impl Fn(u64) -> String,
    ) -> Option<Chart> {
        let most = self.counts.iter().copied().max().filter(|&most| most > 0)?;
        let shown = self.used.next_multiple_of(4).max(20);
        let (step, place) =
            (WIDTH / shown as f64, |index: usize| spell((index as u64).saturating_mul(self.width)));
        let bars = self.counts.iter().enumerate().filter(|(_, count)| **count > 0).map(
            |(index, &count)| {
                let height = (HEIGHT * count as f64 / most as f64).max(2.0);
                (step * index as f64, step - 1.0, height, format!("{count} from {}", place(index)))
            },
        );
        let ticks = (0..=4)
            .map(|quarter| quarter * shown / 4)
            .map(|index| (step * index as f64, place(index)));
        let title = format!("{title}, in steps of {}", spell(self.width));
        Some(Chart { title, class, most, bars: bars.collect(), ticks: ticks.collect() })
    }
}

#[test]
fn buckets_widen_and_keep_every_count() {
    let mut buckets = Buckets::new(1);
    [0, 1, 119, 120, 479].into_iter().for_each(|at| buckets.add(at, 1));
    let held: Vec<_> = buckets.counts.into_iter().enumerate().filter(|it| it.1 > 0).collect();
    assert_eq!((buckets.width, held), (4, vec![(0, 2), (29, 1), (30, 1), (119, 1)]));
    buckets.add(u64::MAX, 1);
    assert_eq!(buckets.counts.iter().sum::<u64>(), 6);
}
