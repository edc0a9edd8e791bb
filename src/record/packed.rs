//! All records of one name in one string of bytes, as the database and the index hold them.
//!
//! Records stand in order of type and data. Each is its type (2 bytes), TTL (4), data length (2)
//! and number of holes (1), then the holes, then the data. A hole is an offset (2) and a length
//! (1): there the data spells the last digits of its own number, and is stored as zeros, so that
//! numbers with the same route have the same bytes. An SOA's serial is stored as zero too.

use super::{Record, Type};
use crate::number::Digits;

/// Fewer digits than this match by chance, which would split sets rather than merge them.
const SHORTEST_HOLE: usize = 6;
/// How far from the end of an SOA's data its serial stands.
const SERIAL_FROM_END: usize = 20;

/// What packing left out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fill {
    pub digits: Digits,
    pub serial: u32,
}

/// Packs sorted records. `own` is the number that they belong to, or empty.
pub fn pack(records: &[Record], own: Digits, out: &mut Vec<u8>) {
    let own = own.ascii();
    out.clear();
    for record in records {
        out.extend(record.rtype.0.to_be_bytes());
        out.extend(record.ttl.to_be_bytes());
        out.extend((record.data.len() as u16).to_be_bytes());
        let holes = if record.rtype == Type::NAPTR { find_holes(&record.data, &own) } else { Holes::new() };
        out.push(holes.len() as u8);
        for &(at, len) in &holes {
            out.extend((at as u16).to_be_bytes());
            out.push(len as u8);
        }
        let start = out.len();
        out.extend(&record.data);
        for (at, len) in holes {
            out[start + at..][..len].fill(b'0');
        }
        if record.rtype == Type::SOA {
            set_serial(&mut out[start..], 0);
        }
    }
}

type Holes = arrayvec::ArrayVec<(usize, usize), 8>;

/// Looks only in the regexp, so that the other fields read the same filled or not.
fn find_holes(data: &[u8], own: &[u8]) -> Holes {
    let mut holes = Holes::new();
    let Some(needle) = own.last_chunk::<SHORTEST_HOLE>() else { return holes };
    let after = |at: usize| data.get(at).map_or(at, |len| at + 1 + usize::from(*len));
    let regexp = after(after(4));
    let (mut from, limit) = (regexp + 1, after(regexp).min(data.len()));
    while let Some(rest) = data.get(from..limit)
        && let Some(found) = rest.array_windows().position(|window| window == needle)
        && !holes.is_full()
    {
        let end = found + SHORTEST_HOLE;
        let len = rest[..end].iter().rev().zip(own.iter().rev()).take_while(|(a, b)| a == b).count();
        holes.push((from + end - len, len));
        from += end;
    }
    holes
}

fn set_serial(data: &mut [u8], serial: u32) {
    if let Some(timers) = data.last_chunk_mut::<SERIAL_FROM_END>() {
        timers[..4].copy_from_slice(&serial.to_be_bytes());
    }
}

/// Packed records; iterating yields each in turn.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Packed<'a>(pub &'a [u8]);

#[derive(Clone, Copy, Debug)]
pub struct PackedRecord<'a> {
    pub rtype: Type,
    pub ttl: u32,
    /// The data with its holes unfilled.
    pub template: &'a [u8],
    holes: &'a [u8],
}

impl<'a> Packed<'a> {
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub fn of_type(self, rtype: Type) -> impl Iterator<Item = PackedRecord<'a>> + Clone {
        self.filter(move |record| record.rtype == rtype)
    }

    pub fn first_of(self, rtype: Type) -> Option<PackedRecord<'a>> {
        self.of_type(rtype).next()
    }

    pub fn has(self, rtype: Type) -> bool {
        self.first_of(rtype).is_some()
    }

    /// Whether these records send the names below theirs elsewhere.
    pub fn cuts(self) -> bool {
        self.has(Type::DNAME) || self.has(Type::NS) && !self.has(Type::SOA)
    }

    pub fn unpack(self, fill: Fill) -> Vec<Record> {
        self.map(|record| record.unpack(fill)).collect()
    }
}

impl<'a> Iterator for Packed<'a> {
    type Item = PackedRecord<'a>;

    fn next(&mut self) -> Option<PackedRecord<'a>> {
        let (&[t0, t1, ttl @ .., l0, l1, holes], rest) = self.0.split_first_chunk::<9>()?;
        let (holes, rest) = rest.split_at_checked(3 * usize::from(holes))?;
        let (template, rest) = rest.split_at_checked(usize::from(u16::from_be_bytes([l0, l1])))?;
        self.0 = rest;
        let rtype = Type(u16::from_be_bytes([t0, t1]));
        Some(PackedRecord { rtype, ttl: u32::from_be_bytes(ttl), template, holes })
    }
}

impl<'a> PackedRecord<'a> {
    /// A record without holes.
    pub fn plain(rtype: Type, ttl: u32, template: &'a [u8]) -> Self {
        Self { rtype, ttl, template, holes: &[] }
    }

    pub fn has_holes(&self) -> bool {
        !self.holes.is_empty()
    }

    /// Completes `data`, which is a copy of the template.
    pub fn fill(&self, data: &mut [u8], fill: Fill) {
        if self.rtype == Type::SOA {
            set_serial(data, fill.serial);
        }
        if !self.has_holes() {
            return;
        }
        let own = fill.digits.ascii();
        for &[high, low, len] in self.holes.as_chunks().0 {
            let (at, len) = (usize::from(u16::from_be_bytes([high, low])), usize::from(len));
            if let (Some(hole), Some(skip)) = (data.get_mut(at..at + len), own.len().checked_sub(len)) {
                hole.copy_from_slice(&own[skip..]);
            }
        }
    }

    pub fn unpack(&self, fill: Fill) -> Record {
        let mut data = self.template.to_vec();
        self.fill(&mut data, fill);
        Record { rtype: self.rtype, data, ttl: self.ttl }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{record, seeded};

    fn packed(number: &str, uri: &str) -> (Vec<u8>, Record, Digits) {
        let record = record(&format!(r#"NAPTR 100 10 u E2U+sip "!^.*$!{uri}!" ."#));
        let digits = Digits::parse(number.as_bytes()).unwrap();
        let mut bytes = Vec::new();
        pack(std::slice::from_ref(&record), digits, &mut bytes);
        (bytes, record, digits)
    }

    #[test]
    fn sets_that_spell_their_own_number_pack_alike() {
        for prefix in ["+44", "0"] {
            let [a, b] = ["1632960083", "2079460148"].map(|national| {
                packed(&format!("44{national}"), &format!("sip:{prefix}{national}@example.com")).0
            });
            assert_eq!(a, b);
        }
    }

    proptest! {
        #![proptest_config(seeded(512))]

        #[test]
        fn unpacking_restores_every_byte(number in "[01]{1,15}", uri in "[01a]{0,200}") {
            let (bytes, record, digits) = packed(&number, &uri);
            prop_assert_eq!(Packed(&bytes).unpack(Fill { digits, serial: 0 }), vec![record]);
        }
    }
}
