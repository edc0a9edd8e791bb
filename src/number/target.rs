//! What an operator names: a number, a block, a range or a domain name.

use std::fmt;
use std::str::FromStr;

use super::{Digits, Key, Kind, MAX_DIGITS, Origin, Range, RangeError};
use crate::name::{Name, NameError};
use crate::text::Cited;

#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    /// `plus` tells an E.164 number from one that is private or has lost its sign.
    Numbers {
        span: Span,
        plus: bool,
    },
    Name(Box<Name>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Span {
    Number(Digits),
    Block(Digits),
    Range(Range),
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{} {problem}", Cited(text.as_bytes()))]
pub struct TargetError {
    text: String,
    problem: Problem,
}

#[derive(Debug, PartialEq, thiserror::Error)]
enum Problem {
    #[error("has no digits")]
    Empty,
    #[error("isn't a number: it holds {0:?}")]
    Stray(char),
    #[error("is ambiguous: leave out the (0), which isn't dialled from abroad")]
    Trunk,
    #[error("is in national or local form: give it in full, with + and its country code")]
    Local,
    #[error("is negative, as when a spreadsheet takes a number with dashes for a subtraction")]
    Negative,
    #[error("has {0} digits, and E.164 allows 15 (rule not-e164)")]
    Long(usize),
    #[error(
        "is a number that a spreadsheet has rounded: format the column as text, and enter the numbers again"
    )]
    Rounded,
    #[error("isn't a range: {0}")]
    Range(#[from] RangeError),
    #[error("isn't a domain name: {0}")]
    Name(#[from] NameError),
}

impl Span {
    pub fn key(self) -> Key {
        match self {
            Self::Number(digits) => Key::number(digits),
            Self::Block(digits) => Key::block(digits),
            Self::Range(range) => Key::range(range),
        }
    }

    /// Whether these digits can't be an E.164 number that has merely lost its `+`: no country code
    /// begins with 0, and the numbers of +1 have eleven digits.
    pub fn looks_national(self) -> bool {
        let ascii = self.prefix().ascii();
        ascii.starts_with(b"0")
            || ascii.starts_with(b"1") && ascii.len() == 10 && matches!(self, Self::Number(_))
    }

    /// The digits that all of the span's numbers begin with.
    pub fn prefix(self) -> Digits {
        match self {
            Self::Number(digits) | Self::Block(digits) => digits,
            Self::Range(range) => range.anchor(),
        }
    }
}

impl Target {
    /// How an operator would name `key`.
    pub fn of(origin: &Origin, key: &Key, plus: bool) -> Self {
        let span = match key.kind() {
            Kind::Number if !key.digits().is_empty() => Span::Number(key.digits()),
            Kind::Block => Span::Block(key.digits()),
            Kind::Range(range) => Span::Range(range),
            Kind::Number | Kind::Name => return Self::Name(Box::new(origin.owner(key))),
        };
        Self::Numbers { span, plus }
    }

    fn parse(text: &str) -> Result<Self, Problem> {
        let text = text.trim_matches(is_blank);
        let tel = text.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("tel:"));
        let body = if tel { text[4..].split(';').next().unwrap_or_default() } else { text };
        if is_scientific(body) {
            return Err(Problem::Rounded);
        }
        let signed = body.trim_start_matches(is_separator).starts_with('+');
        if tel && !signed && text.to_ascii_lowercase().contains(";phone-context=") {
            return Err(Problem::Local);
        }
        if !tel && !signed && body.contains('.') && body.contains(char::is_alphabetic) {
            return Ok(Self::Name(Box::new(body.parse()?)));
        }
        if !signed && is_national(body) {
            return Err(Problem::Local);
        }
        if !signed && body.starts_with('-') {
            return Err(Problem::Negative);
        }
        let span = if let Some((first, last)) = body.split_once("..") {
            Span::Range(Range::new(number(first)?, number(last)?)?)
        } else if let Some(prefix) = body.strip_suffix('*') {
            Span::Block(digits(prefix)?)
        } else {
            Span::Number(number(body)?)
        };
        Ok(Self::Numbers { span, plus: signed })
    }
}

/// Includes the invisible marks that come along when a number is copied from a contact card.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{feff}')
}

fn is_separator(c: char) -> bool {
    matches!(c, '.' | '-' | '(' | ')' | '[' | ']' | '\u{2010}'..='\u{2015}' | '\u{2212}') || is_blank(c)
}

