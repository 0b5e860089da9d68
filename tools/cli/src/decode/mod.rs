//! From events to records, and what is made of those before they are shown.

pub mod changes;
pub mod described;
pub mod expression;
pub mod filter;
pub mod hints;
pub mod kept;
pub mod names;
mod pauses;
pub mod pipeline;
mod relay;
pub mod select;
pub mod sink;
pub mod story;
pub mod summary;
mod unmatched;
mod view;
pub mod view_args;
