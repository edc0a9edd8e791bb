//! Remembers what the rules made of one number's edits, for the next number that has the same ones.
//! In a carrier's zone that is most numbers, and judging them is a third of an import.
//!
//! Two numbers have the same case if their records differ only where they spell the number out. A
//! verdict is kept only if it can't depend on those digits.

use super::Op;
use super::batch::Edit;
use crate::index::SetId;
use crate::naptr::{Naptr, Parts};
use crate::number::Digits;
use crate::record::{self, Packed, Type};

const SLOTS: usize = 1 << 14;
/// Targets with more edits than this are always judged.
pub const MOST_EDITS: usize = 8;
const LARGEST_KEPT: usize = 1500;

/// What a target's edits came to.
#[derive(Clone, Default)]
pub struct Verdict {
    /// The packed records.
    pub before: Vec<u8>,
    pub after: Vec<u8>,
    pub added: u64,
    pub removed: u64,
}

impl Verdict {
    /// Keeps its own buffers.
    pub fn copy(&mut self, other: &Self) {
        self.before.clone_from(&other.before);
        self.after.clone_from(&other.after);
        (self.added, self.removed) = (other.added, other.removed);
    }
}

/// For one zone in one change.
#[derive(Default)]
pub struct Precedents {
    /// All that the verdict on the number at hand depends on.
    case: Vec<u8>,
    /// The records of its edits, packed. The case ends with them.
    drafts: Vec<u8>,
    packed: Vec<u8>,
    hash: u64,
    /// The hash of the case that each slot saw last. A case is kept only once it recurs.
    seen: Vec<u64>,
    kept: Vec<Option<Box<Precedent>>>,
}

/// A case, and its verdict.
type Precedent = (Vec<u8>, Verdict);

/// Whether a record is a terminal one that treats any digits alike, be they its subject's or a hole's.
fn ignores_digits(template: &[u8]) -> bool {
    let parts = Naptr::parse(template)
        .filter(|naptr| naptr.has_flag(b'u'))
        .and_then(|naptr| Parts::split(naptr.regexp).ok());
    // A hole is stored as zeros, and one behind a backslash would begin with a back-reference.
    parts.is_some_and(|parts| {
        matches!(parts.ere, b"^.*$" | b"^(.*)$") && !parts.repl.windows(2).any(|pair| pair == br"\0")
    })
}

impl Precedents {
    /// Takes up the case of a number that has the set `had`, and tells whether it is of a kind that can be kept.
    pub fn open(&mut self, number: Digits, had: Option<SetId>, edits: &[Edit]) -> bool {
        self.case.clear();
        self.drafts.clear();
        self.case.extend([edits.len() as u8, number.len() as u8, u8::from(number.ascii().starts_with(b"0"))]);
        self.case.extend(had.map_or(-1, i64::from).to_ne_bytes());
        for edit in edits {
            let (Op::Add(draft) | Op::Set(draft)) = &edit.op else { return false };
            self.case
                .extend([matches!(edit.op, Op::Set(_)), draft.has_ttl, draft.has_preference].map(u8::from));
            record::pack(std::slice::from_ref(&draft.record), number, &mut self.packed);
            self.drafts.extend_from_slice(&self.packed);
        }
        self.case.extend_from_slice(&self.drafts);
        self.hash = xxhash_rust::xxh3::xxh3_64(&self.case);
        if self.seen.is_empty() {
            (self.seen, self.kept) = (vec![0; SLOTS], vec![None; SLOTS]);
        }
        (1..=MOST_EDITS).contains(&edits.len())
    }

    pub fn verdict(&self) -> Option<&Verdict> {
        let (case, verdict) = self.kept[self.hash as usize % SLOTS].as_deref()?;
        (*case == self.case).then_some(verdict)
    }

    /// Notes a verdict on the open case, for which the rules found nothing.
    pub fn keep(&mut self, verdict: &Verdict) {
        let slot = self.hash as usize % SLOTS;
        if std::mem::replace(&mut self.seen[slot], self.hash) != self.hash
            || self.case.len() + verdict.before.len() > LARGEST_KEPT
        {
            return;
        }
        let is_general = Packed(&self.drafts)
            .chain(Packed(&verdict.after))
            .all(|record| record.rtype == Type::NAPTR && ignores_digits(record.template));
        // Records of one ORDER and preference would be sorted by their digits.
        let priorities: Vec<_> =
            Packed(&verdict.after).map(|record| record.template.first_chunk::<4>()).collect();
        if is_general && priorities.is_sorted_by(|a, b| a < b) {
            self.kept[slot] = Some(Box::new((self.case.clone(), verdict.clone())));
        }
    }
}
