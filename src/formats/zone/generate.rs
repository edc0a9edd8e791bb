//! BIND's `$GENERATE` directive.

use std::io::Write;
use std::iter::StepBy;
use std::ops::RangeInclusive;

use crate::record::{Token, Type};
use crate::text::{Cited, decimal};

const MOST_RECORDS: u64 = 10_000_000;

#[derive(Debug, thiserror::Error)]
pub enum GenerateError {
    #[error("$GENERATE takes a range such as 0-99 or 0-99/2, an owner, a type and data")]
    Form,
    #[error("$GENERATE would make {0} records, and makes ten million at most: use a block or a range")]
    Many(u64),
    #[error(
        "{0} isn't ${{offset}}, ${{offset,width}} or ${{offset,width,base}} with a width up to 255 and a result of 0 or more"
    )]
    Modifier(String),
}

pub struct Generator {
    pub values: StepBy<RangeInclusive<u64>>,
    /// A record as one line, with its `$` signs.
    template: Vec<u8>,
}

impl Generator {
    pub fn new(words: &[Token]) -> Result<Self, GenerateError> {
        let [range, record @ .., data] = words else { return Err(GenerateError::Form) };
        let (first, last, step) =
            parse_range(range.text).filter(|_| record.len() >= 2).ok_or(GenerateError::Form)?;
        let count = (last - first) / step + 1;
        if count > MOST_RECORDS {
            return Err(GenerateError::Many(count));
        }
        // BIND takes data of several words as one quoted string, with its own quotes escaped.
        let is_wrapped = data.quoted
            && record[1..].iter().position(|word| Type::parse(word.text).is_some()) == Some(record.len() - 2);
        let mut template = Vec::new();
        for word in record.iter().chain((!is_wrapped).then_some(data)) {
            let quote: &[u8] = if word.quoted { b"\"" } else { b"" };
            template.extend([quote, word.text, quote, b" "].concat());
        }
        let mut bytes = data.text.iter().copied().filter(|_| is_wrapped);
        while let Some(byte) = bytes.next() {
            match (byte, (byte == b'\\').then(|| bytes.next()).flatten()) {
                (_, Some(b'"')) => template.push(b'"'),
                (byte, escaped) => template.extend([byte].into_iter().chain(escaped)),
            }
        }
        Ok(Self { values: (first..=last).step_by(step as usize), template })
    }

    /// The record for `value`, as a line of a zone file.
    pub fn line(&self, value: u64) -> Result<Vec<u8>, GenerateError> {
        let mut line = Vec::with_capacity(self.template.len() + 32);
        let mut rest = self.template.as_slice();
        loop {
            rest = match rest {
                [] => return Ok(line),
                [b'\\', byte, rest @ ..] | [b'$', byte @ b'$', rest @ ..] => {
                    line.extend([b'\\', *byte]);
                    rest
                }
                [b'$', b'{', after @ ..] => {
                    let end = after.iter().position(|&byte| byte == b'}');
                    let bad = || {
                        GenerateError::Modifier(
                            Cited(&rest[..end.map_or(rest.len(), |end| end + 3)]).to_string(),
                        )
                    };
                    let end = end.ok_or_else(bad)?;
                    modify(&after[..end], value, &mut line).ok_or_else(bad)?;
                    &after[end + 1..]
                }
                [b'$', rest @ ..] => {
                    line.extend(value.to_string().bytes());
                    rest
                }
                [byte, rest @ ..] => {
                    line.push(*byte);
                    rest
                }
            };
        }
    }
}

fn parse_range(text: &[u8]) -> Option<(u64, u64, u64)> {
    let text = str::from_utf8(text).ok()?;
    let (ends, step) = text.split_once('/').unwrap_or((text, "1"));
    let (first, last) = ends.split_once('-')?;
    let [first, last, step] =
        [first, last, step].map(|part| decimal::<i64>(part.as_bytes()).map(i64::cast_unsigned));
    Some((first?, last?, step?)).filter(|(first, last, step)| first <= last && *step > 0)
}

fn modify(modifier: &[u8], value: u64, line: &mut Vec<u8>) -> Option<()> {
    let mut parts = str::from_utf8(modifier).ok()?.splitn(3, ',');
    let value = value.checked_add_signed(parts.next()?.parse().ok()?)?;
    let width = usize::from(parts.next().unwrap_or("0").parse::<u8>().ok()?);
    match parts.next().unwrap_or("d") {
        "d" => write!(line, "{value:0width$}"),
        "o" => write!(line, "{value:0width$o}"),
        "x" => write!(line, "{value:0width$x}"),
        "X" => write!(line, "{value:0width$X}"),
        // Nibbles: the hexadecimal digits as labels, the last first. The width counts the dots.
        base @ ("n" | "N") => {
            let digits = format!("{value:00$x}", width.div_ceil(2));
            let mut labels: String = digits.chars().rev().flat_map(|digit| [digit, '.']).collect();
            labels.truncate((labels.len() - 1).max(width));
            write!(line, "{}", if base == "N" { labels.to_uppercase() } else { labels })
        }
        _ => return None,
    }
    .ok()
}
