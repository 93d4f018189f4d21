//! Files as people save them.

use rstest::rstest;
use tem_text::{Problem, decode, read};

const CLEAN: &str = "joint: épaule\nangle: 1\n";

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[rstest]
#[case::utf8_mark(format!("\u{feff}{CLEAN}").into())]
#[case::two_marks(format!("\u{feff}\u{feff}{CLEAN}").into())]
#[case::no_break_space(CLEAN.replace(' ', "\u{a0}").into())]
#[case::crlf(CLEAN.replace('\n', "\r\n").into())]
#[case::cr(CLEAN.replace('\n', "\r").into())]
#[case::dos_end(format!("{CLEAN}\u{1a}").into())]
#[case::utf16le_mark(utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes))]
#[case::utf16be_mark(utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes))]
#[case::utf16le(utf16(CLEAN, u16::to_le_bytes))]
#[case::utf16be(utf16(CLEAN, u16::to_be_bytes))]
fn saved_variants_give_the_clean_text(#[case] bytes: Vec<u8>) {
    assert_eq!(decode(&bytes, "f").unwrap(), CLEAN);
}

#[test]
fn characters_and_line_ends_survive_chunk_boundaries() {
    // Five bytes a line, so that boundaries fall at every place in it.
    assert_eq!(decode("aé\r\n".repeat(70_000).as_bytes(), "f").unwrap(), "aé\n".repeat(70_000));
}

#[rstest]
#[case(b"<?xml version='1.0' encoding='ISO-8859-1'?><a n='\xe9'/>", "<a n='é'/>")]
#[case(b"<?xml version=\"1.0\" encoding=\"Shift_JIS\"?><a n='\x98r'/>", "<a n='腕'/>")]
#[case(b"<?xml version='1.0' encoding='UTF-16'?><a n='\xc3\xa9'/>", "<a n='é'/>")]
#[case(b"<!-- \xa9 --><a/>", "<a/>")]
fn xml_follows_its_declaration(#[case] bytes: &[u8], #[case] end: &str) {
    assert!(decode(bytes, "f").unwrap().ends_with(end));
}

#[rstest]
#[case(b"<!-- \xa9 -->\n<a n='\xe9'/>", "f:2: `<a n='\u{fffd}'/>` is not UTF-8")]
#[case(b"<?xml version='1.0' encoding='ebcdic'?>", "f: its encoding, ebcdic, is not read")]
#[case(b"\xff\xfe\0\0a\0\0\0", "f: its encoding, UTF-32, is not read")]
#[case(b"PK\x03\x04\0\0", "f: it is a spreadsheet or a zip archive")]
#[case(b"time: 1\n\0\0\0\0", "f: it is binary data")]
fn what_cannot_be_read_names_its_cause(#[case] bytes: &[u8], #[case] start: &str) {
    let message = decode(bytes, "f").unwrap_err().to_string();
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn only_files_within_the_limit_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    assert_eq!(read(&path, 4).unwrap_err().problem, Problem::NotFound);
    assert_eq!(
        read(folder.path(), 4).unwrap_err().problem,
        Problem::NotAFile { kind: "a directory" }
    );
    std::fs::write(&path, "1234").unwrap();
    assert_eq!(read(&path, 4).unwrap(), "1234");
    assert_eq!(read(&path, 3).unwrap_err().problem, Problem::TooLarge { max_bytes: 3 });
}

#[cfg(unix)]
#[test]
fn a_device_is_refused_unopened() {
    let problem = read("/dev/zero".as_ref(), 4).unwrap_err().problem;
    assert!(matches!(problem, Problem::NotAFile { .. }));
}

#[test]
fn an_endless_stream_meets_the_limit() {
    let mut reader = tem_text::TextReader::new(std::io::repeat(b'a'), "f", 200_000).unwrap();
    let error = std::iter::repeat_with(|| reader.next_chunk().err()).take(9).flatten().next();
    assert_eq!(error.unwrap().problem, Problem::TooLarge { max_bytes: 200_000 });
}
