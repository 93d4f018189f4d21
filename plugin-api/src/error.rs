/// The result of a call into a plugin.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in terms the host can act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The configuration is wrong; [`Error::key`] says where.
    Config,
    /// The driver cannot do this at all.
    Unsupported,
    /// The robot has not been reached.
    NotConnected,
    /// The driver will not do this now, and nothing moved.
    Rejected,
    /// The plugin panicked.
    Panicked,
    /// Anything else.
    Failed,
}

/// A failed call into a plugin.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{message}", key.as_ref().map(|key| format!("`{key}`: ")).unwrap_or_default())]
#[non_exhaustive]
pub struct Error {
    /// The class of failure.
    pub kind: ErrorKind,
    /// The dotted configuration key at fault. The host adds the file that it came from.
    pub key: Option<String>,
    /// The cause and the remedy, for the user.
    pub message: String,
}

impl Error {
    /// An error of any kind. [`Options::error`](crate::Options::error) makes one that names a key.
    pub fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, key: None, message: message.to_string() }
    }

    /// See [`ErrorKind::Unsupported`].
    pub fn unsupported(message: impl ToString) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    /// See [`ErrorKind::NotConnected`].
    pub fn not_connected(message: impl ToString) -> Self {
        Self::new(ErrorKind::NotConnected, message)
    }

    /// See [`ErrorKind::Rejected`].
    pub fn rejected(message: impl ToString) -> Self {
        Self::new(ErrorKind::Rejected, message)
    }

    /// See [`ErrorKind::Failed`].
    pub fn failed(message: impl ToString) -> Self {
        Self::new(ErrorKind::Failed, message)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::failed(error)
    }
}
