//! Reads the triangles of a COLLADA file: every instance in its scene, in metres.
//!
//! As in RViz and MoveIt, `up_axis` turns nothing.

use std::{collections::HashMap, path::Path, str::FromStr};

use parry3d_f64::{
    glamx::{DAffine3, DMat4},
    math::Vector,
};

use super::{MAX_BYTES, fan};
use crate::{
    RobotError,
    geometry::{MAX_TRIANGLES, too_many_triangles},
    xml::{Element, Source},
};

/// Nodes can instantiate each other, so these bound a small file's work.
const MAX_DEPTH: usize = 128;
const MAX_VISITS: usize = 1_000_000;

type Triangle = [Vector; 3];

pub(super) fn read(path: &Path) -> Result<Vec<Triangle>, RobotError> {
    let source = Source::read(path, MAX_BYTES)?;
    let document = source.parse()?;
    let root = source.root(&document, "COLLADA")?;
    let ids = root.descendants().filter_map(|e| Some(((e.tag(), e.attribute("id")?), e))).collect();
    let mut reader = Reader { ids, geometries: HashMap::new(), triangles: Vec::new(), visits: 0 };
    let unit = root.child("asset").and_then(|asset| asset.child("unit"));
    let metre = unit.map_or(Ok(1.0), |unit| unit.number_or("meter", 1.0))?;
    if let Some(unit) = unit.filter(|_| metre <= 0.0) {
        return Err(unit.invalid(format!("the unit is {metre} m; it must be above 0")));
    }
    let transform = DAffine3::from_scale(Vector::splat(metre));
    let chosen = root.child("scene").and_then(|scene| scene.child("instance_visual_scene"));
    let scene = match chosen {
        Some(instance) => reader.target(instance, "url", "visual_scene")?,
        None => root.required_child("library_visual_scenes")?.required_child("visual_scene")?,
    };
    reader.visit(scene, transform, 0)?;
    Ok(reader.triangles)
}

struct Reader<'a> {
    /// By tag and id: exporters give a node and its geometry the same id.
    ids: HashMap<(&'a str, &'a str), Element<'a>>,
    geometries: HashMap<&'a str, Vec<Triangle>>,
    triangles: Vec<Triangle>,
    visits: usize,
}

