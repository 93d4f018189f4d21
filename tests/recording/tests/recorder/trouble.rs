//! Outputs that fail or stand still.

use std::{
    io::{self, Write},
    sync::mpsc::{self, Receiver, Sender},
};

use mcap::{read::LinearReader, records::Record};
use tem_recording::{Error, Format, Recorder};
use tem_recording_tests::{ARM, manager, messages, path};

/// Stands still until its gate's sender is dropped, and fails once after `room` bytes.
struct Disk {
    gate: Receiver<()>,
    room: usize,
    written: Sender<Vec<u8>>,
}

impl Write for Disk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let _ = self.gate.recv();
        if self.room == 0 {
            self.room = usize::MAX;
            return Err(io::ErrorKind::StorageFull.into());
        }
        let taken = &bytes[..bytes.len().min(self.room)];
        self.room -= taken.len();
        let _ = self.written.send(taken.to_vec());
        Ok(taken.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn recorder(room: usize) -> (Recorder, Sender<()>, Receiver<Vec<u8>>) {
    let ((hold, gate), (written, content)) = (mpsc::channel(), mpsc::channel());
    (Recorder::new(Format::Mcap, Disk { gate, room, written }).unwrap(), hold, content)
}

#[test]
fn a_full_disk_ends_the_recording_and_not_the_job() {
    let (recorder, _, content) = recorder(2000);
    let manager = manager(ARM);
    recorder.watch(&manager);
    assert!(manager.execute(path("nod", "a", 0.3, &[0.0, 1.0])).succeeded());

    let error = recorder.finish().unwrap_err();
    let is_full = |cause: &io::Error| cause.kind() == io::ErrorKind::StorageFull;
    assert!(matches!(&error, Error::Write { cause, .. } if is_full(cause)), "{error}");
    let bytes: Vec<_> = content.iter().flatten().collect();
    assert_eq!(bytes.len(), 2000, "nothing follows the failed write, though there is room again");
    assert!(!messages(&bytes).is_empty());
}

#[test]
fn jobs_run_while_the_writer_stands_still_and_the_loss_is_recorded() {
    let (recorder, hold, content) = recorder(usize::MAX);
    let manager = manager(ARM);
    recorder.watch(&manager);
    (0..17_000).for_each(|_| manager.refresh());
    assert!(manager.execute(path("nod", "a", 0.01, &[0.0, 1.0])).succeeded());
    manager.shut_down();
    drop(hold);

    // On a busy machine the backlog may outlast `finish`; the file is completed all the same.
    let summary = recorder.finish();
    let bytes: Vec<_> = content.iter().flatten().collect();
    let dropped = LinearReader::new(&bytes).unwrap().find_map(|record| match record.unwrap() {
        Record::Metadata(found) => found.metadata.get("dropped_observations")?.parse::<u64>().ok(),
        _ => None,
    });
    assert!(dropped.unwrap() > 17_000 - 16_384);
    assert!(summary.ok().is_none_or(|summary| Some(summary.dropped) == dropped));
}

#[test]
fn finishing_gives_up_on_a_writer_that_never_returns() {
    let (recorder, _hold, _) = recorder(usize::MAX);
    assert!(matches!(recorder.finish(), Err(Error::TimedOut { .. })));
}
