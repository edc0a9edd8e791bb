//! A run of numbers of one length.

use super::Digits;

const MAX_NUMBERS: u64 = 10_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Range {
    first: Digits,
    last: Digits,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum RangeError {
    #[error("its ends differ in length: write both in full")]
    Lengths,
    #[error("its first number is above its last")]
    Reversed,
    #[error("it has {0} numbers, and a range holds ten million at most: use a block")]
    Large(u64),
}

impl Range {
    pub fn new(first: Digits, last: Digits) -> Result<Self, RangeError> {
        let range = Self { first, last };
        if first.len() != last.len() {
            Err(RangeError::Lengths)
        } else if first > last {
            Err(RangeError::Reversed)
        } else if range.count() > MAX_NUMBERS {
            Err(RangeError::Large(range.count()))
        } else {
            Ok(range)
        }
    }

    pub fn first(self) -> Digits {
        self.first
    }

    pub fn last(self) -> Digits {
        self.last
    }

    pub fn count(self) -> u64 {
        self.last.value() - self.first.value() + 1
    }

    /// The prefix that all members share. A range is filed under it, so the ranges that hold a
    /// number are found among that number's prefixes.
    pub fn anchor(self) -> Digits {
        self.first.shared(self.last)
    }

    pub fn contains(self, number: Digits) -> bool {
        number.len() == self.first.len() && (self.first..=self.last).contains(&number)
    }

    pub fn encloses(self, other: Self) -> bool {
        self.contains(other.first) && self.contains(other.last)
    }

    /// Whether the two share numbers although neither holds the other.
    pub fn crosses(self, other: Self) -> bool {
        (self.contains(other.first) || self.contains(other.last))
            && !self.encloses(other)
            && !other.encloses(self)
    }

    /// The longest prefix that `digits` shares with any member.
    pub fn shared(self, digits: Digits) -> Digits {
        let cut = digits.truncated(self.first.len());
        if (self.first..=self.last).contains(&cut) {
            cut
        } else {
            digits.shared(self.first).max(digits.shared(self.last))
        }
    }

    /// The first member that sorts after `digits`.
    pub fn next_after(self, digits: Digits) -> Option<Digits> {
        let len = self.first.len();
        if digits < self.first {
            Some(self.first)
        } else if digits >= self.last {
            None
        } else if digits.len() < len {
            let zeros = 10u64.pow((len - digits.len()) as u32);
            Some(Digits::from_value(digits.value() * zeros, len))
        } else {
            Some(Digits::from_value(digits.truncated(len).value() + 1, len))
        }
    }
}
