//! Judges one manager's history, given in the order in which it happened.

use std::collections::{HashMap, HashSet};

use tem_runtime::Status;

use crate::violation::{Result, Violation};

/// How exactly a robot can be held to its word.
#[derive(Clone, Copy)]
pub struct Tolerances {
    pub goal: f64,
    /// How far a joint at rest may creep.
    pub rest: f64,
}

#[derive(Clone, Debug)]
pub enum Fact<'a> {
    /// A trajectory was sent, with these joints and last positions.
    Sent {
        job: u64,
        goal: Vec<(&'a str, f64)>,
    },
    /// That trajectory is over. Any status but `Failed` says that the robot rests.
    StepEnded {
        job: u64,
        status: Status,
    },
    Ended {
        job: u64,
        status: Status,
    },
    /// The submitter has its result, and knows how many trajectories it asked for.
    Returned {
        job: u64,
        status: Status,
        steps: usize,
        may_be_cancelled: bool,
    },
    Measured {
        joint: &'a str,
        position: f64,
        moving: bool,
    },
    /// A call that stops this job has returned.
    Stopped {
        job: u64,
    },
    /// A call that stops this job and all before it has returned.
    StoppedUpTo {
        job: u64,
    },
}

#[derive(Default)]
struct Joint {
    /// The position, and whether it moves.
    measured: Option<(f64, bool)>,
    /// The job that moves it, and where to.
    goal: Option<(u64, f64)>,
    /// The job that reported it at rest, and where.
    rest: Option<(u64, f64)>,
}

pub struct Checker {
    tolerances: Tolerances,
    joints: HashMap<String, Joint>,
    /// The jobs that have sent something and not ended.
    open: HashSet<u64>,
    /// How many trajectories of each job reached their goals.
    reached: HashMap<u64, usize>,
    ended: HashMap<u64, Status>,
    stopped: HashSet<u64>,
    stopped_up_to: u64,
}

impl Checker {
    pub fn new(tolerances: Tolerances) -> Self {
        let (joints, open, reached, ended, stopped) = Default::default();
        Self { tolerances, joints, open, reached, ended, stopped, stopped_up_to: 0 }
    }

    pub fn check(&mut self, fact: Fact<'_>) -> Result {
        match fact {
            Fact::Sent { job, .. } | Fact::StepEnded { job, .. } | Fact::Ended { job, .. }
                if self.ended.contains_key(&job) =>
            {
                return Err(Violation::AfterEnd(job));
            }
            Fact::Sent { job, .. } | Fact::Ended { job, status: Status::Succeeded }
                if job <= self.stopped_up_to || self.stopped.contains(&job) =>
            {
                return Err(Violation::LostStop(job));
            }
            Fact::Sent { job, goal } => self.sent(job, &goal)?,
            Fact::StepEnded { job, status } => self.step_ended(job, status)?,
            Fact::Ended { job, status } => {
                self.open.remove(&job);
                self.ended.insert(job, status);
            }
            Fact::Returned { job, status, steps, may_be_cancelled } => {
                self.returned(job, status, steps, may_be_cancelled)?;
            }
            Fact::Measured { joint, position, moving } => self.measured(joint, position, moving)?,
            Fact::Stopped { job } => drop(self.stopped.insert(job)),
            Fact::StoppedUpTo { job } => self.stopped_up_to = self.stopped_up_to.max(job),
        }
        Ok(())
    }

    /// The manager is gone.
    pub fn finish(&self) -> Result {
        self.open.iter().min().map_or(Ok(()), |&job| Err(Violation::NeverEnded(job)))
    }

    fn sent(&mut self, job: u64, goal: &[(&str, f64)]) -> Result {
        self.open.insert(job);
        for &(name, position) in goal {
            let joint = self.joints.entry(name.to_owned()).or_default();
            joint.rest = None;
            if let Some((holder, _)) = joint.goal.replace((job, position)) {
                return Err(Violation::TwoOwners { job, holder, joint: name.to_owned() });
            }
        }
        Ok(())
    }

    fn step_ended(&mut self, job: u64, status: Status) -> Result {
        for (name, joint) in &mut self.joints {
            let Some((_, goal)) = joint.goal.take_if(|(owner, _)| *owner == job) else { continue };
            let rests_at_goal = |(position, moving): (f64, bool)| {
                !moving && (position - goal).abs() <= self.tolerances.goal
            };
            if status == Status::Succeeded && !joint.measured.is_some_and(rests_at_goal) {
                let found = joint.measured;
                let why = format!("`{name}` is to rest at {goal}; (position, moving) is {found:?}");
                return Err(Violation::FalseSuccess { job, why });
            }
            if status != Status::Failed {
                joint.rest = joint.measured.map(|(position, _)| (job, position));
            }
        }
        *self.reached.entry(job).or_default() += usize::from(status == Status::Succeeded);
        Ok(())
    }

    fn returned(&self, job: u64, status: Status, steps: usize, may_be_cancelled: bool) -> Result {
        let reached = self.reached.get(&job).copied().unwrap_or(0);
        match status {
            _ if self.ended.get(&job) != Some(&status) => Err(Violation::TwoEnds(job)),
            Status::Preempted if !may_be_cancelled => Err(Violation::StrayStop(job)),
            Status::Succeeded if reached != steps => {
                let why = format!("{reached} of its {steps} trajectories ran to their ends");
                Err(Violation::FalseSuccess { job, why })
            }
            _ => Ok(()),
        }
    }

    fn measured(&mut self, name: &str, to: f64, moving: bool) -> Result {
        let joint = match self.joints.get_mut(name) {
            Some(joint) => joint,
            None => self.joints.entry(name.to_owned()).or_default(),
        };
        joint.measured = Some((to, moving));
        match joint.rest {
            Some((job, from)) if (to - from).abs() > self.tolerances.rest || to.is_nan() => {
                Err(Violation::Moved { job, joint: name.to_owned(), from, to })
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests;
