//! Version 1 of the ABI. **Never edit these types**: abi_stable compares them by name and layout,
//! and even an appended field, method or variant makes a new host reject an old plugin. A new
//! feature is a new root type under a new symbol.
//!
//! Each type mirrors the safe type of the same name, which documents it.
#![expect(missing_docs, reason = "documented on the safe types")]
#![expect(non_local_definitions, reason = "`sabi_trait` expands to such impls")]
#![allow(unsafe_code, reason = "the derives implement abi_stable's unsafe traits")]

use abi_stable::{
    StableAbi, declare_root_module_statics,
    library::RootModule,
    sabi_trait,
    sabi_types::VersionStrings,
    std_types::{RArc, RBox, RDuration, ROption, RResult, RStr, RString, RVec},
};

pub type Reply<T> = RResult<T, Error>;
pub type DriverBox = Driver_TO<'static, RBox<()>>;
pub type HostBox = Host_TO<'static, RBox<()>>;

/// The setup crosses as JSON, so that it can gain keys.
#[repr(C)]
#[derive(StableAbi)]
#[sabi(kind(Prefix(prefix_ref = RootRef)))]
#[sabi(missing_field(panic))]
pub struct Root {
    pub describe: extern "C" fn() -> Reply<Descriptor>,
    pub inspect: extern "C" fn(setup: RStr<'_>) -> Reply<Inspection>,
    #[sabi(last_prefix_field)]
    pub open: extern "C" fn(setup: RStr<'_>, host: HostBox) -> Reply<DriverBox>,
}

impl RootModule for RootRef {
    declare_root_module_statics! {RootRef}
    const BASE_NAME: &'static str = "tem_plugin_v1";
    const NAME: &'static str = "tem_plugin_v1";
    const VERSION_STRINGS: VersionStrings = VersionStrings::new("1.0.0");
}

#[sabi_trait]
pub trait Driver: Send {
    fn controllers(&mut self) -> Reply<RVec<ControllerInfo>>;
    fn send(&mut self, goal: Goal) -> Reply<()>;
    fn cancel(&mut self, goal: u64) -> Reply<()>;
    fn set_speed(&mut self, goal: u64, speed: f64, ramp: RDuration) -> Reply<()>;
    fn switch(&mut self, request: u64, start: RVec<RString>, stop: RVec<RString>) -> Reply<()>;
    fn recover(&mut self, request: u64, controller: RString) -> Reply<()>;
    fn refresh(&mut self) -> Reply<()>;
    #[sabi(last_prefix_field)]
    fn shutdown(&mut self) -> Reply<()>;
}

#[sabi_trait]
pub trait Host: Send + Sync {
    #[sabi(last_prefix_field)]
    fn post(&self, event: Event);
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Descriptor {
    pub name: RString,
    pub aliases: RVec<RString>,
    pub version: RString,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Inspection {
    pub controllers: RVec<ControllerInfo>,
    pub warnings: RVec<RString>,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Error {
    pub kind: ErrorKind,
    pub key: ROption<RString>,
    pub message: RString,
}

#[repr(u8)]
#[derive(StableAbi)]
pub enum ErrorKind {
    Config,
    Unsupported,
    NotConnected,
    Rejected,
    Panicked,
    Failed,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct ControllerInfo {
    pub name: RString,
    pub kind: RString,
    pub address: RString,
    pub joints: RVec<RString>,
    pub active: bool,
    pub default: bool,
    pub capabilities: Capabilities,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Capabilities {
    pub keeps_time: bool,
    pub reports_speed: bool,
    pub changes_speed: bool,
    pub min_ramp: f64,
    pub switchable: bool,
    pub multi_dof: bool,
    pub may_stop_short: bool,
    pub interpolation: Interpolation,
}

#[repr(u8)]
#[derive(StableAbi)]
pub enum Interpolation {
    Spline,
    Linear,
    Endpoint,
}

#[repr(C)]
#[derive(Debug, StableAbi)]
pub struct Trajectory {
    pub stamp: RDuration,
    pub frame_id: RString,
    pub joints: Track,
    pub multi_dof: Track,
}

#[repr(C)]
#[derive(Debug, StableAbi)]
pub struct Track {
    pub names: RVec<RString>,
    pub times: RVec<f64>,
    pub positions: RVec<f64>,
    pub velocities: RVec<f64>,
    pub accelerations: RVec<f64>,
    pub efforts: RVec<f64>,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Part {
    pub trajectory: RArc<Trajectory>,
    pub columns: RVec<usize>,
    pub offsets: RVec<f64>,
    pub multi_dof_columns: RVec<usize>,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Goal {
    pub id: u64,
    pub controller: RString,
    pub part: Part,
    pub start_delay: RDuration,
    pub speed: f64,
    pub path_tolerance: RVec<JointTolerance>,
    pub goal_tolerance: RVec<JointTolerance>,
    pub goal_time_tolerance: ROption<RDuration>,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct JointTolerance {
    pub joint: RString,
    pub position: f64,
    pub velocity: f64,
    pub acceleration: f64,
}

#[repr(u8)]
#[derive(StableAbi)]
pub enum Outcome {
    Succeeded,
    Cancelled,
    Rejected,
    Failed,
    ConnectionLost,
    CancelUnconfirmed,
}

#[repr(u8)]
#[derive(StableAbi)]
pub enum Link {
    Up,
    Down(RString),
    Faulted(RString),
}

#[repr(u8)]
#[derive(StableAbi)]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
}

#[repr(u8)]
#[derive(StableAbi)]
pub enum Event {
    Accepted { goal: u64 },
    Progress { goal: u64, time: f64, speed: f64 },
    Finished { goal: u64, outcome: Outcome, text: RString },
    JointStates { names: RVec<RString>, positions: RVec<f64>, velocities: RVec<f64> },
    ControllersChanged,
    Link { controller: RString, link: Link },
    Replied { request: u64, result: Reply<()> },
    SimulatedTime(RDuration),
    Log { level: LogLevel, text: RString },
}
