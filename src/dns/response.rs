//! Writes a response into a buffer, whole record sets at a time, without allocating.

use arrayvec::ArrayVec;

use super::message::{self, Failure, Rcode};
use super::query::{Edns, Query};
use super::{CLASS_IN, HEADER};
use crate::dnssec::{LONGEST_TTL, Signer};
use crate::name::Name;
use crate::record::{self, Field, Fill, PackedRecord, Type};

const OPT_LEN: usize = 11;
const POINTER: u16 = 0xc000;
/// Pointers have 14 bits.
const FARTHEST: usize = 0x3fff;

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Answer,
    Authority,
    Additional,
}

/// What completes a set: the parts that packing left out, and its signatures if the client wants them.
#[derive(Clone, Copy, Default)]
pub struct Finish<'a> {
    pub fill: Fill,
    pub signer: Option<Signer<'a>>,
}

pub struct Response<'a> {
    /// What the OPT record says, if there is one.
    pub edns: Option<Edns>,
    /// Room for a cookie, an NSID and an extended error.
    options: ArrayVec<u8, 112>,
    out: &'a mut [u8],
    len: usize,
    /// Where the records must end.
    limit: usize,
    counts: [u16; 3],
    question: &'a Name,
    /// The offset and wire length of names that later ones may point to, besides the question's.
    names: ArrayVec<(u16, u8), 48>,
}

impl<'a> Response<'a> {
    pub fn new(
        request: &[u8; HEADER],
        query: Option<&'a Query>,
        edns: Option<Edns>,
        limit: usize,
        out: &'a mut [u8],
    ) -> Self {
        // The question always fits, even if a signature leaves no room for it.
        let least = HEADER + query.map_or(0, |query| query.asked.len() + 4);
        let limit = limit.min(out.len()).saturating_sub(if edns.is_some() { OPT_LEN } else { 0 }).max(least);
        let flags = [message::QR | request[2] & (message::OPCODE | message::RD), request[3] & message::CD];
        out[..6].copy_from_slice(&[request[0], request[1], flags[0], flags[1], 0, query.is_some().into()]);
        let question = query.map_or(&Name::ROOT, |query| &query.name);
        let mut response = Self {
            edns,
            options: ArrayVec::new(),
            out,
            len: HEADER,
            limit,
            counts: [0; 3],
            question,
            names: ArrayVec::new(),
        };
        if let Some(query) = query {
            response.put(query.asked);
            response.put(&(u32::from(query.qtype.0) << 16 | u32::from(query.class)).to_be_bytes());
        }
        response
    }

    pub fn set_authoritative(&mut self) {
        self.out[2] |= message::AA;
    }

    pub fn set_truncated(&mut self) {
        self.out[2] |= message::TC;
    }

    /// Options must come before any record.
    pub fn add_option(&mut self, code: u16, data: &[u8]) {
        self.options.extend(message::option(code, data));
        self.limit = self.limit.saturating_sub(4 + data.len());
    }

    pub fn fail(&mut self, Failure(rcode, code): Failure) -> Rcode {
        self.add_option(message::OPTION_EXTENDED_ERROR, &code.to_be_bytes());
        rcode
    }

