//! The parser's events and errors, in this crate's terms.

use std::rc::Rc;

use granit_parser::{ErrorKind, Event as Parsed, Parser, ScalarStyle, ScanError, Tag};

use super::{
    Scalar, Token,
    input::{Shared, Window},
};
use crate::{Problem, TextError, TextReader};

/// A parsed event, before aliases are expanded.
pub(super) enum Item {
    /// A token and its anchor; 0 if it has none.
    Token(Token, usize),
    Alias(usize),
    DocumentStart,
    End,
}

pub(super) struct Syntax<'a> {
    parser: Parser<'static, Window<'a>>,
    pub shared: Rc<Shared>,
    pub source_name: String,
}

impl<'a> Syntax<'a> {
    pub fn new(reader: TextReader<'a>) -> Self {
        let (shared, source_name) = (Rc::default(), reader.source_name().to_owned());
        Self { parser: Parser::new(Window::new(reader, Rc::clone(&shared))), shared, source_name }
    }

    /// The next item and its line.
    pub fn next(&mut self) -> Result<(Item, u32), TextError> {
        while let Some(parsed) = self.parser.next_event() {
            let (event, span) = parsed.map_err(|error| self.error(&error))?;
            self.shared.bytes_since_event.set(0);
            if let Some(item) = item(event) {
                return Ok((item, line_number(span.start.line())));
            }
        }
        self.shared.failure.take().map_or(Ok((Item::End, 0)), Err)
    }

    fn error(&self, error: &ScanError) -> TextError {
        self.shared.failure.take().unwrap_or_else(|| {
            let (cause, column) = (error.info(), error.marker().col() + 1);
            let problem = Problem::Syntax { cause, column, remedy: remedy(error.kind()) };
            TextError::at(&self.source_name, line_number(error.marker().line()), problem)
        })
    }
}

fn item(event: Parsed<'_>) -> Option<Item> {
    let suffix = |tag: &Tag| tag.suffix().into();
    Some(match event {
        Parsed::Scalar { value, style, anchor_id, tag, .. } => {
            let plain = matches!(style, ScalarStyle::Plain { .. });
            let omitted = matches!(style, ScalarStyle::Plain { implicit: true, .. });
            let text = if omitted { String::new() } else { value.into_owned() };
            Item::Token(Token::Scalar(tagged(Scalar { text, plain }, tag.as_deref())), anchor_id)
        }
        Parsed::SequenceStart { anchor_id, .. } => Item::Token(Token::List, anchor_id),
        Parsed::MappingStart { anchor_id, tag, .. } => {
            Item::Token(Token::Map(tag.as_deref().map(suffix)), anchor_id)
        }
        Parsed::SequenceEnd { .. } | Parsed::MappingEnd { .. } => Item::Token(Token::End, 0),
        Parsed::Alias { anchor_id, .. } => Item::Alias(anchor_id),
        Parsed::DocumentStart { .. } => Item::DocumentStart,
        _ => return None,
    })
}

fn tagged(scalar: Scalar, tag: Option<&Tag>) -> Scalar {
    match tag.map(Tag::suffix) {
        Some("str" | "python/str" | "python/unicode") => Scalar { plain: false, ..scalar },
        // ROS's own tag. Passing over it would read degrees as radians.
        Some("degrees") => match scalar.as_f64() {
            Some(degrees) => Scalar { text: degrees.to_radians().to_string(), plain: true },
            None => Scalar { text: format!("!degrees {}", scalar.text), plain: false },
        },
        _ => scalar,
    }
}

fn remedy(kind: &ErrorKind) -> &'static str {
    match kind {
        ErrorKind::TabNotAllowed | ErrorKind::TabInBlockIndentation => "indent with spaces",
        ErrorKind::UnknownAnchor => "define the anchor (`&name`) before its alias (`*name`)",
        _ => "check the indentation, brackets and quotes, and that the file is not cut off",
    }
}

fn line_number(line: usize) -> u32 {
    u32::try_from(line).unwrap_or(u32::MAX)
}
