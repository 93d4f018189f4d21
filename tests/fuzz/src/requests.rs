//! The control protocol.

use serde_json::Value;

use crate::{
    files::check_trajectory,
    message::{Line, read_line},
    request::{Call, parse},
};

pub const EXAMPLES: &[&str] = &[
    r#"{"jsonrpc": "2.0", "id": 1, "method": "cancel", "params": {"job": 2}}"#,
    r#"{"id": "a", "method": "set_speed", "params": {"speed": 0.5}}"#,
    r#"{"method": "recover", "params": {"controller": "arm"}}"#,
    r#"{"id": null, "method": "update_scene", "params": {"remove": ["box"]}}"#,
    concat!(
        r#"{"id": 1, "method": "submit", "params": {"speed": 1, "on_conflict": "queue", "#,
        r#""detach": true, "sources": ["s"], "controllers": ["c"], "trajectories": [{"#,
        r#""joint_trajectory": {"header": {"stamp": {"sec": 1, "nanosec": 2}}, "#,
        r#""joint_names": ["a"], "points": [{"positions": [0], "velocities": [0], "#,
        r#""time_from_start": 0.5}]}}]}}"#
    ),
];

/// An error is always answered under the request's id or null, and a call is what it says it is.
pub fn control(mut bytes: &[u8]) {
    while let Ok(Line::Complete(line)) = read_line(&mut bytes) {
        let (id, call) = parse(&line);
        let plain = serde_json::from_slice::<Value>(&line).ok();
        if let (Some(plain), Ok(call)) = (&plain, &call) {
            assert_eq!(id.as_ref(), plain.get("id"));
            assert_eq!(matches!(call, Call::Cancel(_)), plain["method"] == "cancel");
        }
        match call {
            Ok(Call::Submit(job) | Call::Execute(job) | Call::DryRun(job)) => {
                job.to_request()
                    .iter()
                    .flat_map(|job| &job.trajectories)
                    .for_each(check_trajectory);
            }
            Ok(_) => {}
            Err(_) => assert!(id.is_some() || plain.is_none_or(|plain| plain.get("id").is_none())),
        }
    }
}
