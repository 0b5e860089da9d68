//! A described device as the latest value of each field.

use std::time::Duration;

use linetap_parsers::Direction;
use linetap_parsers::custom::{Custom, Field};

use super::messages_from;
use crate::analysis::mirror::{DeviceView, ObservedState, OwnedRecord, Row, Span, entry};
use crate::emulator::State;
use crate::message::{DecodedFrame, DeviceSettings};

const MAX_ROWS: usize = 16;
const MAX_VALUE_LEN: usize = 28;

#[derive(Clone)]
struct Observed {
    device: Custom,
    /// The latest request, without which some replies cannot be read.
    request: Vec<u8>,
    state: State,
}

impl ObservedState for Observed {
    fn observe(&mut self, seen: &OwnedRecord) {
        if seen.direction == Direction::Host {
            return self.request = seen.bytes.to_vec();
        }
        let asked = self.device.identify(&self.request, Direction::Host, None).message;
        let Some(message) = self.device.identify(&seen.bytes, Direction::Device, asked).message
        else {
            return;
        };
        let frame = DecodedFrame::after(
            &self.device.protocol(),
            &self.request,
            Direction::Device,
            &seen.bytes,
        );
        for field in self.device.spec.fields_of(message) {
            let values = frame.fields.iter().filter(|(name, _)| name == field.name);
            let values = Vec::from_iter(values.map(|(_, value)| value.as_str()));
            self.state.insert(field.name.into(), values.join(","));
        }
    }

    fn state(&self, _now: Duration) -> State {
        self.state.clone()
    }
}

impl DeviceView for Custom {
    fn unknown_state(&self, _address: Option<u8>) -> Option<Box<dyn ObservedState>> {
        Some(Box::new(Observed { device: self.clone(), request: Vec::new(), state: State::new() }))
    }

    /// The first fields of the description that have a value.
    fn draw(&self, state: &State) -> Vec<Row> {
        let mut left = state.clone();
        let fields =
            messages_from(self.spec, Direction::Device).flat_map(|it| self.spec.fields_of(it));
        let known = fields.filter_map(|field| Some((field, left.remove(field.name)?)));
        let mut known = Vec::from_iter(known);
        let more = known.len().saturating_sub(MAX_ROWS);
        known.truncate(MAX_ROWS);
        let width = known.iter().map(|(field, _)| field.name.len() + 1).max().unwrap_or(0);
        let row = |(field, value): &(&Field, String)| {
            let shown = value.chars().map(|it| if it.is_control() { '?' } else { it });
            let mut row = entry(
                &format!("{:width$}", field.name),
                &String::from_iter(shown.take(MAX_VALUE_LEN)),
            );
            row.extend(
                (!field.unit.is_empty()).then(|| Span::label(format_args!(" {}", field.unit))),
            );
            row
        };
        let rest = (more > 0).then(|| vec![Span::label(format_args!("and {more} more"))]);
        known.iter().map(row).chain(rest).collect()
    }
}
