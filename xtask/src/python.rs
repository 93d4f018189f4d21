//! The Python of the test suites: its environments and its linters.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::shell::{self, Result, at, command, root, target};

const LINTERS: &str = "\
ast_serialize==0.13.1
librt==0.17.0
mypy==2.5.0
mypy_extensions==1.2.0
pathspec==1.1.1
ruff==0.17.8
typing_extensions==4.16.0
";

/// ruff for all Python, and mypy for what is not a test peer.
pub fn lint() -> Result {
    let tools = install("linters", LINTERS)?.join("bin");
    shell::run(command(tools.join("ruff")).args(["check", "--no-cache", "tests"]))?;
    shell::run(command(tools.join("ruff")).args(["format", "--no-cache", "--check", "tests"]))?;
    for script in suites()?.iter().filter_map(|suite| prepare_script(suite)) {
        shell::run(
            command(tools.join("mypy")).args(["--strict", "--cache-dir=/dev/null"]).arg(script),
        )?;
    }
    Ok(())
}

pub fn prepare_script(suite: &str) -> Option<PathBuf> {
    Some(root().join("tests").join(suite).join("prepare.py")).filter(|script| script.exists())
}

/// The folders of `tests` that have Python peers.
pub fn suites() -> Result<Vec<String>> {
    let tests = root().join("tests");
    let folders = fs::read_dir(&tests).map_err(at(&tests))?.flatten();
    let with_peers = folders.filter(|folder| folder.path().join("requirements.txt").exists());
    let mut names: Vec<_> = with_peers.filter_map(|f| f.file_name().into_string().ok()).collect();
    names.sort();
    Ok(names)
}

/// A virtual environment with exactly these pins, kept until they change.
pub fn install(name: &str, pins: &str) -> Result<PathBuf> {
    let environment = target().join("interop").join(name);
    let installed = environment.join("installed.txt");
    if fs::read_to_string(&installed).is_ok_and(|previous| previous == pins) {
        return Ok(environment);
    }
    shell::run(command("python3").args(["-m", "venv", "--clear"]).arg(&environment))?;
    let wanted = environment.join("wanted.txt");
    fs::write(&wanted, pins).map_err(at(&wanted))?;
    shell::run(pip(&environment).args(["install", "--quiet", "--no-deps", "-r"]).arg(&wanted))?;
    fs::rename(&wanted, &installed).map_err(at(&installed))?;
    Ok(environment)
}

fn pip(environment: &Path) -> std::process::Command {
    let mut pip = command(environment.join("bin/python"));
    pip.args(["-m", "pip", "--disable-pip-version-check"]);
    pip
}
