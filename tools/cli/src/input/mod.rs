//! Where events come from: files, taps and live runs.

pub mod diagnosis;
pub mod live;
pub mod source;
pub mod taps;
