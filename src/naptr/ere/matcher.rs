//! Matches an ERE by working with sets of positions in the subject, one bit each.

use std::ops::Range;

use super::{Atom, Ere, Piece};

/// In a subject, stands for a digit that isn't known: it matches whatever some digit would.
pub const ANY_DIGIT: u8 = b'#';
/// The longest subject that can match.
pub const MAX_SUBJECT: usize = 63;

type Positions = u64;

/// What the whole pattern (0) and the groups 1 to 9 matched.
#[derive(Clone, Copy, Default)]
pub struct Groups([(usize, usize); 10]);

impl Groups {
    /// Empty for a group that took no part.
    pub fn span(&self, group: usize) -> Range<usize> {
        self.0.get(group).map_or(0..0, |&(start, end)| start..end)
    }
}

struct Matcher<'a> {
    subject: &'a [u8],
    /// Where a repeated group can end, by group and start. Without it nesting takes exponential time.
    known: Vec<Option<Positions>>,
    groups: Groups,
}

/// The positions in a set, the last first.
fn descending(mut set: Positions) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || set.checked_ilog2().map(|top| top as usize).inspect(|top| set ^= 1 << top))
}

fn holds(set: Positions, position: usize) -> bool {
    set >> position & 1 == 1
}

impl Ere {
    pub fn find(&self, subject: &[u8]) -> Option<Groups> {
        if subject.len() > MAX_SUBJECT {
            return None;
        }
        let mut matcher = Matcher { subject, known: Vec::new(), groups: Groups::default() };
        let (start, end) = (0..=subject.len()).find_map(|start| {
            Some((start, descending(matcher.any_branch(&self.branches, 1 << start)).next()?))
        })?;
        matcher.assign(0, &self.branches, start, end);
        Some(matcher.groups)
    }
}

impl Matcher<'_> {
    fn any_branch(&mut self, branches: &[Vec<Piece>], from: Positions) -> Positions {
        branches.iter().fold(0, |ends, pieces| ends | self.sequence(pieces, from))
    }

    fn sequence(&mut self, pieces: &[Piece], from: Positions) -> Positions {
        pieces.iter().fold(from, |at, piece| self.repeat(piece, piece.min, piece.max, at))
    }

    fn repeat(&mut self, piece: &Piece, min: u8, max: Option<u8>, mut at: Positions) -> Positions {
        if let (Atom::Class(u128::MAX), 0, None) = (&piece.atom, min, max) {
            // `.*` reaches all from the first position on.
            return (at | at.wrapping_neg()) & Positions::MAX >> (MAX_SUBJECT - self.subject.len());
        }
        for _ in 0..min {
            let next = self.once(piece, at);
            if std::mem::replace(&mut at, next) == next {
                break;
            }
        }
        let mut ends = at;
        for _ in min..max.unwrap_or(u8::MAX) {
            at = self.once(piece, at) & !ends;
            if at == 0 {
                break;
            }
            ends |= at;
        }
        ends
    }

    fn once(&mut self, piece: &Piece, from: Positions) -> Positions {
        const DIGITS: u128 = 0x3ff << b'0';
        let subject = self.subject;
        let keep = |test: &dyn Fn(usize) -> bool| {
            descending(from).filter(|&at| test(at)).fold(0, |set, at| set | 1 << at)
        };
        let is_word = |at: usize| subject.get(at).is_some_and(|&byte| byte != b'+');
        match &piece.atom {
            Atom::Start => from & 1,
            Atom::End => from & 1 << subject.len(),
            Atom::Boundary(wanted) => keep(&|at| (is_word(at.wrapping_sub(1)) != is_word(at)) == *wanted),
            Atom::Class(u128::MAX) => (from & !(1 << subject.len())) << 1,
            Atom::Class(class) => {
                keep(&|at| match subject.get(at) {
                    Some(&ANY_DIGIT) => class & DIGITS != 0,
                    Some(&byte) => byte.is_ascii() && class >> byte & 1 == 1,
                    None => false,
                }) << 1
            }
            Atom::Group(_, branches) if piece.max == Some(1) => self.any_branch(branches, from),
            Atom::Group(group, branches) => descending(from).fold(0, |ends, start| {
                let slot = group * (subject.len() + 1) + start;
                if self.known.len() <= slot {
                    self.known.resize(slot + 1, None);
                }
                let found = self.known[slot].unwrap_or_else(|| self.any_branch(branches, 1 << start));
                self.known[slot] = Some(found);
                ends | found
            }),
        }
    }

    /// Records that `group` matched `start..end`, and divides that among its pieces: from the left,
    /// each takes as much as leaves the rest a match.
    fn assign(&mut self, group: usize, branches: &[Vec<Piece>], mut start: usize, end: usize) {
        if let Some(span) = self.groups.0.get_mut(group) {
            *span = (start, end);
        }
        let has_group = |pieces: &[Piece]| pieces.iter().any(|piece| matches!(piece.atom, Atom::Group(..)));
        let mut pieces = match branches {
            [only] => only.as_slice(),
            _ => branches
                .iter()
                .find(|pieces| holds(self.sequence(pieces, 1 << start), end))
                .map_or(&[][..], Vec::as_slice),
        };
        while has_group(pieces)
            && let [piece, rest @ ..] = pieces
        {
            let ends = self.repeat(piece, piece.min, piece.max, 1 << start);
            let split =
                descending(ends).find(|&split| holds(self.sequence(rest, 1 << split), end)).unwrap_or(end);
            if let Atom::Group(group, branches) = &piece.atom
                && start < split
            {
                let last_turn = self.last_turn(piece, start, split);
                self.assign(*group, branches, last_turn, split);
            }
            (start, pieces) = (split, rest);
        }
    }

    /// Where the last repetition begins, when each is as long as it can be.
    fn last_turn(&mut self, piece: &Piece, mut start: usize, end: usize) -> usize {
        let (mut min, mut max) = (piece.min, piece.max);
        while max != Some(1) {
            (min, max) = (min.saturating_sub(1), max.map(|max| max.saturating_sub(1)));
            let next = descending(self.once(piece, 1 << start))
                .find(|&next| holds(self.repeat(piece, min, max, 1 << next), end));
            match next {
                Some(next) if start < next && next < end => start = next,
                _ => break,
            }
        }
        start
    }
}
