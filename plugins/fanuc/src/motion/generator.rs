//! Plays a curve at a changing speed. Nothing here allocates.

use std::{sync::Arc, time::Duration};

use tem_plugin_api::PathClock;

use super::{Curve, Differences, SPEED_SHARE, STOP_SHARE};
use crate::axes::Joints;

/// The ramp that a stop is first tried with, in seconds.
const SHORTEST_RAMP: f64 = 0.05;
/// A longer ramp is cut to this, because a stop cannot end before the ramps under way do.
const LONGEST_ASKED_RAMP: f64 = 2.0;
/// By how much a ramp that does not fit is lengthened.
const GROWTH: f64 = 1.15;
/// No further ramp is tried in a cycle once this many commands have been rehearsed.
const REHEARSAL_BUDGET: usize = 400;

/// A change of speed that has not begun.
#[derive(Clone, Copy, Debug)]
struct Wish {
    speed: f64,
    shortest: f64,
    /// The length to try next.
    ramp: f64,
}

/// Every command that follows from this state is within the limits: a constant speed is, by the
/// making of the curve, and a ramp begins only once all of its commands have been rehearsed.
#[derive(Debug)]
pub struct Generator {
    curve: Arc<Curve>,
    cycle: f64,
    clock: PathClock,
    sent: Differences,
    wish: Option<Wish>,
    stopping: bool,
}

impl Generator {
    pub fn new(curve: Arc<Curve>, cycle: f64, speed: f64) -> Self {
        let sent = Differences::at_rest(curve.position(0.0));
        Self { curve, cycle, clock: PathClock::new(speed), sent, wish: None, stopping: false }
    }

    /// Ramps to `speed` over `ramp`, or as much longer as the limits need.
    pub fn set_speed(&mut self, speed: f64, ramp: Duration) {
        if !self.stopping {
            self.ask(speed, ramp.as_secs_f64());
        }
    }

    /// Stops on the path, for good, with the shortest ramp that fits.
    pub fn stop(&mut self) {
        if !self.stopping {
            self.stopping = true;
            self.ask(0.0, 0.0);
        }
    }

    /// Looks for a ramp that grants the latest wish. Call it once a cycle, when there is time.
    pub fn prepare(&mut self) {
        let mut rehearsed = 0;
        while let Some(wish) = self.wish.filter(|_| rehearsed < REHEARSAL_BUDGET) {
            let mut clock = self.clock;
            clock.set_speed(wish.speed, Duration::from_secs_f64(wish.ramp));
            if self.rehearse(clock, &mut rehearsed) {
                (self.clock, self.wish) = (clock, None);
            } else if wish.ramp < self.curve.sure_ramp {
                self.wish = Some(Wish { ramp: wish.ramp * GROWTH, ..wish });
            } else {
                // An earlier ramp is in the way. It will have moved on by the next cycle.
                self.wish = Some(Wish { ramp: wish.shortest, ..wish });
                return;
            }
        }
    }

    pub fn next_command(&mut self) -> Joints {
        self.sent.push(self.curve.position(self.clock.advance(self.cycle)), self.cycle);
        self.sent.position
    }

    pub fn trajectory_time(&self) -> f64 {
        self.curve.trajectory_time(self.clock.time())
    }

    /// Whether the curve has ended or been stopped, and the commands show the arm at rest.
    pub fn is_done(&self) -> bool {
        let ended = self.clock.time() >= self.curve.duration();
        (ended || (self.stopping && self.clock.is_stopped()))
            && self.sent.rates.as_flattened().iter().all(|rate| *rate == 0.0)
    }

    fn ask(&mut self, speed: f64, ramp: f64) {
        if self.clock.time() == 0.0 {
            (self.clock, self.wish) = (PathClock::new(speed), None);
        } else {
            let shortest = ramp.clamp(SHORTEST_RAMP, LONGEST_ASKED_RAMP);
            self.wish = Some(Wish { speed, shortest, ramp: shortest });
        }
    }

    /// Whether `clock` keeps within the limits until its speed has been steady for longer than a
    /// third difference remembers.
    fn rehearse(&self, mut clock: PathClock, rehearsed: &mut usize) -> bool {
        let share = if self.stopping { STOP_SHARE } else { SPEED_SHARE };
        let (mut commands, mut steady) = (self.sent, 0);
        while steady < 4 {
            *rehearsed += 1;
            commands.push(self.curve.position(clock.advance(self.cycle)), self.cycle);
            if (1..3).any(|order| commands.load(&self.curve.limits, order) > share) {
                return false;
            }
            let level = clock.speed() == clock.target() && clock.acceleration() == 0.0;
            steady = if level || clock.time() >= self.curve.duration() { steady + 1 } else { 0 };
        }
        true
    }
}
