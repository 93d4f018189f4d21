use tem_core::TrajectoryError;
use tem_text::TextError;

/// A file that gives no trajectory. Each `place` is the file and, where there is one, the line.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages say what the fields hold")]
pub enum FormatError {
    /// It cannot be read, or is not valid YAML or JSON.
    #[error(transparent)]
    Text(#[from] TextError),
    /// It is well-formed, but its trajectory cannot be run.
    #[error(transparent)]
    Trajectory(#[from] TrajectoryError),
    /// It is of another format.
    #[error(
        "{place}: no trajectory is found: {found}. The formats read are RobotTrajectory, \
         JointTrajectory, DisplayTrajectory and action goals, as YAML, JSON or Python's yaml.dump, \
         and CSV or TSV with a `time` column and a column for each joint"
    )]
    Unrecognised { place: String, found: String },
    /// It is of a known format, but breaks its rules.
    #[error("{place}: {message}")]
    Malformed { place: String, message: String },
    /// Part of it is missing.
    #[error("{place}: the trajectory is cut off: {sign}; {remedy}")]
    CutOff { place: String, sign: String, remedy: &'static str },
}

/// The remedy for a last number that may have lost digits.
pub(super) const END_THE_LINE: &str = "save it again or, if it is whole, end it with a line break";

/// A line of a file, to make errors at.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub source: &'a str,
    pub line: u32,
}

impl Place<'_> {
    pub fn text(self) -> String {
        format!("{}:{}", self.source, self.line)
    }

    pub fn malformed(self, message: impl ToString) -> FormatError {
        FormatError::Malformed { place: self.text(), message: message.to_string() }
    }

    pub fn unrecognised(self, found: impl Into<String>) -> FormatError {
        FormatError::Unrecognised { place: self.text(), found: found.into() }
    }

    pub fn cut_off(self, sign: impl Into<String>, remedy: &'static str) -> FormatError {
        FormatError::CutOff { place: self.text(), sign: sign.into(), remedy }
    }
}
