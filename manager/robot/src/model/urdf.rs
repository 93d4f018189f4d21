//! Reads a URDF into a tree of links.

use std::collections::HashMap;

use parry3d_f64::math::{Pose, Rotation, Vector};
use tem_core::JointKind;

use super::{Collision, Joint, Link, Mimic, Robot};
use crate::{MeshSource, RobotError, Shape, error::suggestion, shape::MAX_LENGTH, xml::Element};

const MAX_LINKS: usize = 10_000;

/// A `<link>` and the joints that meet at it.
struct Node<'a> {
    element: Element<'a>,
    joint: Option<Element<'a>>,
    children: Vec<usize>,
}

impl Robot {
    pub(super) fn read_urdf(&mut self, root: Element) -> Result<(), RobotError> {
        let nodes = connect(root)?;
        let top = only_root(root, &nodes)?;
        let name = nodes[top].element.required("name")?.to_owned();
        let joint = Joint::new("", JointKind::Fixed);
        self.links.push(Link { name, parent: 0, joint, collisions: Vec::new() });
        let mut pending = vec![(top, 0)];
        while let Some((node, parent)) = pending.pop() {
            let link = self.links.len();
            self.add_link(&nodes[node], parent)?;
            pending.extend(nodes[node].children.iter().rev().map(|&child| (child, link)));
        }
        for node in &nodes {
            let name = node.element.required("name")?;
            if self.link(name).is_none() {
                return Err(node
                    .element
                    .invalid(format!("link `{name}` hangs in a loop of joints")));
            }
        }
        self.read_mimics(root)
    }

    fn add_link(&mut self, node: &Node, parent: usize) -> Result<(), RobotError> {
        let (name, index) = (node.element.required("name")?.to_owned(), self.links.len());
        let mut joint = Joint::new("", JointKind::Fixed);
        if let Some(element) = node.joint {
            joint = self.read_joint(element)?;
            if self.joint_index.insert(joint.name.clone(), index).is_some() {
                return Err(element.invalid(format!("there are two joints `{}`", joint.name)));
            }
        }
        let collisions = node.element.children("collision").map(collision);
        let collisions = collisions.collect::<Result<_, _>>()?;
        self.link_index.insert(name.clone(), index);
        self.links.push(Link { name, parent, joint, collisions });
        Ok(())
    }

    fn read_joint(&mut self, element: Element) -> Result<Joint, RobotError> {
        let name = element.required("name")?;
        let mut joint = Joint::new(name, joint_kind(element)?);
        joint.origin = origin(element)?;
        if joint.variables().len() != 1 {
            return Ok(joint);
        }
        if let Some(axis) = element.child("axis") {
            let direction = Vector::from(axis.numbers_or("xyz", [1.0, 0.0, 0.0])?).try_normalize();
            joint.axis = direction
                .ok_or_else(|| axis.invalid(format!("the axis of `{name}` has no direction")))?;
        }
        let bounded = joint.spec.kind != JointKind::Continuous;
        let Some(limit) = element.child("limit") else {
            if bounded {
                self.warn(element, |_| format!("`{name}` has no <limit>, so none is checked"));
            }
            return Ok(joint);
        };
        joint.spec.max_velocity = Some(bound(limit, "velocity")?.abs())
            .filter(|&velocity| velocity > 0.0 && velocity.is_finite());
        if bounded {
            let (lower, upper) = (bound(limit, "lower")?, bound(limit, "upper")?);
            if lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY {
                let problem = format!("no position of `{name}` lies from {lower} up to {upper}");
                return Err(limit.invalid(problem + "; correct `lower` and `upper`"));
            }
            joint.spec.limits = Some(lower..=upper);
        }
        Ok(joint)
    }

    fn read_mimics(&mut self, root: Element) -> Result<(), RobotError> {
        let mut followers = Vec::new();
        for joint in root.children("joint") {
            let Some(element) = joint.child("mimic") else { continue };
            let follower = self.named_joint(joint, "name")?;
            let Some((follower, leader)) = follower.zip(self.named_joint(element, "joint")?) else {
                continue;
            };
            let [own, other] = [follower, leader].map(|i| self.links[i].joint.variables().len());
            if own == 1 && other == 1 {
                let multiplier = element.number_or("multiplier", 1.0)?;
                let offset = element.number_or("offset", 0.0)?;
                self.links[follower].joint.mimic = Some(Mimic { leader, multiplier, offset });
                self.links[follower].joint.spec.follower = true;
                followers.push((follower, element));
            } else if own > 0 {
                self.warn(element, |_| "<mimic> is ignored: both joints need one axis".to_owned());
            }
        }
        followers.into_iter().try_for_each(|(joint, element)| self.shorten_mimic(joint, element))
    }

    /// Makes a mimic of a mimic follow the first leader.
    fn shorten_mimic(&mut self, follower: usize, element: Element) -> Result<(), RobotError> {
        for _ in 0..self.links.len() {
            let Some(own) = self.links[follower].joint.mimic else { return Ok(()) };
            let Some(next) = self.links[own.leader].joint.mimic else { return Ok(()) };
            self.links[follower].joint.mimic = Some(Mimic {
                leader: next.leader,
                multiplier: own.multiplier * next.multiplier,
                offset: own.multiplier * next.offset + own.offset,
            });
        }
        let name = &self.links[follower].joint.name;
        Err(element.invalid(format!("`{name}` follows a loop of mimic joints")))
    }
}

