//! The built program, tried as users run it. One test program, so that it links once.

mod captures;
mod conform;
mod corpus;
mod decode;
mod docs;
mod replay;
mod support;

#[cfg(all(target_os = "linux", not(feature = "portable")))]
mod live;
