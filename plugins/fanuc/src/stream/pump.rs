//! One command for each status packet. Nothing here allocates or frees.

use std::{sync::Arc, time::Duration};

use crate::{
    axes::Joints,
    motion::{Curve, Generator},
    wire::stream::{Command, Status, Trouble},
};

/// The most commands that are sent for one status. A controller's queue holds ten.
const MAX_OWED: u32 = 9;

/// What the worker tells the cyclic thread.
#[derive(Debug)]
pub enum Cue {
    /// Begin to answer, with the measured position, once the controller is ready.
    Engage,
    /// Play a curve at this speed. The sender keeps a reference, so that it is not freed here.
    Play(Arc<Curve>, f64),
    Speed(f64, Duration),
    Stop,
    /// Stop, and end the session with a last command.
    Close,
}

/// The state after a status packet. It is complete: one that is dropped hides nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tick {
    pub status: Status,
    /// The controller's cycles so far, in seconds.
    pub clock: f64,
    /// The latest command, while the status packets are being answered.
    pub commanded: Option<Joints>,
    /// How many curves have been started, and how far the latest got.
    pub plays: u64,
    pub trajectory_time: f64,
    pub playing: bool,
    /// How often trouble has cut a session short, and the latest cause.
    pub trips: u64,
    pub trip: Option<Trouble>,
}

pub struct Pump {
    cycle: f64,
    tick: Tick,
    generator: Option<Generator>,
    /// The number of the latest command.
    sequence: u32,
    owed: u32,
    armed: bool,
    closing: bool,
}

impl Pump {
    pub fn new(cycle: f64) -> Self {
        let tick = Tick::default();
        Self { cycle, tick, generator: None, sequence: 0, owed: 0, armed: false, closing: false }
    }

    pub fn obey(&mut self, cue: Cue) {
        match (cue, &mut self.generator) {
            (Cue::Engage, _) => self.armed = !self.closing,
            (Cue::Play(curve, speed), None) if self.armed && self.tick.commanded.is_some() => {
                self.generator = Some(Generator::new(curve, self.cycle, speed));
                (self.tick.plays, self.tick.trajectory_time) = (self.tick.plays + 1, 0.0);
            }
            (Cue::Speed(speed, ramp), Some(generator)) => generator.set_speed(speed, ramp),
            (Cue::Stop, Some(generator)) => generator.stop(),
            (Cue::Close, _) => {
                (self.closing, self.armed) = (true, false);
                self.obey(Cue::Stop);
            }
            _ => {}
        }
    }

    /// Takes in a status; false if it is a repeated or overtaken one. A session begins only on
    /// the `newest`: answering a backlog would overfill the controller's queue.
    pub fn observe(&mut self, status: &Status, newest: bool) -> bool {
        let cycles = status.sequence.wrapping_sub(self.tick.status.sequence);
        let forward = cycles.cast_signed() > 0;
        // Outside a session the controller is free to start counting anew.
        if self.is_engaged() && status.ready && !forward {
            return false;
        }
        self.tick.clock += self.cycle * f64::from(if forward { cycles.min(MAX_OWED) } else { 1 });
        self.tick.status = *status;
        if self.is_engaged() {
            self.follow(status);
        } else if self.armed && newest && status.ready && status.trouble.is_none() {
            self.tick.commanded = Some(status.joints);
            (self.sequence, self.owed) = (status.sequence.wrapping_sub(1), 1);
        }
        true
    }

    /// The next command that the controller is owed: one a status, and one for each lost status.
    pub fn next_command(&mut self) -> Option<Command> {
        let mut joints = self.tick.commanded?;
        self.owed = self.owed.checked_sub(1)?;
        self.sequence = self.sequence.wrapping_add(1);
        let last = self.closing && self.generator.is_none();
        if let Some(generator) = &mut self.generator {
            joints = generator.next_command();
            self.tick.trajectory_time = generator.trajectory_time();
        }
        self.generator.take_if(|generator| generator.is_done());
        self.tick.commanded = (!last).then_some(joints);
        Some(Command { sequence: self.sequence, last, joints })
    }

    /// The work that can wait until the commands are out.
    pub fn prepare(&mut self) {
        if let Some(generator) = &mut self.generator {
            generator.prepare();
        }
    }

    pub fn tick(&self) -> Tick {
        Tick { playing: self.generator.is_some(), ..self.tick }
    }

    pub fn is_engaged(&self) -> bool {
        self.tick.commanded.is_some()
    }

    fn follow(&mut self, status: &Status) {
        self.owed = status.sequence.wrapping_sub(self.sequence);
        let lost = (self.owed > MAX_OWED).then(|| Trouble::LostCycles(self.owed - 1));
        if lost.is_some() && self.generator.is_none() {
            (self.sequence, self.owed) = (status.sequence.wrapping_sub(1), 1);
        }
        let broken = if status.ready {
            lost.filter(|_| self.generator.is_some())
        } else {
            Some(Trouble::NotReady)
        };
        if let Some(trouble) = status.trouble.or(broken).filter(|_| self.armed) {
            (self.tick.trips, self.tick.trip) = (self.tick.trips + 1, Some(trouble));
            self.armed = false;
            // For as long as the controller listens, it gets a ramp and not a jump to rest.
            self.obey(Cue::Stop);
        }
        if broken.is_some() {
            (self.tick.commanded, self.generator) = (None, None);
        }
    }
}
