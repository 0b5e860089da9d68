//! The tests that need private parts of several modules.

mod guard;
mod minimal;
