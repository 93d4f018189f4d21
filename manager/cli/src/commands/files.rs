//! The commands that write out files which the binary carries: the demo, completions, man pages.

use std::{fs, io, path::Path};

use clap::CommandFactory;
use clap_complete::Shell;
use serde_json::json;
use tem_runtime::Failure;

use crate::{
    args::Cli,
    output::{Exit, Output},
};

macro_rules! demo_files {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../../config/examples/demo/", $name)))),*]
    };
}

const DEMO: [(&str, &str); 6] = demo_files!(
    "cell.yaml",
    "cell.urdf",
    "cell.srdf",
    "left.yaml",
    "right.csv",
    "right_across.csv"
);

pub fn demo(folder: &Path, output: Output) -> Result<Exit, Failure> {
    let is_edited = |(name, text): &&(&str, &str)| {
        fs::read(folder.join(name)).is_ok_and(|old| old != text.as_bytes())
    };
    if let Some((name, _)) = DEMO.iter().find(is_edited) {
        return Err(Failure::bad_config(format!(
            "{} would be overwritten; name another folder",
            folder.join(name).display()
        )));
    }
    write_into(folder, || {
        DEMO.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))
    })?;
    let folder = folder.display();
    output.print(&json!({"files": DEMO.map(|(name, _)| format!("{folder}/{name}"))}), || {
        format!("Now try:\n  tem run -c {folder}/cell.yaml --together {folder}/left.yaml {folder}/right.csv")
    });
    Ok(Exit::Succeeded)
}

pub fn completions(shell: Shell, output: Output) -> Exit {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "tem", &mut script);
    let script = String::from_utf8_lossy(&script);
    output.print(&script, || script.replace('\t', "    "));
    Exit::Succeeded
}

pub fn manual(folder: &Path) -> Result<Exit, Failure> {
    write_into(folder, || clap_mangen::generate_to(Cli::command(), folder))
        .map(|()| Exit::Succeeded)
}

fn write_into(folder: &Path, write: impl FnOnce() -> io::Result<()>) -> Result<(), Failure> {
    let written = fs::create_dir_all(folder).and_then(|()| write());
    written.map_err(|error| {
        Failure::bad_config(format!(
            "cannot write to {}: {error}; name another folder",
            folder.display()
        ))
    })
}
