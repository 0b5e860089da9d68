//! The models' and suites' tests, in one program so that they link once.

mod fuzz;
mod suite;
mod support;
