use rstest::rstest;
use tem_robot::Shape;
use tem_ros2_link::msg::{
    common::Pose,
    moveit::{AllowedCollisionEntry, SolidPrimitive},
};

use super::*;

fn at(x: f64) -> Pose {
    Pose { position: [x, 0.0, 0.0].into(), ..Pose::default() }
}

fn order(id: &str, operation: u8) -> CollisionObject {
    CollisionObject { id: id.into(), operation, ..CollisionObject::default() }
}

fn ball(id: &str, operation: u8, x: f64) -> CollisionObject {
    let sphere = SolidPrimitive {
        r#type: SolidPrimitive::SPHERE,
        dimensions: vec![0.5],
        ..Default::default()
    };
    CollisionObject {
        primitives: vec![sphere],
        primitive_poses: vec![at(x)],
        ..order(id, operation)
    }
}

fn in_hand(object: CollisionObject) -> AttachedCollisionObject {
    let (link_name, touch_links) = ("hand".into(), vec!["finger".into()]);
    AttachedCollisionObject { link_name, object, touch_links, ..Default::default() }
}

/// A `table` in the world, and a `cup` in the hand.
fn mirror() -> Mirror {
    let mut mirror = Mirror::default();
    mirror.object(&ball("table", CollisionObject::ADD, 1.0));
    mirror.attached_object(&in_hand(ball("cup", CollisionObject::ADD, 0.0)));
    mirror.is_dirty = false;
    mirror
}

fn ids(mirror: &Mirror) -> String {
    mirror.objects().into_keys().collect::<Vec<_>>().join(" ")
}

fn diff() -> PlanningScene {
    PlanningScene { is_diff: true, ..PlanningScene::default() }
}

#[test]
fn a_move_replaces_the_pose_of_a_lone_shape() {
    let mut mirror = mirror();
    mirror.object(&CollisionObject { pose: at(3.0), ..order("table", CollisionObject::MOVE) });
    mirror.object(&ball("table", CollisionObject::APPEND, 2.0));
    let table = &mirror.objects()["table"];
    assert_eq!((table.position, table.orientation), ([3.0, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0]));
    let shapes: Vec<_> = table.shapes.iter().map(|it| (it.shape.clone(), it.position[0])).collect();
    assert_eq!(shapes, [(Shape::Sphere(0.5), 0.0), (Shape::Sphere(0.5), 2.0)]);
}

#[rstest]
#[case("table", "cup")]
#[case("", "cup")]
#[case("cup", "cup table")]
fn removing_from_the_world_spares_what_is_held(#[case] id: &str, #[case] left: &str) {
    let mut mirror = mirror();
    mirror.object(&order(id, CollisionObject::REMOVE));
    assert_eq!(ids(&mirror), left);
}

#[rstest]
#[case::a_whole_scene(false, true, "")]
#[case::a_whole_robot_state(true, false, "table")]
#[case::joint_values_only(true, true, "cup table")]
fn only_what_is_no_difference_replaces(
    #[case] is_diff: bool,
    #[case] state_is_diff: bool,
    #[case] left: &str,
) {
    let (mut mirror, mut scene) = (mirror(), PlanningScene { is_diff, ..diff() });
    scene.robot_state.is_diff = state_is_diff;
    scene.robot_state.joint_state.name.push("j".into());
    mirror.scene(&scene);
    assert_eq!((ids(&mirror).as_str(), mirror.is_dirty), (left, !(is_diff && state_is_diff)));
}

#[rstest]
fn a_pick_and_place_ends_alike_in_either_order(#[values(true, false)] move_group_first: bool) {
    let mut mirror = mirror();
    let hear = |mirror: &mut Mirror, request: u8, account: &PlanningScene| {
        let request = in_hand(order("table", request));
        if move_group_first {
            mirror.scene(account);
            mirror.attached_object(&request);
        } else {
            mirror.attached_object(&request);
            assert_eq!(ids(mirror), "cup");
            assert!(mirror.warnings.pop().unwrap().contains("unchecked"));
            mirror.scene(account);
        }
        assert_eq!(mirror.warnings, [""; 0]);
        mirror.objects()["table"].clone()
    };
    let account = |attached, world| {
        let mut scene = diff();
        scene.robot_state.is_diff = true;
        scene.robot_state.attached_collision_objects.push(in_hand(attached));
        scene.world.collision_objects.push(world);
        scene
    };
    let (add, remove) = (CollisionObject::ADD, CollisionObject::REMOVE);
    let held = hear(&mut mirror, add, &account(ball("table", add, 0.1), order("table", remove)));
    assert_eq!(
        (held.attached_to.as_deref(), &*held.touch_links),
        (Some("hand"), &["finger".into()][..])
    );
    let put = hear(&mut mirror, remove, &account(order("table", remove), ball("table", add, 4.0)));
    assert_eq!((put.attached_to, put.position[0]), (None, 4.0));
}

#[test]
fn allowed_collisions_become_touch_links() {
    let (mut mirror, mut scene) = (mirror(), diff());
    scene.allowed_collision_matrix = AllowedCollisionMatrix {
        entry_names: ["table", "base", "hand"].map(String::from).into(),
        entry_values: vec![AllowedCollisionEntry { enabled: vec![false, true, false] }],
        default_entry_names: vec!["cup".into()],
        default_entry_values: vec![true],
    };
    mirror.scene(&scene);
    mirror.scene(&diff());
    assert_eq!(ids(&mirror), "table");
    assert_eq!(mirror.objects()["table"].touch_links, ["base"]);
}

#[test]
fn what_cannot_be_checked_is_a_warning() {
    let (mut mirror, mut scene) = (mirror(), diff());
    let mut prism = ball("table", CollisionObject::ADD, 9.0);
    prism.primitives[0].r#type = 5;
    scene.world.collision_objects.push(prism);
    scene.world.octomap.octomap.data.push(1);
    mirror.scene(&scene);
    assert!(mirror.warnings[0].contains("type 5") && mirror.warnings[1].contains("octomap"));
    assert_eq!(mirror.objects()["table"].position[0], 1.0);
}
