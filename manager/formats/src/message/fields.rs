//! Walks a message's fields, whether they are written by name or as Python pickles them.

use tem_text::{
    excerpt,
    yaml::{Event, Token},
};

use super::{Reader, Result, values};

const MAX_FOREIGN_KEYS: usize = 32;

/// The fields of ROS 1's Python classes, in the order of their `state` lists.
fn slots(class: &str) -> &'static [&'static str] {
    match class {
        "RobotTrajectory" => &["joint_trajectory", "multi_dof_joint_trajectory"],
        "DisplayTrajectory" => &["model_id", "trajectory", "trajectory_start"],
        "JointTrajectory" | "MultiDOFJointTrajectory" => &["header", "joint_names", "points"],
        "JointTrajectoryPoint" => {
            &["positions", "velocities", "accelerations", "effort", "time_from_start"]
        }
        "MultiDOFJointTrajectoryPoint" => {
            &["transforms", "velocities", "accelerations", "time_from_start"]
        }
        "FollowJointTrajectoryGoal" | "ExecuteTrajectoryGoal" => &["trajectory"],
        "FollowJointTrajectoryActionGoal" | "ExecuteTrajectoryActionGoal" => {
            &["header", "goal_id", "goal"]
        }
        "Header" => &["seq", "stamp", "frame_id"],
        "Time" | "Duration" => &["secs", "nsecs"],
        "Transform" => &["translation", "rotation"],
        "Twist" => &["linear", "angular"],
        "Vector3" | "Quaternion" => &["x", "y", "z", "w"],
        _ => &[],
    }
}

/// A key without its letter case and word marks: `timeFromStart` and `_time_from_start` agree.
fn folded(key: &str) -> impl Iterator<Item = char> {
    key.chars().filter(|mark| *mark != '_' && !mark.is_whitespace()).map(|c| c.to_ascii_lowercase())
}

fn is_misspelling(key: &str, field: &str) -> bool {
    let allowed = match field.len() {
        0..6 => return false,
        6..9 => 1,
        _ => 2,
    };
    key.len().abs_diff(field.len()) <= allowed
        && strsim::osa_distance(&key.to_lowercase(), field) <= allowed
}

/// The fields that a message may have, and those that have been met.
struct Wanted {
    names: &'static [&'static str],
    met: u32,
    /// Any other field is an error.
    only: bool,
}

impl Reader<'_> {
    /// Calls `visit` with each field of the message at `first` that is in `names`. It must read
    /// the whole value.
    pub(super) fn fields(
        &mut self,
        first: Event,
        names: &'static [&'static str],
        visit: impl FnMut(&mut Self, &'static str, Event) -> Result,
    ) -> Result {
        self.walk(first, Wanted { names, met: 0, only: false }, visit)
    }

    /// The same for a message whose missing fields are zero, so that no key may be passed over.
    pub(super) fn strict_fields(
        &mut self,
        first: Event,
        names: &'static [&'static str],
        visit: impl FnMut(&mut Self, &'static str, Event) -> Result,
    ) -> Result {
        self.walk(first, Wanted { names, met: 0, only: true }, visit)
    }

    fn walk(
        &mut self,
        first: Event,
        mut wanted: Wanted,
        mut visit: impl FnMut(&mut Self, &'static str, Event) -> Result,
    ) -> Result {
        let Token::Map(tag) = &first.token else {
            let expected = format!("a message with named fields, such as `{}`", wanted.names[0]);
            return Err(self.wrong(&first, &expected));
        };
        let class = tag.as_deref().filter(|tag| tag.starts_with("python/object"));
        self.named_fields(class.and_then(|tag| tag.rsplit('.').next()), &mut wanted, &mut visit)
    }

    fn named_fields(
        &mut self,
        class: Option<&str>,
        wanted: &mut Wanted,
        visit: &mut impl FnMut(&mut Self, &'static str, Event) -> Result,
    ) -> Result {
        while let Some(key) = self.events.next_inside()? {
            let Token::Scalar(name) = &key.token else { return Err(self.wrong(&key, "a key")) };
            let Some(value) = self.events.next_inside()? else { break };
            if let (Some(class), "state", Token::List) = (class, name.text.as_str(), &value.token) {
                self.state(class, wanted, visit)?;
            } else if let Some(field) = self.claim(&name.text, key.line, wanted)? {
                visit(self, field, value)?;
            } else {
                self.note_foreign(&name.text, key.line, wanted)?;
                self.events.skip(&value)?;
            }
        }
        Ok(())
    }

    /// ROS 1 pickles a list of the fields; ROS 2 pickles `[null, {_field: value}]`.
    fn state(
        &mut self,
        class: &str,
        wanted: &mut Wanted,
        visit: &mut impl FnMut(&mut Self, &'static str, Event) -> Result,
    ) -> Result {
        let (mut slots, mut by_name) = (slots(class).iter(), None);
        while let Some(value) = self.events.next_inside()? {
            if *by_name.get_or_insert_with(|| values::is_null(&value)) {
                match value.token {
                    Token::Map(_) => self.named_fields(None, wanted, visit)?,
                    _ => self.events.skip(&value)?,
                }
            } else if let Some(field) =
                self.claim(slots.next().unwrap_or(&""), value.line, wanted)?
            {
                visit(self, field, value)?;
            } else {
                self.events.skip(&value)?;
            }
        }
        Ok(())
    }

    fn claim(&self, key: &str, line: u32, wanted: &mut Wanted) -> Result<Option<&'static str>> {
        let exact = wanted.names.iter().position(|name| *name == key);
        let loose = || wanted.names.iter().position(|name| folded(name).eq(folded(key)));
        let Some(index) = exact.or_else(loose) else { return Ok(None) };
        if wanted.met & (1 << index) != 0 {
            return Err(self.at(line).malformed(format!(
                "`{}` is given twice; start each point with `- `, and put `---` between messages",
                excerpt(key)
            )));
        }
        wanted.met |= 1 << index;
        Ok(Some(wanted.names[index]))
    }

    /// Other programs' keys are passed over, but a misspelt one of ours would change the motion.
    fn note_foreign(&mut self, key: &str, line: u32, wanted: &Wanted) -> Result {
        if let Some(field) = wanted.names.iter().find(|field| is_misspelling(key, field)) {
            let message = format!("`{}` is not a field; did you mean `{field}`?", excerpt(key));
            return Err(self.at(line).malformed(message));
        }
        // ROS 2's Python classes have this slot beside their fields.
        if wanted.only && key != "_check_fields" {
            let (key, names) = (excerpt(key), wanted.names.join(", "));
            return Err(self.at(line).malformed(format!("`{key}` is not a field; use {names}")));
        }
        if self.foreign_keys.len() < MAX_FOREIGN_KEYS && self.foreign_keys.iter().all(|k| k != key)
        {
            self.foreign_keys.push(excerpt(key));
        }
        Ok(())
    }
}
