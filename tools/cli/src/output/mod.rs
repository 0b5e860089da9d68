//! What a run prints and writes.

pub mod cutter;
pub mod differences;
pub mod files;
pub mod hook;
pub mod html;
pub mod print;
pub mod report;
