//! A socket that never blocks, with bounded buffers.

use std::{
    io::{self, ErrorKind, Read, Write},
    net::TcpStream,
};

/// A peer that lets this much pile up unread is dropped; input beyond it waits in the kernel.
pub const MAX_BUFFER: usize = 1 << 20;

#[derive(Debug)]
pub struct Peer {
    stream: TcpStream,
    pub input: Vec<u8>,
    pub output: Vec<u8>,
    pub open: bool,
}

impl Peer {
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, input: Vec::new(), output: Vec::new(), open: true })
    }

    pub fn receive(&mut self) {
        let mut chunk = [0; 4096];
        while self.open && self.input.len() < MAX_BUFFER {
            match self.stream.read(&mut chunk) {
                Ok(0) => self.open = false,
                Ok(count) => self.input.extend_from_slice(&chunk[..count]),
                Err(error) => return self.note(&error),
            }
        }
    }

    pub fn flush(&mut self) {
        if !self.output.is_empty() {
            match self.stream.write(&self.output) {
                Ok(count) => drop(self.output.drain(..count)),
                Err(error) => self.note(&error),
            }
        }
        self.open &= self.output.len() < MAX_BUFFER;
    }

    pub fn hang_up(&mut self) {
        self.open = false;
        let _ = self.stream.shutdown(std::net::Shutdown::Both);
    }

    /// The next whole line, without its ending.
    pub fn line(&mut self) -> Option<String> {
        let end = self.input.iter().position(|&byte| byte == b'\n')?;
        let line = String::from_utf8_lossy(&self.input[..end]).trim_end().to_owned();
        self.input.drain(..=end);
        Some(line)
    }

    fn note(&mut self, error: &io::Error) {
        self.open &= matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted);
    }
}
