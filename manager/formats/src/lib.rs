//! The files that tem reads and writes.

mod read;

pub use read::{FormatError, parse_trajectories, read_trajectories, read_trajectories_from};
