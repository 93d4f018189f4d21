//! A simulated robot.
