//! What MoveIt's scene holds after the messages heard so far.

use std::{
    collections::{BTreeMap, BTreeSet},
    iter,
};

use tem_robot::SceneObject;
use tem_ros2_link::msg::moveit::{
    AllowedCollisionMatrix, AttachedCollisionObject, CollisionObject, PlanningScene,
};

use super::shapes;

/// Placing an object in another frame takes the transforms that move_group has.
const AWAIT_MOVE_GROUP: &str = "until move_group gives its pose on monitored_planning_scene";

#[derive(Debug, Default)]
pub(super) struct Mirror {
    objects: BTreeMap<String, SceneObject>,
    allowed: AllowedCollisionMatrix,
    /// Whether the objects may differ from when this was last taken.
    pub is_dirty: bool,
    pub warnings: Vec<String>,
}

impl Mirror {
    /// The objects to check, each with all that it may touch.
    pub fn objects(&self) -> BTreeMap<String, SceneObject> {
        let checked = self.objects.values().filter_map(|object| {
            let mut object = object.clone();
            object.touch_links.extend(self.may_touch(&object.id)?);
            Some((object.id.clone(), object))
        });
        checked.collect()
    }

    pub fn scene(&mut self, scene: &PlanningScene) {
        let state = &scene.robot_state;
        let has_state = !state.joint_state.name.is_empty()
            || !state.multi_dof_joint_state.joint_names.is_empty()
            || !state.attached_collision_objects.is_empty();
        if !scene.is_diff {
            self.remove(|_| true);
        } else if has_state && !state.is_diff {
            self.remove(|object| object.attached_to.is_some());
        }
        let allowed = &scene.allowed_collision_matrix;
        if (!scene.is_diff || !allowed.entry_names.is_empty()) && *allowed != self.allowed {
            (self.allowed, self.is_dirty) = (allowed.clone(), true);
        }
        let world = &scene.world.collision_objects;
        for attached in &state.attached_collision_objects {
            let is_placed = world.iter().any(|object| object.id == attached.object.id);
            self.attach(attached, is_placed);
        }
        world.iter().for_each(|object| self.object(object));
        if !scene.world.octomap.octomap.data.is_empty() {
            self.warnings.push("the planning scene has an octomap, which is not checked".into());
        }
    }

    pub fn object(&mut self, message: &CollisionObject) {
        let id = &message.id;
        let known = self.objects.get(id).filter(|object| object.attached_to.is_none()).cloned();
        let changed = match (message.operation, known) {
            (CollisionObject::REMOVE, _) => {
                return self
                    .remove(|it| it.attached_to.is_none() && (id.is_empty() || it.id == *id));
            }
            (CollisionObject::APPEND, Some(object)) => appended(object, message),
            (CollisionObject::ADD | CollisionObject::APPEND, _) => shapes::object(message),
            (CollisionObject::MOVE, Some(object)) => Ok(moved(object, message)),
            (CollisionObject::MOVE, None) => Err("it was moved, but never added".to_owned()),
            (operation, _) => Err(format!("its operation {operation} is not known")),
        };
        self.put(id, changed);
    }

    pub fn attached_object(&mut self, message: &AttachedCollisionObject) {
        self.attach(message, false);
    }

    /// `is_placed` says that the same message goes on to say what becomes of a detached object.
    fn attach(&mut self, message: &AttachedCollisionObject, is_placed: bool) {
        let AttachedCollisionObject { link_name: link, object: body, touch_links, .. } = message;
        if body.operation == CollisionObject::REMOVE {
            return self.detach(link, &body.id, is_placed);
        }
        let held = self.objects.get(&body.id).filter(|it| it.attached_to.as_ref() == Some(link));
        let is_in_link_frame = body.header.frame_id.is_empty() || body.header.frame_id == *link;
        let has_shapes = body.primitives.len() + body.meshes.len() + body.planes.len() > 0;
        let object = match (body.operation, held.cloned()) {
            (CollisionObject::APPEND, Some(object)) => appended(object, body),
            (CollisionObject::MOVE, _) => Err("an attached object cannot be moved".to_owned()),
            _ if has_shapes && is_in_link_frame => shapes::object(body),
            // move_group's account of this came first.
            (_, Some(_)) => return,
            (_, None) => {
                self.remove(|object| object.id == body.id);
                Err(format!("it is held by `{link}`, and unchecked {AWAIT_MOVE_GROUP}"))
            }
        };
        let object = object.map(|mut object| {
            (object.frame, object.attached_to) = (None, Some(link.clone()));
            object.touch_links.extend(touch_links.iter().cloned());
            object
        });
        self.put(&body.id, object);
    }

    /// An empty `link` or `id` means any.
    fn detach(&mut self, link: &str, id: &str, is_placed: bool) {
        let is_meant = |object: &SceneObject| {
            let is_on_link = |carrier: &String| link.is_empty() || carrier == link;
            object.attached_to.as_ref().is_some_and(is_on_link)
                && (id.is_empty() || object.id == id)
        };
        for object in self.objects.values().filter(|object| is_meant(object) && !is_placed) {
            let id = &object.id;
            self.warnings
                .push(format!("object `{id}` is let go, and unchecked {AWAIT_MOVE_GROUP}"));
        }
        self.remove(is_meant);
    }

    fn put(&mut self, id: &str, object: Result<SceneObject, String>) {
        match object {
            Ok(object) => {
                self.objects.insert(id.to_owned(), object);
                self.is_dirty = true;
            }
            Err(problem) => self.warnings.push(format!("object `{id}`: {problem}")),
        }
    }

    fn remove(&mut self, is_meant: impl Fn(&SceneObject) -> bool) {
        let count = self.objects.len();
        self.objects.retain(|_, object| !is_meant(object));
        self.is_dirty |= self.objects.len() < count;
    }

    /// What the allowed collision matrix lets the object touch. None means everything.
    fn may_touch(&self, id: &str) -> Option<BTreeSet<String>> {
        let matrix = &self.allowed;
        let enabled = |names: &[String], flags: &[bool]| -> BTreeSet<_> {
            iter::zip(names, flags).filter(|(_, is_on)| **is_on).map(|(n, _)| n.clone()).collect()
        };
        let mut rows = iter::zip(&matrix.entry_names, &matrix.entry_values);
        if let Some((_, row)) = rows.find(|(name, _)| *name == id) {
            return Some(enabled(&matrix.entry_names, &row.enabled));
        }
        let by_default = enabled(&matrix.default_entry_names, &matrix.default_entry_values);
        (!by_default.contains(id)).then_some(by_default)
    }
}

fn appended(mut object: SceneObject, message: &CollisionObject) -> Result<SceneObject, String> {
    object.shapes.extend(shapes::shapes(message)?);
    Ok(object)
}

fn moved(mut object: SceneObject, message: &CollisionObject) -> SceneObject {
    object.frame = Some(message.header.frame_id.clone());
    (object.position, object.orientation) = shapes::placement(&message.pose);
    let poses = [&message.primitive_poses[..], &message.mesh_poses, &message.plane_poses].concat();
    if poses.len() == object.shapes.len() {
        for (shape, pose) in iter::zip(&mut object.shapes, &poses) {
            (shape.position, shape.orientation) = shapes::placement(pose);
        }
    }
    object
}

#[cfg(test)]
mod tests;
