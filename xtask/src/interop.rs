//! Third-party peers: one Python environment for each suite, and a network namespace to run in.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::shell::{self, Error, Result, at, cargo, command, root, target};

const LINTERS: &str = "\
ast_serialize==0.13.1
librt==0.17.0
mypy==2.5.0
mypy_extensions==1.2.0
pathspec==1.1.1
ruff==0.17.8
typing_extensions==4.16.0
";

/// Brings up loopback alone, with the multicast and shared memory that DDS needs.
const ENTER_NAMESPACE: &str = "ip link set lo up multicast on \
    && ip route add 224.0.0.0/4 dev lo && mount -t tmpfs tmpfs /dev/shm && exec \"$@\"";

pub fn run(only: Option<&str>, test_args: &[String]) -> Result {
    let suites = suites()?;
    if let Some(name) = only.filter(|name| !suites.iter().any(|suite| suite == name)) {
        return Err(Error::Usage(format!("no suite `{name}`; use one of {}", suites.join(", "))));
    }
    for suite in suites.iter().filter(|suite| only.is_none_or(|name| name == *suite)) {
        let requirements = root().join("tests").join(suite).join("requirements.txt");
        let pins = fs::read_to_string(&requirements).map_err(at(&requirements))?;
        let environment = install(suite, &pins)?;
        if let Some(script) = prepare_script(suite) {
            shell::run(command(environment.join("bin/python")).arg(script))?;
        }
    }
    let packages = only.map_or("--workspace".into(), |name| format!("--package tem-{name}-tests"));
    let tests = format!("test {packages} --test interop");
    // The namespace has no network, so everything is fetched and built first.
    shell::run(&mut cargo(&format!("{tests} --no-run")))?;
    let mut isolated = command("unshare");
    isolated.args(["-rnm", "sh", "-c", ENTER_NAMESPACE, "sh", env!("CARGO")]);
    isolated.args(tests.split(' ')).args(["--offline", "--", "--ignored", "--test-threads=1"]);
    shell::run(isolated.args(test_args).env("TEM_INTEROP_DIR", target().join("interop")))
}

/// ruff for all Python, and mypy for what is not a test peer.
pub fn lint_python() -> Result {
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

fn prepare_script(suite: &str) -> Option<PathBuf> {
    Some(root().join("tests").join(suite).join("prepare.py")).filter(|script| script.exists())
}

fn suites() -> Result<Vec<String>> {
    let tests = root().join("tests");
    let folders = fs::read_dir(&tests).map_err(at(&tests))?.flatten();
    let with_peers = folders.filter(|folder| folder.path().join("requirements.txt").exists());
    let mut names: Vec<_> = with_peers.filter_map(|f| f.file_name().into_string().ok()).collect();
    names.sort();
    Ok(names)
}

/// A virtual environment with exactly these pins, kept until they change.
fn install(name: &str, pins: &str) -> Result<PathBuf> {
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
