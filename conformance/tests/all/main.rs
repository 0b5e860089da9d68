//! The models' and suites' tests, in one program so that they link once.

mod detect;
mod fuzz;
mod layers;
mod mirror;
mod sound_devices;
mod suite;
mod support;
mod traffic;
mod uart;
