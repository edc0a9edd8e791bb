//! Reads an ERE by the grammar of POSIX.1 section 9.4.

use super::{Atom, Ere, EreError, Piece};
use crate::text::decimal;

struct Parser<'a> {
    text: &'a [u8],
    at: usize,
    ere: Ere,
}

fn class(test: impl Fn(&u8) -> bool) -> u128 {
    (0..128).filter(test).fold(0, |bits, byte| bits | single(byte))
}

fn single(byte: u8) -> u128 {
    1u128.checked_shl(byte.into()).unwrap_or(0)
}

fn named_class(name: &[u8]) -> Option<u128> {
    Some(match name {
        b"alnum" => class(u8::is_ascii_alphanumeric),
        b"alpha" => class(u8::is_ascii_alphabetic),
        b"blank" => single(b' ') | single(b'\t'),
        b"cntrl" => class(u8::is_ascii_control),
        b"digit" => class(u8::is_ascii_digit),
        b"graph" => class(u8::is_ascii_graphic),
        b"lower" => class(u8::is_ascii_lowercase),
        b"print" => class(u8::is_ascii_graphic) | single(b' '),
        b"punct" => class(u8::is_ascii_punctuation),
        b"space" => class(u8::is_ascii_whitespace),
        b"upper" => class(u8::is_ascii_uppercase),
        b"xdigit" => class(u8::is_ascii_hexdigit),
        _ => return None,
    })
}

impl Ere {
    /// The caller bounds the pattern's length, and so the depth of the recursion.
    pub fn parse(text: &[u8]) -> Result<Self, EreError> {
        let ere = Self { branches: Vec::new(), groups: 0, has_alternation: false, perl_escape: None };
        let mut parser = Parser { text, at: 0, ere };
        let branches = parser.branches()?;
        if parser.at < text.len() {
            return Err(EreError::Parentheses);
        }
        Ok(Self { branches, ..parser.ere })
    }
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    fn next(&mut self) -> Option<u8> {
        self.rest().first().copied().inspect(|_| self.at += 1)
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.rest().first() == Some(&byte) && self.next().is_some()
    }

    fn until(&mut self, end: &[u8]) -> Option<&'a [u8]> {
        let text = &self.rest()[..self.rest().windows(end.len()).position(|window| window == end)?];
        self.at += text.len() + end.len();
        Some(text)
    }

    fn branches(&mut self) -> Result<Vec<Vec<Piece>>, EreError> {
        let mut branches = Vec::with_capacity(1);
        loop {
            let mut pieces = Vec::new();
            while !matches!(self.rest(), [] | [b'|' | b')', ..]) {
                let atom = self.atom()?;
                let repeatable = matches!(atom, Atom::Class(_) | Atom::Group(..));
                let (min, max) = if repeatable { self.repetition()? } else { (1, Some(1)) };
                pieces.push(Piece { atom, min, max });
            }
            if pieces.is_empty() {
                return Err(EreError::Empty);
            }
            branches.push(pieces);
            if !self.eat(b'|') {
                return Ok(branches);
            }
            self.ere.has_alternation = true;
        }
    }

    fn atom(&mut self) -> Result<Atom, EreError> {
        Ok(match self.next().ok_or(EreError::Empty)? {
            b'^' => Atom::Start,
            b'$' => Atom::End,
            b'.' => Atom::Class(u128::MAX),
            b'[' => Atom::Class(self.bracket()?),
            b'\\' => self.escape()?,
            b'(' => {
                self.ere.groups += 1;
                let group = Atom::Group(self.ere.groups, self.branches()?);
                self.eat(b')').then_some(group).ok_or(EreError::Parentheses)?
            }
            b'+' => return Err(EreError::BarePlus(self.at - 1)),
            byte @ (b'*' | b'?' | b'{') => return Err(EreError::NothingToRepeat(char::from(byte))),
            byte => Atom::Class(single(byte)),
        })
    }

    fn escape(&mut self) -> Result<Atom, EreError> {
        let byte = self.next().ok_or(EreError::Dangling)?;
        let lower = byte.is_ascii_lowercase();
        let signed = |bits: u128| Atom::Class(if lower { bits } else { !bits });
        let atom = match byte.to_ascii_lowercase() {
            b'd' => signed(class(u8::is_ascii_digit)),
            b's' => signed(class(u8::is_ascii_whitespace)),
            b'w' => signed(class(u8::is_ascii_alphanumeric) | single(b'_')),
            b'b' => Atom::Boundary(lower),
            _ if byte.is_ascii_alphanumeric() => return Err(EreError::Escape(char::from(byte))),
            _ => return Ok(Atom::Class(single(byte))),
        };
        self.ere.perl_escape.get_or_insert(char::from(byte));
        Ok(atom)
    }

    fn repetition(&mut self) -> Result<(u8, Option<u8>), EreError> {
        let repetition = match self.rest().first() {
            Some(b'*') => (0, None),
            Some(b'+') => (1, None),
            Some(b'?') => (0, Some(1)),
            Some(b'{') => return self.bound().ok_or(EreError::Bound),
            _ => return Ok((1, Some(1))),
        };
        self.at += 1;
        Ok(repetition)
    }

    fn bound(&mut self) -> Option<(u8, Option<u8>)> {
        let mut ends = self.until(b"}")?[1..].splitn(2, |&byte| byte == b',');
        let min = decimal(ends.next()?)?;
        match ends.next() {
            None => Some((min, Some(min))),
            Some([]) => Some((min, None)),
            Some(max) => Some((min, Some(decimal(max).filter(|max| *max >= min)?))),
        }
    }

    /// In brackets a backslash is an ordinary character, and so is a leading `]`.
    fn bracket(&mut self) -> Result<u128, EreError> {
        let negated = self.eat(b'^');
        let (start, mut bits) = (self.at, 0);
        while self.at == start || !self.eat(b']') {
            if self.rest().starts_with(b"[:") {
                self.at += 2;
                bits |= self.until(b":]").and_then(named_class).ok_or(EreError::Class)?;
                continue;
            }
            if let [b'\\', letter @ (b'd' | b'D' | b'w' | b'W' | b's' | b'S'), ..] = self.rest() {
                self.ere.perl_escape.get_or_insert(char::from(*letter));
            }
            let low = self.element()?;
            let is_range = !self.rest().starts_with(b"-]") && self.eat(b'-');
            let high = if is_range { self.element()? } else { low };
            if high < low {
                return Err(EreError::Class);
            }
            bits = (low..=high).fold(bits, |bits, byte| bits | single(byte));
        }
        Ok(if negated { !bits } else { bits })
    }

    fn element(&mut self) -> Result<u8, EreError> {
        match *self.rest() {
            [b'[', open @ (b'.' | b'='), byte, close, b']', ..] if open == close => {
                self.at += 5;
                Ok(byte)
            }
            [b'[', b'.' | b'=', ..] => Err(EreError::Class),
            _ => self.next().ok_or(EreError::Bracket),
        }
    }
}
