//! POSIX extended regular expressions, read strictly and matched leftmost-longest.
//!
//! Zones often give each number a pattern of its own, as RFC 6116's example does, so reading a
//! pattern has to be cheap. The subject is a short number, so no automaton is worth building.

mod matcher;
mod parser;

pub use matcher::{ANY_DIGIT, MAX_SUBJECT};

#[derive(Debug, PartialEq)]
pub struct Ere {
    branches: Vec<Vec<Piece>>,
    pub groups: usize,
    pub has_alternation: bool,
    /// The letter of the first escape such as `\d`, which POSIX doesn't have.
    pub perl_escape: Option<char>,
}

#[derive(Debug, PartialEq)]
struct Piece {
    atom: Atom,
    min: u8,
    /// `None` is unbounded.
    max: Option<u8>,
}

#[derive(Debug, PartialEq)]
enum Atom {
    /// One of the ASCII characters whose bits are set.
    Class(u128),
    Start,
    End,
    /// `\b` if true, `\B` if false.
    Boundary(bool),
    Group(usize, Vec<Vec<Piece>>),
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum EreError {
    /// The offset of a `+` that has nothing to repeat.
    #[error("\"+\" must be escaped")]
    BarePlus(usize),
    #[error("\"{0}\" has nothing to repeat")]
    NothingToRepeat(char),
    #[error("it, or a group or an alternative in it, is empty")]
    Empty,
    #[error("its parentheses don't pair up")]
    Parentheses,
    #[error("a \"[\" is never closed")]
    Bracket,
    #[error("a bracket expression has an unknown class or a backward range")]
    Class,
    #[error("a bound isn't {{m}}, {{m,}} or {{m,n}} with m <= n <= 255")]
    Bound,
    #[error("\\{0} is no POSIX escape")]
    Escape(char),
    #[error("it ends in a backslash")]
    Dangling,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn groups(pattern: &str, subject: &str) -> Option<Vec<String>> {
        let ere = Ere::parse(pattern.as_bytes()).unwrap();
        let found = ere.find(subject.as_bytes())?;
        Some((0..=ere.groups).map(|group| subject[found.span(group)].to_owned()).collect())
    }

    #[test]
    fn groups_are_numbered_as_in_rfc_3402() {
        assert_eq!(groups("(A(B(C)DE)(F)G)", "ABCDEFG").unwrap()[1..], ["ABCDEFG", "BCDE", "C", "F"]);
    }

    #[test]
    fn the_longest_alternative_wins() {
        assert_eq!(groups(r"^\+(1|12)(.*)$", "+1234").unwrap()[1..], ["12", "34"]);
        assert_eq!(groups(r"(4|44|441)", "+4416").unwrap()[1], "441");
    }

    #[test]
    fn a_repeated_group_keeps_its_last_turn() {
        assert_eq!(groups(r"^\+([0-9]{2})+$", "+123456").unwrap()[1], "56");
        assert_eq!(groups(r"^((1)|2)*$", "12").unwrap()[1..], ["2", ""]);
        assert_eq!(groups(r"^(9)?1$", "1").unwrap()[1], "");
    }

    #[test]
    fn brackets_are_read_as_posix_has_them() {
        assert!(groups(r"^[\+]1$", "+1").is_some());
        assert!(groups(r"^[\d]$", "1").is_none());
        assert!(groups(r"^[0-4&&5]$", "5").is_some());
        assert!(groups(r"^[]+-][[:digit:]][^[:alpha:]]$", "+12").is_some());
    }

    #[test]
    fn what_posix_leaves_undefined_is_refused() {
        for (pattern, error) in [
            ("^+44", EreError::BarePlus(1)),
            ("^(+44)", EreError::BarePlus(2)),
            ("^(?:1)", EreError::NothingToRepeat('?')),
            (".*?", EreError::NothingToRepeat('?')),
            ("(1|)", EreError::Empty),
            ("(1", EreError::Parentheses),
            ("1)", EreError::Parentheses),
            ("[1", EreError::Bracket),
            ("[9-1]", EreError::Class),
            ("1{2,1}", EreError::Bound),
            ("1{256}", EreError::Bound),
            (r"(1)\1", EreError::Escape('1')),
        ] {
            assert_eq!(Ere::parse(pattern.as_bytes()).unwrap_err(), error, "{pattern}");
        }
    }

    #[test]
    fn nested_repetition_takes_polynomial_time() {
        for bound in ["*", "{255}", "{1,255}"] {
            let depth = 240 / (2 + bound.len());
            let pattern = format!("^{}.?{}$", "(".repeat(depth), format!("){bound}").repeat(depth));
            assert!(groups(&pattern, "+123456789012345").is_some());
        }
    }

    fn pattern() -> impl Strategy<Value = String> {
        let repeat = || prop::sample::select(&["", "", "*", "+", "?", "{2}", "{1,2}", "{2,}"][..]);
        let atom = prop::sample::select(&["0", "1", ".", "[01]", "[^1]", r"\+"][..]);
        let piece = (atom, repeat()).prop_map(|(atom, repeat)| format!("{atom}{repeat}"));
        piece.prop_recursive(3, 12, 3, move |inner| {
            (prop::collection::vec(inner, 1..4), prop::sample::select(&["", "|"][..]), repeat())
                .prop_map(|(parts, glue, repeat)| format!("({}){repeat}", parts.join(glue)))
        })
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn the_match_is_the_leftmost_longest_that_the_regex_crate_admits(
            pattern in pattern(),
            subject in r"\+[012]{0,6}",
        ) {
            let whole = regex::Regex::new(&format!("^(?:{pattern})$")).unwrap();
            let expected = (0..=subject.len())
                .flat_map(|start| (start..=subject.len()).rev().map(move |end| start..end))
                .find(|span| whole.is_match(&subject[span.clone()]));
            let found = Ere::parse(pattern.as_bytes()).unwrap().find(subject.as_bytes());
            prop_assert_eq!(found.map(|groups| groups.span(0)), expected);
        }
    }
}