impl<'a> Reader<'a> {
    fn target(
        &self,
        from: Element<'a>,
        key: &str,
        tag: &'a str,
    ) -> Result<Element<'a>, RobotError> {
        let url = from.required(key)?;
        let found = self.ids.get(&(tag, url.trim_start_matches('#'))).copied();
        found.ok_or_else(|| from.invalid(format!("`{url}` names no <{tag}> in this file")))
    }

    fn visit(
        &mut self,
        node: Element<'a>,
        outer: DAffine3,
        depth: usize,
    ) -> Result<(), RobotError> {
        let transform = node.elements().try_fold(outer, |all, e| step(e).map(|step| all * step))?;
        for child in node.elements() {
            self.visits += 1;
            if depth > MAX_DEPTH || self.visits > MAX_VISITS {
                return Err(node.invalid("the nodes form a loop, or there are too many of them"));
            }
            match child.tag() {
                "node" => self.visit(child, transform, depth + 1)?,
                "instance_node" => {
                    self.visit(self.target(child, "url", "node")?, transform, depth + 1)?
                }
                "instance_geometry" => self.place(child, transform)?,
                "instance_controller" | "lookat" | "skew" => {
                    let problem = format!("<{}> is not read; export a plain mesh", child.tag());
                    return Err(child.invalid(problem));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn place(&mut self, instance: Element<'a>, transform: DAffine3) -> Result<(), RobotError> {
        let url = instance.required("url")?;
        if !self.geometries.contains_key(url) {
            let mesh = self.target(instance, "url", "geometry")?.required_child("mesh")?;
            self.geometries.insert(url, self.mesh(mesh)?);
        }
        let triangles = &self.geometries[url];
        if self.triangles.len() + triangles.len() > MAX_TRIANGLES {
            return Err(instance.invalid(too_many_triangles()));
        }
        self.triangles.extend(triangles.iter().map(|t| t.map(|at| transform.transform_point3(at))));
        Ok(())
    }

    fn mesh(&self, mesh: Element<'a>) -> Result<Vec<Triangle>, RobotError> {
        let (positions, mut triangles) = (self.positions(mesh)?, Vec::new());
        let is_surface = |element: &Element| {
            matches!(element.tag(), "triangles" | "polylist" | "polygons" | "trifans" | "tristrips")
        };
        for surface in mesh.elements().filter(is_surface) {
            // <ph> is a polygon with holes, which are filled.
            let outlines = surface.children("ph").filter_map(|polygon| polygon.child("p"));
            for list in surface.children("p").chain(outlines) {
                let corners = corners(surface, list, &positions)?;
                triangulate(surface, &corners, &mut triangles)?;
            }
        }
        Ok(triangles)
    }

    fn positions(&self, mesh: Element<'a>) -> Result<Vec<Vector>, RobotError> {
        let input = input(mesh.required_child("vertices")?, "POSITION")?;
        let mut own = mesh.children("source");
        let id = input.required("source")?.trim_start_matches('#');
        let source = own.find(|source| source.attribute("id") == Some(id));
        let source = source.map_or_else(|| self.target(input, "source", "source"), Ok)?;
        let values: Vec<f64> = list(source.required_child("float_array")?)?;
        let accessor = source.required_child("technique_common")?.required_child("accessor")?;
        let stride = (accessor.number_or("stride", 3.0)? as usize).max(3);
        let values = values.get(accessor.number_or("offset", 0.0)? as usize..).unwrap_or_default();
        Ok(values.chunks_exact(stride).map(Vector::from_slice).collect())
    }
}

/// The transform that an element of a node stands for.
fn step(element: Element) -> Result<DAffine3, RobotError> {
    if !matches!(element.tag(), "matrix" | "translate" | "scale" | "rotate") {
        return Ok(DAffine3::IDENTITY);
    }
    let values: Vec<f64> = list(element)?;
    Ok(match (element.tag(), &values[..]) {
        ("translate", &[x, y, z]) => DAffine3::from_translation(Vector::new(x, y, z)),
        ("scale", &[x, y, z]) => DAffine3::from_scale(Vector::new(x, y, z)),
        ("rotate", &[x, y, z, degrees]) => {
            let axis = Vector::new(x, y, z).try_normalize();
            axis.map_or(DAffine3::IDENTITY, |axis| {
                DAffine3::from_axis_angle(axis, degrees.to_radians())
            })
        }
        ("matrix", rows) if rows.len() == 16 => {
            DAffine3::from_mat4(DMat4::from_cols_slice(rows).transpose())
        }
        (tag, _) => return Err(element.invalid(format!("<{tag}> holds {} numbers", values.len()))),
    })
}

fn input<'a>(parent: Element<'a>, semantic: &str) -> Result<Element<'a>, RobotError> {
    let found =
        parent.children("input").find(|input| input.attribute("semantic") == Some(semantic));
    found.ok_or_else(|| parent.invalid(format!("<{}> has no {semantic} input", parent.tag())))
}

/// The positions in a list of indexes, in which they alternate with normals and the like.
fn corners(
    surface: Element,
    indexes: Element,
    positions: &[Vector],
) -> Result<Vec<Vector>, RobotError> {
    let offset = |input: Element| input.number_or("offset", 0.0).map(|offset| offset as usize);
    let last = surface.children("input").try_fold(0, |last, i| offset(i).map(|at| at.max(last)))?;
    let (own, stride) = (offset(input(surface, "VERTEX")?)?, last.saturating_add(1));
    // Indexes of absent texture coordinates are written as -1.
    let values: Vec<isize> = list(indexes)?;
    let corner = |group: &[isize]| positions.get(usize::try_from(*group.get(own)?).ok()?).copied();
    values.chunks(stride).map(corner).collect::<Option<_>>().ok_or_else(|| {
        indexes.invalid(format!("an index names none of the {} vertices", positions.len()))
    })
}

fn triangulate(
    surface: Element,
    corners: &[Vector],
    out: &mut Vec<Triangle>,
) -> Result<(), RobotError> {
    let mut add = |polygon: &[Vector]| out.extend(fan(polygon));
    let mismatch = || surface.invalid(format!("the indexes of <{}> are cut off", surface.tag()));
    match surface.tag() {
        "triangles" if !corners.len().is_multiple_of(3) => return Err(mismatch()),
        "triangles" => corners.chunks(3).for_each(add),
        "polylist" => {
            let mut rest = corners;
            for count in list::<usize>(surface.required_child("vcount")?)? {
                add(rest.split_off(..count).ok_or_else(mismatch)?);
            }
        }
        "tristrips" => {
            for (index, three) in corners.windows(3).enumerate() {
                add(&[three[index % 2], three[1 - index % 2], three[2]]);
            }
        }
        _ => add(corners),
    }
    Ok(())
}

fn list<T: FromStr>(element: Element) -> Result<Vec<T>, RobotError> {
    let number = |word: &str| {
        let problem = || format!("<{}> holds `{word:.40}` where a number belongs", element.tag());
        word.parse().map_err(|_| element.invalid(problem()))
    };
    element.text().split_whitespace().map(number).collect()
}
