//! The SRDF's groups and named poses.

use std::collections::{BTreeMap, BTreeSet};

use tem_plugin_api::Group;

use super::{Robot, ignored};
use crate::{RobotError, xml::Element};

const MAX_GROUPS: usize = 1000;

/// What a `<group>` names itself.
#[derive(Clone, Default)]
struct Members {
    joints: BTreeSet<usize>,
    subgroups: BTreeSet<usize>,
}

impl Robot {
    pub(super) fn read_groups(&mut self, root: Element) -> Result<(), RobotError> {
        let mut elements = Vec::new();
        for element in root.children("group") {
            let name = element.required("name")?;
            if self.groups.iter().any(|group| group.name == name) {
                self.warn(element, |_| format!("a second group `{name}` is ignored"));
            } else if self.groups.len() == MAX_GROUPS {
                return Err(element.invalid(format!("there may be at most {MAX_GROUPS} groups")));
            } else {
                self.groups.push(Group { name: name.to_owned(), ..Group::default() });
                elements.push(element);
            }
        }
        let members = elements.into_iter().map(|element| self.read_members(element));
        let members = members.collect::<Result<Vec<_>, _>>()?;
        for group in 0..members.len() {
            let joints =
                all_joints(&members, group, self.links.len()).map(|i| &self.links[i].joint);
            let actuated = joints.filter(|joint| joint.spec.needs_controller());
            self.groups[group].joints = actuated.map(|joint| joint.name.clone()).collect();
        }
        root.children("group_state").try_for_each(|element| self.read_pose(element))
    }

    fn read_members(&mut self, group: Element) -> Result<Members, RobotError> {
        let mut members = Members::default();
        for element in group.elements() {
            match element.tag() {
                "joint" => members.joints.extend(self.named_joint(element, "name")?),
                "link" => members.joints.extend(self.named_link(element, "name")?),
                "group" => members.subgroups.extend(self.named_group(element, "name")?),
                "chain" => {
                    let base = self.named_link(element, "base_link")?;
                    if let Some((base, tip)) = base.zip(self.named_link(element, "tip_link")?) {
                        let fork = self.common_ancestor(base, tip);
                        members.joints.extend(self.lineage(tip, fork));
                        members.joints.extend(self.lineage(base, fork));
                    }
                }
                _ => {}
            }
        }
        Ok(members)
    }

    fn read_pose(&mut self, state: Element) -> Result<(), RobotError> {
        let Some(group) = self.named_group(state, "group")? else { return Ok(()) };
        let mut pose = BTreeMap::new();
        for element in state.children("joint") {
            let Some(index) = self.named_joint(element, "name")? else { continue };
            let (joint, values) = (&self.links[index].joint, element.number_list("value")?);
            let needed = joint.variables().len();
            if values.len() == needed {
                let names = joint.variables().iter().map(|variable| joint.variable_name(variable));
                pose.extend(names.zip(values));
            } else if needed > 0 {
                self.warn(element, |robot| {
                    let (name, found) = (&robot.links[index].joint.name, values.len());
                    format!("`{name}` is left out of the pose: it has {found} values, not {needed}")
                });
            }
        }
        self.groups[group].poses.insert(state.required("name")?.to_owned(), pose);
        Ok(())
    }

    fn named_group(&mut self, element: Element, key: &str) -> Result<Option<usize>, RobotError> {
        let name = element.required(key)?;
        let found = self.groups.iter().position(|group| group.name == name);
        if found.is_none() {
            self.warn(element, |robot| {
                ignored(element, "group", name, robot.groups.iter().map(|group| &*group.name))
            });
        }
        Ok(found)
    }
}

/// The joints of a group and of its subgroups, which may name each other in a loop.
fn all_joints(
    members: &[Members],
    group: usize,
    links: usize,
) -> impl Iterator<Item = usize> + use<> {
    let (mut seen, mut included) = (vec![false; members.len()], vec![false; links]);
    let mut pending = vec![group];
    while let Some(group) = pending.pop() {
        if !std::mem::replace(&mut seen[group], true) {
            members[group].joints.iter().for_each(|&joint| included[joint] = true);
            pending.extend(&members[group].subgroups);
        }
    }
    (0..links).filter(move |&joint| included[joint])
}