/// Whether the text reads like `4.41633E+11`.
fn is_scientific(text: &str) -> bool {
    let made_of = |part: &str, others: &str| {
        part.contains(|c: char| c.is_ascii_digit())
            && part.chars().all(|c| c.is_ascii_digit() || others.contains(c))
    };
    text.split_once(['E', 'e']).is_some_and(|(left, right)| made_of(left, "+.,") && made_of(right, "+"))
}

/// Whether the text is laid out like `(020) 7946 0200` or `202-555-0100`.
fn is_national(text: &str) -> bool {
    text.starts_with('(') || text.split(is_separator).map(str::len).eq([3, 3, 4])
}

fn digits(text: &str) -> Result<Digits, Problem> {
    let text = text.trim_start_matches(is_separator);
    let (mut digits, mut count) = (Digits::EMPTY, 0);
    let mut bracket = None;
    for c in text.strip_prefix('+').unwrap_or(text).chars() {
        match c {
            '0'..='9' => {
                digits = digits.pushed(c as u8).unwrap_or(digits);
                count += 1;
            }
            '(' | '[' => bracket = Some(count),
            ')' | ']' if count > 1 && bracket == Some(count - 1) && digits.value() % 10 == 0 => {
                return Err(Problem::Trunk);
            }
            _ if is_separator(c) => {}
            _ => return Err(Problem::Stray(c)),
        }
    }
    if count > MAX_DIGITS { Err(Problem::Long(count)) } else { Ok(digits) }
}

fn number(text: &str) -> Result<Digits, Problem> {
    Some(digits(text)?).filter(|digits| !digits.is_empty()).ok_or(Problem::Empty)
}

impl TargetError {
    pub fn is_rounded(&self) -> bool {
        self.problem == Problem::Rounded
    }
}

impl FromStr for Target {
    type Err = TargetError;

    fn from_str(text: &str) -> Result<Self, TargetError> {
        Self::parse(text).map_err(|problem| TargetError { text: text.to_owned(), problem })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => name.fmt(out),
            Self::Numbers { span, plus } => {
                let sign = if *plus { "+" } else { "" };
                match span {
                    Span::Number(digits) => write!(out, "{sign}{digits}"),
                    Span::Block(digits) => write!(out, "{sign}{digits}*"),
                    Span::Range(range) => write!(out, "{sign}{}..{sign}{}", range.first(), range.last()),
                }
            }
        }
    }
}

impl serde::Serialize for Target {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_are_read_in_any_usual_spelling() {
        for (text, plain) in [
            ("+44 1632 960-083", "+441632960083"),
            ("(+44) 1632.960.083", "+441632960083"),
            ("\u{202a}+1\u{a0}(202) 555\u{2011}0100\u{202c}", "+12025550100"),
            ("TEL:+12025550100;cic=0001", "+12025550100"),
            ("+8", "+8"),
            ("0042", "0042"),
            ("+44 1632 *", "+441632*"),
            ("+44 20 7946 0200 .. +44 20 7946 0499", "+442079460200..+442079460499"),
            ("SIP.example.net", "sip.example.net."),
            ("*.4.4.e164.arpa.", "*.4.4.e164.arpa."),
        ] {
            assert_eq!(text.parse::<Target>().unwrap().to_string(), plain);
        }
    }

    #[test]
    fn a_doubtful_target_is_refused_with_the_cause() {
        for (text, problem) in [
            ("+44 (0)20 7946 0200", Problem::Trunk),
            ("+44 ( 0 ) 20", Problem::Trunk),
            ("4.41633E+11", Problem::Rounded),
            ("4,41633e+11", Problem::Rounded),
            ("+1234567890123456", Problem::Long(16)),
            ("+44163296OO83", Problem::Stray('O')),
            ("tel:7042;phone-context=example.com", Problem::Local),
            ("(202) 555-0100", Problem::Local),
            ("202-555-0100", Problem::Local),
            ("-856", Problem::Negative),
            ("+", Problem::Empty),
            ("+4410..+442", RangeError::Lengths.into()),
            ("+442..+441", RangeError::Reversed.into()),
            ("+4400000000..+4410000000", RangeError::Large(10_000_001).into()),
        ] {
            assert_eq!(Target::parse(text), Err(problem), "{text}");
        }
    }
}
