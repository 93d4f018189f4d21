//! Source text to tokens.

use super::{ScriptError, value::Value};

const SYMBOLS: [&str; 18] =
    ["==", "!=", "<=", ">=", "<", ">", "=", "+", "-", "*", "/", "%", "(", ")", "[", "]", ",", ":"];

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    /// A name, a keyword or a symbol.
    Word(&'a str),
    Literal(Value),
    Newline,
}

/// Each token with its line. Line ends inside brackets are dropped.
pub fn tokens(source: &str) -> Result<Vec<(Token<'_>, u32)>, ScriptError> {
    let (mut tokens, mut depth) = (Vec::new(), 0);
    for (text, line) in source.lines().zip(1..) {
        let mut rest = text.trim_start();
        while !rest.is_empty() && !rest.starts_with('#') {
            let error = || ScriptError { line, text: format!("lexer_exception:{rest}:") };
            let (token, length) = next(rest).ok_or_else(error)?;
            match token {
                Token::Word("(" | "[") => depth += 1,
                Token::Word(")" | "]") => depth -= 1,
                _ => {}
            }
            tokens.push((token, line));
            rest = rest[length..].trim_start();
        }
        if depth == 0 {
            tokens.push((Token::Newline, line));
        }
    }
    Ok(tokens)
}

fn next(text: &str) -> Option<(Token<'_>, usize)> {
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
        return Some((Token::Word(symbol), symbol.len()));
    }
    if let Some(quoted) = text.strip_prefix('"') {
        let end = quoted.find('"')?;
        return Some((Token::Literal(Value::Text(quoted[..end].into())), end + 2));
    }
    let numeric = text.starts_with(|c: char| c.is_ascii_digit());
    let belongs = |&(at, c): &(usize, char)| match c {
        '.' => numeric,
        '-' | '+' => numeric && text[..at].ends_with('e'),
        _ => c.is_ascii_alphanumeric() || c == '_',
    };
    let length = text.char_indices().take_while(belongs).count();
    let token = match &text[..length] {
        "" => return None,
        "True" => Token::Literal(Value::Bool(true)),
        "False" => Token::Literal(Value::Bool(false)),
        word if numeric => Token::Literal(Value::Number(word.parse().ok()?)),
        word => Token::Word(word),
    };
    Some((token, length))
}
