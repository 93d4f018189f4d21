//! A new driver, from `plugins/template`.

use std::{fs, path::Path};

use crate::shell::{self, Error, Result, at, root};

const FILES: [&str; 3] = ["src/lib.rs", "cell.yaml", "wave.csv"];

pub fn run(name: &str, folder: &Path) -> Result {
    check_name(name)?;
    if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(Error::Usage(format!("{} is not empty; name a new folder", folder.display())));
    }
    for file in FILES {
        let source = root().join("plugins/template").join(file);
        let text = fs::read_to_string(&source).map_err(at(&source))?;
        shell::write(&folder.join(file), text.replace("template", name))?;
    }
    shell::write(&folder.join("Cargo.toml"), manifest(name))?;
    shell::write(&folder.join(".gitignore"), "/target\n")?;
    println!(
        "Made the plugin `{name}`. In {}, try:\n  cargo build\n  \
         tem run -c cell.yaml --plugin-path target/debug wave.csv\n  \
         tem plugins --test {name} -c cell.yaml --plugin-path target/debug",
        folder.display()
    );
    Ok(())
}

fn check_name(name: &str) -> Result {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    if !name.starts_with(|c: char| c.is_ascii_lowercase()) || !name.chars().all(is_allowed) {
        let remedy = "use lower-case letters, digits and `_`, beginning with a letter";
        return Err(Error::Usage(format!("`{name}` cannot name a plugin; {remedy}")));
    }
    if name == "api" || root().join("plugins").join(name.replace('_', "-")).exists() {
        return Err(Error::Usage(format!("the name `{name}` is taken by tem; choose another")));
    }
    Ok(())
}

fn manifest(name: &str) -> String {
    let api =
        root().join("plugin-api").display().to_string().replace('\\', "\\\\").replace('"', "\\\"");
    format!(
        r#"[package]
name = "tem-plugin-{name}"
version = "0.1.0"
edition = "2024"

[lib]
crate-type = ["cdylib"]

[dependencies]
tem-plugin-api = {{ path = "{api}" }}

# It stands by itself, wherever it is.
[workspace]
"#
    )
}
