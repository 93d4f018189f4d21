use tem_plugin_api::ShapeError;

use super::{MAX_DURATION, MAX_JOINTS, MAX_POINTS, MAX_VALUES};

/// A trajectory that cannot be run, and where in it the fault lies.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{place}: {fault}")]
#[non_exhaustive]
pub struct TrajectoryError {
    /// The source, and the line and point if the fault has them.
    pub place: String,
    /// What is wrong.
    pub fault: Fault,
}

/// What can be wrong with a trajectory by itself.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages say it")]
pub enum Fault {
    #[error("it has no joints or no points; was the planning successful?")]
    Empty,
    #[error("joint {column} has an empty name; name it")]
    UnnamedJoint { column: usize },
    #[error("the name of joint {joint:?} holds a control character; remove it")]
    UnprintableJoint { joint: String },
    #[error("joint `{joint}` is listed twice; list each joint once")]
    RepeatedJoint { joint: String },
    #[error(
        "it exceeds {MAX_POINTS} points, {MAX_JOINTS} joints or {MAX_VALUES} points times joints; \
         thin it out or split it"
    )]
    TooLarge,
    #[error("`{array}` holds {found} numbers but {expected} are needed; give one for each joint")]
    WrongLength { array: &'static str, found: usize, expected: usize },
    #[error("`{array}` is given for some points but not for others; give it for all or for none")]
    PartlyGiven { array: &'static str },
    #[error(transparent)]
    Shape(#[from] ShapeError),
    #[error("`{array}` of joint `{joint}` is {value}; it must be a finite number below 1e12")]
    NotFinite { array: &'static str, joint: String, value: f64 },
    #[error("its time is {time} s; times must lie between 0 and {MAX_DURATION} s")]
    TimeOutOfRange { time: f64 },
    #[error(
        "its time, {time} s, is not after the previous point's, {previous} s; times must increase"
    )]
    TimeNotIncreasing { time: f64, previous: f64 },
    #[error(
        "every time is zero, so it is a path that is not time-parameterised; run it through \
         MoveIt's time parameterisation (TOTG or Ruckig) first"
    )]
    NotTimeParameterised,
    #[error("the rotation of joint `{joint}` has length {norm}; it must be a unit quaternion")]
    NotARotation { joint: String, norm: f64 },
}
