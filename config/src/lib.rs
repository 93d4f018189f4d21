//! MoveIt's configuration files in, typed settings out.
