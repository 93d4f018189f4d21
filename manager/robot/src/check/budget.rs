//! The limits on one check.

use std::sync::atomic::{AtomicBool, Ordering};

/// The most steps in a check. A step is about one comparison of two convex hulls.
const MAX_STEPS: usize = 50_000_000;

/// Why a check ended without an answer.
#[derive(Debug, thiserror::Error)]
pub(super) enum Unproven {
    #[error("the check was abandoned")]
    Abandoned,
    #[error(
        "the check reached its work limit; split the trajectory, run the jobs one after the \
         other, or leave more room"
    )]
    WorkLimit,
    #[error("`{0}` is no joint of the robot model")]
    UnknownJoint(String),
    #[error("two jobs move `{0}`")]
    SharedJoint(String),
    #[error("a position of `{0}` is out of all range")]
    OutOfRange(String),
    #[error("the quaternion of a floating joint passes through zero")]
    ZeroQuaternion,
    #[error("a padding is negative or not finite")]
    Padding,
    #[error(
        "object `{id}` was given in the frame of `{link}`, which is about to move; give it in \
         `{root}`, or attach it"
    )]
    MovingFrame { id: String, link: String, root: String },
}

pub(super) struct Budget<'a> {
    abandon: &'a AtomicBool,
    steps: usize,
}

impl<'a> Budget<'a> {
    pub(super) fn new(abandon: &'a AtomicBool) -> Self {
        Self { abandon, steps: 0 }
    }

    pub(super) fn spend(&mut self, steps: usize) -> Result<(), Unproven> {
        self.steps = self.steps.saturating_add(steps);
        if self.abandon.load(Ordering::Relaxed) {
            Err(Unproven::Abandoned)
        } else if self.steps > MAX_STEPS {
            Err(Unproven::WorkLimit)
        } else {
            Ok(())
        }
    }

    /// Pays for a pass over `count` numbers or triangles.
    pub(super) fn scan(&mut self, count: usize) -> Result<(), Unproven> {
        self.spend(count / 64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_ends_at_the_limit_or_when_it_is_abandoned() {
        let abandon = AtomicBool::new(false);
        let mut budget = Budget::new(&abandon);
        assert!(budget.spend(MAX_STEPS).is_ok());
        assert!(matches!(budget.spend(1), Err(Unproven::WorkLimit)));
        abandon.store(true, Ordering::Relaxed);
        assert!(matches!(Budget::new(&abandon).spend(0), Err(Unproven::Abandoned)));
    }
}
