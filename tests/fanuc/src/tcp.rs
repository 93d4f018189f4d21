//! A TCP port that serves one client, without blocking.

use std::{
    io::{self, ErrorKind, Read, Write},
    net::{Ipv4Addr, TcpListener, TcpStream},
};

/// A client that sends more than this without being understood is dropped.
const MAX_INBOX: usize = 64 * 1024;

pub struct Port {
    listener: TcpListener,
    client: Option<TcpStream>,
    pub number: u16,
    pub inbox: Vec<u8>,
}

impl Port {
    pub fn bind(number: u16) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, number))?;
        listener.set_nonblocking(true)?;
        Ok(Self {
            number: listener.local_addr()?.port(),
            listener,
            client: None,
            inbox: Vec::new(),
        })
    }

    /// Reads what has come, or takes the next client. Others wait, connected and unheard.
    pub fn poll(&mut self, linked: bool) {
        if self.client.is_none() {
            let ready =
                |client: &TcpStream| client.set_nonblocking(true).and(client.set_nodelay(true));
            let client = self.listener.accept().ok().map(|(client, _)| client);
            self.client = client.filter(|client| ready(client).is_ok());
        }
        let mut buffer = [0; 4096];
        match self.client.as_mut().filter(|_| linked).map(|client| client.read(&mut buffer)) {
            Some(Ok(count @ 1..)) if self.inbox.len() < MAX_INBOX => {
                self.inbox.extend_from_slice(&buffer[..count]);
            }
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {}
            _ => self.hang_up(),
        }
    }

    pub fn has_client(&self) -> bool {
        self.client.is_some()
    }

    pub fn send(&mut self, bytes: &[u8]) {
        if self.client.as_mut().is_some_and(|client| client.write_all(bytes).is_err()) {
            self.hang_up();
        }
    }

    pub fn hang_up(&mut self) {
        self.client = None;
        self.inbox.clear();
    }
}
