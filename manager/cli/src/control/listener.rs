//! The server's Unix socket.

use std::{
    collections::VecDeque,
    fs,
    io::{self, BufReader, Read},
    net::Shutdown,
    os::unix::{
        fs::FileTypeExt,
        net::{UnixListener, UnixStream},
    },
    path::{Path, PathBuf},
    sync::{Arc, Weak},
    thread,
    time::Duration,
};

use rustix::{
    fs::Mode,
    net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType},
};
use tem_runtime::Failure;

use super::{service::Service, session};

/// Clients that may stay as long as they like.
const MAX_CLIENTS: usize = 128;
/// Beyond those, this many may send a few short requests, and the oldest makes way for a newcomer:
/// no crowd can keep out a stop.
const MAX_BRIEF_CLIENTS: usize = 128;
const BRIEF_BYTES: u64 = 64 << 10;
const BRIEF_SILENCE: Duration = Duration::from_secs(1);

/// Removes its socket when it is dropped.
pub struct Listener {
    socket: UnixListener,
    path: PathBuf,
}

impl Listener {
    pub fn bind(path: &Path) -> Result<Self, Failure> {
        let failed = |why: &dyn std::fmt::Display| {
            Failure::bad_config(format!(
                "cannot listen on {}: {why}; choose another `--socket`",
                path.display()
            ))
        };
        match fs::symlink_metadata(path) {
            Ok(existing) if !existing.file_type().is_socket() => {
                return Err(failed(&"it is not a socket"));
            }
            Ok(_) => match UnixStream::connect(path) {
                Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
                    fs::remove_file(path).map_err(|error| failed(&error))?;
                }
                _ => return Err(failed(&"another server is using it")),
            },
            Err(_) => {}
        }
        Ok(Self {
            socket: bind_private(path).map_err(|error| failed(&error))?,
            path: path.to_owned(),
        })
    }

    pub fn serve(&self, service: Arc<Service>) -> Result<(), Failure> {
        let socket = self.socket.try_clone().map_err(Failure::bad_config)?;
        let thread = thread::Builder::new().name("tem-accept".into());
        thread.spawn(move || accept(&socket, &service)).map_err(Failure::bad_config)?;
        tracing::info!("listening on {}", self.path.display());
        Ok(())
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Linux gives the file the socket's own mode, so there is no moment when others could connect.
fn bind_private(path: &Path) -> io::Result<UnixListener> {
    let socket =
        net::socket_with(AddressFamily::UNIX, SocketType::STREAM, SocketFlags::CLOEXEC, None)?;
    rustix::fs::fchmod(&socket, Mode::RUSR | Mode::WUSR)?;
    net::bind(&socket, &SocketAddrUnix::new(path)?)?;
    net::listen(&socket, MAX_CLIENTS as i32)?;
    Ok(socket.into())
}

fn accept(socket: &UnixListener, service: &Arc<Service>) {
    // A seat is taken for as long as its client's thread holds the stream. The oldest is first.
    let [mut seats, mut brief_seats] = <[VecDeque<Weak<UnixStream>>; 2]>::default();
    for stream in socket.incoming() {
        let Ok(stream) = stream.map(Arc::new) else {
            // Most likely out of descriptors, until a client leaves.
            thread::sleep(Duration::from_millis(50));
            continue;
        };
        seats.retain(|seat| seat.strong_count() > 0);
        brief_seats.retain(|seat| seat.strong_count() > 0);
        let is_brief = seats.len() == MAX_CLIENTS;
        if is_brief && brief_seats.len() == MAX_BRIEF_CLIENTS {
            let oldest = brief_seats.pop_front().and_then(|seat| seat.upgrade());
            let _ = oldest.map(|stream| stream.shutdown(Shutdown::Both));
        }
        let row = if is_brief { &mut brief_seats } else { &mut seats };
        row.push_back(Arc::downgrade(&stream));
        let service = Arc::clone(service);
        let _ = thread::Builder::new().name("tem-client".into()).spawn(move || {
            if let Err(error) = serve_client(&service, &stream, is_brief) {
                tracing::warn!("cannot serve a client: {error}");
            }
        });
    }
}

fn serve_client(service: &Arc<Service>, stream: &UnixStream, is_brief: bool) -> io::Result<()> {
    stream.set_read_timeout(is_brief.then_some(BRIEF_SILENCE))?;
    let (writer, handle) = (stream.try_clone()?, stream.try_clone()?);
    let reader = BufReader::new(stream.take(if is_brief { BRIEF_BYTES } else { u64::MAX }));
    session::serve(service, reader, writer, move || drop(handle.shutdown(Shutdown::Both)));
    // Also frees a writer that is stuck on a client that does not read.
    let _ = stream.shutdown(Shutdown::Both);
    Ok(())
}
