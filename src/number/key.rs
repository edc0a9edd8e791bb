//! What records are filed under within a zone, and how that maps to domain names.

use borsh::{BorshDeserialize, BorshSerialize};

use super::{Digits, MAX_DIGITS, Range};
use crate::name::{self, Name, WILDCARD};

/// No label is empty, so no name's tail begins with a zero.
const BLOCK: &[u8] = &[0];
const RANGE: &[u8] = &[0, 1];

/// The digits that follow a zone's suffix, and a tail: nothing for a number, the path of any
/// further labels for another name, or the mark of a block or a range.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Key {
    digits: Digits,
    tail: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A name of digits alone. The apex is one, if need be of no digits.
    Number,
    Name,
    Block,
    Range(Range),
}

impl Key {
    pub fn number(digits: Digits) -> Self {
        Self { digits, tail: Vec::new() }
    }

    pub fn wildcard(digits: Digits) -> Self {
        Self { digits, tail: WILDCARD.to_vec() }
    }

    pub fn block(digits: Digits) -> Self {
        Self { digits, tail: BLOCK.to_vec() }
    }

    pub fn range(range: Range) -> Self {
        let ends = [range.first(), range.last()].map(|end| end.bits().to_be_bytes());
        Self { digits: range.anchor(), tail: [RANGE, &ends[0], &ends[1]].concat() }
    }

    /// Rebuilds a key from its stored parts, if they are sound.
    pub fn from_parts(digits: i64, tail: &[u8]) -> Option<Self> {
        let sound =
            tail.is_empty() || tail == BLOCK || range_in(tail).is_some() || Name::from_path(tail).is_some();
        Some(Self { digits: Digits::from_bits(digits).filter(|_| sound)?, tail: tail.to_vec() })
    }

    pub fn digits(&self) -> Digits {
        self.digits
    }

    pub fn tail(&self) -> &[u8] {
        &self.tail
    }

    pub fn kind(&self) -> Kind {
        match self.tail.as_slice() {
            [] => Kind::Number,
            BLOCK => Kind::Block,
            tail => range_in(tail).map_or(Kind::Name, Kind::Range),
        }
    }

    /// Whether this is a `*` directly below digits.
    pub fn is_wildcard(&self) -> bool {
        self.tail == WILDCARD
    }

    /// Whether this is a block or a range, which stand for other names than their own.
    pub fn is_span(&self) -> bool {
        self.tail.first() == Some(&0)
    }

    /// The least key that sorts after this one.
    pub fn successor(&self) -> Self {
        Self { digits: self.digits, tail: [&self.tail, &[0][..]].concat() }
    }
}

fn range_in(tail: &[u8]) -> Option<Range> {
    let (first, last) = tail.strip_prefix(RANGE)?.split_first_chunk()?;
    let end = |bytes: &[u8; 8]| Digits::from_bits(i64::from_be_bytes(*bytes));
    Range::new(end(first)?, end(last.try_into().ok()?)?).ok()
}

/// The digits, of any length, that a name begins with, the most significant first.
pub fn spelled_number(name: &Name) -> Vec<u8> {
    let mut digits = Vec::new();
    for label in name::labels(name.path()) {
        match label {
            [digit @ b'0'..=b'9'] => digits.push(*digit),
            _ => digits.clear(),
        }
    }
    digits
}

/// A zone's name, divided into its suffix and the digits that all of its numbers begin with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Origin {
    name: Name,
    prefix: Digits,
}

impl Origin {
    pub fn new(name: Name) -> Self {
        Self { name, prefix: Digits::parse(&spelled_number(&name)).unwrap_or_default() }
    }

    pub fn name(&self) -> &Name {
        &self.name
    }

    pub fn prefix(&self) -> Digits {
        self.prefix
    }

    pub fn suffix(&self) -> Name {
        self.name.truncated(self.suffix_len())
    }

    pub fn suffix_len(&self) -> usize {
        self.name.path().len() - 2 * self.prefix.len()
    }

    pub fn apex(&self) -> Key {
        Key::number(self.prefix)
    }

    pub fn is_apex(&self, key: &Key) -> bool {
        *key == self.apex()
    }

    /// Splits a name that is within this zone into its digits and the path of the labels below.
    pub fn split<'a>(&self, name: &'a Name) -> (Digits, &'a [u8]) {
        Digits::split_path(name.path().get(self.suffix_len()..).unwrap_or_default())
    }

    pub fn key(&self, name: &Name) -> Option<Key> {
        let (digits, tail) = self.split(name);
        name.is_within(&self.name).then(|| Key { digits, tail: tail.to_vec() })
    }

    /// The name of a number, unless the suffix leaves no room for it.
    pub fn name_of(&self, digits: Digits) -> Option<Name> {
        self.suffix().join(&digits.path())
    }

    /// The name of a key: for a block its prefix, for a range its anchor.
    pub fn owner(&self, key: &Key) -> Name {
        let tail = if key.is_span() { &[] } else { key.tail() };
        self.name_of(key.digits).and_then(|name| name.join(tail)).unwrap_or(self.name)
    }

    /// Whether the names of all numbers, and a wildcard below each, are short enough.
    pub fn has_room_for_numbers(&self) -> bool {
        self.suffix().join(&[1; 2 * (MAX_DIGITS + 1)]).is_some()
    }

    pub fn is_e164_arpa(&self) -> bool {
        self.name.path().starts_with(b"\x04arpa\x04e164")
    }
}
