//! The bytes of each protocol. Nothing here touches a socket.

pub mod rmi;
pub mod simple;
pub mod stream;

/// What was received instead of a valid message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(String);

#[cfg(test)]
mod tests;
