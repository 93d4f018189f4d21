use std::sync::Arc;

use tem_plugin_api::{Header, POSE_VARIABLES, TWIST_WIDTH, TrackData};

use super::{Fault, MAX_POINTS, MAX_VALUES, Origin, Trajectory, TrajectoryError, validate};

/// One waypoint, for all joints. Arrays that it does not carry are empty.
#[derive(Clone, Copy, Debug, Default)]
#[expect(missing_docs, reason = "as in a JointTrajectoryPoint")]
pub struct Point<'a> {
    /// Seconds from the start.
    pub time: f64,
    pub positions: &'a [f64],
    pub velocities: &'a [f64],
    pub accelerations: &'a [f64],
    pub efforts: &'a [f64],
    /// Its line in the source, from 1.
    pub line: Option<u32>,
}

/// A trajectory under construction. Name the joints, then push points or fill the flat arrays.
///
/// ```
/// use tem_core::{Draft, Point};
///
/// let mut draft = Draft::new("lift", ["torso"]);
/// draft.push(Point { time: 0.0, positions: &[0.0], ..Point::default() })?;
/// draft.push(Point { time: 2.0, positions: &[0.3], ..Point::default() })?;
/// assert_eq!(draft.finish()?.duration(), 2.0);
/// # Ok::<(), tem_core::TrajectoryError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Draft {
    /// The stamp and frame.
    pub header: Header,
    /// The single-DOF joints.
    pub joints: TrackData,
    /// The planar and floating joints.
    pub multi_dof: TrackData,
    origin: Origin,
    multi_dof_origin: Origin,
}

impl Draft {
    /// An empty trajectory for these single-DOF joints. `source` names it in messages.
    pub fn new(source: &str, joints: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names = joints.into_iter().map(Into::into).collect();
        let origin = Origin { source: source.to_owned(), lines: Vec::new() };
        Self {
            header: Header::default(),
            joints: TrackData { names, ..TrackData::default() },
            multi_dof: TrackData::default(),
            multi_dof_origin: origin.clone(),
            origin,
        }
    }

    /// Appends a point for the single-DOF joints.
    pub fn push(&mut self, point: Point<'_>) -> Result<(), TrajectoryError> {
        push(&mut self.joints, &mut self.origin, point, [1; 4])
    }

    /// Appends a point for the multi-DOF joints, laid out as [`TrackData`] says.
    pub fn push_multi_dof(&mut self, point: Point<'_>) -> Result<(), TrajectoryError> {
        let widths = [POSE_VARIABLES.len(), TWIST_WIDTH, TWIST_WIDTH, 0];
        push(&mut self.multi_dof, &mut self.multi_dof_origin, point, widths)
    }

    /// Checks every value. A point that repeats the one before it at the same time is dropped,
    /// and end velocities below 0.001 become 0: planners emit both, and controllers reject both.
    pub fn finish(mut self) -> Result<Trajectory, TrajectoryError> {
        validate::names(&self.joints, &self.multi_dof).map_err(|fault| self.origin.error(fault))?;
        validate::single_dof(&mut self.joints, &mut self.origin)?;
        validate::multi_dof(&mut self.multi_dof, &mut self.multi_dof_origin)?;
        let points = tem_plugin_api::Trajectory::new(self.header, self.joints, self.multi_dof)
            .map_err(|shape| self.origin.error(shape.into()))?;
        if points.joints().width() + points.multi_dof().width() == 0 {
            return Err(self.origin.error(Fault::Empty));
        }
        Ok(Trajectory { points, origin: Arc::new(self.origin) })
    }
}

impl Trajectory {
    /// A copy that can be edited.
    pub fn to_draft(&self) -> Draft {
        Draft {
            header: Header { stamp: self.stamp(), frame_id: self.frame_id().to_owned() },
            joints: self.joints().to_data(),
            multi_dof: self.multi_dof().to_data(),
            origin: Origin::clone(&self.origin),
            multi_dof_origin: Origin { source: self.source().to_owned(), lines: Vec::new() },
        }
    }

    /// The same path at `speed` times the pace: times, velocities and accelerations together.
    pub fn scaled(&self, speed: f64) -> Result<Self, TrajectoryError> {
        if speed == 1.0 {
            return Ok(self.clone());
        }
        let mut draft = self.to_draft();
        for track in [&mut draft.joints, &mut draft.multi_dof] {
            track.times.iter_mut().for_each(|time| *time /= speed);
            track.velocities.iter_mut().for_each(|velocity| *velocity *= speed);
            track.accelerations.iter_mut().for_each(|rate| *rate *= speed * speed);
        }
        draft.finish()
    }
}

impl Origin {
    pub(super) fn error(&self, fault: Fault) -> TrajectoryError {
        TrajectoryError { place: self.source.clone(), fault }
    }

    pub(super) fn error_at(&self, point: usize, fault: Fault) -> TrajectoryError {
        TrajectoryError { place: self.place(point), fault }
    }
}

fn push(
    track: &mut TrackData,
    origin: &mut Origin,
    point: Point<'_>,
    widths: [usize; 4],
) -> Result<(), TrajectoryError> {
    let (index, joints) = (track.times.len(), track.names.len());
    if index >= MAX_POINTS || (index + 1) * joints > MAX_VALUES {
        return Err(origin.error(Fault::TooLarge));
    }
    let arrays = [
        ("positions", point.positions, &mut track.positions),
        ("velocities", point.velocities, &mut track.velocities),
        ("accelerations", point.accelerations, &mut track.accelerations),
        ("effort", point.efforts, &mut track.efforts),
    ];
    origin.lines.extend(point.line);
    for ((array, given, stored), width) in arrays.iter().zip(widths) {
        let (found, expected) = (given.len(), joints * width);
        let fault = if found != expected && (found > 0 || *array == "positions") {
            Fault::WrongLength { array, found, expected }
        } else if index > 0 && given.is_empty() != stored.is_empty() {
            Fault::PartlyGiven { array }
        } else {
            continue;
        };
        let error = origin.error_at(index, fault);
        origin.lines.truncate(index);
        return Err(error);
    }
    for (_, given, stored) in arrays {
        stored.extend_from_slice(given);
    }
    track.times.push(point.time);
    Ok(())
}