fn connect(root: Element) -> Result<Vec<Node>, RobotError> {
    let (mut nodes, mut index) = (Vec::new(), HashMap::new());
    for element in root.children("link") {
        let name = element.required("name")?;
        if index.insert(name, nodes.len()).is_some() {
            return Err(element.invalid(format!("there are two links `{name}`")));
        }
        if nodes.len() == MAX_LINKS {
            return Err(element.invalid(format!("a robot may have at most {MAX_LINKS} links")));
        }
        nodes.push(Node { element, joint: None, children: Vec::new() });
    }
    for joint in root.children("joint") {
        let end = |tag| {
            let element = joint.required_child(tag)?;
            let name = element.required("link")?;
            index.get(name).map(|&node| (node, name)).ok_or_else(|| {
                let known = nodes.iter().filter_map(|node| node.element.attribute("name"));
                element.invalid(format!("there is no link `{name}`{}", suggestion(name, known)))
            })
        };
        let ((parent, _), (child, name)) = (end("parent")?, end("child")?);
        if nodes[child].joint.replace(joint).is_some() {
            return Err(joint.invalid(format!("link `{name}` is the child of two joints")));
        }
        nodes[parent].children.push(child);
    }
    Ok(nodes)
}

fn only_root(root: Element, nodes: &[Node]) -> Result<usize, RobotError> {
    let mut roots = (0..nodes.len()).filter(|&node| nodes[node].joint.is_none());
    match (roots.next(), roots.next()) {
        (Some(only), None) => Ok(only),
        (Some(first), Some(second)) => Err(nodes[second].element.invalid(format!(
            "links `{}` and `{}` both have no parent; connect them with a joint",
            nodes[first].element.required("name")?,
            nodes[second].element.required("name")?
        ))),
        _ if !nodes.is_empty() => Err(root.invalid("no link is the root: the joints form a loop")),
        _ if root.child("group").is_some() => {
            Err(root.invalid("this is an SRDF; pass it with --srdf, and the URDF with --urdf"))
        }
        _ => Err(root.invalid("the robot has no <link>")),
    }
}

pub(super) fn joint_kind(element: Element) -> Result<JointKind, RobotError> {
    Ok(match element.required("type")?.to_lowercase().as_str() {
        "revolute" => JointKind::Revolute,
        "continuous" => JointKind::Continuous,
        "prismatic" => JointKind::Prismatic,
        "fixed" => JointKind::Fixed,
        "planar" => JointKind::Planar,
        "floating" => JointKind::Floating,
        other => {
            return Err(element.invalid(format!(
                "`{other}` is no joint type; use revolute, continuous, prismatic, fixed, planar \
                 or floating"
            )));
        }
    })
}

/// A limit, which unlike other numbers may be infinite.
fn bound(limit: Element, key: &str) -> Result<f64, RobotError> {
    let written = limit.attribute(key).and_then(|text| text.parse::<f64>().ok());
    written.filter(|value| value.is_infinite()).map_or_else(|| limit.number_or(key, 0.0), Ok)
}

fn origin(parent: Element) -> Result<Pose, RobotError> {
    let Some(origin) = parent.child("origin") else { return Ok(Pose::IDENTITY) };
    let position = Vector::from(origin.numbers_or("xyz", [0.0; 3])?);
    if position.abs().max_element() > MAX_LENGTH {
        return Err(origin.invalid(format!("`xyz` of <origin> is beyond {MAX_LENGTH} m")));
    }
    let [roll, pitch, yaw] = origin.numbers_or("rpy", [0.0; 3])?;
    let mut rotation = Rotation::from_rotation_z(yaw)
        * Rotation::from_rotation_y(pitch)
        * Rotation::from_rotation_x(roll);
    if origin.attribute("quat_xyzw").is_some() {
        rotation = crate::shape::unit_rotation(origin.numbers("quat_xyzw")?)
            .ok_or_else(|| origin.invalid("`quat_xyzw` of <origin> is no unit quaternion"))?;
    }
    Ok(Pose::from_parts(position, rotation))
}

fn collision(element: Element) -> Result<Collision, RobotError> {
    match origin(element).and_then(|pose| Ok((pose, shape(element)?))) {
        Ok(geometry) => {
            let shape = element.child("geometry").and_then(|parent| parent.elements().next());
            Ok(Collision { place: shape.unwrap_or(element).place(), geometry: Ok(geometry) })
        }
        Err(RobotError::Invalid { place, problem }) => {
            Ok(Collision { place, geometry: Err(problem) })
        }
        Err(error) => Err(error),
    }
}

fn shape(collision: Element) -> Result<Shape, RobotError> {
    let geometry = collision.required_child("geometry")?;
    let shape =
        geometry.elements().next().ok_or_else(|| geometry.invalid("<geometry> is empty"))?;
    let number = |key| shape.numbers(key).map(|[number]| number);
    Ok(match shape.tag() {
        "box" => Shape::Box(shape.numbers("size")?),
        "sphere" => Shape::Sphere(number("radius")?),
        "cylinder" => Shape::Cylinder { height: number("length")?, radius: number("radius")? },
        "capsule" => Shape::Capsule { height: number("length")?, radius: number("radius")? },
        "mesh" => Shape::Mesh(MeshSource::File {
            file: shape.required("filename")?.to_owned(),
            scale: shape.numbers_or("scale", [1.0; 3])?,
        }),
        other => {
            let problem =
                format!("<{other}> is no shape; use box, sphere, cylinder, capsule or mesh");
            return Err(shape.invalid(problem));
        }
    })
}