    /// Adds all of a set with its signatures, or nothing, and tells which. Sections must be filled in order.
    pub fn add<'r>(
        &mut self,
        section: Section,
        owner: &Name,
        set: impl IntoIterator<Item = PackedRecord<'r>, IntoIter: Clone>,
        finish: Finish,
    ) -> bool {
        let (len, names, mut set) = (self.len, self.names.len(), set.into_iter());
        let added = match finish.signer {
            None => {
                set.try_fold(0, |count, record| self.record(owner, &record, finish.fill).map(|()| count + 1))
            }
            Some(signer) => self.signed(owner, set, finish.fill, signer),
        };
        match added {
            Some(count) => self.counts[section as usize] += count,
            None => {
                self.len = len;
                self.names.truncate(names);
            }
        }
        added.is_some()
    }

    /// As `add`, for records that the client can't do without.
    pub fn require<'r>(
        &mut self,
        section: Section,
        owner: &Name,
        set: impl IntoIterator<Item = PackedRecord<'r>, IntoIter: Clone>,
        finish: Finish,
    ) -> bool {
        let fits = self.add(section, owner, set, finish);
        if !fits {
            self.set_truncated();
        }
        fits
    }

    /// Returns how many records it has written.
    fn signed<'r>(
        &mut self,
        owner: &Name,
        set: impl Iterator<Item = PackedRecord<'r>> + Clone,
        fill: Fill,
        signer: Signer,
    ) -> Option<u16> {
        let Some(ttl) = set.clone().map(|record| record.ttl.min(LONGEST_TTL)).min() else { return Some(0) };
        let set = set.map(move |mut record| {
            record.ttl = ttl;
            record
        });
        let count =
            set.clone().try_fold(0, |count, record| self.record(owner, &record, fill).map(|()| count + 1))?;
        signer.keyring.keys.iter().try_fold(count, |count, key| {
            let rrsig = signer.sign(key, owner, set.clone(), fill)?;
            self.record(owner, &PackedRecord::plain(Type::RRSIG, ttl, &rrsig), fill).map(|()| count + 1)
        })
    }

    /// Returns the message's length.
    pub fn finish(mut self, rcode: Rcode) -> usize {
        if let Some(edns) = self.edns {
            let ([s0, s1], extended, options) =
                (edns.size.to_be_bytes(), (rcode.0 >> 4) as u8, self.options.take());
            let flags = u8::from(edns.dnssec_ok) << 7 | u8::from(edns.compact_ok) << 6;
            self.limit = self.out.len();
            self.put(&[0, 0, 41, s0, s1, extended, 0, flags, 0, 0, options.len() as u8]);
            self.put(&options);
            self.counts[Section::Additional as usize] += 1;
        }
        self.out[3] |= rcode.0 as u8 & 15;
        self.out[6..HEADER].copy_from_slice(self.counts.map(u16::to_be_bytes).as_flattened());
        self.len
    }

    fn put(&mut self, bytes: &[u8]) -> Option<()> {
        self.out[..self.limit].get_mut(self.len..self.len + bytes.len())?.copy_from_slice(bytes);
        self.len += bytes.len();
        Some(())
    }

    fn record(&mut self, owner: &Name, record: &PackedRecord, fill: Fill) -> Option<()> {
        if self.question.is_within(owner) && !owner.is_root() {
            self.point(HEADER + self.question.wire_len() - owner.wire_len())?;
        } else {
            self.name(owner.wire(&mut [0; 255]))?;
        }
        let ([t0, t1], [c0, c1], [a, b, c, d]) =
            (record.rtype.0.to_be_bytes(), CLASS_IN.to_be_bytes(), record.ttl.to_be_bytes());
        self.put(&[t0, t1, c0, c1, a, b, c, d, 0, 0])?;
        let start = self.len;
        if record.rtype.is_compressible() {
            self.compressed(record.rtype, record.template)?;
        } else {
            self.put(record.template)?;
        }
        record.fill(&mut self.out[start..self.len], fill);
        self.out[start - 2..start].copy_from_slice(&((self.len - start) as u16).to_be_bytes());
        Some(())
    }

    fn compressed(&mut self, rtype: Type, data: &[u8]) -> Option<()> {
        record::split_fields(rtype, data).try_for_each(|(field, bytes)| {
            if field == Field::Name { self.name(bytes) } else { self.put(bytes) }
        })
    }

    fn point(&mut self, offset: usize) -> Option<()> {
        self.put(&(POINTER | offset as u16).to_be_bytes())
    }

    /// Writes a name, pointing to the longest suffix of it that the message has already.
    fn name(&mut self, mut wire: &[u8]) -> Option<()> {
        let known = self.names.len();
        while let [len @ 1..=63, ..] = wire {
            let earlier = self.names[..known]
                .iter()
                .filter(|name| usize::from(name.1) == wire.len())
                .map(|name| usize::from(name.0));
            if let Some(offset) = self
                .in_question(wire.len())
                .into_iter()
                .chain(earlier)
                .find(|&offset| self.spells(offset, wire))
            {
                return self.point(offset);
            }
            if self.len <= FARTHEST {
                // When the table is full, later names are merely longer.
                let _ = self.names.try_push((self.len as u16, wire.len() as u8));
            }
            let (label, rest) = wire.split_at(usize::from(*len) + 1);
            self.put(label)?;
            wire = rest;
        }
        self.put(&[0])
    }

    /// The offset of the question's suffix that has this wire length.
    fn in_question(&self, wire_len: usize) -> Option<usize> {
        let (path, mut len) = (self.question.path(), 0);
        while len + 1 < wire_len {
            len += usize::from(*path.get(len)?) + 1;
        }
        (len + 1 == wire_len).then(|| HEADER + path.len() - len)
    }

    fn spells(&self, mut offset: usize, mut wire: &[u8]) -> bool {
        loop {
            let len = usize::from(self.out[offset]);
            if len >= 0xc0 {
                offset = (len << 8 | usize::from(self.out[offset + 1])) & FARTHEST;
                continue;
            }
            match wire.split_at_checked(len + 1) {
                Some((label, rest)) if label.eq_ignore_ascii_case(&self.out[offset..=offset + len]) => {
                    (offset, wire) = (offset + len + 1, rest)
                }
                _ => return false,
            }
            if len == 0 {
                return true;
            }
        }
    }
}
