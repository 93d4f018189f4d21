//! Which files are written, and what is left of one that is cut off.

use std::{fs, os::unix::fs::symlink};

use rstest::rstest;
use tem_recording::{Format, Recorder};
use tem_recording_tests::{ARM, manager, messages, path, record};
use tempfile::TempDir;

#[test]
fn a_file_cut_at_any_byte_gives_back_every_whole_message() {
    let folder = TempDir::new().unwrap();
    let job = path("nod", "a", 0.001, &[0.0, 1.0]);
    let bytes = record(Format::Mcap, &folder.path().join("a.mcap"), manager(ARM), job);
    let all = messages(&bytes);
    assert!(all.len() > 10 && all.is_sorted_by_key(|message| message.log_time));
    let mut offset = 0;
    let mut end_of = |message: &mcap::Message| {
        let tail = [&message.publish_time.to_le_bytes()[..], &message.data].concat();
        offset += bytes[offset..].windows(tail.len()).position(|w| w == tail).unwrap() + tail.len();
        offset
    };
    let ends: Vec<_> = all.iter().map(&mut end_of).collect();
    for cut in 0..=ends[ends.len() - 1] + 100 {
        let whole = ends.partition_point(|&end| end <= cut);
        assert_eq!(messages(&bytes[..cut]), all[..whole], "cut at {cut}");
    }
}

#[rstest]
#[case::another_kind_of_file("pick.yaml", "only a .mcap file is replaced")]
#[case::a_link_to_one("link.mcap", "only a .mcap file is replaced")]
#[case::one_being_written("busy.mcap", "something else is being written")]
#[case::no_folder("nowhere/a.mcap", "No such file")]
#[case::a_folder(".", "Is a directory")]
fn a_bad_path_is_refused_and_nothing_is_harmed(#[case] name: &str, #[case] why: &str) {
    let folder = TempDir::new().unwrap();
    let at = |name| folder.path().join(name);
    fs::write(at("pick.yaml"), "precious").unwrap();
    symlink("pick.yaml", at("link.mcap")).unwrap();
    let _busy = Recorder::create(Format::Mcap, at("busy.mcap")).unwrap();

    let error = Recorder::create(Format::Mcap, at(name)).unwrap_err().to_string();
    assert!(error.contains(why) && error.contains(name), "{error}");
    assert_eq!(fs::read_to_string(at("pick.yaml")).unwrap(), "precious");
}

#[test]
fn an_earlier_recording_is_replaced() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("a.MCAP");
    fs::write(&file, vec![b'x'; 100_000]).unwrap();
    Recorder::create(Format::Mcap, &file).unwrap().finish().unwrap();
    assert!(fs::read(&file).unwrap().ends_with(mcap::MAGIC));
}
