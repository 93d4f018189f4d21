//! Decodes a stream piece by piece, so that a large file is never in memory as text.

use std::{
    fs::{File, FileType},
    io::Read,
    path::Path,
};

use encoding_rs::Decoder;

use crate::{Problem, TextError, encoding};

const CHUNK_BYTES: u64 = 64 * 1024;
const BYTE_ORDER_MARK: char = '\u{feff}';
const NO_BREAK_SPACE: char = '\u{a0}';
/// Ends a file from DOS.
const CONTROL_Z: char = '\u{1a}';

/// A stream of text in UTF-8 with `\n` line ends.
pub struct TextReader<'a> {
    input: Box<dyn Read + 'a>,
    source_name: String,
    max_bytes: u64,
    bytes_read: u64,
    decoder: Decoder,
    chunk: String,
    /// `chunk` has not been handed out yet.
    unread: bool,
    after_carriage_return: bool,
    ended: bool,
}

/// Opens a file of at most `max_bytes`.
pub fn open(path: &Path, max_bytes: u64) -> Result<TextReader<'static>, TextError> {
    let source_name = path.display().to_string();
    let file = open_file(path, max_bytes).map_err(|cause| TextError::new(&source_name, cause))?;
    TextReader::new(file, &source_name, max_bytes)
}

fn open_file(path: &Path, max_bytes: u64) -> Result<File, Problem> {
    let metadata = path.metadata()?;
    // Opening a named pipe can block for ever, but the pipe of a shell's `<(...)` is open already.
    let inherited =
        ["/dev/fd", "/dev/stdin", "/proc/self/fd"].iter().any(|fd| path.starts_with(fd));
    if metadata.is_dir() || !(metadata.is_file() || inherited) {
        return Err(Problem::NotAFile { kind: kind_of(metadata.file_type()) });
    }
    if metadata.len() > max_bytes {
        return Err(Problem::TooLarge { max_bytes });
    }
    Ok(File::open(path)?)
}

fn kind_of(file_type: FileType) -> &'static str {
    if file_type.is_dir() { "a directory" } else { "a device, socket or named pipe" }
}

impl<'a> TextReader<'a> {
    /// Starts reading at most `max_bytes` from `input`.
    pub fn new(
        mut input: impl Read + 'a,
        source_name: &str,
        max_bytes: u64,
    ) -> Result<Self, TextError> {
        let error = |problem| TextError::new(source_name, problem);
        let start = read_bytes(&mut input).map_err(error)?;
        let mut reader = Self {
            input: Box::new(input),
            source_name: source_name.to_owned(),
            max_bytes,
            bytes_read: 0,
            decoder: encoding::detect(&start).map_err(error)?.new_decoder_with_bom_removal(),
            chunk: String::new(),
            unread: true,
            after_carriage_return: false,
            ended: false,
        };
        reader.decode(&start).map_err(error)?;
        Ok(reader)
    }

    /// The name that messages use.
    pub fn source_name(&self) -> &str {
        &self.source_name
    }

    /// The latest chunk. Before any is taken, the start of the text, to tell its format by.
    pub fn chunk(&self) -> &str {
        &self.chunk
    }

    /// The next piece of the text, which may be empty; `None` at the end.
    pub fn next_chunk(&mut self) -> Result<Option<&str>, TextError> {
        if !std::mem::take(&mut self.unread) {
            if self.ended {
                return Ok(None);
            }
            let decoded = read_bytes(&mut self.input).and_then(|bytes| self.decode(&bytes));
            decoded.map_err(|problem| TextError::new(&self.source_name, problem))?;
        }
        Ok(Some(&self.chunk))
    }

    fn decode(&mut self, bytes: &[u8]) -> Result<(), Problem> {
        self.ended = (bytes.len() as u64) < CHUNK_BYTES;
        self.bytes_read += bytes.len() as u64;
        if self.bytes_read > self.max_bytes {
            return Err(Problem::TooLarge { max_bytes: self.max_bytes });
        }
        self.chunk.clear();
        // With this much room the decoder takes all of its input.
        self.chunk.reserve(self.decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
        let _ = self.decoder.decode_to_string(bytes, &mut self.chunk, self.ended);
        if self.chunk.contains('\0') {
            let remedy = "is it the right file, and is it whole?";
            return Err(Problem::NotText { kind: "binary data", remedy });
        }
        self.tidy();
        Ok(())
    }

    fn tidy(&mut self) {
        if self.after_carriage_return && self.chunk.starts_with('\n') {
            self.chunk.remove(0);
        }
        self.after_carriage_return = self.chunk.ends_with('\r');
        if self.chunk.contains('\r') {
            self.chunk = self.chunk.replace("\r\n", "\n").replace('\r', "\n");
        }
        // Files that were joined keep their marks in the middle, and text that was pasted from a
        // web page has no-break spaces that nobody can see.
        if !self.chunk.is_ascii() {
            self.chunk = self.chunk.replace(BYTE_ORDER_MARK, "").replace(NO_BREAK_SPACE, " ");
        }
        if self.ended && self.chunk.ends_with(CONTROL_Z) {
            self.chunk.pop();
        }
    }
}

fn read_bytes(input: &mut impl Read) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::with_capacity(CHUNK_BYTES as usize);
    input.take(CHUNK_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}
