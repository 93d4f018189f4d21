//! Finding plugins by name.

mod library;

use std::{
    env, fmt, fs, io,
    path::{Path, PathBuf},
};

use tem_plugin_api::{
    Descriptor,
    abi::{LibHeader, LoadedPlugin},
    nearest_name,
};

pub use self::library::Unusable;

/// In a file's name, this says that it is meant to be a plugin.
const FILE_MARK: &str = "tem_plugin_";

/// Where a plugin's code is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// In this shared library.
    File(PathBuf),
    /// Linked into the program.
    BuiltIn,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::BuiltIn => f.write_str("built in"),
        }
    }
}

/// A plugin that is ready to be opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FoundPlugin {
    /// The plugin.
    pub plugin: LoadedPlugin,
    /// Where it came from.
    pub location: Location,
}

impl FoundPlugin {
    /// Its name, aliases and version.
    pub fn descriptor(&self) -> &Descriptor {
        self.plugin.descriptor()
    }

    /// The version of the plugin ABI that it speaks.
    pub fn abi(&self) -> u32 {
        1
    }

    fn answers_to(&self, name: &str) -> bool {
        self.descriptor().name == name
            || self.descriptor().aliases.iter().any(|alias| alias == name)
    }
}

/// A file or folder that gave no plugin.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{location}: {why}")]
#[non_exhaustive]
pub struct PassedOver {
    /// Which.
    pub location: Location,
    /// Why, and what to do.
    pub why: String,
}

/// Everything on the search path.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PluginList {
    /// The first plugin of each name.
    pub found: Vec<FoundPlugin>,
    /// The rest.
    pub passed_over: Vec<PassedOver>,
}

/// Why a name gave no plugin.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// Nothing answers to it.
    #[error("{0}")]
    NotInstalled(String),
    /// The file that should hold it, or a folder that was named, is unusable.
    #[error("cannot load plugin `{name}` from {cause}")]
    #[expect(missing_docs, reason = "the message says it")]
    Broken { name: String, cause: PassedOver },
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// Named by the caller, so it must exist.
    Required,
    /// From `TEM_PLUGIN_PATH`.
    Optional,
    /// The installation's own, which may hold other libraries too.
    Own,
    /// Where Cargo builds dependencies, among hundreds of other libraries.
    Cargo,
}

/// Where plugins are looked for: the folders given here, those in `TEM_PLUGIN_PATH`, the program's
/// own folder and `../lib/tem` from there, and last the built-in ones. Never the current directory.
#[derive(Clone, Default)]
pub struct PluginSearch {
    folders: Vec<PathBuf>,
    built_in: Vec<&'static LibHeader>,
}

impl fmt::Debug for PluginSearch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PluginSearch").field("folders", &self.folders).finish_non_exhaustive()
    }
}

