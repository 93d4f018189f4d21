//! An archive and a Debian package, from one tree. Needs `tar`, `install` and `dpkg-deb`.

use std::{fs, path::Path};

use crate::shell::{self, Result, at, cargo, command, target};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const DRIVERS: [&str; 5] = ["fake", "fanuc", "ros2_control", "simple", "ur"];
const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "share/bash-completion/completions/tem"),
    ("fish", "share/fish/vendor_completions.d/tem.fish"),
    ("zsh", "share/zsh/vendor-completions/_tem"),
];

pub fn run() -> Result {
    shell::run(&mut cargo("build --release --locked --package tem-cli"))?;
    let dist = target().join("dist");
    if dist.exists() {
        fs::remove_dir_all(&dist).map_err(at(&dist))?;
    }
    let (name, package) =
        (format!("tem-{VERSION}-{}-linux", std::env::consts::ARCH), dist.join("deb"));
    lay_out(&dist.join(&name))?;
    let archive = dist.join(format!("{name}.tar.gz"));
    let mut tar = command("tar");
    shell::run(
        tar.args(["--owner=0", "--group=0", "-czf"]).arg(&archive).arg("-C").arg(&dist).arg(&name),
    )?;

    shell::write(&package.join("DEBIAN/control"), control()?)?;
    fs::rename(dist.join(&name), package.join("usr")).map_err(at(&package))?;
    shell::run(command("chmod").args(["-R", "u=rwX,go=rX"]).arg(&package))?;
    shell::run(
        command("dpkg-deb")
            .args(["--root-owner-group", "-Zgzip", "--build"])
            .args([&package, &dist]),
    )?;
    fs::remove_dir_all(&package).map_err(at(&package))?;
    println!("The archive and the package are in {}", dist.display());
    Ok(())
}

fn lay_out(prefix: &Path) -> Result {
    let built = target().join("release");
    let tem = built.join("tem");
    shell::run(command("install").arg("-Dst").args([prefix.join("bin"), tem.clone()]))?;
    let drivers = DRIVERS.map(|driver| built.join(format!("deps/libtem_plugin_{driver}.so")));
    shell::run(
        command("install").args(["-m644", "-Dst"]).arg(prefix.join("lib/tem")).args(drivers),
    )?;
    for (shell, path) in COMPLETIONS {
        shell::write(&prefix.join(path), shell::read(command(&tem).args(["completions", shell]))?)?;
    }
    shell::run(command(&tem).arg("manual").arg(prefix.join("share/man/man1")))?;
    let docs = prefix.join("share/doc/tem");
    shell::run(command("install").args(["-Dm644", "LICENSE"]).arg(docs.join("copyright")))?;
    shell::run(command("cp").args(["-r", "README.md", "docs", "config/examples"]).arg(docs))
}

fn control() -> Result<String> {
    let architecture = shell::read(command("dpkg").arg("--print-architecture"))?;
    let libc = shell::read(command("getconf").arg("GNU_LIBC_VERSION"))?;
    Ok(format!(
        "Package: tem\nVersion: {VERSION}\nArchitecture: {}\nMaintainer: The tem maintainers\n\
         Depends: libc6 (>= {}), libgcc-s1\nSection: science\nPriority: optional\n\
         Description: trajectory execution manager for robot arms\n \
         Takes a planned trajectory, picks the controllers, splits it, sends it,\n \
         watches it and stops it. Reads MoveIt's configuration files.\n",
        architecture.trim(),
        libc.trim().trim_start_matches("glibc "),
    ))
}
