//! Text that stays text.

/// Safe in an element and in a quoted attribute, and cut to `limit` characters.
pub(super) fn escaped(text: &str, limit: usize) -> String {
    let mut safe = String::new();
    for character in shortened(text, limit).chars() {
        match character {
            '&' => safe.push_str("&amp;"),
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '"' => safe.push_str("&quot;"),
            '\'' => safe.push_str("&#39;"),
            '\n' | '\t' => safe.push(character),
            // The last two ranges would reorder the text around them.
            '\0'..='\x1f'
            | '\x7f'..='\u{9f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}' => {
                safe.push('\u{fffd}');
            }
            _ => safe.push(character),
        }
    }
    safe
}

/// A name for the page. ROS-Industrial leaves a controller's empty.
pub(super) fn name(name: &str) -> String {
    escaped(if name.is_empty() { "\"\"" } else { name }, super::MAX_NAME)
}

/// Cut in the middle: a path ends with its file's name, and a failure with its worst news.
pub(super) fn shortened(text: &str, limit: usize) -> String {
    let length = text.chars().count();
    if length <= limit {
        return text.to_owned();
    }
    text.chars().take(limit / 2).chain(['…']).chain(text.chars().skip(length - limit / 2)).collect()
}

/// Cells are HTML already.
pub(super) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let row = |cells: [String; N]| format!("<tr><td>{}</td></tr>\n", cells.join("</td><td>"));
    let rows: String = rows.into_iter().map(row).collect();
    let header = header.join("</th><th>");
    format!("<div class=\"wide\"><table>\n<tr><th>{header}</th></tr>\n{rows}</table></div>\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_and_control_characters_become_text() {
        assert_eq!(escaped("<a b='\"'>&\x1b", 99), "&lt;a b=&#39;&quot;&#39;&gt;&amp;\u{fffd}");
        assert_eq!(escaped("<éééé>", 4), "&lt;é…é&gt;");
    }
}
