//! Finds the file that a mesh's name stands for.

use std::{
    collections::HashMap,
    env, fs,
    path::{Path, PathBuf},
};

use crate::xml::Source;

/// How deep a source tree is searched for a package, and how many folders at most.
const MAX_DEPTH: usize = 5;
const MAX_FOLDERS: usize = 20_000;
const MAX_MANIFEST_BYTES: u64 = 1 << 20;

#[derive(Debug)]
pub(crate) struct Locator {
    urdf_folder: PathBuf,
    /// In order. Each is a package, a folder of packages, an install prefix or a source tree.
    roots: Vec<PathBuf>,
}

impl Locator {
    pub(super) fn new(urdf: &Path, package_paths: &[PathBuf]) -> Self {
        let listed = |variable| {
            let value = env::var_os(variable).unwrap_or_default();
            env::split_paths(&value).filter(|path| !path.as_os_str().is_empty()).collect::<Vec<_>>()
        };
        let mut roots = package_paths.to_vec();
        roots.extend(listed("AMENT_PREFIX_PATH").iter().map(|prefix| prefix.join("share")));
        roots.extend(listed("ROS_PACKAGE_PATH"));
        Self { urdf_folder: urdf.parent().unwrap_or(Path::new("")).to_owned(), roots }
    }

    /// Finds names that are relative to the URDF.
    pub(crate) fn beside_urdf(&self) -> Finder<'_> {
        Finder { folder: &self.urdf_folder, ..self.in_working_directory() }
    }

    pub(crate) fn in_working_directory(&self) -> Finder<'_> {
        Finder { roots: &self.roots, folder: Path::new(""), packages: HashMap::new() }
    }
}

/// Finds the files of one robot or one update, and searches for each package once.
pub(crate) struct Finder<'a> {
    roots: &'a [PathBuf],
    folder: &'a Path,
    /// By root and name.
    packages: HashMap<(&'a Path, String), Option<PathBuf>>,
}

impl Finder<'_> {
    /// The file called `name`, or what the user can do.
    pub(crate) fn find(&mut self, name: &str) -> Result<PathBuf, String> {
        let (name, folder) = (name.replace('\\', "/"), self.folder);
        let path = match name.split_once("://") {
            Some(("package" | "model", rest)) => return self.in_package(&name, rest),
            Some(("file", path)) => folder.join(path),
            Some((scheme, _)) => {
                return Err(format!("`{name}`: {scheme}:// is not read; use package:// or a path"));
            }
            None => folder.join(&name),
        };
        if path.is_file() {
            return Ok(path);
        }
        Err(format!("there is no file {}; correct the name `{name}`", path.display()))
    }

    fn in_package(&mut self, name: &str, rest: &str) -> Result<PathBuf, String> {
        let (package, file) = rest.trim_start_matches('/').split_once('/').unwrap_or((rest, ""));
        let file = file.trim_start_matches('/');
        let mut lacking = None;
        for root in self.roots {
            let known = self.packages.entry((root, package.to_owned()));
            let Some(folder) = known.or_insert_with(|| find_package(root, package)).clone() else {
                continue;
            };
            if folder.join(file).is_file() {
                return Ok(folder.join(file));
            }
            lacking.get_or_insert(folder);
        }
        let cause = match lacking {
            Some(folder) => format!("{} does not hold it", folder.display()),
            None => format!("no package path holds `{package}`"),
        };
        Err(format!(
            "`{name}` was not found: {cause}; pass the folder that holds the package with \
             --package-path"
        ))
    }
}

fn find_package(root: &Path, package: &str) -> Option<PathBuf> {
    let mut usual = [root.join(package), root.join("share").join(package)].into_iter();
    let itself = || root.ends_with(package).then(|| root.to_owned());
    // A repository often has the name of one of the packages in it, so manifests come first.
    let by_name = usual.find(|folder| folder.is_dir()).or_else(itself);
    match by_name {
        Some(folder) if folder.join("package.xml").is_file() => Some(folder),
        Some(folder) => search_manifests(&folder, package).or(Some(folder)),
        None => search_manifests(root, package),
    }
}

/// In a source tree packages lie at any depth, in folders of any name.
fn search_manifests(root: &Path, package: &str) -> Option<PathBuf> {
    let mut folders = vec![(root.to_owned(), 0)];
    for next in 0..MAX_FOLDERS {
        let (folder, depth) = folders.get(next)?.clone();
        if let Some(name) = package_name(&folder) {
            if name == package {
                return Some(folder);
            }
        } else if depth < MAX_DEPTH {
            let entries = fs::read_dir(&folder).into_iter().flatten().flatten();
            let visible =
                entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
            let mut found: Vec<_> =
                visible.map(|entry| entry.path()).filter(|path| path.is_dir()).collect();
            found.sort();
            folders.extend(found.into_iter().map(|path| (path, depth + 1)));
        }
    }
    None
}

fn package_name(folder: &Path) -> Option<String> {
    let source = Source::read(&folder.join("package.xml"), MAX_MANIFEST_BYTES).ok()?;
    let document = source.parse().ok()?;
    Some(source.root(&document, "package").ok()?.child("name")?.text().trim().to_owned())
}
