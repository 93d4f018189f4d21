//! A URScript interpreter: functions, threads, lists, control flow and a few built-ins.

mod builtins;
mod code;
mod compile;
mod lex;
#[cfg(test)]
mod tests;
mod value;
mod vm;

pub use builtins::Machine;
pub use vm::Program;

/// A compile or runtime error, as the primary interface reports it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {text}")]
pub struct ScriptError {
    pub line: u32,
    pub text: String,
}
