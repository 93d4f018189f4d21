//! Why a robot's files cannot be used.

use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use tem_plugin_api::nearest_name;

/// A line of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub(crate) file: Arc<Path>,
    pub(crate) line: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file.display(), self.line)
    }
}

/// A URDF, an SRDF or a collision mesh that cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RobotError {
    /// The file cannot be read as text.
    #[error(transparent)]
    Text(#[from] tem_text::TextError),
    /// The file holds macros.
    #[error(
        "{place}: this is a xacro file; expand it with `xacro {} > {}` and pass the result",
        shell_word(&place.file), shell_word(expanded)
    )]
    Xacro {
        /// The first macro.
        place: Place,
        /// A name for the expanded file.
        expanded: PathBuf,
    },
    /// The file is malformed or contradicts itself.
    #[error("{place}: {problem}")]
    Invalid {
        /// Where.
        place: Place,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// A link's collision geometry is missing or malformed.
    #[error(
        "{place}: the collision geometry of link `{link}`: {problem}; or set \
         `check_collisions: false` to run without collision checks"
    )]
    Geometry {
        /// The element that names it.
        place: Place,
        /// The link.
        link: String,
        /// What is wrong, and the remedy.
        problem: String,
    },
}

/// A path as one word of a command that the user may paste.
fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.chars().all(|c| c.is_alphanumeric() || "/._-+".contains(c)) {
        return text.into_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// ` (did you mean `x`?)`, or nothing if no name is near.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest_name(name, known).map(|near| format!(" (did you mean `{near}`?)")).unwrap_or_default()
}
