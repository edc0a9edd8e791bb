//! RFC 1035's escapes, which also keep users' bytes harmless in messages and logs.

use std::fmt::{self, Write};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum EscapeError {
    #[error("it ends in a lone backslash")]
    Dangling,
    #[error("\\{0} is no escape; for a back-reference write \\\\{0} (a zone file doubles each backslash)")]
    Short(char),
    #[error("\\{0} is over 255")]
    Large(u32),
}

/// Reads what follows a backslash: three decimal digits, or any one other byte.
pub fn unescape_one(rest: &mut &[u8]) -> Result<u8, EscapeError> {
    match **rest {
        [] => Err(EscapeError::Dangling),
        [a @ b'0'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', ..] => {
            *rest = &rest[3..];
            let value = [a, b, c].iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
            u8::try_from(value).map_err(|_| EscapeError::Large(value))
        }
        [digit @ b'0'..=b'9', ..] => Err(EscapeError::Short(char::from(digit))),
        [byte, ..] => {
            *rest = &rest[1..];
            Ok(byte)
        }
    }
}

pub fn unescape(mut text: &[u8], out: &mut Vec<u8>) -> Result<(), EscapeError> {
    while let Some(at) = memchr::memchr(b'\\', text) {
        out.extend_from_slice(&text[..at]);
        text = &text[at + 1..];
        out.push(unescape_one(&mut text)?);
    }
    out.extend_from_slice(text);
    Ok(())
}

/// Reads decimal digits and nothing else: no sign, no spaces.
pub fn decimal<T: TryFrom<u64>>(text: &[u8]) -> Option<T> {
    let value = text
        .iter()
        .try_fold(0u64, |sum, byte| sum.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?.into()));
    value.filter(|_| !text.is_empty())?.try_into().ok()
}

/// Shows bytes as a quoted string of a zone file.
pub struct Quoted<'a>(pub &'a [u8]);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_char('"')?;
        for &byte in self.0 {
            match byte {
                b'"' | b'\\' => write!(out, "\\{}", char::from(byte))?,
                b' '..=b'~' => out.write_char(char::from(byte))?,
                _ => write!(out, "\\{byte:03}")?,
            }
        }
        out.write_char('"')
    }
}

/// Cites input in a message: in quotes, as it was given, but on one line and cut to a sane length.
pub struct Cited<'a>(pub &'a [u8]);

impl fmt::Display for Cited<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LONGEST: usize = 260;
        let shown = String::from_utf8_lossy(&self.0[..self.0.len().min(LONGEST)]);
        let cut = if self.0.len() > LONGEST { "..." } else { "" };
        write!(out, "\"{}{cut}\"", OneLine(&shown))
    }
}

/// Shows text with its control characters escaped.
pub struct OneLine<'a>(pub &'a str);

impl fmt::Display for OneLine<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c.is_control() {
            true => write!(out, "\\{:03}", u32::from(c)),
            false => out.write_char(c),
        })
    }
}

/// A count with its noun: `1 zone`, `2 zones`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
