//! Which bodies are checked against each other, and with what clearance.

use std::collections::BTreeSet;

use tem_core::{CollisionQuery, JointKind, Scope};

use super::{budget::Unproven, chain::Drivers};
use crate::{Robot, World, geometry::Solid, scene::Object};

/// The candidate's index among the paths.
pub(super) const CANDIDATE: usize = 0;
/// Links of one limb that are no more joints apart may overlap by design, as across a wrist.
const NEIGHBOUR_JOINTS: usize = 3;

/// A link or an object.
#[derive(Clone, Copy)]
pub(super) struct Body<'a> {
    /// The link that it is, or in whose frame it stands.
    pub(super) link: usize,
    pub(super) object: Option<&'a Object>,
    pub(super) solids: &'a [Solid],
}

impl<'a> Body<'a> {
    fn name(&self, robot: &'a Robot) -> &'a str {
        self.object.map_or(&robot.links[self.link].name, |object| &object.id)
    }

    pub(super) fn describe(&self, robot: &Robot) -> String {
        let link = &robot.links[self.link].name;
        match self.object {
            None => format!("link `{link}`"),
            Some(object) if object.attached => format!("object `{}` on `{link}`", object.id),
            Some(object) => format!("object `{}`", object.id),
        }
    }

    fn may_touch(&self, other: &Body, robot: &Robot) -> bool {
        self.object.is_some_and(|object| {
            let carrier = object.attached && other.object.is_none() && other.link == self.link;
            carrier || object.may_touch.contains(other.name(robot))
        })
    }
}

/// How two bodies are to be checked.
pub(super) struct Rule {
    /// The link from which both are seen: no joint above it changes their relative pose.
    pub(super) base: usize,
    /// The other paths that their relative pose depends on.
    pub(super) other_paths: BTreeSet<usize>,
    pub(super) padding: f64,
    pub(super) excuse: Excuse,
}

/// What is allowed to two bodies that touch at the start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Excuse {
    None,
    /// They rest against each other, and need room to part.
    Parting,
    /// They are built that way.
    Whole,
}

pub(super) struct Pairs<'a> {
    world: &'a World,
    query: &'a CollisionQuery,
    /// The links from the tips inwards, then the objects.
    pub(super) bodies: Vec<Body<'a>>,
    /// By link: the paths that move its own joint.
    joint_paths: Vec<Vec<usize>>,
    /// By link: the nearest link at or above it whose joint moves; 0 if it stands still.
    moving_ancestor: Vec<usize>,
    /// By link.
    moved_by_candidate: Vec<bool>,
}

impl<'a> Pairs<'a> {
    pub(super) fn new(
        world: &'a World,
        query: &'a CollisionQuery,
        drivers: &Drivers,
    ) -> Result<Self, Unproven> {
        let links = &world.robot.links;
        let mut joint_paths = vec![Vec::new(); links.len()];
        for (variable, &(path, _)) in drivers {
            joint_paths[variable.joint].push(path);
        }
        let (mut moving_ancestor, mut moved_by_candidate) = (vec![0], vec![false]);
        for (link, paths) in joint_paths.iter().enumerate().skip(1) {
            let parent = links[link].parent;
            moving_ancestor.push(if paths.is_empty() { moving_ancestor[parent] } else { link });
            moved_by_candidate.push(moved_by_candidate[parent] || paths.contains(&CANDIDATE));
        }
        let own = world.solids.iter().enumerate().rev().filter(|(_, solids)| !solids.is_empty());
        let mut bodies: Vec<_> =
            own.map(|(link, solids)| Body { link, object: None, solids }).collect();
        for object in world.scene.objects.values() {
            if !object.attached && moving_ancestor[object.link] != 0 {
                let (id, link) = (object.id.clone(), links[object.link].name.clone());
                return Err(Unproven::MovingFrame {
                    id,
                    link,
                    root: world.robot.root_frame().into(),
                });
            }
            bodies.push(Body { link: object.link, object: Some(object), solids: &object.solids });
        }
        Ok(Self { world, query, bodies, joint_paths, moving_ancestor, moved_by_candidate })
    }

