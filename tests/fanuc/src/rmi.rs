//! The Remote Motion Interface, as far as a Stream Motion client needs it.

use std::io;

use serde_json::{Value, json};

use crate::{Protocol, cabinet::Cabinet, tcp::Port};

const NOT_RUNNING: u32 = 2_556_937;
const NOT_PAUSED: u32 = 2_556_938;
const BAD_COMMAND: u32 = 2_556_941;
const WRONG_STATE: u32 = 2_556_943;
const ON_HOLD: u32 = 2_556_952;
const ALREADY_CONNECTED: u32 = 2_556_954;
const SERVOS_OFF: u32 = 2_556_955;
const BAD_PROGRAM: u32 = 2_556_981;

pub struct Rmi {
    pub entrance: Port,
    session: Port,
    initialized: bool,
    /// It outlasts a session, so a client that assumes 1 is caught out.
    next_id: u64,
    fault_announced: bool,
}

impl Rmi {
    pub fn bind(port: u16) -> io::Result<Self> {
        let (entrance, session) = (Port::bind(port)?, Port::bind(0)?);
        Ok(Self { entrance, session, initialized: false, next_id: 7, fault_announced: false })
    }

    pub fn serve(&mut self, cabinet: &mut Cabinet) {
        self.session.poll(cabinet.linked);
        while let Some(request) = next_request(&mut self.session, cabinet) {
            if let Some(fields) = self.answer(&request, cabinet) {
                reply(&mut self.session, &request, fields);
            }
            if request["Communication"] == "FRC_Disconnect" {
                self.session.hang_up();
            }
        }
        if cabinet.truth.faulted && !self.fault_announced && self.initialized {
            let fault = json!({"Communication": "FRC_SystemFault"});
            reply(&mut self.session, &fault, json!({"SequenceID": self.next_id - 1}));
        }
        self.fault_announced = cabinet.truth.faulted;
        self.entrance.poll(cabinet.linked);
        if let Some(request) = next_request(&mut self.entrance, cabinet) {
            let mut fields =
                json!({"PortNumber": self.session.number, "MajorVersion": 9, "MinorVersion": 0});
            match request["Communication"].as_str() {
                _ if self.session.has_client() => fields["ErrorID"] = ALREADY_CONNECTED.into(),
                Some("FRC_Connect" | "FRC_Connect_STMO") => {}
                _ => fields["ErrorID"] = BAD_COMMAND.into(),
            }
            reply(&mut self.entrance, &request, fields);
            self.entrance.hang_up();
        }
    }

    fn answer(&mut self, request: &Value, cabinet: &mut Cabinet) -> Option<Value> {
        let refuse = |id: u32| Some(json!({"ErrorID": id}));
        let faulted = cabinet.truth.faulted;
        match name(request)?.1 {
            "FRC_GetStatus" => return Some(self.status(cabinet)),
            "FRC_GetExtStatus" => return Some(extended_status(cabinet)),
            "FRC_ReadJointAngles" => return Some(joint_angles(cabinet)),
            "FRC_ReadError" => {
                let alarm = cabinet.truth.alarms.last().filter(|_| faulted);
                return Some(json!({"Count": 1, "ErrorData": alarm.map_or("", String::as_str)}));
            }
            "FRC_Reset" => {
                cabinet.truth.resets += 1;
                cabinet.reset();
            }
            "FRC_Initialize" if faulted => return refuse(SERVOS_OFF),
            "FRC_Initialize" if cabinet.held => return refuse(ON_HOLD),
            "FRC_Initialize" if self.initialized => return refuse(WRONG_STATE),
            "FRC_Initialize" => self.initialized = true,
            "FRC_Abort" | "FRC_Call" if !self.initialized => return refuse(NOT_RUNNING),
            "FRC_Abort" => {
                self.initialized = false;
                cabinet.program &= cabinet.options.protocol != Protocol::StreamMotion;
            }
            "FRC_Call" if request["SequenceID"] != self.next_id => return None,
            "FRC_Call" => {
                self.next_id += 1;
                if request["ProgramName"] != "STREAM_MOTN" {
                    return refuse(BAD_PROGRAM);
                }
                cabinet.program = !faulted;
                return None;
            }
            "FRC_Continue" => return refuse(NOT_PAUSED),
            "FRC_Disconnect" => {}
            _ => return refuse(BAD_COMMAND),
        }
        Some(json!({}))
    }

    fn status(&self, cabinet: &Cabinet) -> Value {
        json!({
            "ServoReady": u8::from(!cabinet.truth.faulted),
            "TPMode": 0,
            "RMIMotionStatus": u8::from(self.initialized),
            "ProgramStatus": u8::from(self.initialized && cabinet.program),
            "SingleStepMode": 0,
            "NumberUTool": 10,
            "NumberUFrame": 9,
            "NextSequenceID": self.next_id,
            "Override": 100,
        })
    }
}

fn extended_status(cabinet: &Cabinet) -> Value {
    json!({
        "InMotion": u8::from(cabinet.truth.moving),
        "DrivesPowered": u8::from(!cabinet.emergency_stop),
        "GenOverride": 100,
        "SpeedClampLimit": 100.0,
    })
}

/// J3 is the pendant's here, whatever the stream has.
fn joint_angles(cabinet: &Cabinet) -> Value {
    let mut pose = cabinet.uncoupled();
    pose[2] -= if cabinet.options.j23_factor < 0.0 { -pose[1] } else { pose[1] };
    let angles: Value = (1..).zip(pose).map(|(axis, angle)| (format!("J{axis}"), angle)).collect();
    json!({"TimeTag": 0, "JointAngle": angles})
}

fn name(request: &Value) -> Option<(&'static str, &str)> {
    let keys = ["Communication", "Command", "Instruction"];
    keys.into_iter().find_map(|key| Some((key, request[key].as_str()?)))
}

fn next_request(port: &mut Port, cabinet: &mut Cabinet) -> Option<Value> {
    let end = port.inbox.windows(2).position(|pair| pair == b"\r\n")?;
    let line: Vec<u8> = port.inbox.drain(..end + 2).collect();
    let request = serde_json::from_slice(&line).ok().filter(|request| name(request).is_some());
    if request.is_none() {
        cabinet.violation("an RMI line that names no request".to_owned());
    }
    request
}

fn reply(port: &mut Port, request: &Value, fields: Value) {
    let (Some((key, name)), Value::Object(fields)) = (name(request), fields) else { return };
    let mut reply = json!({key: name, "ErrorID": 0});
    for (key, value) in fields {
        reply[key] = value;
    }
    port.send(format!("{reply}\r\n").as_bytes());
}
