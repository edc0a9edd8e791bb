//! Cuts a zone file into entries, and those into words.

use std::io::{self, BufRead};
use std::ops::Range;

use crate::record::Token;

/// Room for the largest record with every byte escaped.
const LONGEST_ENTRY: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum LexError {
    #[error("a quoted string isn't closed on its line")]
    Quote,
    #[error("a \")\" has no \"(\" before it")]
    Close,
    #[error("the \"(\" on this line is never closed")]
    Open,
    #[error("the entry is over 1 MiB long; if it has a \"(\", that may never be closed")]
    Long,
    #[error("the file holds a NUL byte, so it isn't text; UTF-16 needs its byte-order mark")]
    Binary,
    #[error("can't read on: {0}")]
    Io(#[from] io::Error),
}

impl LexError {
    /// Whether the rest of the file is lost.
    pub fn is_fatal(&self) -> bool {
        !matches!(self, Self::Quote | Self::Close)
    }
}

/// A directive or a record, which parentheses may spread over several lines.
#[derive(Default)]
pub struct Entry {
    text: Vec<u8>,
    words: Vec<(Range<usize>, bool)>,
    /// The line that it begins on.
    pub line: u32,
    /// Whether it begins with a blank, and so has the owner of the one before.
    pub indented: bool,
}

impl Entry {
    pub fn tokens(&self) -> Vec<Token<'_>> {
        self.words
            .iter()
            .map(|(span, quoted)| Token { text: &self.text[span.clone()], quoted: *quoted })
            .collect()
    }

    /// Adds the words from `at` on, and returns how many parentheses are then open.
    fn scan(&mut self, mut at: usize, mut open: usize) -> Result<usize, LexError> {
        let text = &self.text;
        let closing_quote = |mut at: usize| loop {
            at +=
                text.get(at..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)).ok_or(LexError::Quote)?;
            if text[at] == b'"' {
                return Ok::<_, LexError>(at);
            }
            at += 2;
        };
        while let Some(&byte) = text.get(at) {
            let start = at;
            at += 1;
            match byte {
                b';' => break,
                // Ctrl-Z ends a file from DOS.
                b' ' | b'\t' | b'\x0c' | b'\x1a' => {}
                b'(' => open += 1,
                b')' => open = open.checked_sub(1).ok_or(LexError::Close)?,
                b'"' => {
                    at = closing_quote(at)? + 1;
                    self.words.push((start + 1..at - 1, true));
                }
                _ => {
                    at = start;
                    while let Some(&byte) = text.get(at) {
                        at = match byte {
                            b'\\' => (at + 2).min(text.len()),
                            // SVCB quotes a value within its word: alpn="h2,h3".
                            b'"' if text[at - 1] == b'=' => closing_quote(at + 1)? + 1,
                            b' ' | b'\t' | b';' | b'(' | b')' | b'"' => break,
                            _ => at + 1,
                        };
                    }
                    self.words.push((start..at, false));
                }
            }
        }
        Ok(open)
    }
}

pub struct Lexer<R> {
    input: R,
    line: u32,
    after_return: bool,
}

impl<R: BufRead> Lexer<R> {
    pub fn new(input: R) -> Self {
        Self { input, line: 0, after_return: false }
    }

    /// Reads the next entry that has words, and returns false at the end.
    pub fn next(&mut self, entry: &mut Entry) -> Result<bool, LexError> {
        let mut open = 0;
        entry.words.clear();
        while open > 0 || entry.words.is_empty() {
            if open == 0 {
                entry.text.clear();
                entry.line = self.line.saturating_add(1);
            }
            let start = entry.text.len();
            if !self.read_line(&mut entry.text)? {
                return if open > 0 { Err(LexError::Open) } else { Ok(false) };
            }
            // Files that were joined with `cat` have byte-order marks in the middle.
            let start = start + if entry.text[start..].starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
            if open == 0 {
                entry.indented = matches!(entry.text.get(start), Some(b' ' | b'\t'));
            }
            open = entry.scan(start, open)?;
        }
        Ok(true)
    }

    /// Appends a line that ends in LF, CRLF, CR or the end of the file.
    fn read_line(&mut self, text: &mut Vec<u8>) -> Result<bool, LexError> {
        let start = text.len();
        self.line = self.line.saturating_add(1);
        loop {
            let buffer = self.input.fill_buf()?;
            if buffer.is_empty() {
                return Ok(text.len() > start);
            }
            let skip = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let found = memchr::memchr3(b'\n', b'\r', 0, &buffer[skip..]).map(|at| skip + at);
            let end = found.unwrap_or(buffer.len());
            text.extend_from_slice(&buffer[skip..end]);
            if text.len() > LONGEST_ENTRY {
                return Err(LexError::Long);
            }
            let ending = found.map(|at| buffer[at]);
            self.input.consume(end + usize::from(found.is_some()));
            match ending {
                Some(0) => return Err(LexError::Binary),
                Some(ending) => {
                    self.after_return = ending == b'\r';
                    return Ok(true);
                }
                None => {}
            }
        }
    }
}
