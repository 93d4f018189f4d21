//! The thread that carries one arm's bytes to and from its session.
//!
//! Keep-alives come from this same thread, so the arm stops whenever nothing is watching it.

mod doors;
mod errands;
mod links;
mod socket;

use std::{
    io,
    net::TcpStream,
    sync::mpsc::{self, Receiver, Sender},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use errands::Errands;
use links::Links;
use socket::Route;
use tem_plugin_api::{Error, Host, Result};

use crate::{
    config::Arm,
    session::{Input, Session},
};

/// How often the sockets are polled. Mail wakes the thread at once.
const POLL: Duration = Duration::from_millis(4);
/// The most mail that is read between two keep-alives.
const MAX_MAIL: usize = 256;

/// What other threads send to the arm's.
enum Mail {
    Input(Input),
    Connected(io::Result<(TcpStream, Route)>),
    Delivered(u64, Result<TcpStream, String>),
}

/// Dropping it stops the arm and waits for its thread.
pub struct Worker {
    mail: Sender<Mail>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub fn start(arm: Arm, host: Host) -> Result<Self> {
        let ((mail, inbox), (tasks, agenda)) = (mpsc::channel(), mpsc::channel());
        let (copy, replies) = (arm.clone(), mail.clone());
        // Never joined: a name lookup has no deadline. It ends with the task that it is on.
        thread::Builder::new()
            .name("ur-errands".into())
            .spawn(move || Errands::run(copy, &agenda, &replies))?;
        let (session, links) =
            (Session::new(arm.clone()), Links::new(arm, host, tasks, mail.clone()));
        let thread = thread::Builder::new()
            .name("ur-arm".into())
            .spawn(move || run(session, links, &inbox))?;
        Ok(Self { mail, thread: Some(thread) })
    }

    pub fn post(&self, input: Input) -> Result<()> {
        let gone = |_| Error::failed("the arm's thread has ended, and its script stops the arm");
        self.mail.send(Mail::Input(input)).map_err(gone)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // Either fails only if the thread has ended already.
        let _ = self.post(Input::Shutdown);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn run(mut session: Session, mut links: Links, inbox: &Receiver<Mail>) {
    loop {
        let first = inbox.recv_timeout(POLL).ok();
        // Read before the sockets, so that being held up here is not taken for their silence.
        let now = Instant::now();
        let mut inputs = links.poll(now);
        for mail in first.into_iter().chain(inbox.try_iter().take(MAX_MAIL)) {
            inputs.extend(links.open_mail(mail));
        }
        inputs.into_iter().for_each(|input| session.handle(input, now));
        session.tick(now);
        for input in links.carry_out(session.take_outputs()) {
            session.handle(input, now);
        }
        if session.is_closed(now) {
            return;
        }
    }
}
