//! One epoch's cell: the demo robot on the fake, with at most one fault.

use fastrand::Rng;
use serde_json::{Value, json};
use tem_runtime::Reason;

const DEMO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../config/examples/demo");

/// The controllers that start active, and their joints.
pub const LIMBS: [(&str, &[&str]); 4] = [
    ("left_arm", &["left_pan", "left_shoulder", "left_elbow"]),
    ("left_hand", &["left_grip"]),
    ("right_arm", &["right_pan", "right_shoulder", "right_elbow"]),
    ("right_hand", &["right_grip"]),
];
/// The controllers that overlap those, by the limbs that they join.
const JOINED: [(&str, [usize; 2]); 2] = [("left_side", [0, 1]), ("both_arms", [0, 2])];
/// Seconds of trajectory time. Most trajectories end before this, and so escape a late fault.
pub const LATE: f64 = 0.001;
/// A timeout that noise cannot reach, and one that a fault is meant to.
const LONG: f64 = 100.0;
const SHORT: f64 = 0.003;

/// Each fault, when it strikes, and the reasons that it explains.
const FAULTS: [(&str, f64, &[Reason]); 7] = [
    ("reject", 0.0, &[Reason::Rejected]),
    ("abort", LATE, &[Reason::ControllerFailed]),
    ("stall", LATE, &[Reason::Stalled, Reason::TimedOut]),
    ("slow", LATE, &[Reason::Stalled, Reason::TimedOut]),
    ("ignore_cancel", 0.0, &[Reason::CancelUnconfirmed]),
    ("never_settle", LATE, &[Reason::NotSettled, Reason::CancelUnconfirmed]),
    ("panic", LATE, &[Reason::PluginError]),
];

#[derive(Clone)]
pub struct Cell {
    pub config: Value,
    pub has_model: bool,
    /// The reasons that a sound job may end with.
    pub reasons: Vec<Reason>,
}

impl Cell {
    /// The faults take turns, with three sound cells after them.
    pub fn random(epoch: u64, rng: &mut Rng) -> Self {
        let mut cell = Self {
            config: sound_config(rng),
            has_model: epoch.is_multiple_of(3),
            reasons: vec![Reason::Cancelled, Reason::ControllersBusy],
        };
        if cell.has_model {
            cell.config["urdf"] = format!("{DEMO}/cell.urdf").into();
            cell.config["srdf"] = format!("{DEMO}/cell.srdf").into();
            cell.reasons.push(Reason::Collision);
        }
        if let Some(&(kind, at, reasons)) = FAULTS.get(epoch as usize % (FAULTS.len() + 3)) {
            cell.break_one(LIMBS[rng.usize(..LIMBS.len())].0, kind, at);
            cell.reasons.extend(reasons);
        }
        cell
    }

    fn break_one(&mut self, name: &str, kind: &str, at: f64) {
        let entry = &mut self.config["fake"][name];
        (entry["type"], entry["fault"]) = ("interpolate".into(), json!({"kind": kind, "at": at}));
        let timeout = match kind {
            "slow" => return entry["allowed_goal_duration_margin"] = 0.into(),
            "stall" => "stall_timeout",
            "ignore_cancel" => "cancel_timeout",
            "never_settle" => "settle_timeout",
            _ => return,
        };
        self.config["trajectory_execution"][timeout] = SHORT.into();
    }
}

fn sound_config(rng: &mut Rng) -> Value {
    let mut fake = json!({"fake_interpolating_controller_rate": 1000});
    let joined = JOINED.map(|(name, limbs)| (name, limbs.map(|limb| LIMBS[limb].1).concat()));
    let all = LIMBS.map(|(name, joints)| (name, joints.to_vec())).into_iter().chain(joined);
    let mut names = Vec::new();
    for (index, (name, joints)) in all.enumerate() {
        let mode = ["interpolate", "interpolate", "via points", "last point"][rng.usize(..4)];
        fake[name] = json!({"joints": joints, "type": mode, "active": index < LIMBS.len()});
        names.push(name);
    }
    fake["controller_names"] = names.into();
    json!({
        "moveit_controller_manager": "fake",
        "moveit_manage_controllers": rng.bool(),
        "fake": fake,
        "trajectory_execution": {
            // Without this check, only the controllers' word stands against a false success.
            "allowed_goal_tolerance": if rng.bool() { 1e-9 } else { 0.0 },
            "queue_timeout": if rng.u8(..4) == 0 { SHORT } else { LONG },
            "speed_ramp_duration": 0.001,
            "allowed_goal_duration_margin": LONG, "stall_timeout": LONG, "settle_timeout": LONG,
            "cancel_timeout": LONG, "accept_timeout": LONG, "joint_state_timeout": LONG,
        },
    })
}
