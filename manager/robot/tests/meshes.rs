//! Finding and reading a robot's collision meshes.

mod common;

use common::{binary_stl, box_triangles, collides, joint, link, motion, query, try_world, with};
use rstest::rstest;
use serde_json::json;
use tem_robot::{RobotError, World};

/// A unit cube.
const OBJ: &str = "mtllib absent.mtl\no cube\n\
    v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nv 0 0 1\nv 1 0 1\nv 0 1 1\nv 1 1 1\n\
    f 1 3 4 2\nf 1 2 6 5\nf 3 7 8 4\nf 1 5 7 3\nf 2 4 8 6\nf -4 -3 -1 -2\n";

/// A cube of 1 cm, placed once at the origin and once so that it ends at x = 0.5 m.
const DAE: &str = r##"<?xml version="1.0"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit name="centimeter" meter="0.01"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="cube"><mesh>
  <source id="xyz"><float_array id="a">0 0 0 1 0 0 0 1 0 1 1 0 0 0 1 1 0 1 0 1 1 1 1 1</float_array>
    <technique_common><accessor source="#a" count="8" stride="3"/></technique_common></source>
  <vertices id="v"><input semantic="POSITION" source="#xyz"/></vertices>
  <polylist count="5"><input semantic="VERTEX" source="#v" offset="0"/>
    <vcount>4 4 4 4 4</vcount><p>0 2 3 1 0 1 5 4 2 6 7 3 0 4 6 2 1 3 7 5</p></polylist>
  <triangles count="2"><input semantic="NORMAL" source="#n" offset="0"/>
    <input semantic="VERTEX" source="#v" offset="1"/><p>9 4 9 5 9 7 9 4 9 7 9 6</p></triangles>
</mesh></geometry></library_geometries>
<library_nodes><node id="cube"><instance_geometry url="#cube"/></node></library_nodes>
<library_visual_scenes><visual_scene id="s">
  <node><matrix>1 0 0 30  0 1 0 0  0 0 1 0  0 0 0 1</matrix>
    <node><translate>10 0 0</translate><rotate>0 0 1 -90</rotate><scale>1 10 1</scale>
      <instance_node url="#cube"/></node></node>
  <node><instance_geometry url="#cube"/></node>
</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"##;

fn cube() -> Vec<[[f64; 3]; 3]> {
    box_triangles([0.0; 3], [1.0; 3])
}

fn ascii_stl() -> String {
    let facet = |corners: [[f64; 3]; 3]| {
        let vertices = corners.map(|[x, y, z]| format!("vertex {x:e} {y} {z}\r\n")).concat();
        format!("facet normal 0 0 0\r\nouter loop\r\n{vertices}endloop\r\nendfacet\r\n")
    };
    format!("solid würfel\r\n{}endsolid würfel", cube().into_iter().map(facet).collect::<String>())
}

/// A robot whose mesh slides along x.
fn slider(name: &str, scale: &str, files: &[(&str, &[u8])]) -> Result<World, RobotError> {
    let mesh = format!("mesh filename='{name}' scale='{scale}'");
    let visual = "<visual><geometry><mesh filename='package://absent/a.dae'/></geometry></visual>";
    let link = link("x", &mesh, "0 0 0").replace("<collision>", &format!("{visual}\n<collision>"));
    let joint = joint("base", "x", "prismatic", "0 0 0", "1 0 0");
    try_world(&format!("<link name='base'/>{link}{joint}"), "", files)
}

fn assert_reaches(world: &World, x: f64) {
    let world = with(
        world,
        json!({"id": "wall", "shape": {"plane": [1, 0, 0, -5]}, "position": [0, 0, 0]}),
    );
    let hits =
        |over: f64| collides(&world, &query(motion(1, &["x"], &[0.0, 5.0 - x + over]), &[], &[]));
    assert_eq!([-0.001, 0.001].map(hits), [false, true]);
}

#[rstest]
#[case("m.stl", binary_stl(&cube()), 2.0)]
#[case("m.stl", ascii_stl().into(), 2.0)]
#[case("m.STL", format!("\u{feff}{}", ascii_stl().to_uppercase()).into(), 2.0)]
#[case("m.stl", [binary_stl(&cube()), vec![0; 7]].concat(), 2.0)]
#[case("m.obj", OBJ.into(), 2.0)]
#[case("m.obj", OBJ.replace("f 1 2 6 5", "vn 0 0 1\nvt 0 0\nf 1/1/1 2/1/1 6/1/1 5/1/1").into(), 2.0)]
#[case("m.obj", OBJ.replace("f 1 3 4 2", "vn 0 0 1\nf 1//1 3//1 \\\n4//1 2//1").into(), 2.0)]
#[case("m.obj", format!("\u{feff}{}", OBJ.replace('\n', "\r\n")).into(), 2.0)]
#[case("m.dae", DAE.into(), 1.0)]
fn a_mesh_has_its_size(#[case] name: &str, #[case] bytes: Vec<u8>, #[case] reach: f64) {
    assert_reaches(&slider(name, "2 -1 3", &[(name, &bytes)]).unwrap(), reach);
}

