//! Substitution expressions: a NAPTR's regexp field (RFC 3402 section 3.2).

use std::borrow::Cow;

use super::ere::{Ere, EreError};

const ERE_SPECIALS: &[u8] = br"^.[$()|*+?{\";

/// The field cut at its delimiters, with all escapes still in place.
#[derive(Clone, Copy, Debug)]
pub struct Parts<'a> {
    pub delimiter: u8,
    pub ere: &'a [u8],
    pub repl: &'a [u8],
    pub flags: &'a [u8],
}

#[derive(Debug)]
pub struct Substitution<'a> {
    pub parts: Parts<'a>,
    pub ere: Ere,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SubstitutionError {
    #[error("it begins with {0:?}, which can't be a delimiter")]
    Delimiter(char),
    #[error("it has {count} unescaped {delimiter:?} and needs exactly three")]
    Delimiters { delimiter: char, count: usize },
    #[error("only \"i\" may follow its last delimiter")]
    Flags,
    #[error("its pattern isn't a POSIX ERE: {0}")]
    Ere(#[from] EreError),
    #[error("\\{0} refers to a group that its pattern doesn't have")]
    BackReference(usize),
}

/// The characters of `text`, each with whether a backslash stood before it.
fn characters(text: &[u8]) -> impl Iterator<Item = (bool, u8)> {
    let mut bytes = text.iter().copied();
    std::iter::from_fn(move || match bytes.next()? {
        b'\\' => Some(bytes.next().map_or((false, b'\\'), |byte| (true, byte))),
        byte => Some((false, byte)),
    })
}

impl<'a> Parts<'a> {
    pub fn split(field: &'a [u8]) -> Result<Self, SubstitutionError> {
        let delimiter = field.first().copied().unwrap_or(b'!');
        if matches!(delimiter, b'0'..=b'9' | b'i' | b'\\') {
            return Err(SubstitutionError::Delimiter(char::from(delimiter)));
        }
        let (mut marks, mut count) = ([0; 3], 0);
        for at in memchr::memchr_iter(delimiter, field) {
            if field[..at].iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 0 {
                marks[count.min(2)] = at;
                count += 1;
            }
        }
        if count != 3 {
            return Err(SubstitutionError::Delimiters { delimiter: char::from(delimiter), count });
        }
        let [_, middle, end] = marks;
        Ok(Self {
            delimiter,
            ere: &field[1..middle],
            repl: &field[middle + 1..end],
            flags: &field[end + 1..],
        })
    }

    pub fn join(&self) -> Vec<u8> {
        let delimiter = &[self.delimiter][..];
        [delimiter, self.ere, delimiter, self.repl, delimiter, self.flags].concat()
    }

    pub fn has_escaped_delimiter(&self) -> bool {
        self.ere.contains(&self.delimiter) || self.repl.contains(&self.delimiter)
    }

    /// The same substitution between `!`. Within brackets a backslash is no escape, so there may be none.
    pub fn with_usual_delimiter(&self) -> Option<Vec<u8>> {
        let convert = |text: &[u8], keep_escape: bool| {
            let mut out = Vec::new();
            for (escaped, byte) in characters(text) {
                if byte == b'!' || escaped && (byte != self.delimiter || keep_escape) {
                    out.push(b'\\');
                }
                out.push(byte);
            }
            out
        };
        let ere = convert(self.ere, ERE_SPECIALS.contains(&self.delimiter));
        (Ere::parse(&ere) == Ere::parse(&self.pattern())).then(|| {
            Parts { delimiter: b'!', ere: &ere, repl: &convert(self.repl, false), flags: self.flags }.join()
        })
    }

    /// The same substitution with each `+` escaped that has nothing to repeat.
    pub fn with_plus_escaped(&self) -> Vec<u8> {
        let mut ere = self.pattern().into_owned();
        while let Err(EreError::BarePlus(at)) = Ere::parse(&ere) {
            ere.insert(at, b'\\');
        }
        Parts { ere: &ere, ..*self }.join()
    }

    /// An escaped delimiter is that character, even a letter that would otherwise make an escape.
    fn pattern(&self) -> Cow<'a, [u8]> {
        if !self.delimiter.is_ascii_alphabetic() {
            return Cow::Borrowed(self.ere);
        }
        let escape = |escaped, byte| (escaped && byte != self.delimiter).then_some(b'\\');
        characters(self.ere)
            .flat_map(|(escaped, byte)| escape(escaped, byte).into_iter().chain([byte]))
            .collect()
    }

    pub fn back_references(&self) -> impl Iterator<Item = usize> {
        let escapes = if self.repl.contains(&b'\\') { self.repl } else { &[] };
        characters(escapes)
            .filter(|(escaped, byte)| *escaped && byte.is_ascii_digit())
            .map(|(_, digit)| usize::from(digit - b'0'))
    }

    /// The replacement text, with `group`'s text for each back-reference.
    pub fn expand<'g>(&self, group: impl Fn(usize) -> &'g [u8]) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.repl.len() + 16);
        let mut rest = self.repl;
        while let Some(at) = memchr::memchr(b'\\', rest)
            && let Some(&byte) = rest.get(at + 1)
        {
            out.extend(&rest[..at]);
            match byte {
                b'1'..=b'9' => out.extend(group(usize::from(byte - b'0'))),
                _ if byte == self.delimiter => out.push(byte),
                _ => out.extend([b'\\', byte]),
            }
            rest = &rest[at + 2..];
        }
        out.extend(rest);
        out
    }
}

