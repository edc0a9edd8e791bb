//! The messages of an outgoing transfer, made one at a time: AXFR (RFC 5936) and IXFR (RFC 1995).

use super::request::Request;
use super::{Audience, CLASS_IN, HEADER, Rcode};
use crate::index::{Difference, View};
use crate::name::{self, Name};
use crate::record::{Packed, PackedRecord, Record, Type};

/// A message ends once it is this long, so that a pointer can reach every name in it.
const MESSAGE_SIZE: usize = 16_000;

type Names<'a> = Box<dyn Iterator<Item = (Name, Packed<'a>)> + Send + 'a>;

/// A stretch of the transfer, all from one version of the zone.
struct Part<'a> {
    view: View<'a>,
    names: Names<'a>,
    pick: Pick<'a>,
}

#[derive(Clone, Copy)]
enum Pick<'a> {
    Soa,
    /// All but the SOA, and but what this other version has too.
    Rest(Option<View<'a>>),
}

pub struct Transfer<'a> {
    request: &'a mut Request,
    audience: Audience,
    /// The last comes first.
    parts: Vec<Part<'a>>,
    /// The name at hand, with its records that are still to be sent.
    current: Option<(Name, Packed<'a>)>,
    pub records: u64,
}

impl<'a> Part<'a> {
    fn soa(view: View<'a>) -> Self {
        Self { view, names: Box::new([(*view.origin().name(), view.apex())].into_iter()), pick: Pick::Soa }
    }

    fn only_in(view: View<'a>, other: View<'a>, difference: &'a Difference) -> Self {
        let names = difference.names(view).filter_map(move |name| Some((name, view.exported(&name)?)));
        let differing = names.filter(move |(name, records)| other.exported(name) != Some(*records));
        Self { view, names: Box::new(differing), pick: Pick::Rest(Some(other)) }
    }
}

impl<'a> Transfer<'a> {
    fn new(request: &'a mut Request, audience: Audience, mut parts: Vec<Part<'a>>) -> Self {
        parts.reverse();
        Self { request, audience, parts, current: None, records: 0 }
    }

    pub fn whole(request: &'a mut Request, audience: Audience, view: View<'a>) -> Self {
        Self::new(
            request,
            audience,
            vec![
                Part::soa(view),
                Part { view, names: view.export(), pick: Pick::Rest(None) },
                Part::soa(view),
            ],
        )
    }

    /// All changes since `old`, condensed into one.
    pub fn incremental(
        request: &'a mut Request,
        audience: Audience,
        old: View<'a>,
        new: View<'a>,
        difference: &'a Difference,
    ) -> Self {
        let (removed, added) = (Part::only_in(old, new, difference), Part::only_in(new, old, difference));
        Self::new(
            request,
            audience,
            vec![Part::soa(new), Part::soa(old), removed, Part::soa(new), added, Part::soa(new)],
        )
    }

    /// For a client that is up to date.
    pub fn nothing(request: &'a mut Request, audience: Audience, view: View<'a>) -> Self {
        Self::new(request, audience, vec![Part::soa(view)])
    }

    /// Adds records until the message is full, and returns their number.
    fn fill(&mut self, message: &mut Vec<u8>) -> u16 {
        let (mut owners, mut count) = (Owners { last: Vec::new(), offsets: [0; 255] }, 0);
        while let Some(part) = self.parts.last_mut() {
            if self.current.is_none() {
                self.current = part.names.next();
            }
            let Some((name, records)) = &mut self.current else {
                self.parts.pop();
                continue;
            };
            let fill = part.view.fill(name);
            let shared: Vec<Record> = match part.pick {
                Pick::Rest(Some(other)) => other.exported(name).unwrap_or_default().unpack(fill),
                _ => Vec::new(),
            };
            let is_picked = |record: &PackedRecord| {
                (record.rtype == Type::SOA) == matches!(part.pick, Pick::Soa)
                    && (shared.is_empty() || shared.binary_search(&record.unpack(fill)).is_err())
            };
            let mut rest = *records;
            while let Some(record) = rest.find(|record| is_picked(record) && self.audience.sees(record)) {
                if count > 0 && message.len() + record.template.len() > MESSAGE_SIZE {
                    return count;
                }
                owners.write(name.path(), message);
                let ([t0, t1], [c0, c1], [a, b, c, d]) =
                    (record.rtype.0.to_be_bytes(), CLASS_IN.to_be_bytes(), record.ttl.to_be_bytes());
                let [l0, l1] = (record.template.len() as u16).to_be_bytes();
                message.extend_from_slice(&[t0, t1, c0, c1, a, b, c, d, l0, l1]);
                let start = message.len();
                message.extend_from_slice(record.template);
                record.fill(&mut message[start..], fill);
                (*records, count) = (rest, count + 1);
            }
            self.current = None;
        }
        count
    }
}

/// Writes owners, each pointing to what it shares with the one before. Neighbours share nearly all.
struct Owners {
    last: Vec<u8>,
    /// Where the ancestor of `last` stands, by the length of its path.
    offsets: [u16; 255],
}

impl Owners {
    fn write(&mut self, path: &[u8], out: &mut Vec<u8>) {
        let shared = if path == self.last { path.len() } else { name::shared_len(path, &self.last) };
        let mut len = shared;
        let end = out.len() + path.len() - shared;
        out.resize(end, 0);
        // The wire has the labels in the other order.
        for label in name::labels(&path[shared..]) {
            len += label.len() + 1;
            let at = end - (len - shared);
            self.offsets[len] = at as u16;
            out[at] = label.len() as u8;
            out[at + 1..].iter_mut().zip(label).for_each(|(to, from)| *to = *from);
        }
        match shared {
            0 => out.push(0),
            _ => out.extend_from_slice(&(0xc000 | self.offsets[shared]).to_be_bytes()),
        }
        self.last.truncate(shared);
        self.last.extend_from_slice(&path[shared..]);
    }
}

impl Iterator for Transfer<'_> {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        let mut message = self.request.empty_reply(Rcode::NOERROR).to_bytes();
        message.reserve(MESSAGE_SIZE + 1024);
        let count = Some(self.fill(&mut message)).filter(|count| *count > 0)?;
        message[6..8].copy_from_slice(&count.to_be_bytes());
        if let Some(opt) = self.request.opt(Vec::new()) {
            opt.write(&mut message);
            message[HEADER - 1] = 1;
        }
        self.records += u64::from(count);
        Some(self.request.sealed(message))
    }
}