    /// Each pair of bodies, once, of which the candidate moves the first.
    pub(super) fn candidates(&self) -> impl Iterator<Item = [usize; 2]> {
        let moved = |body: usize| self.moved_by_candidate[self.bodies[body].link];
        let all = 0..self.bodies.len();
        all.clone().filter(move |&a| moved(a)).flat_map(move |a| {
            all.clone().filter(move |&b| b > a || !moved(b)).map(move |b| [a, b])
        })
    }

    /// `None` if the pair is not checked.
    pub(super) fn rule(&self, pair: [usize; 2]) -> Option<Rule> {
        let (robot, settings) = (&self.world.robot, &self.query.settings);
        let [a, b] = pair.map(|body| &self.bodies[body]);
        if !(self.in_scope(a) || self.in_scope(b)) || self.may_touch(a, b) {
            return None;
        }
        let base = self.moving_ancestor[robot.common_ancestor(a.link, b.link)];
        let [paths_a, paths_b] = [a, b].map(|body| -> BTreeSet<usize> {
            robot
                .lineage(body.link, base)
                .flat_map(|link| &self.joint_paths[link])
                .copied()
                .collect()
        });
        let mut other_paths = &paths_a | &paths_b;
        if !other_paths.remove(&CANDIDATE) {
            return None;
        }
        let alone = other_paths.is_empty();
        if alone && self.moved_by_candidate[b.link] && !settings.check_self_collisions {
            return None;
        }
        let between_jobs = !alone && self.moving_ancestor[b.link] != 0;
        let two_limbs = between_jobs && !paths_a.is_empty() && !paths_b.is_empty();
        let excusable = a.object.is_none() && b.object.is_none() && !two_limbs;
        Some(Rule {
            base,
            other_paths,
            padding: if between_jobs {
                settings.moving_collision_padding
            } else {
                settings.collision_padding
            },
            excuse: if excusable { self.excuse(a.link, b.link) } else { Excuse::None },
        })
    }

    fn excuse(&self, a: usize, b: usize) -> Excuse {
        let robot = &self.world.robot;
        let movable = |link: &usize| robot.links[*link].joint.spec.kind != JointKind::Fixed;
        let fork = robot.common_ancestor(a, b);
        match [a, b].map(|link| robot.lineage(link, fork).filter(movable).count()) {
            [0, joints] | [joints, 0] if joints <= NEIGHBOUR_JOINTS => Excuse::Whole,
            _ => Excuse::Parting,
        }
    }

    fn in_scope(&self, body: &Body) -> bool {
        match self.query.scope {
            Scope::Admission => true,
            Scope::SceneSince(revision) => {
                body.object.is_some_and(|object| object.revision > revision)
            }
        }
    }

    fn may_touch(&self, a: &Body, b: &Body) -> bool {
        let robot = &self.world.robot;
        if a.object.is_some() || b.object.is_some() {
            return a.may_touch(b, robot) || b.may_touch(a, robot);
        }
        robot.collisions_disabled(a.link, b.link)
            || self.adjacent(a.link.min(b.link), a.link.max(b.link))
    }

    /// Whether one joint that can move, at most, and no other geometry lie between two links.
    fn adjacent(&self, upper: usize, lower: usize) -> bool {
        let (links, mut movable) = (&self.world.robot.links, 0);
        for link in self.world.robot.lineage(lower, upper) {
            movable += usize::from(links[link].joint.spec.kind != JointKind::Fixed);
            let parent = links[link].parent;
            if movable > 1 || parent == upper || !self.world.solids[parent].is_empty() {
                return movable <= 1 && parent == upper;
            }
        }
        false
    }
}
