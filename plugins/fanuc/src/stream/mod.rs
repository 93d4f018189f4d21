//! Stream Motion, in both dialects.
//!
//! [`pump`] decides what each status packet is answered with, on the thread of [`cyclic`].
//! [`job`] follows one goal, on the thread of [`worker`]. Neither does any I/O.

mod connection;
mod cyclic;
mod handshake;
mod job;
mod pump;
mod rmi;
#[cfg(test)]
mod tests;
mod worker;

pub use worker::run;
