//! The control protocol: JSON-RPC 2.0, one message a line.

pub mod client;
pub mod listener;
pub mod message;
mod outbox;
mod request;
pub mod service;
pub mod session;
pub mod trajectory;
