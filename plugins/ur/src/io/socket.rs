//! Sockets that never block the thread that keeps the arm alive.

use std::{
    io::{self, ErrorKind, Read, Write},
    net::{Ipv4Addr, SocketAddrV4, TcpListener, TcpStream},
};

/// More than this stays in the kernel until the parsers have caught up.
const MAX_INPUT: usize = 2 << 20;
/// Room for the largest trajectory.
const MAX_OUTPUT: usize = 64 << 20;
/// Connections that one poll looks at, so that a flood cannot hold up a keep-alive.
const MAX_ACCEPTS: usize = 8;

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

/// The two ends of the RTDE connection: the address that faces the robot, and the robot's.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    pub local: Ipv4Addr,
    pub robot: Ipv4Addr,
}

/// A listener that only the robot can reach.
#[derive(Debug)]
pub struct Door {
    listener: TcpListener,
    robot: Ipv4Addr,
    pub port: u16,
}

impl Door {
    pub fn open(route: Route, port: u16, key: &str) -> Result<Self, String> {
        let address = SocketAddrV4::new(route.local, port);
        let door = TcpListener::bind(address).and_then(|listener| {
            listener.set_nonblocking(true)?;
            Ok(Self { port: listener.local_addr()?.port(), listener, robot: route.robot })
        });
        door.map_err(|cause| {
            format!(
                "cannot listen on {address}: {cause}; end what uses the port, or change `{key}`"
            )
        })
    }

    /// The robot's newest connection. Anyone else is hung up on.
    pub fn admit(&self) -> Option<Socket> {
        let callers = std::iter::from_fn(|| self.listener.accept().ok()).take(MAX_ACCEPTS);
        let (stream, _) = callers.filter(|(_, peer)| peer.ip() == self.robot).last()?;
        Socket::new(stream).ok()
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case::the_robot(Ipv4Addr::LOCALHOST, true)]
    #[case::a_stranger(Ipv4Addr::new(127, 0, 0, 2), false)]
    fn only_the_robot_is_admitted(#[case] robot: Ipv4Addr, #[case] expected: bool) {
        let door = Door::open(Route { local: Ipv4Addr::LOCALHOST, robot }, 0, "port").unwrap();
        assert_eq!(door.listener.local_addr().unwrap().ip(), Ipv4Addr::LOCALHOST);
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, door.port)).unwrap();
        let (mut caller, began) = (Socket::new(stream).unwrap(), Instant::now());
        let mut admitted = None;
        while admitted.is_none() && caller.receive().is_ok() {
            assert!(began.elapsed() < Duration::from_secs(30), "neither admitted nor hung up on");
            std::thread::sleep(Duration::from_millis(1));
            admitted = door.admit();
        }
        assert_eq!(admitted.is_some(), expected);
    }
}
