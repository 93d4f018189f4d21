//! Reads an SRDF onto the tree of links.

use tem_core::JointKind;

use super::{Joint, Robot, urdf::joint_kind};
use crate::{RobotError, xml::Element};

impl Robot {
    pub(super) fn read_srdf(&mut self, root: Element) -> Result<(), RobotError> {
        if let Some(link) = root.child("link") {
            return Err(
                link.invalid("this is a URDF; pass it with --urdf, and the SRDF with --srdf")
            );
        }
        for element in root.children("virtual_joint") {
            self.read_virtual_joint(element)?;
        }
        for element in root.elements() {
            match element.tag() {
                "passive_joint" => {
                    if let Some(joint) = self.named_joint(element, "name")? {
                        self.links[joint].joint.spec.follower = true;
                    }
                }
                "disable_default_collisions" => {
                    let link = self.named_link(element, "link")?;
                    self.rules.disabled_links.extend(link);
                }
                "enable_collisions" => {
                    let pair = self.named_pair(element)?;
                    self.rules.enabled_pairs.extend(pair);
                }
                "disable_collisions" => {
                    let pair = self.named_pair(element)?;
                    self.rules.disabled_pairs.extend(pair);
                }
                _ => {}
            }
        }
        self.read_groups(root)
    }

    fn read_virtual_joint(&mut self, element: Element) -> Result<(), RobotError> {
        let (name, kind) = (element.required("name")?, joint_kind(element)?);
        if !matches!(kind, JointKind::Fixed | JointKind::Planar | JointKind::Floating) {
            return Err(element.invalid(format!("`{name}` must be fixed, planar or floating")));
        }
        let Some(child) = self.named_link(element, "child_link")? else { return Ok(()) };
        let fault = if child != 1 {
            format!("its child is not the URDF's root, `{}`", self.links[1].name)
        } else if !self.links[1].joint.name.is_empty() {
            "the root already has a virtual joint".to_owned()
        } else if self.joint(name).is_some() {
            "the URDF has a joint of that name".to_owned()
        } else {
            let frame = element.required("parent_frame")?.trim_start_matches('/');
            self.links[0].name = frame.to_owned();
            self.link_index.entry(frame.to_owned()).or_insert(0);
            self.links[1].joint = Joint::new(name, kind);
            self.joint_index.insert(name.to_owned(), 1);
            return Ok(());
        };
        self.warn(element, |_| format!("virtual joint `{name}` is ignored: {fault}"));
        Ok(())
    }

    fn named_pair(&mut self, element: Element) -> Result<Option<[usize; 2]>, RobotError> {
        let links = self.named_link(element, "link1")?.zip(self.named_link(element, "link2")?);
        Ok(links.map(|(a, b)| [a.min(b), a.max(b)]))
    }
}
