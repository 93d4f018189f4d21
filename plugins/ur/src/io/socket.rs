//! Sockets that never block the thread that keeps the arm alive.

use std::{
    io::{self, ErrorKind, Read, Write},
    net::TcpStream,
};

/// More than this stays in the kernel until the parsers have caught up.
const MAX_INPUT: usize = 2 << 20;
/// Room for the largest trajectory.
const MAX_OUTPUT: usize = 64 << 20;

#[derive(Debug)]
pub struct Socket {
    stream: TcpStream,
    pub input: Vec<u8>,
    pub output: Vec<u8>,
}

impl Socket {
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, input: Vec::new(), output: Vec::new() })
    }

    /// Reads what has arrived. After an error, `input` still holds what came before it.
    pub fn receive(&mut self) -> io::Result<()> {
        let mut chunk = [0; 8192];
        while self.input.len() < MAX_INPUT {
            match self.stream.read(&mut chunk) {
                Ok(0) => return Err(io::Error::other("the robot closed the connection")),
                Ok(count) => self.input.extend_from_slice(&chunk[..count]),
                Err(error) => return unless_busy(error),
            }
        }
        Ok(())
    }

    /// Writes as much as the kernel takes.
    pub fn flush(&mut self) -> io::Result<()> {
        if self.output.len() > MAX_OUTPUT {
            return Err(io::Error::other("the robot has stopped reading"));
        }
        if !self.output.is_empty() {
            match self.stream.write(&self.output) {
                Ok(count) => drop(self.output.drain(..count)),
                Err(error) => return unless_busy(error),
            }
        }
        Ok(())
    }

    pub fn exchange(&mut self) -> io::Result<()> {
        self.receive().and(self.flush())
    }
}

fn unless_busy(error: io::Error) -> io::Result<()> {
    match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::Interrupted => Ok(()),
        _ => Err(error),
    }
}
