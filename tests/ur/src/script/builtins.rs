//! What a script can reach: the arm, sockets, registers and the log.

use std::{
    collections::VecDeque,
    net::{Ipv4Addr, TcpStream},
    sync::Arc,
    time::Duration,
};

use super::value::{Outcome, Value};
use crate::{
    arm::{Arm, Joints, Motion},
    net::Peer,
};

const MAX_LOG_LINES: usize = 256;
const MAX_SOCKETS: usize = 16;
const MAX_READ: usize = 30;

/// What a call leaves its thread to do.
#[derive(Debug)]
pub enum Effect {
    Return(Value),
    Sleep(f64),
    Move(Motion),
    Read { socket: Arc<str>, count: usize, timeout: f64 },
}

pub type Builtin = fn(&mut Machine, &[Value]) -> Outcome<Effect>;

pub const BUILTINS: &[(&str, Builtin)] = &[
    ("get_steptime()", |machine, _| number(machine.cycle)),
    ("get_joint_positions()", |machine, _| list(machine.arm.target_q)),
    ("get_target_joint_positions()", |machine, _| list(machine.arm.target_q)),
    ("get_actual_joint_positions()", |machine, _| list(machine.arm.actual_q)),
    ("get_list_length(v)", |_, args| number(args[0].list()?.len() as f64)),
    ("pow(base, exponent)", |_, args| number(args[0].number()?.powf(args[1].number()?))),
    ("norm(a)", |_, args| match &args[0] {
        Value::List(list) => number(list.iter().map(|x| x * x).sum::<f64>().sqrt()),
        other => number(other.number()?.abs()),
    }),
    ("str_cat(op1, op2)", |_, args| Ok(Effect::Return(Value::Text(joined(args).into())))),
    ("textmsg(s1, s2 = \"\")", |machine, args| {
        machine.write_log(joined(args));
        Ok(Effect::Return(Value::None))
    }),
    ("write_output_float_register(address, value)", |machine, args| {
        machine.registers[args[0].index(machine.registers.len())?] = args[1].number()?;
        Ok(Effect::Return(Value::None))
    }),
    ("sync()", |machine, _| Ok(Effect::Sleep(machine.cycle))),
    ("sleep(t)", |_, args| Ok(Effect::Sleep(args[0].number()?))),
    ("speedj(qd, a, t)", |_, args| {
        let goal = args[0].list()?.try_into().map_err(|_| "speedj_needs_six_joint_speeds")?;
        let (acceleration, remaining) = (not_negative(&args[1])?, not_negative(&args[2])?);
        Ok(Effect::Move(Motion::Speed { goal, acceleration, remaining }))
    }),
    ("stopj(a)", |_, args| Ok(Effect::Move(Motion::Brake(not_negative(&args[0])?)))),
    ("socket_open(address, port, socket_name = \"socket_0\")", |machine, args| {
        let port = args[1].index(1 << 16)? as u16;
        truth(machine.open(args[0].text()?, port, args[2].text()?).is_some())
    }),
    ("socket_close(socket_name = \"socket_0\")", |machine, args| {
        machine.close(args[0].text()?);
        Ok(Effect::Return(Value::None))
    }),
    ("socket_send_int(value, socket_name = \"socket_0\")", |machine, args| {
        let bytes = (args[0].number()? as i32).to_be_bytes();
        let peer = machine.socket(args[1].text()?).filter(|peer| peer.open);
        truth(peer.map(|peer| peer.output.extend(bytes)).is_some())
    }),
    ("socket_read_binary_integer(number, socket_name = \"socket_0\", timeout = 2)", |_, args| {
        let timeout = Some(args[2].number()?).filter(|t| *t > 0.0).unwrap_or(f64::INFINITY);
        Ok(Effect::Read {
            socket: args[1].text()?.into(),
            count: args[0].index(MAX_READ + 1)?,
            timeout,
        })
    }),
];

fn number(value: f64) -> Outcome<Effect> {
    Ok(Effect::Return(Value::Number(value)))
}

fn truth(value: bool) -> Outcome<Effect> {
    Ok(Effect::Return(Value::Bool(value)))
}

fn list(values: Joints) -> Outcome<Effect> {
    Ok(Effect::Return(Value::List(values.to_vec())))
}

fn joined(values: &[Value]) -> String {
    const MAX_CHARS: usize = 1023;
    format!("{}{}", values[0], values[1]).chars().take(MAX_CHARS).collect()
}

fn not_negative(value: &Value) -> Outcome<f64> {
    Some(value.number()?).filter(|n| *n >= 0.0).ok_or_else(|| format!("negative_argument:{value}:"))
}

#[derive(Debug)]
pub struct Machine {
    pub arm: Arm,
    pub cycle: f64,
    pub time: f64,
    pub registers: [f64; 48],
    pub log: VecDeque<String>,
    pub online: bool,
    pub sockets: Vec<(String, Peer)>,
    /// Closed by the script. The host learns of it only when the link is up.
    pub closing: Vec<Peer>,
}

impl Machine {
    pub fn new(positions: Joints, cycle: f64) -> Self {
        Self {
            arm: Arm::new(positions),
            cycle,
            time: 0.0,
            registers: [0.0; 48],
            log: VecDeque::new(),
            online: true,
            sockets: Vec::new(),
            closing: Vec::new(),
        }
    }

    pub fn write_log(&mut self, line: String) {
        if self.log.len() == MAX_LOG_LINES {
            self.log.pop_front();
        }
        self.log.push_back(line);
    }

    pub fn close_sockets(&mut self) {
        self.closing.extend(self.sockets.drain(..).map(|(_, peer)| peer));
    }

    /// The count and then the integers, if they have all arrived. A socket that the host has
    /// closed is merely silent, which is the slowest way for a script to find out.
    pub fn read(&mut self, socket: &str, count: usize) -> Option<Vec<f64>> {
        let input = &mut self.socket(socket)?.input;
        let (words, _) = input.get(..4 * count)?.as_chunks();
        let values = words.iter().map(|word| f64::from(i32::from_be_bytes(*word)));
        let list = std::iter::once(count as f64).chain(values).collect();
        input.drain(..4 * count);
        Some(list)
    }

    fn socket(&mut self, name: &str) -> Option<&mut Peer> {
        self.sockets.iter_mut().find(|(other, _)| other == name).map(|(_, peer)| peer)
    }

    fn close(&mut self, name: &str) {
        let closed = self.sockets.extract_if(.., |(other, _)| other == name);
        self.closing.extend(closed.map(|(_, peer)| peer));
    }

    /// Whatever a script says, it reaches loopback only.
    fn open(&mut self, address: &str, port: u16, name: &str) -> Option<()> {
        self.close(name);
        let address = address.parse().ok().filter(Ipv4Addr::is_loopback)?;
        (self.online && self.sockets.len() < MAX_SOCKETS).then_some(())?;
        let stream = TcpStream::connect_timeout(&(address, port).into(), Duration::from_secs(2));
        self.sockets.push((name.to_owned(), stream.and_then(Peer::new).ok()?));
        Some(())
    }
}
