//! The objects around the robot and in its hands.

mod update;
mod written;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use parry3d_f64::math::{Pose, Vector};
use tem_core::JointKind;
pub use update::{PosedShape, SceneObject, SceneUpdate};

use crate::{
    Robot, Shape,
    error::suggestion,
    geometry::{MAX_TRIANGLES, Solid, SolidMaker, too_many_triangles},
    shape::{MAX_LENGTH, unit_rotation},
};

const MAX_SHAPES: usize = 100_000;
const MAX_ID_BYTES: usize = 1024;

/// Why an update was refused. The scene is as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SceneError {
    /// An object to add is malformed.
    #[error("object `{id:.80}`: {problem}")]
    Invalid {
        /// The object.
        id: String,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// An object to remove is not there.
    #[error("there is no object `{id:.80}` to remove{hint}")]
    Unknown {
        /// The id given.
        id: String,
        /// The nearest id, in words; may be empty.
        hint: String,
    },
    /// The scene would outgrow a limit.
    #[error("the scene would be too large: {0}")]
    TooLarge(String),
}

#[derive(Default)]
pub(crate) struct Scene {
    pub(crate) revision: u64,
    pub(crate) objects: BTreeMap<String, Arc<Object>>,
}

pub(crate) struct Object {
    pub(crate) id: String,
    /// The revision that added it.
    pub(crate) revision: u64,
    /// The link in whose frame its solids are.
    pub(crate) link: usize,
    pub(crate) attached: bool,
    pub(crate) solids: Vec<Solid>,
    pub(crate) may_touch: BTreeSet<String>,
}

impl Scene {
    pub(crate) fn updated(&self, robot: &Robot, update: SceneUpdate) -> Result<Self, SceneError> {
        let mut next = Self { revision: self.revision + 1, objects: self.objects.clone() };
        for id in update.remove {
            if !self.objects.contains_key(&id) {
                let hint = suggestion(&id, self.objects.keys().map(String::as_str));
                return Err(SceneError::Unknown { id, hint });
            }
            next.objects.remove(&id);
        }
        check_shape_count(update.add.iter().map(|object| object.shapes.len()))?;
        let mut maker = SolidMaker::new(robot.locator.in_working_directory());
        for written in &update.add {
            let object = Object::new(robot, &mut maker, written, next.revision);
            let object = object.map_err(|problem| invalid(written, problem))?;
            let replaced = next.objects.insert(object.id.clone(), Arc::new(object));
            if replaced.is_some_and(|old| old.revision == next.revision) {
                return Err(invalid(written, "the update adds it twice; use distinct ids".into()));
            }
        }
        update.add.iter().try_for_each(|written| next.check_touch_links(robot, written))?;
        next.check_size()?;
        Ok(next)
    }

    fn check_touch_links(&self, robot: &Robot, written: &SceneObject) -> Result<(), SceneError> {
        let unknown =
            |name: &&String| robot.link(name).is_none() && !self.objects.contains_key(*name);
        let Some(name) = written.touch_links.iter().find(unknown) else { return Ok(()) };
        let hint = suggestion(name, robot.link_names());
        Err(invalid(written, format!("`{name:.80}` in `touch_links` is no link or object{hint}")))
    }

    fn check_size(&self) -> Result<(), SceneError> {
        check_shape_count(self.objects.values().map(|object| object.solids.len()))?;
        let solids = self.objects.values().flat_map(|object| &object.solids);
        if solids.map(|solid| solid.form.triangle_count()).sum::<usize>() > MAX_TRIANGLES {
            return Err(SceneError::TooLarge(too_many_triangles()));
        }
        Ok(())
    }
}

fn check_shape_count(counts: impl Iterator<Item = usize>) -> Result<(), SceneError> {
    match counts.sum() {
        ..=MAX_SHAPES => Ok(()),
        count => Err(SceneError::TooLarge(format!("{count} shapes; the most is {MAX_SHAPES}"))),
    }
}

fn invalid(object: &SceneObject, problem: String) -> SceneError {
    SceneError::Invalid { id: object.id.clone(), problem }
}

impl Object {
    fn new(
        robot: &Robot,
        maker: &mut SolidMaker,
        written: &SceneObject,
        revision: u64,
    ) -> Result<Self, String> {
        if !(1..=MAX_ID_BYTES).contains(&written.id.len()) {
            return Err(format!("an id has 1 to {MAX_ID_BYTES} bytes"));
        }
        if written.shapes.is_empty() {
            return Err("it has no shape".to_owned());
        }
        let (link, attached) = anchor(robot, written)?;
        let frame = pose(written.position, written.orientation)?;
        let solids = written.shapes.iter().map(|part| {
            if let Some(size) = part.shape.sizes().into_iter().find(|&size| size <= 0.0) {
                return Err(format!("a size is {size}; use metres, above 0"));
            }
            if attached && matches!(part.shape, Shape::Plane(_)) {
                return Err("a plane cannot be attached; use a box".to_owned());
            }
            maker.make(frame * pose(part.position, part.orientation)?, &part.shape)
        });
        let solids = solids.collect::<Result<_, _>>()?;
        let may_touch = written.touch_links.iter().cloned().collect();
        Ok(Self { id: written.id.clone(), revision, link, attached, solids, may_touch })
    }
}

/// The link in whose frame the object is given, and whether that link carries it.
fn anchor(robot: &Robot, written: &SceneObject) -> Result<(usize, bool), String> {
    let link = |key: &str, name: &Option<String>| {
        let name = name.as_deref().filter(|name| !name.is_empty());
        let found = name.map(|name| {
            robot.link(name).or_else(|| robot.link(name.trim_start_matches('/'))).ok_or_else(|| {
                let hint = suggestion(name, robot.link_names());
                format!("`{key}` is `{name:.80}`, but the robot has no such link{hint}")
            })
        });
        found.transpose()
    };
    let fixed = |link: usize| robot.links[link].joint.spec.kind == JointKind::Fixed;
    match (link("attached_to", &written.attached_to)?, link("frame", &written.frame)?) {
        (Some(carrier), Some(frame)) if carrier != frame => {
            Err("an attached object's pose is in its link's frame; leave `frame` out".to_owned())
        }
        (Some(carrier), _) => Ok((carrier, true)),
        (None, Some(frame)) if !robot.lineage(frame, 1).all(fixed) => Err(format!(
            "its frame `{}` can move; give its pose in `{}`, or use `attached_to`",
            robot.links[frame].name,
            robot.root_frame()
        )),
        (None, frame) => Ok((frame.unwrap_or(0), false)),
    }
}

fn pose(position: [f64; 3], orientation: [f64; 4]) -> Result<Pose, String> {
    if !position.iter().all(|coordinate| coordinate.abs() <= MAX_LENGTH) {
        return Err(format!("`position` is {position:?}; use metres, within {MAX_LENGTH}"));
    }
    let rotation = unit_rotation(orientation).ok_or_else(|| {
        format!("`orientation` is {orientation:?}; use a quaternion [x, y, z, w] of length 1")
    })?;
    Ok(Pose::from_parts(Vector::from(position), rotation))
}
