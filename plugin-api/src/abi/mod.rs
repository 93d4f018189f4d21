//! The binary interface. Plugin authors need only [`export_plugin!`](crate::export_plugin); hosts
//! need [`LoadedPlugin`].

mod convert;
mod export;
mod import;
pub mod v1;

pub use abi_stable::library::{AbiHeaderRef, LibHeader};
#[doc(hidden)]
pub use export::library_header;
pub use import::{AbiError, LoadedPlugin};

/// A v1 plugin exports one symbol: this, then its crate's name.
pub const V1_SYMBOL_PREFIX: &str = "tem_plugin_v1_";
