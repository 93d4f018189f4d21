use std::{collections::BTreeMap, path::PathBuf};

const ENV_PREFIX: &str = "TEM_";

/// Where a configuration comes from. Files come first, then variables, then assignments, whatever
/// the order of the calls; within each kind, later wins.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sources {
    pub(crate) files: Vec<File>,
    /// By name, without the prefix.
    pub(crate) variables: BTreeMap<String, String>,
    pub(crate) assignments: Vec<String>,
    pub(crate) args: BTreeMap<String, String>,
}

#[derive(Clone, Debug)]
pub(crate) enum File {
    Path(PathBuf),
    Text { name: String, text: String },
}

impl Sources {
    /// Adds a YAML, JSON or TOML file.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(File::Path(path.into()));
        self
    }

    /// Adds the text of a file. `name` stands for it in messages.
    pub fn text(mut self, name: impl Into<String>, text: impl Into<String>) -> Self {
        self.files.push(File::Text { name: name.into(), text: text.into() });
        self
    }

    /// Adds those of `variables` that start with `TEM_` and are not empty.
    pub fn env(mut self, variables: impl IntoIterator<Item = (String, String)>) -> Self {
        let ours = |(name, value): (String, String)| {
            let key = name.strip_prefix(ENV_PREFIX)?;
            (!value.is_empty()).then(|| (key.to_owned(), value))
        };
        self.variables.extend(variables.into_iter().filter_map(ours));
        self
    }

    /// Adds this process's variables.
    pub fn process_env(self) -> Self {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        self.env(std::env::vars_os().map(|(name, value)| (text(name), text(value))))
    }

    /// Adds `KEY=VALUE`, with a dotted key and a YAML value.
    pub fn set(mut self, assignment: impl Into<String>) -> Self {
        self.assignments.push(assignment.into());
        self
    }

    /// Gives the value of `$(arg NAME)`, `$(var NAME)` and `${NAME}` in files.
    pub fn arg(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.args.insert(name.into(), value.into());
        self
    }
}