#[rstest]
#[case::closed("m.obj", OBJ.into())]
#[case::instanced("m.dae", DAE.into())]
#[case::with_a_hole("m.stl", binary_stl(&cube()[1..]))]
fn a_link_is_solid(#[case] name: &str, #[case] bytes: Vec<u8>) {
    let world = slider(name, "1 1 1", &[(name, &bytes)]).unwrap();
    let at = if name == "m.dae" { 0.005 } else { 0.5 };
    let grain = json!({"id": "grain", "shape": {"sphere": 0.001}, "position": [at, at, at]});
    assert!(collides(&with(&world, grain), &query(motion(1, &["x"], &[0.0, 0.001]), &[], &[])));
}

#[rstest]
#[case("package://arm/meshes/m.obj", "packages/arm/meshes/m.obj")]
#[case("package://arm/m.obj", "packages/share/arm/m.obj")]
#[case("package://gripper/m.obj", "packages/src/repository/gripper-main/m.obj")]
#[case("meshes\\m.obj", "meshes/m.obj")]
#[case("file://meshes/m.obj", "meshes/m.obj")]
fn a_mesh_is_found(#[case] name: &str, #[case] path: &str) {
    let manifest = "packages/src/repository/gripper-main/package.xml";
    let files = [(path, OBJ.as_bytes()), (manifest, b"<package><name>gripper</name></package>")];
    assert_reaches(&slider(name, "1 1 1", &files).unwrap(), 1.0);
}

#[test]
fn a_missing_mesh_names_its_place_and_both_remedies() {
    let error = slider("package://arm/m.stl", "1 1 1", &[]).unwrap_err().to_string();
    for part in [
        "r.urdf:2: ",
        "link `x`",
        "package://arm/m.stl",
        "--package-path",
        "check_collisions: false",
    ] {
        assert!(error.contains(part), "{error}");
    }
}

#[rstest]
#[case("m.stl", binary_stl(&cube())[..84 + 500].into(), "it is cut off")]
#[case("m.stl", ascii_stl().split_inclusive("endfacet").next().unwrap().into(), "it is cut off")]
#[case("m.stl", vec![], "it is cut off")]
#[case("m.stl", b"version https://git-lfs.github.com/spec/v1".into(), "git lfs pull")]
#[case("m.stl", binary_stl(&[[[f64::NAN; 3]; 3]]), "a vertex is at")]
#[case("m.obj", OBJ.replace("f 1 3", "f 9 3").into(), "m.obj: line 11: a face names no vertex")]
#[case("m.obj", OBJ.replace("f 1 3", "f 0 3").into(), "a face names no vertex")]
#[case("m.obj", OBJ.replace("v 1 1 1", "v 1,0 1,0 1,0").into(), "line 10: a vertex needs three")]
#[case("m.obj", "v 0 0 0".into(), "no triangle")]
#[case("m.ply", OBJ.into(), "only STL, OBJ and DAE")]
#[case("m.dae", DAE.replace("9 7 9 6", "9 7 9 8").into(), "m.dae:11: an index names none")]
#[case("m.dae", DAE.replace("4 4 4 4 4", "4 4 4 4 5").into(), "m.dae:8: the indexes of <polylist>")]
#[case("m.dae", DAE.replace("</node></library_nodes>", "<instance_node url='#cube'/></node></library_nodes>").into(), "form a loop")]
#[case("m.dae", DAE.replace("10 0 0", "10,5 0 0").into(), "holds `10,5`")]
fn a_broken_mesh_is_refused(#[case] name: &str, #[case] bytes: Vec<u8>, #[case] expected: &str) {
    let error = slider(name, "1 1 1", &[(name, &bytes)]).unwrap_err().to_string();
    assert!(error.contains(expected), "{error}");
}

#[rstest]
#[case("box size='1 -1 1'", "a size is -1")]
#[case("sphere", "needs the attribute `radius`")]
#[case("torus", "<torus> is no shape")]
fn a_broken_primitive_is_refused(#[case] shape: &str, #[case] expected: &str) {
    let error = try_world(&link("base", shape, "0 0 0"), "", &[]).unwrap_err().to_string();
    assert!(error.contains(expected), "{error}");
}
