//! The decode path allocates nothing.

use std::fmt::Write;
use std::time::Duration;

use linetap_parsers::{
    Decoder, Description, Direction, Field, Finding, Pace, Record, RecordKind, Value,
};
use proptest::collection::vec;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;

use crate::support::protocol;
use crate::traffic::{frames, setups};

/// Counts the characters of all that it is told.
struct Tally(usize);

impl Write for Tally {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.0 += text.len();
        Ok(())
    }
}

impl Description for Tally {
    fn field(&mut self, field: Field<'_>) {
        match field.value {
            Value::Text(text) => write!(self, "{text}").unwrap(),
            Value::Set(numbers) => self.0 += numbers.count(),
            _ => self.0 += 1,
        }
    }

    fn finding(&mut self, finding: Finding<'_>) {
        write!(self, "{finding}").unwrap();
    }
}

#[test]
fn framing_parsing_tracking_and_describing_allocate_nothing() {
    assert_eq!(
        allocation_counter::measure(|| drop(std::hint::black_box(Box::new(0)))).count_total,
        1
    );
    for setup in setups() {
        let protocol = protocol(setup);
        let mut sent = vec(frames(&protocol), 500)
            .new_tree(&mut TestRunner::deterministic())
            .unwrap()
            .current();
        sent.iter_mut().step_by(10).for_each(|frame| frame.truncate(2));
        let (bytes, mut tally, mut valid) = (sent.concat(), Tally(0), 0);
        let allocations = allocation_counter::measure(|| {
            let mut decoder = Decoder::new(protocol.clone(), Pace::default());
            let mut take = |record: &Record<'_>| {
                valid += usize::from(record.kind == RecordKind::Frame);
                record.describe(&mut tally);
            };
            for (millis, read) in (0..).zip(bytes.chunks(7)) {
                decoder.feed(
                    Direction::Unknown,
                    Some(Duration::from_millis(millis)),
                    read,
                    &mut take,
                );
            }
            decoder.finish(&mut take);
        });
        assert_eq!(allocations.count_total, 0, "{setup}");
        assert!(valid > 400 && tally.0 > valid, "{setup}");
    }
}
