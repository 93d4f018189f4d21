//! The parser's events and errors, in this crate's terms.

use std::rc::Rc;

use granit_parser::{ErrorKind, Event as Parsed, Parser, ScalarStyle, ScanError, Tag};

use super::{
    Event, Scalar, Token,
    input::{Shared, Window},
    repeats::{Run, Sampler},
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
    sampler: Sampler,
    /// A run that is being played back, the parsed item that follows it, and its first line.
    playing: Option<(Run, Item, u32)>,
    /// The lines in all runs so far, which the parser has not counted.
    cut_lines: u32,
    pub shared: Rc<Shared>,
    pub source_name: String,
}

impl<'a> Syntax<'a> {
    pub fn new(reader: TextReader<'a>) -> Self {
        let (shared, source_name) = (Rc::default(), reader.source_name().to_owned());
        let parser = Parser::new(Window::new(reader, Rc::clone(&shared)));
        let sampler = Sampler::default();
        Self { parser, sampler, playing: None, cut_lines: 0, shared, source_name }
    }

    /// The next item and its line.
    #[inline]
    pub fn next(&mut self) -> Result<(Item, u32), TextError> {
        if let Some((run, _, first_line)) = &mut self.playing
            && let Some(Event { token, line }) = run.next()
        {
            return Ok((Item::Token(token, 0), first_line.saturating_add(line)));
        }
        match self.playing.take() {
            Some((run, held, line)) => Ok((held, line.saturating_add(run.lines()))),
            None => self.parse(),
        }
    }

    fn parse(&mut self) -> Result<(Item, u32), TextError> {
        while let Some(parsed) = self.parser.next_event() {
            let (event, span) = parsed.map_err(|error| self.error(&error))?;
            self.shared.bytes_since_event.set(0);
            let Some(item) = item(event) else { continue };
            let (index, parsed_line) = (span.start.index(), line_number(span.start.line()));
            let line = parsed_line.saturating_add(self.cut_lines);
            let Item::Token(token, _) = &item else { return Ok((item, line)) };
            self.sample(token, parsed_line, index);
            let Some(run) = self.cut_before(token, index) else { return Ok((item, line)) };
            self.cut_lines = self.cut_lines.saturating_add(run.lines());
            self.playing = Some((run, item, line));
            return self.next();
        }
        if let Some(failure) = self.shared.failure.take() {
            return Err(failure);
        }
        if self.shared.cuts.borrow().is_empty() {
            return Ok((Item::End, 0));
        }
        // No input is known to get here, but losing items in silence would be far worse.
        let message = "some list items could not be placed; please report this fault".to_owned();
        Err(TextError::new(&self.source_name, Problem::Content { message }))
    }

    fn sample(&mut self, token: &Token, line: u32, index: usize) {
        if !self.shared.ended.get()
            && let Some(sample) = self.sampler.watch(&Event { token: token.clone(), line }, index)
        {
            self.shared.sample.replace(Some(sample));
        }
    }

    fn cut_before(&self, token: &Token, index: usize) -> Option<Run> {
        let is_here = |cut: &mut (usize, Run)| cut.0 == index && matches!(token, Token::Map(_));
        self.shared.cuts.borrow_mut().pop_front_if(is_here).map(|(_, run)| run)
    }

    fn error(&self, error: &ScanError) -> TextError {
        self.shared.failure.take().unwrap_or_else(|| {
            let (marker, cuts) = (error.marker(), self.shared.cuts.borrow());
            let passed = cuts.iter().filter(|cut| cut.0 <= marker.index()).map(|cut| cut.1.lines());
            let lines = [self.cut_lines, line_number(marker.line())];
            let line = passed.chain(lines).fold(0, u32::saturating_add);
            let problem = Problem::Syntax { cause: error.info(), remedy: remedy(error.kind()) };
            TextError::at(&self.source_name, line, problem)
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
        ErrorKind::UnexpectedCharacter { character: '`', .. } => "remove the Markdown fence",
        ErrorKind::UnknownAnchor => "define the anchor (`&name`) before its alias (`*name`)",
        _ => "check the indentation, brackets and quotes, and that the file is whole and in UTF-8",
    }
}

fn line_number(line: usize) -> u32 {
    u32::try_from(line).unwrap_or(u32::MAX)
}
