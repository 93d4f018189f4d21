//! Running other programs.

use std::{
    env, io,
    path::{Path, PathBuf},
    process::{Command, ExitStatus},
};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot start {command}: {cause}; is it installed?")]
    Start { command: String, cause: io::Error },
    #[error("{command} failed ({status})")]
    Failed { command: String, status: ExitStatus },
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
    #[error("{0}")]
    Usage(String),
}

pub type Result<T = ()> = std::result::Result<T, Error>;

/// Adds the path to a file system error.
pub fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::File { path: path.to_owned(), cause }
}

pub fn root() -> PathBuf {
    let mut folder = PathBuf::from(env!("CARGO_MANIFEST_DIR"));
    folder.pop();
    folder
}

pub fn target() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

/// `program`, to be run at the workspace's root.
pub fn command(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    command.current_dir(root());
    // Build scripts that watch these would rebuild whenever a task and a person take turns.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(name);
        }
    }
    command
}

/// Cargo with these space-separated arguments.
pub fn cargo(args: &str) -> Command {
    let mut cargo = command(env!("CARGO"));
    cargo.args(args.split(' '));
    cargo
}

pub fn run(command: &mut Command) -> Result {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let line = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    eprintln!("$ {line}");
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(Error::Failed { command: format!("`{line}`"), status }),
        Err(cause) => Err(Error::Start { command: format!("`{line}`"), cause }),
    }
}
