/// Text from a robot, made fit for a message: trimmed, on one line, and at most 300 characters.
pub fn printable(bytes: impl AsRef<[u8]>) -> String {
    const MAX_CHARS: usize = 300;
    let text = String::from_utf8_lossy(bytes.as_ref());
    let text = text.trim_matches(|c: char| c.is_whitespace() || c.is_control());
    text.chars().take(MAX_CHARS).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_robots_text_becomes_one_short_line() {
        assert_eq!(printable(b"\0 SRVO-001\x1b[2J\n\xff \r\n"), "SRVO-001 [2J \u{fffd}");
        assert_eq!(printable("é".repeat(1000)), "é".repeat(300));
    }
}
