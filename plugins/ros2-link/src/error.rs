/// Why the link could not do something.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// DDS could not be started, or an endpoint not made.
    #[error("cannot open {what}: {cause}")]
    Open {
        /// The domain or topic.
        what: String,
        /// What DDS said.
        cause: String,
    },
    /// A message was not sent.
    #[error("cannot send a message: {0}")]
    Send(String),
    /// A message does not have the expected layout.
    #[error("a message cannot be decoded ({0}); check `ros_distro` and `rmw_implementation`")]
    Decode(String),
}
