use tem_text::TextError;

/// A configuration that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// A file cannot be read or parsed.
    #[error(transparent)]
    Text(#[from] TextError),
    /// A file, variable or `--set` has the wrong form.
    #[error("{origin}: {message}")]
    Malformed {
        /// The file and line, variable or `--set`.
        origin: String,
        /// What is wrong, and the remedy.
        message: String,
    },
    /// A key has a wrong value.
    #[error("{origin}: `{key}` {message}")]
    Value {
        /// The file and line, variable or `--set`.
        origin: String,
        /// The dotted key.
        key: String,
        /// What is wrong, and the remedy.
        message: String,
    },
    /// A file has substitutions without values.
    #[error("{origin}: a substitution has no value; pass {}",
        names.iter().map(|name| format!("--arg {name}=VALUE")).collect::<Vec<_>>().join(" "))]
    MissingArgs {
        /// The file and the line of the first.
        origin: String,
        /// All of the file's missing names.
        names: Vec<String>,
    },
    /// Nothing says or shows which plugin to use.
    #[error(
        "the configuration has no `moveit_controller_manager` and lists no controllers; pass your \
         moveit_controllers.yaml with -c, or --set moveit_controller_manager=fake"
    )]
    NoManager,
}

/// Collects warnings, without repeats and up to a number that someone might read.
#[derive(Default)]
pub(crate) struct Warnings {
    list: Vec<String>,
    left_out: usize,
}

impl Warnings {
    const MAX: usize = 200;

    pub fn add(&mut self, origin: &str, message: impl std::fmt::Display) {
        if self.is_full() {
            self.left_out += 1;
            return;
        }
        let warning = format!("{origin}: {message}");
        if !self.list.contains(&warning) {
            self.list.push(warning);
        }
    }

    /// Further warnings are only counted, so they need no costly hints.
    pub fn is_full(&self) -> bool {
        self.list.len() >= Self::MAX
    }

    pub fn into_list(mut self) -> Vec<String> {
        if self.left_out > 0 {
            self.list.push(format!("{} more warnings are not shown", self.left_out));
        }
        self.list
    }
}

/// Such as `` `a`, `b` and 3 more ``.
pub(crate) fn listing(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MAX_SHOWN: usize = 8;
    let mut names = names.into_iter();
    let shown = names.by_ref().take(MAX_SHOWN).map(|name| format!("`{}`", name.as_ref()));
    let shown = shown.collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
