use std::f64::consts::PI;

use rstest::rstest;

use super::*;

#[rstest]
#[case::plain(CSV)]
#[case::tabs(&CSV.replace(',', "\t"))]
#[case::semicolons(&CSV.replace(',', ";"))]
#[case::decimal_commas(&CSV.replace(',', ";").replace('.', ","))]
#[case::tabs_and_decimal_commas(&CSV.replace(',', "\t").replace('.', ","))]
#[case::quoted("\"time\",\"a\",\"b\"\n\"0\",\"0\",\"1\"\n\"1,5\",\"0,25\",\"-1,5\"")]
#[case::padded(&CSV.replace(',', " , ").replace('\n', ",\n\n,,\n"))]
#[case::title(&format!("sep=,\nRobot: arm, time trial\nTime,12:00\nPoints,2\n\n{CSV}"))]
#[case::dated_title(&format!("Exported 20 12 2026\n{CSV}"))]
#[case::comments("# a time table\ntime,a,b\n# time in s\n0,0,1\n# 1,2,3\n1.5,0.25,-1.5")]
#[case::numpy("# time a b\n0.0e+00 0.0e+00 1.0e+00\n1.5e+00 2.5e-01 -1.5e+00\n")]
#[case::pandas(",Time,a,b\n0,0,0,1\n1,1.5,0.25,-1.5\n")]
#[case::time_last("a,b,TIME_FROM_START\n0,1,0\n0.25,−1.5,1.5\n")]
#[case::milliseconds("time_ms,a_pos,b_pos\n0,0,1\n1500,0.25,-1.5\n")]
#[case::two_time_columns("sec,nanosec,a,b\n0,0,0,1\n1,500000000,0.25,-1.5\n")]
#[case::units("t (ms),a [rad],b [mm]\n0,0,1000\n1500,0.25,-1500\n")]
#[case::units_row("time,a,b\nms,rad,mm\n0,0,1000\n1500,0.25,-1500\n")]
#[case::no_units("time,a,b\n-,-,-\n0,0,1\n1.5,0.25,-1.5\n")]
#[case::remarks("time,a,,b,Note\n0,0,,1,\"go, slowly\"\n1.5,0.25,,-1.5\n")]
fn every_form_gives_the_same_trajectory(#[case] text: &str) {
    assert_eq!(only(text).joints().to_data(), expected());
}

#[rstest]
#[case("time,b_vel,a_pos,a_vel,b_pos\n0,4,1,3,2")]
#[case("time,a,b,vel_a,b/velocity\n0,1,2,3,4")]
#[case(",Position,,Velocity,\ntime,a,b,b,a\n0,1,2,4,3")]
fn columns_are_matched_by_joint(#[case] text: &str) {
    let track = only(text).joints().to_data();
    assert_eq!(track.names, ["a", "b"]);
    assert_eq!([track.positions, track.velocities], [[1.0, 2.0], [3.0, 4.0]]);
}

#[rstest]
#[case("time,S,L,T", &["S", "L", "T"])]
#[case("time,thumb,index,ring", &["thumb", "index", "ring"])]
#[case("t,1,2,3", &["1", "2", "3"])]
#[case("time,q[0],q[1],grip_pos", &["q[0]", "q[1]", "grip_pos"])]
fn odd_joint_names_stay_whole(#[case] header: &str, #[case] names: &[&str]) {
    assert_eq!(only(&format!("{header}\n0,1,2,3")).joints().to_data().names, names);
}

#[test]
fn degrees_are_converted_where_they_are_declared() {
    let trajectory = only("time,a (°),a_vel [deg/s]\n0,180,90");
    let track = trajectory.joints();
    assert_eq!([track.positions, track.velocities], [[PI], [PI / 2.0]]);
    assert_eq!(trajectory.place(0), "f:2: point 0");
}

#[rstest]
#[case("time,a\n0,1\n1,0,5", "f:3: the row has 3 cells but the header 2; with decimal commas")]
#[case("time,a,b\n0,1,2\n1,2", "f:3: the row has 2 cells but the header 3; fill in `b`")]
#[case("time,a,b\n0,,2", "f:2: `a` is empty")]
#[case("time,a\nx,y\n1,2", "f:2: `time` is `x`")]
#[case("time,a\n0,1\n#REF!,2\n2,3", "f:3: `time` is `#REF!`")]
#[case("time,a\n0,1\n#N/A,#N/A\n2,3", "f:3: `time` is `#N/A`")]
#[case("time,a\n0,1\n1,\"2", "f:3: `a` is `\"2`")]
#[case("time,a\n0,1\nTotal,1", "f:3: `time` is `Total`")]
#[case("time,a\n0,1\n1,nan", "f:3: point 1: `positions` of joint `a` is NaN")]
#[case("time;a\n0;0,5\n1.500;1", "f:3: `1.500` has a point and `0,5` a comma")]
#[case("time_ms\ta\n0\t1\n1,500\t2", "f:3: the comma in `1,500` may mark decimals or thousands")]
#[case("time,a [turns]\n0,1", "f:1: the unit `turns` of `a [turns]` is not known")]
#[case("time [min],a\n0,1", "f:1: the unit `min`")]
#[case("time,a,b,a_vel\n0,1,2,3", "f:1: only some joints have a column of velocity")]
#[case("time,a,b_vel\n0,1,2", "f:1: `b_vel` has no column of positions")]
#[case("time,a,a\n0,1,2", "f:1: `a` and `a` are the same column")]
#[case("time,timestamp,a\n0,1,2", "f:1: give one time column")]
#[case("time,,a\n0,1,2", "f:2: `1` stands under no heading")]
#[case("time,\u{fffd}paule\n0,1", "f:1: `\u{fffd}paule` is not UTF-8")]
#[case("time,a\n", "f: it has no joints or no points")]
#[case("a,b\n0,1", "f:1: no trajectory is found: no header above the numbers has a time column")]
#[case("0,1\n1,2", "f:1: no trajectory is found: no header")]
#[case("0,1\ntime,a\n1,2", "f:1: ")]
#[case(&format!("time,a\n{}", "1".repeat(2 << 20)), "f:2: the line is longer than 1 MiB")]
fn a_fault_names_its_line(#[case] text: &str, #[case] start: &str) {
    assert_refused(text, start);
}