impl<'a> Substitution<'a> {
    pub fn parse(field: &'a [u8]) -> Result<Self, SubstitutionError> {
        let parts = Parts::split(field)?;
        if parts.flags.iter().any(|flag| !flag.eq_ignore_ascii_case(&b'i')) {
            return Err(SubstitutionError::Flags);
        }
        let ere = Ere::parse(&parts.pattern())?;
        if let Some(group) = parts.back_references().find(|group| !(1..=ere.groups).contains(group)) {
            return Err(SubstitutionError::BackReference(group));
        }
        Ok(Self { parts, ere })
    }

    /// The result for `subject`, if the pattern matches. The `i` flag means nothing to a number.
    pub fn apply(&self, subject: &[u8]) -> Option<Vec<u8>> {
        let groups = self.ere.find(subject)?;
        Some(self.parts.expand(|group| &subject[groups.span(group)]))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn apply(field: &[u8]) -> Option<String> {
        String::from_utf8(Substitution::parse(field).ok()?.apply(b"+12025550100")?).ok()
    }

    #[test]
    fn back_references_and_escaped_delimiters_are_expanded() {
        assert_eq!(apply(br"!^[+]*(.*)$!sip:\1@example.com!").unwrap(), "sip:12025550100@example.com");
        assert_eq!(
            apply(br"/^\+1(...)(.*)$/http:\/\/example.com\/\2\/\1/i").unwrap(),
            "http://example.com/5550100/202"
        );
        assert_eq!(apply(br"!^\+44!sip:a@example.com!"), None);
    }

    #[test]
    fn a_new_delimiter_keeps_an_escape_that_the_pattern_needs() {
        let converted = |field| Parts::split(field).unwrap().with_usual_delimiter().unwrap();
        assert_eq!(converted(br"+^\+(.*)$+sip:\+\1!@example.com+"), br"!^\+(.*)$!sip:+\1\!@example.com!");
        assert_eq!(converted(br"/^\/?.*$/http:\/\/example.com/"), br"!^/?.*$!http://example.com!");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(4000))]

        #[test]
        fn a_new_delimiter_never_changes_the_result(
            delimiter in "[/+|.d#]",
            ere in r"(\\?[/+|.d!]|[1^$*]|\(\.\*\)){1,4}",
            repl in r"(\\[/+|.d#1]|[a!/+]){0,4}",
        ) {
            let field = format!("{delimiter}{ere}{delimiter}{repl}{delimiter}");
            if let Ok(before) = Substitution::parse(field.as_bytes()) {
                prop_assert_eq!(apply(&before.parts.with_usual_delimiter().unwrap()), apply(field.as_bytes()));
            }
        }

        #[test]
        fn any_field_is_read_or_refused(field in r"![\[\]{}()|*+?^$.,:=\\12-]{0,12}!(\\.|a){0,3}!") {
            if let Some(result) = apply(field.as_bytes()) {
                prop_assert!(result.len() <= 3 * "+12025550100".len());
            }
        }
    }
}
