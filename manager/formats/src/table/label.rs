//! What one column's heading says.

use std::f64::consts::PI;

/// What a joint's column holds. The order is that of a point's arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantity {
    Position,
    Velocity,
    Acceleration,
    Effort,
}

impl Quantity {
    pub const ALL: [Self; 4] = [Self::Position, Self::Velocity, Self::Acceleration, Self::Effort];

    pub fn named(word: &str) -> Option<Self> {
        Some(match word.to_lowercase().as_str() {
            "pos" | "position" | "positions" => Self::Position,
            "vel" | "velocity" | "velocities" => Self::Velocity,
            "acc" | "accel" | "acceleration" | "accelerations" => Self::Acceleration,
            "eff" | "effort" | "efforts" | "torque" => Self::Effort,
            _ => return None,
        })
    }

    /// What a number in `unit` is multiplied by to give radians, metres and seconds.
    pub fn scale(self, unit: &str) -> Option<f64> {
        let unit = unit.to_lowercase().replace(' ', "");
        let per = |endings: &[&str]| endings.iter().find_map(|ending| unit.strip_suffix(ending));
        let distance = match self {
            Self::Position => &unit,
            Self::Velocity => per(&["/s", "/sec"])?,
            Self::Acceleration => per(&["/s2", "/s^2", "/s²", "/s/s"])?,
            Self::Effort => return ["n", "nm", "n·m", "n*m"].contains(&&*unit).then_some(1.0),
        };
        match distance {
            "rad" | "radian" | "radians" | "m" => Some(1.0),
            "deg" | "degree" | "degrees" | "°" => Some(PI / 180.0),
            "cm" => Some(0.01),
            "mm" => Some(0.001),
            _ => None,
        }
    }
}

/// How many of `unit` make a second.
pub(super) fn per_second(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "s" | "sec" | "secs" | "seconds" => Some(1.0),
        "ms" | "msec" | "milliseconds" => Some(1e3),
        "us" | "µs" | "μs" | "usec" | "microseconds" => Some(1e6),
        "ns" | "nsec" | "nsecs" | "nseconds" | "nanosec" | "nanoseconds" => Some(1e9),
        _ => None,
    }
}

pub(super) fn is_unit(cell: &str) -> bool {
    let unit = bare(cell);
    let is_joints = Quantity::ALL.map(|quantity| quantity.scale(unit));
    per_second(unit).is_some() || is_joints.iter().any(Option::is_some)
}

/// A unit without its brackets.
pub(super) fn bare(unit: &str) -> &str {
    unit.trim_matches(['(', ')', '[', ']', ' '])
}

/// A heading such as `elbow_vel [deg/s]`.
#[derive(Clone, Copy)]
pub(super) struct Label<'a> {
    pub name: &'a str,
    pub unit: Option<&'a str>,
}

const WORD_MARKS: [char; 6] = ['_', '.', '/', ':', ' ', '-'];

impl<'a> Label<'a> {
    pub fn parse(cell: &'a str) -> Self {
        let open = cell.rfind(['(', '[']).filter(|_| cell.ends_with([')', ']']));
        let split = open.map(|open| (cell[..open].trim_end(), bare(&cell[open..])));
        // `q[0]` is a name.
        match split.filter(|(_, unit)| !unit.bytes().all(|byte| byte.is_ascii_digit())) {
            Some((name, unit)) => Self { name, unit: Some(unit) },
            None => Self { name: cell, unit: None },
        }
    }

    /// If it names a time: the unit that the name holds, or else `s`.
    pub fn time_unit(self) -> Option<&'a str> {
        let is_time = |name: &str| {
            let word = name.to_lowercase().replace(WORD_MARKS, "");
            ["t", "time", "times", "timefromstart", "timestamp", "elapsed"].contains(&&*word)
        };
        match self.name.rsplit_once(WORD_MARKS) {
            Some((name, unit)) if is_time(name) && per_second(unit).is_some() => Some(unit),
            _ if is_time(self.name) => Some("s"),
            _ => per_second(self.name).filter(|_| self.name.len() > 2).map(|_| self.name),
        }
    }

    /// The joint and the quantity, if a first or last word names one.
    pub fn joint(self) -> Option<(&'a str, Quantity)> {
        let last = self.name.rsplit_once(WORD_MARKS);
        let first = self.name.split_once(WORD_MARKS).map(|(word, joint)| (joint, word));
        last.into_iter()
            .chain(first)
            .find_map(|(joint, word)| Some((joint, Quantity::named(word)?)))
    }
}
