//! ROS messages as YAML or JSON: finds the trajectories in whatever holds them.

mod fields;
mod point;
mod track;
mod values;

use tem_core::{Fault, MAX_VALUES, Trajectory, TrajectoryError};
use tem_text::{
    TextReader,
    yaml::{Event, Events, Token},
};

use self::{
    point::Ending,
    track::{Builder, Track},
};
use super::{FormatError, error::Place};

const MAX_TRAJECTORIES: usize = 100_000;

/// The fields that are, or lead to, a trajectory.
const FIELDS: &[&str] = &[
    "header",
    "joint_names",
    "points",
    "joint_trajectory",
    "multi_dof_joint_trajectory",
    "trajectory",
    "multi_dof_trajectory",
    "trajectories",
    "robot_trajectory",
    "planned_trajectory",
    "planned_trajectories",
    "goal",
    "result",
    "response",
    "motion_plan_response",
    "error_code",
];

type Result<T = ()> = std::result::Result<T, FormatError>;

pub(super) fn read(text: TextReader<'_>) -> Result<Vec<Trajectory>> {
    let mut reader = Reader {
        events: Events::new(text),
        trajectories: Vec::new(),
        values: 0,
        foreign_keys: Vec::new(),
        ending: Ending::default(),
    };
    while let Some(document) = reader.events.next_event()? {
        if !values::is_null(&document) {
            reader.document(document)?;
        }
    }
    if reader.trajectories.is_empty() {
        return Err(reader.at(1).unrecognised("it is empty"));
    }
    reader.check_ending()?;
    Ok(reader.trajectories)
}

struct Reader<'a> {
    events: Events<'a>,
    trajectories: Vec<Trajectory>,
    /// The positions in `trajectories`.
    values: usize,
    /// The first keys that were passed over, to say what a file of another format holds.
    foreign_keys: Vec<String>,
    ending: Ending,
}

impl Reader<'_> {
    fn at(&self, line: u32) -> Place<'_> {
        Place { source: self.events.source_name(), line }
    }

    fn document(&mut self, first: Event) -> Result {
        match &first.token {
            Token::List => self.list(),
            Token::Map(_) => self.required(first),
            _ => {
                Err(self.at(first.line).unrecognised(format!("it is {}", values::describe(&first))))
            }
        }
    }

    /// A list of messages, or what Python's `plan()` returns: success, plan, time, error code.
    fn list(&mut self) -> Result {
        let Some(first) = self.events.next_inside()? else { return Ok(()) };
        let success =
            if let Token::Scalar(scalar) = &first.token { scalar.as_bool() } else { None };
        match success {
            Some(false) => return Err(self.failed_plan(first.line, "false")),
            Some(true) => {}
            None => self.required(first)?,
        }
        while let Some(item) = self.events.next_inside()? {
            match item.token {
                Token::Scalar(_) if success.is_some() => {}
                _ if success.is_some() => _ = self.message(item)?,
                _ => self.required(item)?,
            }
        }
        Ok(())
    }

    /// A message that must hold a trajectory: passing over one would leave a motion out.
    fn required(&mut self, first: Event) -> Result {
        let line = first.line;
        self.check_not_shortened(&first)?;
        if !matches!(first.token, Token::Map(_)) {
            let found = format!("{} stands where a message should", values::describe(&first));
            return Err(self.at(line).unrecognised(found));
        }
        self.foreign_keys.clear();
        if self.message(first)? {
            return Ok(());
        }
        let keys: Vec<_> = self.foreign_keys.iter().take(6).map(|key| format!("`{key}`")).collect();
        let instead =
            if keys.is_empty() { String::new() } else { format!(", but {}", keys.join(", ")) };
        Err(self.at(line).unrecognised(format!("there is no `joint_names` or `points`{instead}")))
    }

    /// Reads a message, and says whether it held a trajectory.
    fn message(&mut self, first: Event) -> Result<bool> {
        let (line, before) = (first.line, self.trajectories.len());
        let mut builder = Builder::new(self.events.source_name());
        self.gather(first, &mut builder)?;
        if builder.has_track {
            self.finish(builder, line)?;
        }
        Ok(self.trajectories.len() > before)
    }

    /// Adds a message's tracks to `builder`; a list in it gives trajectories of its own.
    fn gather(&mut self, first: Event, builder: &mut Builder) -> Result {
        let mut track = Track::new(first.line);
        self.fields(first, FIELDS, |reader, field, value| match field {
            "header" => reader.header(value, &mut track),
            "joint_names" => reader.joint_names(value, &mut track),
            "points" => reader.points(value, &mut track, builder),
            "error_code" => reader.error_code(value),
            _ => match value.token {
                Token::List => reader.list(),
                Token::Map(_) => reader.gather(value, builder),
                _ => reader.check_not_shortened(&value),
            },
        })?;
        builder.add(track, self.events.source_name())
    }

    /// MoveIt hands back some plans that it has itself rejected, such as those that collide.
    fn error_code(&mut self, value: Event) -> Result {
        const UNSET_OR_SUCCESS: [f64; 2] = [0.0, 1.0];
        if !matches!(value.token, Token::Map(_)) {
            return Ok(self.events.skip(&value)?);
        }
        self.fields(value, &["val"], |reader, field, value| match reader.number(&value, field)? {
            code if UNSET_OR_SUCCESS.contains(&code) => Ok(()),
            code => Err(reader.failed_plan(value.line, &format!("error code {code}"))),
        })
    }

    fn failed_plan(&self, line: u32, outcome: &str) -> FormatError {
        self.at(line).malformed(format!("the planner reported failure ({outcome}); plan again"))
    }

    fn finish(&mut self, builder: Builder, line: u32) -> Result {
        let trajectory = builder.draft.finish().map_err(|error| self.placed(error, line))?;
        self.values += trajectory.joints().positions.len() + trajectory.multi_dof().positions.len();
        if self.trajectories.len() == MAX_TRAJECTORIES || self.values > MAX_VALUES {
            return Err(self.at(line).malformed(format!(
                "the file exceeds {MAX_TRAJECTORIES} trajectories or {MAX_VALUES} points times \
                 joints; split it"
            )));
        }
        self.trajectories.push(trajectory);
        Ok(())
    }

    /// A fault of a whole trajectory gets a line too, since a file may hold several.
    fn placed(&self, mut error: TrajectoryError, line: u32) -> TrajectoryError {
        if error.place == self.events.source_name() && error.fault != Fault::TooLarge {
            error.place = self.at(line).text();
        }
        error
    }
}
