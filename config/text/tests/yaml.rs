//! YAML into types, and its limits.

use rstest::rstest;
use serde::Deserialize;
use serde_json::{Value, json};
use tem_text::{Problem, decode, parse_yaml};

#[derive(Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Shape {
    Box([f64; 3]),
    Sphere(f64),
}

#[derive(Debug, PartialEq, Deserialize)]
struct Obstacle {
    id: String,
    shape: Shape,
    on: Option<String>,
}

#[rstest]
#[case("id: 1\nshape: {box: [1, 2e0, .5]}\non:")]
#[case("{\n\t\"id\": \"1\",\n\t\"shape\":{\"box\":[1,2,0.5]}}")]
#[case("---\nid: 1\nshape:\n  box: [1,\n2, 0.5]\n---\n")]
fn yaml_and_json_fill_a_type(#[case] text: &str) {
    let expected = Obstacle { id: "1".into(), shape: Shape::Box([1.0, 2.0, 0.5]), on: None };
    assert_eq!(parse_yaml(text, "f"), Ok(expected));
}

#[rstest]
#[case("id: a\nshape:\n  sphere: wide", "f:3: invalid type: string \"wide\"")]
#[case("id: a\nshape: {sphere: .nan}", "f:2: invalid type: string \".nan\"")]
#[case("id: a\nshape: {box: [1, 2, 3, 4]}", "f:2: invalid length 4")]
#[case("id: a\nid: b", "f:2: `id` is given twice")]
#[case("id: a\n---\nid: b", "f:3: a second document")]
#[case("id: a\nshape: [1, 2", "f:2: this is not valid YAML or JSON")]
fn errors_name_the_line(#[case] text: &str, #[case] start: &str) {
    let message = parse_yaml::<Obstacle>(text, "f").unwrap_err().to_string();
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn own_keys_win_over_merges_and_earlier_merges_over_later() {
    let text = "a: &a {x: 1, y: &n 1}\nb: &b {y: 2, z: [*n]}\nc: {x: 3, <<: [*a, *b]}";
    assert_eq!(parse_yaml::<Value>(text, "f").unwrap()["c"], json!({"x": 3, "y": 1, "z": [1]}));
}

#[test]
fn a_code_page_is_harmless_only_in_comments() {
    let parse = |bytes| parse_yaml::<Value>(&decode(bytes, "f").unwrap(), "f");
    assert_eq!(parse(b"a: 1 # 90\xb0"), Ok(json!({"a": 1})));
    assert!(matches!(parse(b"a: \xe9paule").unwrap_err().problem, Problem::UnknownEncoding { .. }));
}

fn alias_bomb() -> String {
    let level = |n: usize| format!("- &a{} [{}]\n", n + 1, format!("*a{n},").repeat(9));
    "- &a0 x\n".to_owned() + &(0..12).map(level).collect::<String>()
}

#[rstest]
#[case::bomb(alias_bomb(), Problem::AliasLimit)]
#[case::long_scalar(format!("[&a {}, {}]", "x".repeat(1 << 16), "*a,".repeat(999)), Problem::AliasLimit)]
#[case::cycle("&a [*a]".into(), Problem::AliasLimit)]
#[case::deep("[".repeat(65) + &"]".repeat(65), Problem::TooDeep)]
#[case::deep_by_alias(format!("- &a {0}{1}\n- {0}*a{1}", "[".repeat(40), "]".repeat(40)), Problem::TooDeep)]
fn limits_hold(#[case] text: String, #[case] problem: Problem) {
    assert_eq!(parse_yaml::<Value>(&text, "f").unwrap_err().problem, problem);
}
