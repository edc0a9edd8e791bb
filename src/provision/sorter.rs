//! Sorts edits by zone and key in bounded memory: runs go to a temporary file, and are merged.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use borsh::{BorshDeserialize, BorshSerialize};

use super::batch::Edit;
use crate::number::{Digits, Key};

const RUN_BYTES: usize = if cfg!(test) { 1 << 10 } else { 16 << 20 };
const READ_BYTES: usize = if cfg!(test) { 100 } else { 1 << 16 };

#[derive(Default)]
pub struct Sorter {
    pub count: u64,
    /// The run that is being gathered, and where each of its edits lies. Each stands behind its length.
    bytes: Vec<u8>,
    index: Vec<(u32, Key, u32)>,
    file: Option<File>,
    runs: Vec<Range<u64>>,
}

/// The edit that `bytes` begins with, length included, if all of it is there.
fn framed(bytes: &[u8]) -> Option<&[u8]> {
    bytes.get(..4 + u32::from_ne_bytes(*bytes.first_chunk()?) as usize)
}

impl Sorter {
    pub(super) fn push(&mut self, edit: Edit) -> io::Result<()> {
        let start = self.bytes.len();
        self.bytes.extend([0; 4]);
        edit.serialize(&mut self.bytes)?;
        let len = (self.bytes.len() - start - 4) as u32;
        self.bytes[start..start + 4].copy_from_slice(&len.to_ne_bytes());
        self.index.push((edit.zone, edit.key, start as u32));
        self.count += 1;
        if self.bytes.len() < RUN_BYTES { Ok(()) } else { self.spill() }
    }

    fn spill(&mut self) -> io::Result<()> {
        self.index.sort_unstable();
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        let mut out = BufWriter::with_capacity(1 << 18, file);
        for (_, _, start) in self.index.drain(..) {
            out.write_all(framed(&self.bytes[start as usize..]).unwrap_or_default())?;
        }
        out.flush()?;
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + self.bytes.len() as u64);
        self.bytes.clear();
        Ok(())
    }

    /// Sorts the last run, which stays in memory.
    pub fn finish(&mut self) {
        self.index.sort_unstable();
        let sorted = self.index.iter().filter_map(|(_, _, start)| framed(&self.bytes[*start as usize..]));
        self.bytes = sorted.collect::<Vec<_>>().concat();
        self.index = Vec::new();
    }

    /// The edits in order, once `finish` has been called.
    pub(super) fn sorted(&self) -> io::Result<Sorted<'_>> {
        let spilled =
            self.runs.iter().map(|span| Run { buffer: Vec::new().into(), at: 0, unread: span.clone() });
        let runs =
            spilled.chain([Run { buffer: self.bytes.as_slice().into(), at: 0, unread: 0..0 }]).collect();
        let mut sorted = Sorted { file: self.file.as_ref(), runs, heads: BinaryHeap::new() };
        for (number, run) in sorted.runs.iter_mut().enumerate() {
            sorted.heads.extend(run.next(sorted.file)?.map(|edit| Head {
                rank: rank(&edit),
                run: number,
                edit: Box::new(edit),
            }));
        }
        Ok(sorted)
    }
}

struct Run<'a> {
    buffer: std::borrow::Cow<'a, [u8]>,
    at: usize,
    unread: Range<u64>,
}

impl Run<'_> {
    fn next(&mut self, file: Option<&File>) -> io::Result<Option<Edit>> {
        loop {
            if let Some(frame) = framed(&self.buffer[self.at..]) {
                self.at += frame.len();
                return Edit::try_from_slice(&frame[4..]).map(Some);
            }
            let Some(file) = file.filter(|_| !self.unread.is_empty()) else { return Ok(None) };
            let buffer = self.buffer.to_mut();
            buffer.drain(..std::mem::take(&mut self.at));
            let (kept, more) = (buffer.len(), (self.unread.end - self.unread.start).min(READ_BYTES as u64));
            buffer.resize(kept + more as usize, 0);
            file.read_exact_at(&mut buffer[kept..], self.unread.start)?;
            self.unread.start += more;
        }
    }
}

/// A run's next edit. It stands apart, so that the heap stays in the cache however many runs there are.
struct Head {
    rank: (u32, Digits),
    run: usize,
    edit: Box<Edit>,
}

fn rank(edit: &Edit) -> (u32, Digits) {
    (edit.zone, edit.key.digits())
}

/// The least is the greatest, as the heap wants it.
impl Ord for Head {
    fn cmp(&self, other: &Self) -> Ordering {
        other.rank.cmp(&self.rank).then_with(|| (&other.edit.key, other.run).cmp(&(&self.edit.key, self.run)))
    }
}

impl PartialOrd for Head {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head {}

pub(super) struct Sorted<'a> {
    file: Option<&'a File>,
    runs: Vec<Run<'a>>,
    heads: BinaryHeap<Head>,
}

impl Sorted<'_> {
    /// The key of the next edit, if that is for `zone`.
    pub fn next_key(&self, zone: u32) -> Option<&Key> {
        self.heads.peek().filter(|head| head.edit.zone == zone).map(|head| &head.edit.key)
    }

    /// The next edit, if it is for this target.
    pub fn next_for(&mut self, zone: u32, key: &Key) -> io::Result<Option<Edit>> {
        let Some(mut head) =
            self.heads.peek_mut().filter(|head| head.edit.zone == zone && head.edit.key == *key)
        else {
            return Ok(None);
        };
        Ok(Some(match self.runs[head.run].next(self.file)? {
            Some(next) => {
                head.rank = rank(&next);
                std::mem::replace(&mut *head.edit, next)
            }
            None => *PeekMut::pop(head).edit,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::provision::Op;
    use crate::rules::Place;

    #[test]
    fn edits_come_back_by_key_and_then_in_their_own_order() {
        let (mut sorter, mut random) = (Sorter::default(), fastrand::Rng::with_seed(1));
        let mut given: Vec<_> =
            (0..2000).map(|line| (Key::number(Digits::from_value(random.u64(..50), 2)), line)).collect();
        for (key, line) in given.clone() {
            sorter.push(Edit { zone: 0, key, place: Place { source: 0, line }, op: Op::Clear }).unwrap();
        }
        sorter.finish();
        assert!(sorter.runs.len() > 10);
        given.sort();
        let mut sorted = sorter.sorted().unwrap();
        for (key, line) in given {
            assert_eq!(sorted.next_for(0, &key).unwrap().unwrap().place.line, line);
        }
        assert_eq!(sorted.next_key(0), None);
    }
}
