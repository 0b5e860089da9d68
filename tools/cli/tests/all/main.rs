//! The built program, tried as users run it. One test program, so that it links once.

mod captures;
mod conform;
mod corpus;
mod decode;
mod descriptions;
mod detect;
mod docs;
mod files;
mod fuzz;
mod html;
mod layouts;
mod logs;
#[cfg(all(target_os = "linux", not(feature = "portable")))]
mod manual;
mod modbus;
mod questions;
mod released;
mod replay;
mod support;
mod tunnels;
mod wireshark;

#[cfg(all(target_os = "linux", not(feature = "portable")))]
mod live;
