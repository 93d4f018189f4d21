//! Feeds the parser from a stream of text.

use std::{
    cell::{Cell, RefCell},
    collections::VecDeque,
    rc::Rc,
};

use granit_parser::{BorrowedInput, ErrorKind, Input};

use super::repeats::{Pattern, Run, Sample};
use crate::{Problem, TextError, TextReader};

/// The most text between two events, which bounds what the parser holds in memory.
const MAX_BYTES_PER_EVENT: usize = 16 << 20;
/// The most characters that the parser may look ahead.
const LOOKAHEAD: usize = 32;
const TAIL_BYTES: usize = 64;
/// How much parsed text is kept, for the sample's sake.
const MAX_KEPT_BYTES: usize = 32 << 10;

/// What the input and the parser's owner tell each other, since the parser hides its input.
#[derive(Default)]
pub(super) struct Shared {
    /// Why the text ended early.
    pub failure: Cell<Option<TextError>>,
    pub bytes_since_event: Cell<usize>,
    pub tail: RefCell<String>,
    /// All text has been read, so nothing more will be cut.
    pub ended: Cell<bool>,
    /// The latest list item that was parsed.
    pub sample: RefCell<Option<Sample>>,
    /// What was cut from the text ahead of the parser's events, each with its index.
    pub cuts: RefCell<VecDeque<(usize, Run)>>,
}

pub(super) struct Window<'a> {
    reader: TextReader<'a>,
    text: String,
    /// Where the next character starts in `text`.
    start: usize,
    /// The characters that came before `text`.
    dropped: usize,
    ended: bool,
    failed: bool,
    shared: Rc<Shared>,
}

impl<'a> Window<'a> {
    pub fn new(reader: TextReader<'a>, shared: Rc<Shared>) -> Self {
        let mut window = Self {
            reader,
            text: String::new(),
            start: 0,
            dropped: 0,
            ended: false,
            failed: false,
            shared,
        };
        window.refill();
        window
    }

    /// Moves on, keeping a full lookahead in the window.
    #[inline]
    fn advance(&mut self, bytes: usize) {
        self.start += bytes;
        if self.is_low() {
            self.refill();
        }
    }

    #[inline]
    fn is_low(&self) -> bool {
        self.text.len() - self.start < LOOKAHEAD * char::MAX.len_utf8() && !self.ended
    }

    #[cold]
    fn refill(&mut self) {
        let seen = self.text.len();
        let kept_from = self.text.floor_char_boundary(self.start.saturating_sub(MAX_KEPT_BYTES));
        self.dropped += self.text[..kept_from].chars().count();
        self.text.drain(..kept_from);
        self.start -= kept_from;
        while self.is_low() {
            if let Err(error) = self.append_chunk() {
                (self.ended, self.failed) = (true, true);
                self.shared.failure.set(Some(error));
            }
        }
        self.cut_repeats(seen - kept_from);
        self.shared.ended.set(self.ended);
        let tail = self.text.floor_char_boundary(self.text.len().saturating_sub(TAIL_BYTES));
        self.text[tail..].clone_into(&mut self.shared.tail.borrow_mut());
    }

    /// Cuts a run of items out of the new text, which starts at `seen`.
    fn cut_repeats(&mut self, seen: usize) -> Option<()> {
        let sample = self.shared.sample.borrow();
        let span = &sample.as_ref()?.span;
        // The parser counts characters, not bytes.
        let extra_bytes = self.text[..seen].len() - self.text[..seen].chars().count();
        let offset = |index: usize| Some(index.checked_sub(self.dropped)? + extra_bytes);
        let (start, end) = (offset(span.start)?, offset(span.end)?);
        self.text.get(start..seen).filter(|since| since.is_ascii())?;
        let pattern = Pattern::new(sample.as_ref()?, self.text.get(start..end)?)?;
        let unseen = seen + LOOKAHEAD * char::MAX.len_utf8();
        let (cut, run) = pattern.find_run(&self.text, end, unseen)?;
        self.shared.cuts.borrow_mut().push_back((span.end + cut.start - end, run));
        self.text.drain(cut);
        Some(())
    }

    fn append_chunk(&mut self) -> Result<(), TextError> {
        if self.shared.bytes_since_event.get() > MAX_BYTES_PER_EVENT {
            let message =
                "a value or a comment is longer than 16 MiB; is it the right file?".into();
            return Err(TextError::new(self.reader.source_name(), Problem::Content { message }));
        }
        match self.reader.next_chunk()? {
            Some(chunk) => {
                self.shared.bytes_since_event.update(|bytes| bytes + chunk.len());
                self.text.push_str(chunk);
            }
            None => self.ended = true,
        }
        Ok(())
    }

    #[cold]
    fn decode_nth(&self, n: usize) -> char {
        self.text[self.start..].chars().nth(n).unwrap_or('\0')
    }

    #[inline]
    fn rest(&self) -> &[u8] {
        &self.text.as_bytes()[self.start..]
    }
}

/// The end of the text reads as `\0`, which the text itself never holds.
impl Input for Window<'_> {
    #[inline]
    fn lookahead(&mut self, _count: usize) {}

    #[inline]
    fn buflen(&self) -> usize {
        LOOKAHEAD
    }

    #[inline]
    fn bufmaxlen(&self) -> usize {
        LOOKAHEAD
    }

    #[inline]
    fn raw_read_ch(&mut self) -> char {
        let next = self.peek();
        self.skip();
        next
    }

    #[inline]
    fn raw_read_non_breakz_ch(&mut self) -> Option<char> {
        (!matches!(self.peek(), '\n' | '\0')).then(|| self.raw_read_ch())
    }

    #[inline]
    fn skip(&mut self) {
        match self.peek() {
            '\0' => {}
            next => self.advance(next.len_utf8()),
        }
    }

    #[inline]
    fn skip_n(&mut self, count: usize) {
        (0..count).for_each(|_| self.skip());
    }

    #[inline]
    fn peek(&self) -> char {
        match self.rest().first() {
            Some(byte) if byte.is_ascii() => char::from(*byte),
            _ => self.decode_nth(0),
        }
    }

    #[inline]
    fn peek_nth(&self, n: usize) -> char {
        match self.rest().get(..=n) {
            Some(bytes) if bytes.iter().all(u8::is_ascii) => bytes[n].into(),
            _ => self.decode_nth(n),
        }
    }

    /// Copies numbers and words in one piece; most of a trajectory is those.
    #[inline]
    fn fetch_plain_scalar_chunk(
        &mut self,
        out: &mut String,
        count: usize,
        in_flow: bool,
    ) -> (bool, usize) {
        let is_ordinary = |byte: &&u8| matches!(byte, b'-'..=b'9' | b'_'..=b'z');
        let run = self.rest().iter().take(count).take_while(is_ordinary).count();
        out.push_str(&self.text[self.start..][..run]);
        self.advance(run);
        if self.next_is_blank_or_breakz() || !self.next_can_be_plain_scalar(in_flow) {
            return (true, run);
        }
        if run == 0 {
            out.push(self.raw_read_ch());
        }
        (false, run.max(1))
    }

    #[inline]
    fn take_source_error(&mut self) -> Option<ErrorKind> {
        std::mem::take(&mut self.failed).then_some(ErrorKind::UnexpectedEof)
    }
}

impl BorrowedInput<'static> for Window<'_> {
    fn slice_borrowed(&self, _start: usize, _end: usize) -> Option<&'static str> {
        None
    }
}
