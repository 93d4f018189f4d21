//! A motion as one unbroken curve through the space of the variables that it moves.

use std::collections::{BTreeMap, BTreeSet};

use tem_core::{Leg, Motion};
use tem_plugin_api::Interpolation;

use super::{
    budget::{Budget, Unproven},
    columns::{Columns, columns, turns_towards},
    curve::Curve,
    state::{QUATERNION, State, Variable},
};
use crate::Robot;

pub(super) struct Path<'a> {
    /// Sorted, so that a quaternion's four stand together.
    pub(super) variables: Vec<Variable>,
    /// Each begins where the one before ends.
    pub(super) stretches: Vec<Stretch<'a>>,
}

/// A leg, or the way to its first point.
pub(super) struct Stretch<'a> {
    leg: &'a Leg,
    leads_in: bool,
    /// At least two times, between which every curve is one polynomial.
    pub(super) knots: Vec<f64>,
    /// By variable.
    pub(super) curves: Vec<Curve>,
}

/// A point of a path.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Moment {
    pub(super) stretch: usize,
    pub(super) time: f64,
}

impl<'a> Path<'a> {
    pub(super) fn new(
        robot: &Robot,
        motion: &'a Motion,
        state: &State,
        budget: &mut Budget,
    ) -> Result<Self, Unproven> {
        let legs = motion.legs.iter().map(|leg| columns(robot, leg, budget));
        let legs = legs.collect::<Result<Vec<_>, _>>()?;
        let mut path = Self { variables: moved_variables(robot, &legs), stretches: Vec::new() };
        let mut previous: BTreeMap<_, _> =
            path.variables.iter().filter_map(|&v| Some((v, state.measurement(v)?))).collect();
        for (leg, columns) in motion.legs.iter().zip(&legs) {
            let from = leg.from.max(0.0);
            let driven = driven_curves(robot, columns, from, &previous);
            let held = |v: &Variable| previous.get(v).copied().unwrap_or_else(|| state.value(*v));
            let curve = |v| driven.get(v).cloned().unwrap_or_else(|| Curve::still(held(v)));
            let curves: Vec<_> = path.variables.iter().map(curve).collect();
            if from == 0.0 || !path.stretches.is_empty() || is_overdue(leg) {
                path.lead_in(leg, &previous, curves.iter().map(|curve| curve.at(from)).collect());
            }
            previous = path.variables.iter().copied().zip(curves.iter().map(Curve::end)).collect();
            path.stretches.push(Stretch {
                leg,
                leads_in: false,
                knots: knots(columns, from),
                curves,
            });
        }
        Ok(path)
    }

    fn lead_in(&mut self, leg: &'a Leg, previous: &BTreeMap<Variable, f64>, first: Vec<f64>) {
        let ends = self.variables.iter().zip(first);
        let ends = ends.map(|(variable, to)| (previous.get(variable).copied().unwrap_or(to), to));
        if ends.clone().any(|(from, to)| from != to) {
            let curves = ends.map(|(from, to)| Curve::line([0.0, 1.0], from, to)).collect();
            self.stretches.push(Stretch { leg, leads_in: true, knots: vec![0.0, 1.0], curves });
        }
    }

    /// Such as `in trajectory 1 between waypoints 3 and 4, at 0.412 s`.
    pub(super) fn describe(&self, moment: Moment) -> String {
        let Stretch { leg, leads_in, .. } = self.stretches[moment.stretch];
        let time = if leads_in { leg.from.max(0.0) } else { moment.time };
        let tracks = leg.parts.iter().flat_map(|(part, _)| [part.times(), part.multi_dof_times()]);
        let times = tracks.max_by_key(|times| times.len()).unwrap_or_default();
        let next = times.partition_point(|&point_time| point_time < time);
        let place = match times.get(next) {
            _ if leads_in => format!("on the way to waypoint {next}"),
            Some(&point_time) if point_time == time => format!("at waypoint {next}"),
            Some(_) if next == 0 => "on the way to waypoint 0".to_owned(),
            Some(_) => format!("between waypoints {} and {next}", next - 1),
            None => format!("at waypoint {}", next.saturating_sub(1)),
        };
        format!("in trajectory {} {place}, at {time:.3} s", leg.step + 1)
    }
}

/// Whether a gripper's time is up, which says nothing about where it is.
fn is_overdue(leg: &Leg) -> bool {
    leg.parts
        .iter()
        .any(|(part, kind)| *kind == Interpolation::Endpoint && part.duration() <= leg.from)
}

fn moved_variables(robot: &Robot, legs: &[Columns]) -> Vec<Variable> {
    let mut moved = BTreeSet::new();
    for &variable in legs.iter().flat_map(Columns::keys) {
        moved.insert(variable);
        if variable.in_quaternion() {
            moved.extend(QUATERNION.map(|index| Variable { index, ..variable }));
        }
    }
    for (joint, link) in robot.links.iter().enumerate() {
        if link.joint.mimic.is_some_and(|m| moved.contains(&Variable { joint: m.leader, index: 0 }))
        {
            moved.insert(Variable { joint, index: 0 });
        }
    }
    moved.into_iter().collect()
}

/// The curves of a leg's columns and of the joints that mimic them.
fn driven_curves(
    robot: &Robot,
    columns: &Columns,
    from: f64,
    previous: &BTreeMap<Variable, f64>,
) -> BTreeMap<Variable, Curve> {
    let mut curves = BTreeMap::new();
    for (&variable, column) in columns {
        let start = previous.get(&variable).copied();
        // The same pose has several spellings. Use the one that is nearest to the previous.
        let sign = if variable.in_quaternion() {
            quaternion_sign(variable, columns, previous)
        } else {
            1.0
        };
        let turns = start.filter(|_| variable.wraps(robot)).map_or(0.0, |start| {
            turns_towards(column.part.sample(column.joint, from).position, start)
        });
        let curve = Curve::along(column, from, start.map(|start| (start - turns) * sign));
        curves.insert(variable, curve.mapped(sign, turns));
    }
    for (joint, link) in robot.links.iter().enumerate() {
        let Some(mimic) = link.joint.mimic else { continue };
        if let Some(leader) = curves.get(&Variable { joint: mimic.leader, index: 0 }).cloned() {
            let follower = leader.mapped(mimic.multiplier, mimic.offset);
            curves.entry(Variable { joint, index: 0 }).or_insert(follower);
        }
    }
    curves
}

fn quaternion_sign(
    variable: Variable,
    columns: &Columns,
    previous: &BTreeMap<Variable, f64>,
) -> f64 {
    let product = QUATERNION.map(|index| {
        let variable = Variable { index, ..variable };
        let column = columns.get(&variable)?;
        Some(column.part.position(0, column.joint) * previous.get(&variable)?)
    });
    product.sum::<Option<f64>>().map_or(1.0, f64::signum)
}

fn knots(columns: &Columns, from: f64) -> Vec<f64> {
    let mut tracks: Vec<&[f64]> = columns.values().map(|column| column.part.times()).collect();
    tracks.sort_by_key(|times| times.as_ptr());
    tracks.dedup_by_key(|times| times.as_ptr());
    let later = tracks.into_iter().flatten().copied().filter(|&time| time > from);
    let mut knots: Vec<f64> = std::iter::once(from).chain(later).collect();
    knots.sort_by(f64::total_cmp);
    knots.dedup();
    if knots.len() == 1 {
        knots.push(from);
    }
    knots
}
