//! Tells a file's encoding from its first bytes.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{Problem, excerpt};

const EXPORT: &str = "export its data as YAML or CSV";

/// Binary files that people mistake for the text they want: first bytes, kind, remedy.
const BINARY_KINDS: [(&[u8], &str, &str); 7] = [
    (b"PK\x03\x04", "a spreadsheet or a zip archive", "save it as CSV, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet", "save it as CSV"),
    (b"\x1f\x8b", "compressed with gzip", "unpack it"),
    (b"#ROSBAG V", "a ROS bag", EXPORT),
    (b"\x89MCAP", "an MCAP recording", EXPORT),
    (b"SQLite format 3", "a database or a ROS 2 bag", EXPORT),
    (b"\x93NUMPY", "a NumPy array", EXPORT),
];

/// The encoding that `start` marks or declares; else UTF-8.
pub(crate) fn detect(start: &[u8]) -> Result<&'static Encoding, Problem> {
    if let Some(&(_, kind, remedy)) = BINARY_KINDS.iter().find(|kind| start.starts_with(kind.0)) {
        return Err(Problem::NotText { kind, remedy });
    }
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Err(Problem::UnsupportedEncoding { name: "UTF-32".to_owned() });
    }
    if let Some(encoding) = Encoding::for_bom(start).map(|bom| bom.0).or_else(|| utf16(start)) {
        return Ok(encoding);
    }
    let Some(label) = xml_declared(start) else { return Ok(UTF_8) };
    let unsupported =
        || Problem::UnsupportedEncoding { name: excerpt(&String::from_utf8_lossy(label)) };
    let encoding = Encoding::for_label_no_replacement(label).ok_or_else(unsupported)?;
    // A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    Ok(encoding.output_encoding())
}

/// Without a mark, UTF-16 shows by the zero that stands beside each ASCII character.
fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = start.as_chunks::<2>();
    let zeros = |half: usize| units.iter().filter(|unit| unit[half] == 0).count();
    let mostly = |high, low| zeros(high) * 4 > units.len() && zeros(high) > zeros(low) * 8;
    [(UTF_16LE, 1, 0), (UTF_16BE, 0, 1)]
        .into_iter()
        .find_map(|(encoding, high, low)| mostly(high, low).then_some(encoding))
}

fn xml_declared(start: &[u8]) -> Option<&[u8]> {
    const KEY: &[u8] = b"encoding";
    let declaration = start.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = declaration.split(|&byte| byte == b'>').next()?;
    let key = declaration.windows(KEY.len()).position(|window| window == KEY)?;
    declaration[key..].split(|byte| b"\"'".contains(byte)).nth(1)
}
