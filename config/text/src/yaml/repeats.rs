//! Spares the parser the list items that differ only in their numbers, as a trajectory's do.
//!
//! The text from the start of one parsed item to the start of the next is a pattern, with a hole
//! for each number. Text that repeats the pattern leaves the parser in the state that it found it
//! in, and gives the same events but for the numbers. So such runs are cut out of the parser's
//! input, and their events are played back when it reaches the cut.
//!
//! Indexes and lines here count what the parser sees, without the cuts.

use std::ops::Range;

use super::{Event, Scalar, Token};

/// A longer item is a whole trajectory rather than a point.
const MAX_EVENTS: usize = 2048;
const MAX_NUMBER_BYTES: usize = 64;

/// A parsed list item.
pub(super) struct Sample {
    /// From its start to that of the next item.
    pub span: Range<usize>,
    /// Each with its index.
    events: Vec<(Event, usize)>,
}

/// Watches the parser's events for two maps in a row in one list.
#[derive(Default)]
pub(super) struct Sampler {
    /// For each open collection, whether it is a list.
    open: Vec<bool>,
    /// The depth of the item in `events`.
    depth: usize,
    events: Vec<(Event, usize)>,
}

impl Sampler {
    /// Returns the item that `event` follows, if it starts the next.
    pub fn watch(&mut self, event: &Event, index: usize) -> Option<Sample> {
        let starts_item = matches!(event.token, Token::Map(_)) && self.open.last() == Some(&true);
        let mut sample = None;
        if self.events.len() > MAX_EVENTS || self.open.len() < self.depth {
            (self.depth, self.events) = (0, Vec::new());
        }
        if starts_item && (self.depth == 0 || self.depth == self.open.len()) {
            let events = std::mem::take(&mut self.events);
            let start = events.first().filter(|first| first.0.token == event.token).map(|e| e.1);
            sample = start.map(|start| Sample { span: start..index, events });
            self.depth = self.open.len();
        }
        if self.depth > 0 {
            self.events.push((event.clone(), index));
        }
        match event.token {
            Token::List | Token::Map(_) => self.open.push(event.token == Token::List),
            Token::End => _ = self.open.pop(),
            Token::Scalar(_) => {}
        }
        sample
    }
}

/// The length of the number at the start of `text`. All its characters are ordinary to YAML.
fn number_length(text: &[u8]) -> Option<usize> {
    let is_numeric = |byte: &&u8| matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'+' | b'e' | b'E');
    let length = text.iter().take_while(is_numeric).count();
    let starts_well = matches!(text, [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..]);
    (starts_well && length <= MAX_NUMBER_BYTES).then_some(length)
}

fn is_number(token: &Token) -> Option<&str> {
    let Token::Scalar(Scalar { text, plain: true }) = token else { return None };
    (number_length(text.as_bytes()) == Some(text.len())).then_some(text)
}

pub(super) struct Pattern {
    /// The text before each number, and after the last.
    literals: Vec<String>,
    /// Each with its line within the item, and whether it is a number.
    events: Vec<(Event, bool)>,
    lines: u32,
}

impl Pattern {
    /// `text` is the sample's, and ASCII. Anchors, aliases and conversions make no pattern.
    pub fn new(sample: &Sample, text: &str) -> Option<Self> {
        if text.contains(['&', '*']) || text.contains("degrees") {
            return None;
        }
        let first_line = sample.events.first()?.0.line;
        let (mut literals, mut events, mut end) = (Vec::new(), Vec::new(), 0);
        for (Event { token, line }, index) in &sample.events {
            if let Some(number) = is_number(token) {
                let start = index.checked_sub(sample.span.start)?;
                literals.push(text.get(end..start)?.to_owned());
                end = start + number.len();
                (text.get(start..end)? == number).then_some(())?;
            }
            let event = Event { token: token.clone(), line: line.checked_sub(first_line)? };
            events.push((event, is_number(token).is_some()));
        }
        literals.push(text.get(end..)?.to_owned());
        Some(Self { literals, events, lines: text.matches('\n').count() as u32 })
    }

    /// If an item that fits starts at `start`: notes its numbers and returns its end.
    fn fit(&self, text: &[u8], start: usize, numbers: &mut Vec<Range<usize>>) -> Option<usize> {
        let mut at = start;
        for (index, literal) in self.literals.iter().enumerate() {
            if index > 0 {
                let length = number_length(&text[at..])?;
                numbers.push(at..at + length);
                at += length;
            }
            at += text[at..].starts_with(literal.as_bytes()).then_some(literal.len())?;
        }
        (at > start).then_some(at)
    }

    /// The run of items to cut from `text`, in which an item starts at `start`. The parser has
    /// seen `text` up to `seen`. It keeps an item that fits on either side of the cut.
    pub fn find_run(self, text: &str, start: usize, seen: usize) -> Option<(Range<usize>, Run)> {
        let (bytes, mut numbers) = (text.as_bytes(), Vec::new());
        let mut from = self.fit(bytes, start, &mut numbers)?;
        while from < seen {
            from = self.fit(bytes, from, &mut numbers)?;
        }
        numbers.clear();
        let (mut to, mut items) = (from, 0);
        let mut next = self.fit(bytes, from, &mut numbers)?;
        while let Some(end) = self.fit(bytes, next, &mut numbers) {
            (to, next, items) = (next, end, items + 1);
        }
        let (pattern, numbers) = (self, numbers.into_iter());
        let run = Run { pattern, text: text[..to].to_owned(), numbers, items, item: 0, event: 0 };
        (items > 0).then_some((from..to, run))
    }
}

