//! What a run prints and writes.

pub mod files;
pub mod html;
pub mod print;
pub mod report;
