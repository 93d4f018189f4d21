//! The checks that guard main.

use std::path::Path;

use crate::{
    interop, python,
    shell::{self, Result, at, cargo, root},
};

pub const REFERENCE_DATA: &str = "../shared";

pub fn run() -> Result {
    shell::run(&mut cargo("fmt --all --check"))?;
    python::lint()?;
    shell::run(&mut cargo("clippy --workspace --all-targets --locked -- -D warnings"))?;
    shell::run(cargo("doc --workspace --no-deps").env("RUSTDOCFLAGS", "-D warnings"))?;
    shell::run(&mut cargo("test --workspace"))?;
    shell::run(&mut cargo("test --workspace --test e2e -- --ignored"))?;
    if root().join(REFERENCE_DATA).is_dir() {
        conformance(Path::new(REFERENCE_DATA))?;
    } else {
        eprintln!("conformance is skipped: there is no {REFERENCE_DATA}");
    }
    shell::run(&mut shell::program("tem-hil", &["--emulated".into()])?)?;
    shell::run(&mut shell::program("tem-soak", &[])?)?;
    interop::run(None, &[])
}

pub fn conformance(data: &Path) -> Result {
    let data = root().join(data).canonicalize().map_err(at(data))?;
    let mut tests = cargo("test --workspace --test conformance -- --ignored --show-output");
    shell::run(tests.env("TEM_REFERENCE_DATA", data))
}
