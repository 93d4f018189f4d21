//! One waypoint, single-DOF or multi-DOF.

use tem_core::Point;
use tem_plugin_api::{TWIST_WIDTH, Transform};
use tem_text::yaml::{Event, Token};

use super::{Reader, Result, values::Time};
use crate::error::END_THE_LINE;

const FIELDS: &[&str] =
    &["positions", "velocities", "accelerations", "effort", "time_from_start", "transforms"];
const REST_VELOCITY: f64 = 1e-3;

/// The arrays of a point, reused for the next.
#[derive(Default)]
pub(super) struct Waypoint {
    pub is_multi_dof: bool,
    line: u32,
    time: f64,
    /// Positions, velocities, accelerations and efforts.
    arrays: [Vec<f64>; 4],
}

impl Waypoint {
    pub fn point(&self) -> Point<'_> {
        let [positions, velocities, accelerations, efforts] = &self.arrays;
        let (time, line) = (self.time, Some(self.line));
        Point { time, positions, velocities, accelerations, efforts, line }
    }
}

/// The times of the last two points in the file, which show some cuts.
#[derive(Default)]
pub(super) struct Ending {
    previous: Time,
    last: Time,
    line: u32,
    is_moving: bool,
}

impl Reader<'_> {
    pub(super) fn waypoint(&mut self, first: Event, waypoint: &mut Waypoint) -> Result {
        waypoint.arrays.iter_mut().for_each(Vec::clear);
        (waypoint.line, waypoint.is_multi_dof) = (first.line, false);
        let [positions, velocities, accelerations, efforts] = &mut waypoint.arrays;
        let mut time = None;
        self.fields(first, FIELDS, |reader, field, value| match field {
            "positions" => reader.numbers(&value, field, positions),
            "velocities" => reader.numbers(&value, field, velocities),
            "accelerations" => reader.numbers(&value, field, accelerations),
            "effort" => reader.numbers(&value, field, efforts),
            "transforms" => reader.per_joint(&value, field, |reader, item| {
                waypoint.is_multi_dof = true;
                reader.transform(item).map(|pose| positions.extend(pose))
            }),
            _ => reader.time(value, field).map(|read| time = Some(read)),
        })?;
        let time = time.ok_or_else(|| {
            self.at(waypoint.line).malformed(
                "this point has no `time_from_start`; is the file cut off, or the path not \
                 time-parameterised?",
            )
        })?;
        waypoint.time = time.total();
        let is_moving = velocities.iter().any(|velocity| velocity.abs() > REST_VELOCITY);
        self.ending =
            Ending { previous: self.ending.last, last: time, line: waypoint.line, is_moving };
        Ok(())
    }

    /// A message in block style is still valid YAML if it is cut inside its last time.
    pub(super) fn check_ending(&self) -> Result {
        /// Fewer nanoseconds than a millisecond have more likely lost digits than not.
        const IMPLAUSIBLE: std::ops::Range<u32> = 1..1_000_000;
        let Ending { previous, last, line, is_moving } = self.ending;
        let tail = self.events.tail();
        let (key, value) = tail.trim_end().rsplit_once(':').unwrap_or_default();
        let ends_in_number = value.trim().parse::<u32>().is_ok();
        match last.nanoseconds {
            // YAML's mark for the end of a document is also people's for "and so on".
            _ if is_moving && tail.trim_end().ends_with("\n...") => {
                let remedy =
                    "print it again with `--full-length` or, if it is whole, remove the dots";
                Err(self.at(line).cut_off("`...` follows a point that is not at rest", remedy))
            }
            None if previous.nanoseconds.is_some() && ends_in_number && key.contains("sec") => {
                let remedy = "save it again or, if it is whole, add them";
                Err(self.at(line).cut_off("the last point's time has no nanoseconds", remedy))
            }
            Some(nanoseconds)
                if IMPLAUSIBLE.contains(&nanoseconds)
                    && tail.ends_with(&format!(" {nanoseconds}")) =>
            {
                let sign = format!("it ends in the middle of a line, at {nanoseconds} nanoseconds");
                Err(self.at(line).cut_off(sign, END_THE_LINE))
            }
            _ => Ok(()),
        }
    }

    fn transform(&mut self, first: Event) -> Result<Transform> {
        let mut pose = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0];
        self.strict_fields(first, &["translation", "rotation"], |reader, field, value| {
            let (translation, rotation) = pose.split_at_mut(3);
            reader.vector(value, field, if field == "rotation" { rotation } else { translation })
        })?;
        Ok(pose)
    }

    pub(super) fn twist(&mut self, first: Event) -> Result<[f64; TWIST_WIDTH]> {
        let mut twist = [0.0; TWIST_WIDTH];
        self.strict_fields(first, &["linear", "angular"], |reader, field, value| {
            let (linear, angular) = twist.split_at_mut(3);
            reader.vector(value, field, if field == "linear" { linear } else { angular })
        })?;
        Ok(twist)
    }

    /// A vector or a quaternion, by its axes' names or as a list.
    fn vector(&mut self, value: Event, field: &str, into: &mut [f64]) -> Result {
        const AXES: &[&str] = &["x", "y", "z", "w"];
        if value.token == Token::List {
            let mut numbers = Vec::new();
            self.numbers(&value, field, &mut numbers)?;
            if numbers.len() != into.len() {
                let message = format!("`{field}` needs {} numbers", into.len());
                return Err(self.at(value.line).malformed(message));
            }
            into.copy_from_slice(&numbers);
            return Ok(());
        }
        self.strict_fields(value, &AXES[..into.len()], |reader, axis, value| {
            let index = AXES.iter().position(|name| *name == axis).unwrap_or_default();
            reader.number(&value, field).map(|number| into[index] = number)
        })
    }
}
