//! A stream of events with aliases expanded and nesting bounded.

use std::{collections::HashMap, ops::Range};

use super::{
    MAX_DEPTH, Scalar,
    syntax::{Item, Syntax},
};
use crate::{Problem, TextError, TextReader};

/// Aliases may add this many values, and [`ALIAS_RATIO`] more for each one written out.
const ALIAS_ALLOWANCE: usize = 200_000;
const ALIAS_RATIO: usize = 10;
/// The most values that a document's anchors keep for aliases.
const MAX_KEPT: usize = 2_000_000;
/// A long scalar counts as one value for each so many bytes.
const BYTES_PER_VALUE: usize = 32;

/// One step through a document.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    /// A key or a value.
    Scalar(Scalar),
    /// A list starts.
    List,
    /// A map starts, perhaps with a tag. Keys and values alternate in it.
    Map(Option<Box<str>>),
    /// The innermost list or map ends.
    End,
}

/// A token and where it stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// The token.
    pub token: Token,
    /// Its line, from 1.
    pub line: u32,
}

impl Event {
    fn weight(&self) -> usize {
        match &self.token {
            Token::Scalar(scalar) => 1 + scalar.text.len() / BYTES_PER_VALUE,
            Token::Map(Some(tag)) => 1 + tag.len() / BYTES_PER_VALUE,
            _ => 1,
        }
    }
}

/// The events of all documents in a text, one top-level value after another.
pub struct Events<'a> {
    syntax: Syntax<'a>,
    anchors: Anchors,
    /// What is left of the alias that is being expanded, as indexes into the kept events.
    replay: Range<usize>,
    alias_budget: usize,
    depth: usize,
}

impl<'a> Events<'a> {
    /// The events of the text that `reader` gives.
    pub fn new(reader: TextReader<'a>) -> Self {
        Self {
            syntax: Syntax::new(reader),
            anchors: Anchors::default(),
            replay: 0..0,
            alias_budget: ALIAS_ALLOWANCE,
            depth: 0,
        }
    }

    /// The name that messages use.
    pub fn source_name(&self) -> &str {
        &self.syntax.source_name
    }

    /// After the last event, the last few characters of the text.
    pub fn tail(&self) -> String {
        self.syntax.shared.tail.borrow().clone()
    }

    /// The next event; `None` after the last document.
    #[inline]
    pub fn next_event(&mut self) -> Result<Option<Event>, TextError> {
        loop {
            if let Some(index) = self.replay.next() {
                let event = self.anchors.kept[index].clone();
                let budget = self.alias_budget.checked_sub(event.weight());
                self.alias_budget =
                    budget.ok_or_else(|| self.error(event.line, Problem::AliasLimit))?;
                return self.pass(event, 0);
            }
            match self.syntax.next()? {
                (Item::Token(token, anchor), line) => {
                    self.alias_budget = self.alias_budget.saturating_add(ALIAS_RATIO);
                    return self.pass(Event { token, line }, anchor);
                }
                (Item::Alias(anchor), line) => {
                    let events = self.anchors.closed.get(&anchor).cloned();
                    self.replay = events.ok_or_else(|| self.error(line, Problem::AliasLimit))?;
                }
                (Item::DocumentStart, _) => self.anchors = Anchors::default(),
                (Item::End, _) => return Ok(None),
            }
        }
    }

    /// The next event inside a list or map; `None` at its end.
    #[inline]
    pub fn next_inside(&mut self) -> Result<Option<Event>, TextError> {
        Ok(self.next_event()?.filter(|event| !matches!(event.token, Token::End)))
    }

    /// Passes over the rest of the value that starts with `first`, the latest event.
    pub fn skip(&mut self, first: &Event) -> Result<(), TextError> {
        if matches!(first.token, Token::List | Token::Map(_)) {
            let depth = self.depth;
            while self.depth >= depth && self.next_event()?.is_some() {}
        }
        Ok(())
    }

    pub(super) fn error(&self, line: u32, problem: Problem) -> TextError {
        TextError::at(self.source_name(), line, problem)
    }

    #[inline]
    fn pass(&mut self, event: Event, anchor: usize) -> Result<Option<Event>, TextError> {
        if anchor != 0 {
            self.anchors.open.push((anchor, self.depth, self.anchors.kept.len()));
        }
        match event.token {
            Token::List | Token::Map(_) if self.depth == MAX_DEPTH => {
                return Err(self.error(event.line, Problem::TooDeep));
            }
            Token::List | Token::Map(_) => self.depth += 1,
            Token::End => self.depth = self.depth.saturating_sub(1),
            Token::Scalar(_) => {}
        }
        if !self.anchors.open.is_empty() {
            self.anchors.keep(&event, self.depth);
        }
        Ok(Some(event))
    }
}

#[derive(Default)]
struct Anchors {
    kept: Vec<Event>,
    weight: usize,
    /// The anchors whose values have not ended: anchor, depth, first event.
    open: Vec<(usize, usize, usize)>,
    closed: HashMap<usize, Range<usize>>,
}

impl Anchors {
    fn keep(&mut self, event: &Event, depth: usize) {
        self.weight += event.weight();
        if self.weight > MAX_KEPT {
            // A huge anchor is harmless until an alias asks for it.
            return self.open.clear();
        }
        self.kept.push(event.clone());
        if let Some((anchor, _, first)) = self.open.pop_if(|open| open.1 == depth) {
            self.closed.insert(anchor, first..self.kept.len());
        }
    }
}
