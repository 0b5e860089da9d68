//! From events to records, and what is made of those before they are shown.

pub mod described;
pub mod filter;
pub mod hints;
pub mod pipeline;
mod relay;
pub mod sink;
pub mod summary;
