//! Opening one shared library without trusting it to be a plugin, or even whole.

use std::{error::Error, fs::File, io, path::Path};

use object::{Object, ObjectKind, ObjectSegment, ObjectSymbol, ReadCache, ReadRef, SymbolKind};
use tem_plugin_api::abi::{AbiError, AbiHeaderRef, LibHeader, LoadedPlugin, V1_SYMBOL_PREFIX};

/// Entry symbols of any ABI version start like this.
const SYMBOL_PREFIX: &str = "tem_plugin_v";

/// Why a file is no use as a plugin.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Unusable {
    /// It cannot be read.
    #[error("it cannot be read: {0}; check the path and its permissions")]
    Unreadable(#[from] io::Error),
    /// It is something else altogether.
    #[error("it is not a shared library; replace it with the plugin's `.so` file")]
    NotALibrary,
    /// It is cut short.
    #[error("it is truncated or damaged; copy or build it again")]
    Damaged,
    /// It is some other library. None of its code was run.
    #[error("it exports no `{V1_SYMBOL_PREFIX}*` symbol; a plugin must call `export_plugin!`")]
    NotAPlugin,
    /// It is for another version of the ABI. None of its code was run.
    #[error("it exports only `{0}`, and this tem loads plugin ABI 1; upgrade tem")]
    OtherAbi(String),
    /// The system's loader refused it.
    #[error("it cannot be loaded: {0}; install what it needs, or build it for this machine")]
    Refused(String),
    /// It failed the ABI check.
    #[error("{0}; rebuild it against an unmodified tem-plugin-api 1.x")]
    Abi(#[from] AbiError),
}

/// The plugins in a library. It is never unloaded, since their code may still be running.
#[expect(unsafe_code, reason = "loading a library and reading its symbols is what a loader does")]
pub(super) fn open(path: &Path) -> Result<Vec<LoadedPlugin>, Unusable> {
    let symbols = entry_symbols(path)?;
    // SAFETY: this runs the library's initialisers. The user put it on the search path, and it is
    // complete and says that it is a plugin.
    let library = unsafe { libloading::Library::new(path) }.map_err(refused)?;
    let library: &'static _ = Box::leak(Box::new(library));
    let load = |symbol: &String| {
        // SAFETY: the symbol is data of at least a header's size, and `AbiHeaderRef` is just its
        // address. `from_symbol` checks the magic string before it reads anything else.
        let header = unsafe { library.get::<AbiHeaderRef>(symbol.as_str()) }.map_err(refused)?;
        Ok(LoadedPlugin::from_symbol(*header)?)
    };
    symbols.iter().map(load).collect()
}

/// Reads the headers first: the system's loader dies with SIGBUS on a truncated file.
fn entry_symbols(path: &Path) -> Result<Vec<String>, Unusable> {
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Err(Unusable::NotALibrary);
    }
    let bytes = ReadCache::new(File::open(path)?);
    match bytes.read_bytes_at(0, 4) {
        Ok(b"\x7fELF") => {}
        Ok(_) => return Err(Unusable::NotALibrary),
        Err(()) => return Err(Unusable::Damaged),
    }
    let file = object::File::parse(&bytes).map_err(|_| Unusable::Damaged)?;
    let fits = |(start, length): (u64, u64)| start.saturating_add(length) <= metadata.len();
    if !file.segments().all(|segment| fits(segment.file_range())) {
        return Err(Unusable::Damaged);
    }
    if file.kind() != ObjectKind::Dynamic {
        return Err(Unusable::NotALibrary);
    }
    let (mut entries, mut otherwise) = (Vec::new(), Unusable::NotAPlugin);
    for symbol in file.dynamic_symbols().filter(ObjectSymbol::is_definition) {
        let is_header =
            symbol.kind() == SymbolKind::Data && symbol.size() >= size_of::<LibHeader>() as u64;
        match symbol.name().unwrap_or_default() {
            name if name.starts_with(V1_SYMBOL_PREFIX) && is_header => {
                entries.push(name.to_owned())
            }
            name if name.starts_with(V1_SYMBOL_PREFIX) => otherwise = AbiError::Header.into(),
            name if name.starts_with(SYMBOL_PREFIX) => otherwise = Unusable::OtherAbi(name.into()),
            _ => {}
        }
    }
    if entries.is_empty() { Err(otherwise) } else { Ok(entries) }
}

/// libloading keeps the system's reason in `source`.
fn refused(error: libloading::Error) -> Unusable {
    Unusable::Refused(error.source().map_or_else(|| error.to_string(), ToString::to_string))
}