/// Items that were cut out. It yields their events, with lines counted from the cut.
pub(super) struct Run {
    pattern: Pattern,
    text: String,
    numbers: std::vec::IntoIter<Range<usize>>,
    items: u32,
    item: u32,
    event: usize,
}

impl Run {
    pub fn lines(&self) -> u32 {
        self.items * self.pattern.lines
    }
}

impl Iterator for Run {
    type Item = Event;

    #[inline]
    fn next(&mut self) -> Option<Event> {
        if self.event == self.pattern.events.len() {
            (self.item, self.event) = (self.item + 1, 0);
        }
        if self.item == self.items {
            return None;
        }
        let (Event { token, line }, is_number) = &self.pattern.events[self.event];
        self.event += 1;
        let token = if *is_number {
            Token::Scalar(Scalar { text: self.text[self.numbers.next()?].to_owned(), plain: true })
        } else {
            token.clone()
        };
        Some(Event { token, line: line + self.item * self.pattern.lines })
    }
}

#[cfg(test)]
mod tests {
    use granit_parser::{Event as Parsed, Parser};
    use proptest::prelude::*;

    use crate::{
        TextReader,
        yaml::{Event, Events, Token, syntax::Item, syntax::Syntax},
    };

    /// Start, item and end. `N` is a number.
    const LAYOUTS: [[&str; 3]; 6] = [
        ["é: 1\npoints:\n", "- p:\n  - N\n  - N\n  e: []\n  t:\n    s: N\n    n:\n", "z: 1\n"],
        ["a:\n  - b:\n", "      - {p: [N, N], t: N}  # 12\n\n", "  - c\n"],
        ["{\"é\":[", "{\"p\":[N,N],\"t\":{\"s\":N},\"q\":\"1\"},", "{}]}"],
        ["[\n", " {\n  \"p\": [\n   N,\n   N\n  ],\n  \"m\": [{\"x\": N}, {\"x\": N}]\n },\n", "]"],
        ["[", "!!python/object:P {state: [!!python/tuple [N,\n N], !!float N]}, ", "7]"],
        ["", "- N: N\n  t: |\n    1\n- N\n", ""],
    ];
    const EDITS: [&str; 12] = ["", "7", "é", "\n", " ", "-", "#", "'", "]", ": ", "\n---\n", "e-"];

    fn text([start, item, end]: [&str; 3]) -> String {
        let (mut text, mut count) = (start.to_owned(), 0_u32);
        while text.len() < 140_000 {
            for (index, piece) in item.split('N').enumerate() {
                count += 1;
                let number = [format!("{count}"), format!("-{:e}", 1.0 / f64::from(count))];
                text += if index > 0 { &number[count as usize % 7 % 2] } else { "" };
                text += piece;
            }
        }
        text + end
    }

    /// Each event's text and line, by the parser alone; or the line of its error.
    fn parsed(text: &str) -> Result<Vec<(String, u32)>, u32> {
        let mut events = Vec::new();
        for next in Parser::new_from_iter(text.chars()) {
            let (event, span) = next.map_err(|error| error.marker().line() as u32)?;
            let shown = match event {
                Parsed::Scalar { value, .. } if !span.is_empty() => value.into_owned(),
                Parsed::Scalar { .. } => String::new(),
                Parsed::SequenceStart { .. } => "[".into(),
                Parsed::MappingStart { .. } => "{".into(),
                Parsed::SequenceEnd { .. } | Parsed::MappingEnd { .. } => "end".into(),
                _ => continue,
            };
            events.push((shown, span.start.line() as u32));
        }
        Ok(events)
    }

    fn streamed(text: &str) -> Result<Vec<(String, u32)>, u32> {
        let mut stream = Events::new(TextReader::new(text.as_bytes(), "f", u64::MAX).unwrap());
        let show = |Event { token, line }| match token {
            Token::Scalar(scalar) => (scalar.text, line),
            Token::List => ("[".into(), line),
            Token::Map(_) => ("{".into(), line),
            Token::End => ("end".into(), line),
        };
        let events = std::iter::from_fn(|| stream.next_event().transpose());
        events.map(|event| event.map(show).map_err(|error| error.line.unwrap())).collect()
    }

    fn comparable(events: Result<Vec<(String, u32)>, u32>) -> Result<Vec<(String, u32)>, u32> {
        // The parser spells an omitted value as `~`.
        Ok(events?.into_iter().map(|(text, line)| (text.replace('~', ""), line)).collect())
    }

    #[test]
    fn every_layout_is_cut_and_gives_the_parsers_events() {
        for text in LAYOUTS.map(text) {
            assert!(comparable(streamed(&text)) == comparable(parsed(&text)), "{}", &text[..99]);
            let mut syntax = Syntax::new(TextReader::new(text.as_bytes(), "f", u64::MAX).unwrap());
            while syntax.shared.cuts.borrow().is_empty() {
                assert!(!matches!(syntax.next().unwrap().0, Item::End), "{}", &text[..99]);
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 12, max_shrink_iters: 0, ..Default::default() })]

        #[test]
        fn an_irregular_item_gives_the_parsers_events_or_error(
            layout in prop::sample::select(&LAYOUTS[..]),
            edit in prop::sample::select(&EDITS[..]),
            // Near the first cut, or anywhere after it.
            at in prop_oneof![65_200..66_200_usize, 65_000..139_000_usize],
        ) {
            let mut text = text(layout);
            text.replace_range(at..=at, edit);
            prop_assert!(comparable(streamed(&text)) == comparable(parsed(&text)));
        }
    }
}
