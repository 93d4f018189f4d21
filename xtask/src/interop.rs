//! The tests against third-party peers, in a network namespace.

use std::fs;

use crate::{
    python::{install, prepare_script, suites},
    shell::{self, Error, Result, at, cargo, command, root, target},
};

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
    let mut isolated = command(root().join("tests/isolate"));
    isolated.arg(env!("CARGO"));
    isolated.args(tests.split(' ')).args(["--offline", "--", "--ignored", "--test-threads=1"]);
    shell::run(isolated.args(test_args).env("TEM_INTEROP_DIR", target().join("interop")))
}
