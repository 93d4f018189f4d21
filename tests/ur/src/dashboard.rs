//! The dashboard server: one line each way.

use crate::{
    Fault, Generation, ProgramState,
    net::Peer,
    robot::{Mode, Robot, Safety},
};

const REFUSAL: &str = "Command is not allowed due to safety reasons, please switch robot to \
    Remote Control mode and reconnect to port 29999";

pub struct Client {
    read_only: bool,
}

impl Client {
    pub fn greet(peer: &mut Peer) -> Self {
        peer.output.extend(b"Connected: Universal Robots Dashboard Server\n");
        Self { read_only: false }
    }

    pub fn serve(&mut self, peer: &mut Peer, robot: &mut Robot) {
        self.read_only |= robot.has(Fault::LocalMode);
        while let Some(line) = peer.line() {
            let command = line.to_lowercase();
            let reply = query(&command, robot).or_else(|| self.act(&command, robot));
            let reply = reply.unwrap_or_else(|| format!("could not understand: '{line}'"));
            peer.output.extend(reply.bytes().chain(*b"\n"));
            peer.open &= command != "quit";
        }
    }

    fn act(&self, command: &str, robot: &mut Robot) -> Option<String> {
        let action: fn(&mut Robot) -> &'static str = match command {
            "play" => |robot| match robot.resume() {
                true => "Starting program",
                false => "Failed to execute: play",
            },
            "pause" => |robot| {
                robot.inject(Fault::ProgramPaused);
                "Pausing program"
            },
            "stop" => |robot| {
                robot.stop();
                "Stopped"
            },
            "power off" => |robot| {
                robot.inject(Fault::PowerOff);
                "Powering off"
            },
            "power on" => |robot| {
                if robot.mode == Mode::PowerOff && !robot.has(Fault::EmergencyStop) {
                    robot.mode = Mode::Idle;
                }
                "Powering on"
            },
            "brake release" => |robot| {
                robot.clear(Fault::PowerOff);
                "Brake releasing"
            },
            "unlock protective stop" => |robot| {
                robot.clear(Fault::ProtectiveStop);
                "Protective stop releasing"
            },
            "close safety popup" => |_| "closing safety popup",
            "close popup" => |_| "closing popup",
            _ => return None,
        };
        Some(if self.read_only { REFUSAL } else { action(robot) }.to_owned())
    }
}

fn query(command: &str, robot: &Robot) -> Option<String> {
    let e_series = robot.generation != Generation::Cb3;
    let [major, minor, patch] = robot.generation.version();
    let mode = match robot.mode {
        Mode::PowerOff => "POWER_OFF",
        Mode::Idle => "IDLE",
        Mode::Running => "RUNNING",
    };
    let safety = match robot.safety() {
        Safety::Normal => "NORMAL",
        Safety::Reduced => "REDUCED",
        Safety::ProtectiveStop => "PROTECTIVE_STOP",
        Safety::SafeguardStop => "SAFEGUARD_STOP",
        Safety::EmergencyStop => "ROBOT_EMERGENCY_STOP",
    };
    Some(match command {
        "robotmode" => format!("Robotmode: {mode}"),
        "safetymode" => format!("Safetymode: {safety}"),
        "safetystatus" if e_series => format!("Safetystatus: {safety}"),
        "running" => format!("Program running: {}", robot.program() == ProgramState::Playing),
        "programstate" => format!("{:?}", robot.program()).to_uppercase() + " <unnamed>",
        "is in remote control" if e_series => (!robot.has(Fault::LocalMode)).to_string(),
        "polyscopeversion" => format!("URSoftware {major}.{minor}.{patch}.0 (Jan 01 2023)"),
        "get robot model" => "UR5".to_owned(),
        "get serial number" => "20235500000".to_owned(),
        "quit" => "Disconnected".to_owned(),
        _ => return None,
    })
}
