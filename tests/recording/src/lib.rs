//! A simulated cell to record, and a reader for what comes of it.
#![expect(clippy::unwrap_used, reason = "helpers of tests")]

mod talker;

use std::path::Path;

use mcap::{Message, MessageStream};
use tem_recording::{Format, Recorder};
use tem_runtime::{Config, Draft, Manager, Point, Sources, Trajectory};

/// Deadlines that noise cannot reach.
const CELL: &str = "
moveit_controller_manager: fake
trajectory_execution: {allowed_goal_duration_margin: 60, stall_timeout: 60, joint_state_timeout: 60}
";

/// The controller `arm` on the joint `a`.
pub const ARM: &str = "controller_list: [{name: arm, joints: [a]}]";

/// The fake, with these controllers.
pub fn manager(controllers: &str) -> Manager {
    let sources = Sources::default().text("cell", CELL).text("controllers", controllers);
    let config = Config::load(&sources).unwrap();
    Manager::builder(config).built_in(&tem_plugin_fake::PLUGIN).start().unwrap()
}

/// One joint through these positions, evenly over `seconds`.
pub fn path(source: &str, joint: &str, seconds: f64, positions: &[f64]) -> Trajectory {
    let mut draft = Draft::new(source, [joint]);
    for (index, position) in positions.iter().enumerate() {
        let time = seconds * index as f64 / (positions.len() - 1) as f64;
        draft.push(Point { time, positions: &[*position], ..Point::default() }).unwrap();
    }
    draft.finish().unwrap()
}

/// Runs one job into a file, and returns the file's content.
pub fn record(format: Format, file: &Path, manager: Manager, job: Trajectory) -> Vec<u8> {
    let recorder = Recorder::create(format, file).unwrap();
    recorder.watch(&manager);
    manager.execute(job);
    manager.shut_down();
    assert_eq!(recorder.finish().unwrap().dropped, 0);
    std::fs::read(file).unwrap()
}

/// The messages up to the end, or up to where the file is cut off.
pub fn messages(bytes: &[u8]) -> Vec<Message<'static>> {
    MessageStream::new(bytes).into_iter().flatten().map_while(Result::ok).collect()
}

/// A manager whose one plugin, `talker`, warns `hot` when it is refreshed.
pub fn talker() -> Manager {
    let sources = Sources::default().text("cell", "moveit_controller_manager: talker");
    Manager::builder(Config::load(&sources).unwrap()).built_in(&talker::PLUGIN).start().unwrap()
}
