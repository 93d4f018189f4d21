//! Trajectory time that can be slowed, paused and resumed without leaving the path.

use std::time::Duration;

/// Ramps that can overlap. A further request waits until one has ended.
const MAX_RAMPS: usize = 16;

/// One S-shaped change of speed.
#[derive(Clone, Copy, Debug, Default)]
struct Ramp {
    change: f64,
    elapsed: f64,
    span: f64,
}

impl Ramp {
    fn fraction(&self) -> f64 {
        (self.elapsed / self.span).min(1.0)
    }

    fn speed(&self) -> f64 {
        let x = self.fraction();
        self.change * x * x * (3.0 - 2.0 * x)
    }

    fn acceleration(&self) -> f64 {
        let x = self.fraction();
        self.change * 6.0 * x * (1.0 - x) / self.span
    }

    /// The integral of `speed` since the ramp began.
    fn distance(&self) -> f64 {
        let x = self.fraction();
        self.change
            * (self.span * x.powi(3) * (1.0 - x / 2.0) + (self.elapsed - self.span).max(0.0))
    }
}

/// Turns clock time into trajectory time under a changing speed factor.
///
/// A change of `d` over `T` seconds is an S-curve: the factor's rate peaks at `1.5 d / T`, and
/// that rate's own at `6 d / T²`. Changes that overlap add up, so the rate never jumps and the
/// factor stays between the values asked for. Clocks that get the same requests agree, whatever
/// their step sizes. Nothing allocates.
#[derive(Clone, Copy, Debug)]
pub struct PathClock {
    time: f64,
    /// The speed without the ramps under way.
    base: f64,
    /// The speed once they have ended.
    target: f64,
    ramps: [Ramp; MAX_RAMPS],
    count: usize,
    waiting: Option<(f64, Duration)>,
}

impl PathClock {
    /// A clock at time 0 that runs at `speed`.
    pub fn new(speed: f64) -> Self {
        let ramps = [Ramp::default(); MAX_RAMPS];
        Self { time: 0.0, base: speed, target: speed, ramps, count: 0, waiting: None }
    }

    /// Ramps to `speed` over `ramp`, or until the ramps under way end if that is later.
    pub fn set_speed(&mut self, speed: f64, ramp: Duration) {
        self.waiting = (self.count == MAX_RAMPS).then_some((speed, ramp));
        if self.waiting.is_some() || speed == self.target {
            return;
        }
        // A ramp that overtook an earlier one could carry the sum below zero.
        let remaining = self.ramps().map(|earlier| earlier.span - earlier.elapsed);
        let span = remaining.fold(ramp.as_secs_f64(), f64::max);
        if span > 0.0 {
            self.ramps[self.count] = Ramp { change: speed - self.target, elapsed: 0.0, span };
            self.count += 1;
        } else {
            self.base = speed;
        }
        self.target = speed;
    }

    /// Lets `seconds` of clock time pass, and returns the new trajectory time.
    pub fn advance(&mut self, seconds: f64) -> f64 {
        let mut step = self.base * seconds;
        let mut kept = 0;
        for index in 0..self.count {
            let before = self.ramps[index];
            let after = Ramp { elapsed: before.elapsed + seconds, ..before };
            step += after.distance() - before.distance();
            if after.elapsed < after.span {
                self.ramps[kept] = after;
                kept += 1;
            } else {
                self.base += after.change;
            }
        }
        self.count = kept;
        if kept == 0 {
            // Rounding must not let a paused clock creep.
            self.base = self.target;
        }
        self.time += step.max(0.0);
        if let Some((speed, ramp)) = self.waiting {
            self.set_speed(speed, ramp);
        }
        self.time
    }

    /// The trajectory time, in seconds.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The speed factor now. Multiply planned velocities by it.
    pub fn speed(&self) -> f64 {
        (self.base + self.ramps().map(Ramp::speed).sum::<f64>()).max(0.0)
    }

    /// The rate of change of the speed factor, per second.
    pub fn acceleration(&self) -> f64 {
        self.ramps().map(Ramp::acceleration).sum()
    }

    /// The speed factor last asked for.
    pub fn target(&self) -> f64 {
        self.waiting.map_or(self.target, |(speed, _)| speed)
    }

    /// Whether time stands still, and will until the next request.
    pub fn is_stopped(&self) -> bool {
        self.count == 0 && self.target == 0.0
    }

    fn ramps(&self) -> impl Iterator<Item = &Ramp> {
        self.ramps[..self.count].iter()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_pause_covers_half_its_ramp_and_then_stands() {
        let mut clock = PathClock::new(1.0);
        clock.set_speed(0.0, SECOND);
        clock.advance(0.5);
        assert_eq!((clock.speed(), clock.acceleration()), (0.5, -1.5));
        assert_eq!(clock.advance(0.5), 0.5);
        assert!(clock.is_stopped());
        assert_eq!(clock.advance(1e6), 0.5);
    }

    #[test]
    fn the_last_of_a_burst_of_requests_wins() {
        let mut clock = PathClock::new(1.0);
        for step in (0..100).rev() {
            clock.set_speed(f64::from(step) / 100.0, SECOND);
        }
        assert_eq!(clock.target(), 0.0);
        clock.advance(1.0);
        clock.advance(1.0);
        assert!(clock.is_stopped());
    }

    proptest! {
        #[test]
        fn any_history_is_bounded_smooth_and_independent_of_the_step(
            requests in prop::collection::vec((0.0..=1.0, 0.1..2.0, 0.0..1.0f64), 1..12),
        ) {
            let (mut coarse, mut fine) = (PathClock::new(1.0), PathClock::new(1.0));
            for (speed, ramp, wait) in requests {
                let before = (fine.speed(), fine.acceleration());
                coarse.set_speed(speed, Duration::from_secs_f64(ramp));
                fine.set_speed(speed, Duration::from_secs_f64(ramp));
                prop_assert_eq!((fine.speed(), fine.acceleration()), before);
                coarse.advance(wait);
                for _ in 0..50 {
                    let time = fine.time();
                    prop_assert!((0.0..=wait / 50.0 + 1e-12).contains(&(fine.advance(wait / 50.0) - time)));
                    prop_assert!(fine.speed() <= 1.0 + 1e-12);
                }
                prop_assert!((coarse.time() - fine.time()).abs() < 1e-9);
            }
        }
    }
}
