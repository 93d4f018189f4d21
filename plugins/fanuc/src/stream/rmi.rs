//! A session on the Remote Motion Interface.

use std::{
    net::SocketAddr,
    thread,
    time::{Duration, Instant},
};

use serde_json::{Value, json};

use crate::{
    net::{Line, LinkError},
    wire::{
        rmi::{Message, encode, take},
        stream::Dialect,
    },
};

/// How long a reply may take.
pub const REPLY_TIME: Duration = Duration::from_secs(3);
/// The controller ends a session that has been idle for an hour.
const KEEP_ALIVE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(2);
/// The error that says an earlier instruction is unfinished. It is harmless after a call.
const STILL_RUNNING: i64 = 2_556_956;

pub struct Rmi {
    line: Line,
    last_sent: Instant,
    /// What went wrong without being asked about.
    fault: Option<String>,
}

impl Rmi {
    pub fn connect(mut address: SocketAddr, dialect: Dialect) -> Result<Self, LinkError> {
        let name = if dialect == Dialect::Official { "FRC_Connect_STMO" } else { "FRC_Connect" };
        let reply = Self::at(address)?.ask(&json!({"Communication": name}), name, REPLY_TIME)?;
        let port = succeeded(reply)?.number("PortNumber").and_then(|port| port.try_into().ok());
        let nowhere = || LinkError::Unavailable(format!("the reply to {name} names no port"));
        address.set_port(port.ok_or_else(nowhere)?);
        // A second client is given a port too, and only then ignored.
        let mut session = Self::at(address)?;
        session.status()?;
        Ok(session)
    }

    /// The reply, whether it reports success or not.
    pub fn command(&mut self, name: &str, patience: Duration) -> Result<Message, LinkError> {
        self.ask(&json!({"Command": name}), name, patience)
    }

    pub fn status(&mut self) -> Result<Message, LinkError> {
        succeeded(self.command("FRC_GetStatus", REPLY_TIME)?)
    }

    pub fn reset(&mut self) -> Result<(), LinkError> {
        succeeded(self.command("FRC_Reset", REPLY_TIME)?)?;
        self.fault = None;
        Ok(())
    }

    /// Starts STREAM_MOTN. Only with `may_reset` is the retry preceded by a reset.
    pub fn start_program(&mut self, may_reset: bool) -> Result<(), LinkError> {
        let status = self.status()?;
        if status.number("ServoReady") == Some(0) {
            return Err(LinkError::Fault("the controller's servos are off".to_owned()));
        }
        if matches!(status.number("ProgramStatus"), Some(1 | 2)) {
            self.command("FRC_Abort", REPLY_TIME)?;
        }
        if self.initialize().is_err() {
            self.command("FRC_Abort", REPLY_TIME)?;
            if may_reset {
                self.reset()?;
            }
            self.status()?;
            self.initialize()?;
        }
        self.fault = None;
        // An id that is not the controller's next one is dropped in silence.
        let id = self.status()?.number("NextSequenceID").unwrap_or(1);
        // The reply comes when the program ends.
        self.send(
            &json!({"Instruction": "FRC_Call", "SequenceID": id, "ProgramName": "STREAM_MOTN"}),
        )
    }

    /// The latest alarm's text, if there is one and it comes in time.
    pub fn alarm(&mut self, patience: Duration) -> Option<String> {
        self.command("FRC_ReadError", patience).ok()?.text("ErrorData")
    }

    /// Keeps the session alive, and returns any fault that the controller has announced.
    pub fn poll(&mut self) -> Result<Option<String>, LinkError> {
        if self.last_sent.elapsed() > KEEP_ALIVE {
            self.send(&json!({"Command": "FRC_GetStatus"}))?;
        }
        self.find_reply(None)?;
        Ok(self.fault.take())
    }

    pub fn disconnect(mut self, patience: Duration) {
        // Closing the socket ends the session too.
        let _ = self.ask(&json!({"Communication": "FRC_Disconnect"}), "FRC_Disconnect", patience);
    }

    fn at(address: SocketAddr) -> Result<Self, LinkError> {
        let line = Line::connect(address, "RMI", "option R912 or S636")?;
        Ok(Self { line, last_sent: Instant::now(), fault: None })
    }

    fn initialize(&mut self) -> Result<Message, LinkError> {
        let request = json!({"Command": "FRC_Initialize", "GroupMask": 1});
        succeeded(self.ask(&request, "FRC_Initialize", REPLY_TIME)?)
    }

    fn send(&mut self, request: &Value) -> Result<(), LinkError> {
        self.last_sent = Instant::now();
        self.line.send(&encode(request))
    }

    fn ask(
        &mut self,
        request: &Value,
        name: &str,
        patience: Duration,
    ) -> Result<Message, LinkError> {
        self.send(request)?;
        loop {
            let late = self.last_sent.elapsed() > patience;
            if let Some(reply) = self.find_reply(Some(name))? {
                return Ok(reply);
            }
            if late {
                let why = format!("RMI does not answer {name}; is another client connected?");
                return Err(LinkError::Unavailable(why));
            }
            thread::sleep(POLL);
        }
    }

    fn find_reply(&mut self, wanted: Option<&str>) -> Result<Option<Message>, LinkError> {
        let received = self.line.receive();
        while let Some(message) = take(&mut self.line.inbox)? {
            match message.name() {
                name if Some(name) == wanted => return Ok(Some(message)),
                "FRC_SystemFault" => self.fault = Some("the controller has an alarm".to_owned()),
                "FRC_Call" if message.number("ErrorID") != Some(STILL_RUNNING) => {
                    self.fault = self.fault.take().or(message.error());
                }
                "FRC_Terminate" => {
                    let why = "the controller ended the RMI session";
                    return Err(LinkError::Unavailable(why.to_owned()));
                }
                _ => {}
            }
        }
        received.map(|()| None)
    }
}

fn succeeded(reply: Message) -> Result<Message, LinkError> {
    reply.error().map_or(Ok(reply), |why| Err(LinkError::Unavailable(why)))
}
