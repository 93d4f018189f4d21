use crate::{POSE_VARIABLES, TWIST_WIDTH, Trajectory, Transform};

/// Some of a trajectory's joints: the shared points, and which columns to read.
///
/// `joint` arguments count within the part, in the order of [`joint_names`](Self::joint_names).
/// Like a slice, a part panics on an index that is out of range.
#[derive(Clone, Debug)]
pub struct Part {
    pub(crate) trajectory: Trajectory,
    pub(crate) columns: Vec<usize>,
    pub(crate) offsets: Vec<f64>,
    pub(crate) multi_dof_columns: Vec<usize>,
}

impl Part {
    /// These columns of the single-DOF and multi-DOF tracks.
    pub fn new(trajectory: Trajectory, columns: Vec<usize>, multi_dof_columns: Vec<usize>) -> Self {
        Self { offsets: vec![0.0; columns.len()], trajectory, columns, multi_dof_columns }
    }

    /// Every column.
    pub fn whole(trajectory: Trajectory) -> Self {
        let columns = (0..trajectory.joints().width()).collect();
        let multi_dof_columns = (0..trajectory.multi_dof().width()).collect();
        Self::new(trajectory, columns, multi_dof_columns)
    }

    /// Adds `offset` to all of a joint's positions, as when a continuous joint is a turn ahead.
    pub fn shift(&mut self, joint: usize, offset: f64) {
        self.offsets[joint] += offset;
    }

    /// The whole trajectory, for its header. Read positions through the part, which shifts them.
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// The single-DOF joints.
    pub fn joint_names(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        let track = self.trajectory.joints();
        self.columns.iter().map(move |&column| track.name(column))
    }

    /// The number of single-DOF joints.
    pub fn joint_count(&self) -> usize {
        self.columns.len()
    }

    /// The index of the joint called `name`.
    pub fn joint_index(&self, name: &str) -> Option<usize> {
        self.joint_names().position(|joint| joint == name)
    }

    /// The times of the single-DOF points; empty if the part has no such joint.
    pub fn times(&self) -> &[f64] {
        if self.columns.is_empty() { &[] } else { self.trajectory.joints().times }
    }

    /// The time of the part's last point, in seconds.
    pub fn duration(&self) -> f64 {
        let last = |times: &[f64]| times.last().copied().unwrap_or(0.0);
        last(self.times()).max(last(self.multi_dof_times()))
    }

    /// A joint's position at a point.
    pub fn position(&self, point: usize, joint: usize) -> f64 {
        self.trajectory.joints().positions[self.cell(point, joint)] + self.offsets[joint]
    }

    /// A joint's position at the last point.
    pub fn end_position(&self, joint: usize) -> f64 {
        self.position(self.times().len() - 1, joint)
    }

    /// A joint's velocity at a point, if the points carry velocities.
    pub fn velocity(&self, point: usize, joint: usize) -> Option<f64> {
        self.trajectory.joints().velocities.get(self.cell(point, joint)).copied()
    }

    /// A joint's acceleration at a point, if the points carry accelerations.
    pub fn acceleration(&self, point: usize, joint: usize) -> Option<f64> {
        self.trajectory.joints().accelerations.get(self.cell(point, joint)).copied()
    }

    /// A joint's effort at a point, if the points carry efforts.
    pub fn effort(&self, point: usize, joint: usize) -> Option<f64> {
        self.trajectory.joints().efforts.get(self.cell(point, joint)).copied()
    }

    /// The planar and floating joints.
    pub fn multi_dof_names(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        let track = self.trajectory.multi_dof();
        self.multi_dof_columns.iter().map(move |&column| track.name(column))
    }

    /// The times of the multi-DOF points; empty if the part has no such joint.
    pub fn multi_dof_times(&self) -> &[f64] {
        if self.multi_dof_columns.is_empty() { &[] } else { self.trajectory.multi_dof().times }
    }

    /// A multi-DOF joint's pose at a point.
    pub fn transform(&self, point: usize, joint: usize) -> Transform {
        let start = self.multi_dof_cell(point, joint) * POSE_VARIABLES.len();
        let positions = self.trajectory.multi_dof().positions;
        std::array::from_fn(|variable| positions[start + variable])
    }

    /// A multi-DOF joint's velocity at a point, if the points carry velocities.
    pub fn twist(&self, point: usize, joint: usize) -> Option<[f64; TWIST_WIDTH]> {
        self.twist_in(self.trajectory.multi_dof().velocities, point, joint)
    }

    /// A multi-DOF joint's acceleration at a point, if the points carry accelerations.
    pub fn twist_rate(&self, point: usize, joint: usize) -> Option<[f64; TWIST_WIDTH]> {
        self.twist_in(self.trajectory.multi_dof().accelerations, point, joint)
    }

    fn twist_in(&self, values: &[f64], point: usize, joint: usize) -> Option<[f64; TWIST_WIDTH]> {
        values.as_chunks().0.get(self.multi_dof_cell(point, joint)).copied()
    }

    fn cell(&self, point: usize, joint: usize) -> usize {
        point * self.trajectory.joints().width() + self.columns[joint]
    }

    fn multi_dof_cell(&self, point: usize, joint: usize) -> usize {
        point * self.trajectory.multi_dof().width() + self.multi_dof_columns[joint]
    }
}
