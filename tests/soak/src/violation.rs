//! What must never happen.

use std::{fmt::Display, io};

pub type Result<T = ()> = std::result::Result<T, Violation>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Violation {
    #[error("job {0} never ended")]
    NeverEnded(u64),
    #[error("job {0} ended twice, or went on after its end")]
    AfterEnd(u64),
    #[error("job {0}'s submitter and its observer were told of different ends")]
    TwoEnds(u64),
    #[error("job {0} sent a trajectory, or succeeded, after its stop had returned")]
    LostStop(u64),
    #[error("job {0} was cancelled, and nobody had asked for that")]
    StrayStop(u64),
    #[error("`{joint}` moved from {from} to {to} after job {job} had reported it at rest")]
    Moved { job: u64, joint: String, from: f64, to: f64 },
    #[error("job {job} succeeded, but {why}")]
    FalseSuccess { job: u64, why: String },
    #[error("job {job} was given `{joint}` while job {holder} had it")]
    TwoOwners { job: u64, holder: u64, joint: String },
    #[error("{what} grew from {from} to {to}")]
    Grew { what: &'static str, from: u64, to: u64 },
    #[error("waited in vain for {0}")]
    Hung(String),
    #[error("a thread panicked")]
    Panic,
    /// An answer or a result that nothing in the run explains.
    #[error("{0}")]
    Unexpected(String),
    #[error("{0}\nin {1}")]
    Within(Box<Self>, String),
}

impl Violation {
    pub fn unexpected(what: impl Display) -> Self {
        Self::Unexpected(what.to_string())
    }

    pub fn within(self, place: impl Display) -> Self {
        Self::Within(Box::new(self), place.to_string())
    }
}

impl From<io::Error> for Violation {
    fn from(error: io::Error) -> Self {
        Self::unexpected(error)
    }
}