impl PluginSearch {
    /// Searches this folder, after those given before.
    #[must_use]
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folders.push(folder.into());
        self
    }

    /// Falls back on a plugin crate that is linked in: pass its `PLUGIN`.
    #[must_use]
    pub fn built_in(mut self, plugin: &'static LibHeader) -> Self {
        self.built_in.push(plugin);
        self
    }

    /// The first plugin with this name or alias. If a file that is named after it is broken, that
    /// is an error: nothing further down the path takes its place.
    pub fn find(&self, name: &str) -> Result<FoundPlugin, LoadError> {
        let broken = |path: &Path, why: Unusable| LoadError::Broken {
            name: name.to_owned(),
            cause: passed_over(Location::File(path.to_owned()), why),
        };
        for (folder, standing) in self.search_path() {
            let mut files = match libraries_in(&folder, standing) {
                Err(error) if standing == Standing::Required => {
                    return Err(broken(&folder, error.into()));
                }
                files => files.unwrap_or_default(),
            };
            // The likely file first, so that the others need not be loaded.
            files.sort_by_key(|file| !is_named_after(file, name));
            for file in files {
                match plugins_in(&file) {
                    Ok(found) => match found.into_iter().find(|plugin| plugin.answers_to(name)) {
                        Some(plugin) => return Ok(plugin),
                        None => continue,
                    },
                    Err(why) if is_named_after(&file, name) && is_meant_as_plugin(&file, &why) => {
                        return Err(broken(&file, why));
                    }
                    Err(_) => {}
                }
            }
        }
        let mut built_in = self.built_in.iter().filter_map(|header| linked(header).ok());
        built_in.find(|plugin| plugin.answers_to(name)).ok_or_else(|| self.not_installed(name))
    }

    /// Loads everything on the search path.
    pub fn list(&self) -> PluginList {
        let mut list = PluginList::default();
        for (folder, standing) in self.search_path() {
            let is_own = matches!(standing, Standing::Own | Standing::Cargo);
            let files = libraries_in(&folder, standing).unwrap_or_else(|error| {
                if !is_own {
                    list.passed_over
                        .push(passed_over(Location::File(folder), Unusable::from(error)));
                }
                Vec::new()
            });
            for file in files {
                match plugins_in(&file) {
                    Ok(plugins) => plugins.into_iter().for_each(|plugin| list.add(plugin, !is_own)),
                    Err(why) if is_own && !is_meant_as_plugin(&file, &why) => {}
                    Err(why) => list.passed_over.push(passed_over(Location::File(file), why)),
                }
            }
        }
        for header in &self.built_in {
            match linked(header) {
                Ok(plugin) => list.add(plugin, false),
                Err(why) => list.passed_over.push(passed_over(Location::BuiltIn, why)),
            }
        }
        list
    }

    fn search_path(&self) -> Vec<(PathBuf, Standing)> {
        let mut path: Vec<_> =
            self.folders.iter().map(|f| (f.clone(), Standing::Required)).collect();
        let variable = env::var_os("TEM_PLUGIN_PATH").unwrap_or_default();
        // An empty entry would mean the current directory.
        let listed = env::split_paths(&variable).filter(|folder| !folder.as_os_str().is_empty());
        path.extend(listed.map(|folder| (folder, Standing::Optional)));
        if let Some(own) = env::current_exe().ok().as_deref().and_then(Path::parent) {
            path.push((own.join("deps"), Standing::Cargo));
            let standing = if own.ends_with("deps") { Standing::Cargo } else { Standing::Own };
            path.push((own.to_owned(), standing));
            path.extend(own.parent().map(|prefix| (prefix.join("lib/tem"), Standing::Own)));
        }
        path
    }

    fn not_installed(&self, name: &str) -> LoadError {
        let list = self.list();
        let names: Vec<_> =
            list.found.iter().map(|found| found.descriptor().name.as_str()).collect();
        let aliases = list.found.iter().flat_map(|found| &found.descriptor().aliases);
        let near = nearest_name(name, names.iter().copied().chain(aliases.map(String::as_str)));
        let skipped = list.passed_over.iter().map(|file| format!(" Passed over {file}."));
        LoadError::NotInstalled(format!(
            "no plugin is called `{name}`{}; the plugins found are: {}. Set \
             `moveit_controller_manager` to one of them, or add its folder with `--plugin-path`.{}",
            near.map(|near| format!(" (did you mean `{near}`?)")).unwrap_or_default(),
            if names.is_empty() { "none".to_owned() } else { names.join(", ") },
            skipped.take(3).collect::<String>(),
        ))
    }
}

impl PluginList {
    fn add(&mut self, plugin: FoundPlugin, mention_if_hidden: bool) {
        match self.found.iter().find(|earlier| earlier.answers_to(&plugin.descriptor().name)) {
            None => self.found.push(plugin),
            Some(earlier) if mention_if_hidden => {
                let why = format!(
                    "`{}` was found first in {}",
                    plugin.descriptor().name,
                    earlier.location
                );
                self.passed_over.push(passed_over(plugin.location, why));
            }
            Some(_) => {}
        }
    }
}

fn passed_over(location: Location, why: impl ToString) -> PassedOver {
    PassedOver { location, why: why.to_string() }
}

fn libraries_in(folder: &Path, standing: Standing) -> io::Result<Vec<PathBuf>> {
    // The system's loader searches its own path for a name that is not absolute.
    let folder = std::path::absolute(folder)?;
    let is_candidate = |name: &str| {
        name.ends_with(".so") && (standing != Standing::Cargo || name.contains(FILE_MARK))
    };
    let entries = fs::read_dir(folder)?.flatten();
    let mut files: Vec<_> = entries
        .filter(|e| is_candidate(&e.file_name().to_string_lossy()))
        .map(|e| e.path())
        .collect();
    files.sort();
    Ok(files)
}

fn plugins_in(file: &Path) -> Result<Vec<FoundPlugin>, Unusable> {
    let found = |plugin| FoundPlugin { plugin, location: Location::File(file.to_owned()) };
    Ok(library::open(file)?.into_iter().map(found).collect())
}

fn linked(header: &'static LibHeader) -> Result<FoundPlugin, Unusable> {
    Ok(FoundPlugin { plugin: LoadedPlugin::from_header(header)?, location: Location::BuiltIn })
}

fn stem(file: &Path) -> String {
    file.file_stem().unwrap_or_default().to_string_lossy().replace('-', "_")
}

/// `acme.so`, `libacme.so` and `libtem_plugin_acme.so` are named after `acme`.
fn is_named_after(file: &Path, name: &str) -> bool {
    let stem = stem(file);
    let stem = stem.strip_prefix("lib").unwrap_or(&stem);
    stem.strip_prefix(FILE_MARK).unwrap_or(stem) == name.replace('-', "_")
}

fn is_meant_as_plugin(file: &Path, why: &Unusable) -> bool {
    !matches!(why, Unusable::NotAPlugin) || stem(file).contains(FILE_MARK)
}
