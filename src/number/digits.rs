//! A string of digits in one integer.

use std::fmt;

use arrayvec::ArrayVec;
use borsh::{BorshDeserialize, BorshSerialize};

/// The longest E.164 number.
pub const MAX_DIGITS: usize = 15;

/// Up to 15 digits, left-aligned, each as its value plus one in four bits. So leading zeros count,
/// the integers sort as the strings do, and all that begins with a prefix follows it directly.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Digits(u64);

const fn shift(position: usize) -> usize {
    4 * (MAX_DIGITS - 1 - position)
}

impl Digits {
    pub const EMPTY: Self = Self(0);

    pub fn parse(ascii: &[u8]) -> Option<Self> {
        ascii.iter().try_fold(Self::EMPTY, |digits, &digit| digits.pushed(digit))
    }

    /// Splits a name's path into its leading one-digit labels, 15 at most, and the rest.
    pub fn split_path(mut path: &[u8]) -> (Self, &[u8]) {
        let (mut bits, mut position) = (0, 0);
        // Each query does this several times, so four labels are taken at once while they are all digits.
        while let Some((chunk, rest)) = path.split_first_chunk().filter(|_| position + 4 <= MAX_DIGITS) {
            let values = u64::from_be_bytes(*chunk) ^ 0x0130_0130_0130_0130;
            if (values | values.wrapping_add(0x0006_0006_0006_0006)) & 0xfff0_fff0_fff0_fff0 != 0 {
                break;
            }
            let nibbles = ((values >> 36) | (values >> 24) | (values >> 12) | values) & 0xffff;
            (bits, position, path) = (bits | (nibbles + 0x1111) << shift(position + 3), position + 4, rest);
        }
        for position in position..MAX_DIGITS {
            let [1, digit @ b'0'..=b'9', rest @ ..] = path else { break };
            bits |= u64::from(digit - b'0' + 1) << shift(position);
            path = rest;
        }
        (Self(bits), path)
    }

    pub fn bits(self) -> i64 {
        self.0 as i64
    }

    /// The inverse of `bits`.
    pub fn from_bits(bits: i64) -> Option<Self> {
        const ONES: u64 = 0x0111_1111_1111_1111;
        let digits = Self(u64::try_from(bits).ok().filter(|bits| bits >> 60 == 0)?);
        let any = |bits: u64| (bits | bits >> 1 | bits >> 2 | bits >> 3) & ONES;
        let gapless = any(digits.0) == Self(ONES).truncated(digits.len()).0;
        let over_ten = digits.0 >> 3 & (digits.0 >> 2 | digits.0 >> 1 & digits.0) & ONES;
        (gapless && over_ten == 0).then_some(digits)
    }

    pub fn len(self) -> usize {
        MAX_DIGITS.saturating_sub(self.0.trailing_zeros() as usize / 4)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// These digits and one more, which is given in ASCII.
    pub fn pushed(self, digit: u8) -> Option<Self> {
        let len = self.len();
        (digit.is_ascii_digit() && len < MAX_DIGITS)
            .then(|| Self(self.0 | u64::from(digit - b'0' + 1) << shift(len)))
    }

    pub fn truncated(self, len: usize) -> Self {
        let spare = 4 * MAX_DIGITS.saturating_sub(len);
        Self(self.0 >> spare << spare)
    }

    pub fn parent(self) -> Option<Self> {
        self.len().checked_sub(1).map(|len| self.truncated(len))
    }

    /// These digits, then ever shorter prefixes down to the empty one.
    pub fn ancestry(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |digits| digits.parent())
    }

    pub fn starts_with(self, prefix: Self) -> bool {
        self.truncated(prefix.len()) == prefix
    }

    /// The longest prefix of both.
    pub fn shared(self, other: Self) -> Self {
        self.truncated((self.0 ^ other.0).leading_zeros() as usize / 4 - 1)
    }

    /// The greatest digits that begin with these.
    pub fn last_below(self) -> Self {
        const NINES: u64 = 0x0aaa_aaaa_aaaa_aaaa;
        Self(self.0 | NINES >> (4 * self.len()))
    }

    pub fn ascii(self) -> ArrayVec<u8, MAX_DIGITS> {
        let mut ascii = ArrayVec::from(self.padded());
        ascii.truncate(self.len());
        ascii
    }

    fn padded(self) -> [u8; MAX_DIGITS] {
        std::array::from_fn(|at| (self.0 >> shift(at) & 15) as u8 + (b'0' - 1))
    }

    /// The digits as labels of a name's path.
    pub fn path(self) -> ArrayVec<u8, { 2 * MAX_DIGITS }> {
        let mut path = ArrayVec::from([1; 2 * MAX_DIGITS]);
        path.as_chunks_mut().0.iter_mut().zip(self.padded()).for_each(|([_, label], digit)| *label = digit);
        path.truncate(2 * self.len());
        path
    }

    pub fn value(self) -> u64 {
        self.ascii().iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'))
    }

    /// The last `len` decimal digits of `value`.
    pub fn from_value(mut value: u64, len: usize) -> Self {
        let mut bits = 0;
        for position in (0..len.min(MAX_DIGITS)).rev() {
            bits |= (value % 10 + 1) << shift(position);
            value /= 10;
        }
        Self(bits)
    }
}

impl fmt::Display for Digits {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&String::from_utf8_lossy(&self.ascii()))
    }
}

impl fmt::Debug for Digits {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(512))]

        #[test]
        fn digits_behave_as_their_strings(a in "[019]{0,15}", b in "[0-9]{0,15}") {
            let [x, y] = [&a, &b].map(|text| Digits::parse(text.as_bytes()).unwrap());
            let shared = a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count();
            prop_assert_eq!(x.to_string(), a.clone());
            prop_assert_eq!(x.cmp(&y), a.cmp(&b));
            prop_assert_eq!(x.shared(y).to_string(), &a[..shared]);
            prop_assert_eq!((y..=y.last_below()).contains(&x), a.starts_with(&b));
            prop_assert_eq!(Digits::from_bits(y.bits()), Some(y));
            prop_assert_eq!(Digits::from_value(y.value(), y.len()), y);
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn a_path_splits_at_its_first_other_label(text in "[0-9]{0,18}", rest in "([\x01\x02][/09:a\u{80}]){0,5}") {
            let path: Vec<u8> = text.bytes().flat_map(|digit| [1, digit]).chain(rest.bytes()).collect();
            let labels = path.as_chunks().0.iter().take(MAX_DIGITS);
            let digits: Vec<u8> = labels.map_while(|[len, digit]| (*len == 1 && digit.is_ascii_digit()).then_some(*digit)).collect();
            prop_assert_eq!(Digits::split_path(&path), (Digits::parse(&digits).unwrap(), &path[2 * digits.len()..]));
        }
    }

    #[test]
    fn bits_that_spell_no_digits_are_refused() {
        for bits in [-1, 1, 0xb << 56, 0xc << 56, 0x101 << 48, 1 << 60] {
            assert_eq!(Digits::from_bits(bits), None, "{bits:x}");
        }
    }
}
