//! The KAREL programs ros_relay and ros_state, and the TP program that makes their moves.

use std::io;

use crate::{
    Ports,
    cabinet::{Cabinet, Pose},
    tcp::Port,
};

/// The share of the velocity limits that every move is made at.
const MOVE_SPEED: f64 = 0.2;
/// The time between two positions, in seconds, and how many come before each status.
const STATE_INTERVAL: f64 = 0.024;
const POSITIONS_PER_STATUS: u64 = 11;
/// The length of a point with its length field.
const POINT_BYTES: usize = 68;
const STOP: i32 = -4;

pub struct Relay {
    pub motion: Port,
    pub state: Port,
    /// The point that the relay has acknowledged. It reads nothing until the TP program takes it.
    waiting: Option<Pose>,
    /// Where the TP program is moving to.
    target: Option<Pose>,
    aborts: u64,
    cycles: u64,
    positions: u64,
}

impl Relay {
    pub fn bind(ports: Ports) -> io::Result<Self> {
        let (motion, state) = (Port::bind(ports.motion)?, Port::bind(ports.state)?);
        Ok(Self { motion, state, waiting: None, target: None, aborts: 0, cycles: 0, positions: 0 })
    }

    pub fn step(&mut self, cabinet: &mut Cabinet) {
        if std::mem::replace(&mut self.aborts, cabinet.aborts) != cabinet.aborts {
            (self.waiting, self.target) = (None, None);
            self.motion.hang_up();
            self.state.hang_up();
        }
        if self.waiting.is_none() || !cabinet.linked {
            self.motion.poll(cabinet.linked);
            self.read_point(cabinet);
        }
        self.advance(cabinet);
        self.cycles += 1;
        if self.cycles.is_multiple_of(cabinet.options.cycles(STATE_INTERVAL).max(1)) {
            self.state.poll(cabinet.linked);
            self.report(cabinet);
        }
    }

    fn read_point(&mut self, cabinet: &mut Cabinet) {
        let Some(point) = self.motion.inbox.first_chunk::<POINT_BYTES>() else { return };
        let little = cabinet.options.little_endian;
        let read = if little { i32::from_le_bytes } else { i32::from_be_bytes };
        let words: Vec<i32> = point.as_chunks().0.iter().copied().map(read).collect();
        self.motion.inbox.drain(..POINT_BYTES);
        // Whatever is long enough is taken for a point.
        if words[..4] != [64, 11, 2, 0] {
            cabinet.violation(format!("a request with the header {:?}", &words[..4]));
        }
        if !self.motion.inbox.is_empty() {
            cabinet.violation("a request before the reply to the last one".to_owned());
        }
        let sequence = words[4];
        let reply = |code| frame(&[&[10, 3, code, sequence], &[0; 10]], little);
        if sequence >= 0 || sequence == STOP {
            self.motion.send(&reply(1));
        }
        if sequence < 0 {
            return;
        }
        cabinet.truth.commands += 1;
        let radians = |axis: usize| f64::from(f32::from_bits(words[5 + axis].cast_unsigned()));
        let pose: Pose = std::array::from_fn(|axis| radians(axis).to_degrees());
        if pose.iter().all(|axis| axis.abs() <= cabinet.options.reach) {
            self.waiting = Some(pose);
        } else {
            self.motion.send(&reply(2));
            self.motion.hang_up();
        }
    }

    /// A joint move: a straight line, as fast as the slowest axis allows.
    fn advance(&mut self, cabinet: &mut Cabinet) {
        let running = cabinet.can_move() && cabinet.speed_override > 0.0;
        if cabinet.can_move() && self.target.is_none() {
            self.target = self.waiting.take();
        }
        cabinet.truth.moving = running && self.target.is_some();
        let Some(target) = self.target.filter(|_| running) else { return };
        let options = &cabinet.options;
        let seconds =
            |axis: usize| (target[axis] - cabinet.pose[axis]).abs() / options.limits[axis][0];
        let left = (0..9).map(seconds).fold(0.0, f64::max) / MOVE_SPEED / cabinet.speed_override;
        let share = options.cycle.as_secs_f64() / left;
        if share >= 1.0 {
            (cabinet.pose, self.target) = (target, None);
        } else {
            for (axis, target) in cabinet.pose.iter_mut().zip(target) {
                *axis += (target - *axis) * share;
            }
        }
    }

    fn report(&mut self, cabinet: &Cabinet) {
        let little = cabinet.options.little_endian;
        let joints = cabinet.pose.map(|axis| (axis.to_radians() as f32).to_bits().cast_signed());
        self.state.send(&frame(&[&[10, 1, 0, 0], &joints, &[0]], little));
        self.positions += 1;
        if self.positions.is_multiple_of(POSITIONS_PER_STATUS) {
            let (stopped, faulted) = (cabinet.emergency_stop, cabinet.truth.faulted);
            let code = cabinet.truth.alarms.last().filter(|_| faulted).map_or(0, |text| code(text));
            let front = [13, 1, 0, (!faulted).into(), stopped.into(), code, faulted.into()];
            let back = [cabinet.truth.moving.into(), 2, cabinet.can_move().into()];
            self.state.send(&frame(&[&front, &back], little));
        }
    }
}

/// The alarm's number, under the facility code of the servos.
fn code(alarm: &str) -> i32 {
    11_000 + alarm.get(5..8).and_then(|number| number.parse().ok()).unwrap_or(0)
}

fn frame(fields: &[&[i32]], little: bool) -> Vec<u8> {
    let words = fields.concat();
    let write = if little { i32::to_le_bytes } else { i32::to_be_bytes };
    std::iter::once(4 * words.len() as i32).chain(words).flat_map(write).collect()
}
