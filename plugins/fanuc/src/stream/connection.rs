//! Everything that is open while a controller is connected.

use std::{
    collections::VecDeque,
    net::SocketAddr,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use super::{
    cyclic::Cyclic,
    handshake::{Subscription, claim},
    job::Terms,
    pump::{Cue, Tick},
    rmi::{REPLY_TIME, Rmi},
};
use crate::{
    axes::{J2, J3},
    config::{Robot, Stream},
    inbox::STOP_TIME,
    motion::Curve,
    net::{LinkError, failed, resolve},
};

/// How long each farewell on RMI is waited for.
const FAREWELL_TIME: Duration = Duration::from_secs(1);
/// The least angle of J2 at which the conventions for J3 can be told apart, and the most by which
/// two readings of an arm at rest differ, in degrees.
const TELLING_J2: f64 = 5.0;
const SAME_ANGLE: f64 = 0.5;

pub struct Connection {
    pub terms: Terms,
    pub rmi: Option<Rmi>,
    pub cyclic: Cyclic,
    /// The latest tick, and when it came.
    pub latest: Option<(Tick, Instant)>,
    /// Whether this connection started the TP program, and so has to abort it.
    pub owns_program: bool,
    subscription: Subscription,
    /// Cues that found the queue full. None may be dropped: it could be a stop.
    backlog: VecDeque<Cue>,
    /// Keeps the cyclic thread from being the one to free the curve that it plays.
    curve: Option<Arc<Curve>>,
    _claim: Box<dyn Send>,
}

impl Connection {
    pub fn open(robot: &Robot, config: &Stream) -> Result<Self, LinkError> {
        let address = resolve(&robot.host, robot.port)?;
        let claim = claim(address)?;
        // RMI first: it turns a second client away before that can disturb the stream.
        let connect = |port| Rmi::connect(SocketAddr::new(address.ip(), port), config.dialect);
        let rmi = config.rmi_port.map(connect).transpose()?;
        let (subscription, terms) = Subscription::open(robot, config, address)?;
        let start = |socket| Cyclic::start(socket, subscription.codec, terms.cycle, robot.timeout);
        let cyclic = subscription.socket.try_clone().and_then(start);
        Ok(Self {
            terms,
            rmi,
            cyclic: cyclic.map_err(failed("cannot start the cyclic thread"))?,
            latest: None,
            owns_program: false,
            subscription,
            backlog: VecDeque::new(),
            curve: None,
            _claim: claim,
        })
    }

    pub fn cue(&mut self, cues: impl IntoIterator<Item = Cue>) {
        self.backlog.extend(cues);
        while !self.cyclic.cues.is_full() {
            let Some(cue) = self.backlog.pop_front() else { break };
            if let Cue::Play(curve, _) = &cue {
                self.curve = Some(Arc::clone(curve));
            }
            // There is room, and nobody else fills it.
            let _ = self.cyclic.cues.push(cue);
        }
    }

    /// Shows each new tick to `each`, and returns whether there was one.
    pub fn take_ticks(&mut self, mut each: impl FnMut(&Tick)) -> Result<bool, LinkError> {
        let (ended, mut fresh) = (self.cyclic.thread.is_finished(), false);
        while let Ok((tick, at)) = self.cyclic.ticks.pop() {
            each(&tick);
            (self.latest, fresh) = (Some((tick, at)), true);
        }
        if ended && !fresh { Err(self.subscription.silence()) } else { Ok(fresh) }
    }

    pub fn tick(&self) -> Tick {
        self.latest.map(|(tick, _)| tick).unwrap_or_default()
    }

    /// Holds the streamed J3 against RMI's, which is the pendant's. Returns false if the pose
    /// does not tell whether `j23_factor` is right.
    pub fn verify_coupling(&mut self, j23_factor: f64) -> Result<bool, LinkError> {
        let stream = self.tick().status.joints;
        let Some(rmi) = self.rmi.as_mut().filter(|_| stream[J2].abs() >= TELLING_J2) else {
            return Ok(false);
        };
        let reply = rmi.command("FRC_ReadJointAngles", REPLY_TIME)?;
        let (Some(j2), Some(j3)) = (reply.joint_angle("J2"), reply.joint_angle("J3")) else {
            return Ok(false);
        };
        let is = |angle: f64| (stream[J3] - angle).abs() < SAME_ANGLE;
        let remedy = match (is(j3), is(j3 + j2) || is(j3 - j2)) {
            _ if (stream[J2] - j2).abs() >= SAME_ANGLE => return Ok(false),
            (true, _) if j23_factor == 0.0 => "as the pendant shows it; set `j23_factor` to 1",
            (_, true) if j23_factor != 0.0 => "as the model has it; set `j23_factor` to 0",
            (as_pendant, as_model) => return Ok(as_pendant || as_model),
        };
        Err(LinkError::Fault(format!(
            "J3 is {:.1}° in the stream and {j3:.1}° on RMI, with J2 at {j2:.1}°, so it is streamed \
             {remedy} (`check_j23: false` is for an arm whose J3 is not coupled)",
            stream[J3]
        )))
    }

    /// Stops the arm by a ramp, and leaves the controller as a next client expects it.
    pub fn close(mut self) {
        self.cue([Cue::Close]);
        self.wait_while(STOP_TIME, |tick| tick.commanded.is_some());
        self.wait_while(FAREWELL_TIME, |tick| tick.status.moving && tick.plays > 0);
        if let Some(rmi) = self.rmi.as_mut().filter(|_| self.owns_program) {
            // A program that is left running is aborted by the next connection.
            let _ = rmi.command("FRC_Abort", FAREWELL_TIME);
        }
        let Cyclic { cues, thread, .. } = self.cyclic;
        drop((cues, self.subscription));
        if let Some(rmi) = self.rmi {
            rmi.disconnect(FAREWELL_TIME);
        }
        // It ends with the session, or else with the status packets.
        let _ = thread.join();
    }

    fn wait_while(&mut self, patience: Duration, busy: impl Fn(&Tick) -> bool) {
        let start = Instant::now();
        while start.elapsed() < patience {
            self.cue([]);
            match self.take_ticks(|_| {}) {
                Ok(fresh) if !fresh || busy(&self.tick()) => {
                    thread::sleep(Duration::from_millis(4))
                }
                _ => return,
            }
        }
    }
}
