//! Running other programs.

use std::{
    env,
    ffi::OsString,
    fs, io,
    os::unix::process::CommandExt,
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

/// What the command prints.
pub fn read(command: &mut Command) -> Result<String> {
    let name = format!("`{}`", command.get_program().display());
    match command.output() {
        Ok(output) if output.status.success() => Ok(String::from_utf8_lossy(&output.stdout).into()),
        Ok(output) => Err(Error::Failed { command: name, status: output.status }),
        Err(cause) => Err(Error::Start { command: name, cause }),
    }
}

/// Writes a file, and the folders above it.
pub fn write(path: &Path, content: impl AsRef<[u8]>) -> Result {
    let folders = path.parent().map_or(Ok(()), fs::create_dir_all);
    folders.and_then(|()| fs::write(path, content)).map_err(at(path))
}

/// A program of the workspace, to be run in the caller's folder. It is built first, with `tem`
/// beside it; optimised if `--release` is among its arguments.
pub fn program(name: &str, args: &[OsString]) -> Result<Command> {
    let is_release = args.iter().any(|arg| arg == "--release");
    // With the whole workspace and a test, dependencies have the features that `cargo test` built.
    let mut build = cargo(&format!("build --workspace --test e2e --bin tem --bin {name}"));
    run(build.args(is_release.then_some("--release")))?;
    let mut program =
        Command::new(target().join(if is_release { "release" } else { "debug" }).join(name));
    program.args(args.iter().filter(|arg| *arg != "--release"));
    Ok(program)
}

/// Becomes the [`program`], so that Ctrl-C reaches it alone and its exit status is the task's.
pub fn hand_over(name: &str, args: &[OsString]) -> Result {
    Err(Error::Start { command: name.to_owned(), cause: program(name, args)?.exec() })
}
