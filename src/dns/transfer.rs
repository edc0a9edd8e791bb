//! The messages of an outgoing transfer, made one at a time: AXFR (RFC 5936) and IXFR (RFC 1995).

use std::iter::Peekable;

use super::request::Request;
use super::{Audience, CLASS_IN, HEADER, Rcode};
use crate::index::{Difference, View};
use crate::name::{self, Name};
use crate::record::{Fill, PackedRecord, Type};

/// A message ends once it is this long, so that a pointer can reach every name in it.
const MESSAGE_SIZE: usize = 16_000;

/// Records that share an owner.
type Run<'a> = (Name, Fill, Vec<PackedRecord<'a>>);
type Runs<'a> = Box<dyn Iterator<Item = Run<'a>> + Send + 'a>;

pub struct Transfer<'a> {
    request: &'a mut Request,
    runs: Peekable<Runs<'a>>,
    pub records: u64,
}

fn soa(view: View<'_>) -> Run<'_> {
    let apex = view.origin().name();
    (*apex, view.fill(apex), view.apex().of_type(Type::SOA).collect())
}

/// The records that `view` exports and `other` doesn't, the SOA aside.
fn only_in<'a>(view: View<'a>, other: View<'a>, difference: &'a Difference) -> impl Iterator<Item = Run<'a>> {
    difference.names(view).filter_map(move |name| {
        let (fill, records) = (view.fill(&name), view.exported(&name)?);
        let others =
            Some(other.exported(&name).unwrap_or_default()).filter(|others| *others != records)?.unpack(fill);
        let is_new = |record: &PackedRecord| {
            record.rtype != Type::SOA && others.binary_search(&record.unpack(fill)).is_err()
        };
        Some((name, fill, records.filter(is_new).collect()))
    })
}

impl<'a> Transfer<'a> {
    fn new(
        request: &'a mut Request,
        audience: Audience,
        runs: impl Iterator<Item = Run<'a>> + Send + 'a,
    ) -> Self {
        let runs: Runs = Box::new(runs.filter_map(move |mut run| {
            run.2.retain(|record| audience.sees(record));
            (!run.2.is_empty()).then_some(run)
        }));
        Self { request, runs: runs.peekable(), records: 0 }
    }

    pub fn whole(request: &'a mut Request, audience: Audience, view: View<'a>) -> Self {
        let body = view.export().map(move |(name, records)| {
            (name, view.fill(&name), records.filter(|record| record.rtype != Type::SOA).collect())
        });
        Self::new(request, audience, [soa(view)].into_iter().chain(body).chain([soa(view)]))
    }

    /// All changes since `old`, condensed into one.
    pub fn incremental(
        request: &'a mut Request,
        audience: Audience,
        old: View<'a>,
        new: View<'a>,
        difference: &'a Difference,
    ) -> Self {
        let removed = [soa(new), soa(old)].into_iter().chain(only_in(old, new, difference));
        Self::new(
            request,
            audience,
            removed.chain([soa(new)]).chain(only_in(new, old, difference)).chain([soa(new)]),
        )
    }

    /// For a client that is up to date.
    pub fn nothing(request: &'a mut Request, audience: Audience, view: View<'a>) -> Self {
        Self::new(request, audience, [soa(view)].into_iter())
    }
}

/// Writes owners, each pointing to what it shares with the one before. Neighbours share nearly all.
struct Owners {
    last: Name,
    /// Where the ancestor of `last` stands, by the length of its path.
    offsets: [u16; 255],
}

impl Owners {
    fn write(&mut self, name: &Name, out: &mut Vec<u8>) {
        let shared = name::shared_len(name.path(), self.last.path());
        let (mut len, mut buffer) = (name.path().len(), [0; 255]);
        for label in name::labels(&name.wire(&mut buffer)[..len - shared]) {
            self.offsets[len] = out.len() as u16;
            out.push(label.len() as u8);
            out.extend_from_slice(label);
            len -= label.len() + 1;
        }
        match shared {
            0 => out.push(0),
            _ => out.extend((0xc000 | self.offsets[shared]).to_be_bytes()),
        }
        self.last = *name;
    }
}

impl Iterator for Transfer<'_> {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        self.runs.peek()?;
        let mut message = self.request.empty_reply(Rcode::NOERROR).to_bytes();
        message.reserve(MESSAGE_SIZE + 1024);
        let (mut owners, mut count) = (Owners { last: Name::ROOT, offsets: [0; 255] }, 0u16);
        while let Some((name, fill, records)) = self.runs.peek_mut() {
            let mut taken = 0;
            for record in records.iter() {
                if count > 0 && message.len() + record.template.len() > MESSAGE_SIZE {
                    break;
                }
                owners.write(name, &mut message);
                message.extend([record.rtype.0, CLASS_IN].map(u16::to_be_bytes).as_flattened());
                message.extend(record.ttl.to_be_bytes());
                message.extend((record.template.len() as u16).to_be_bytes());
                let start = message.len();
                message.extend_from_slice(record.template);
                record.fill(&mut message[start..], *fill);
                (taken, count) = (taken + 1, count + 1);
            }
            if taken < records.len() {
                records.drain(..taken);
                break;
            }
            self.runs.next();
        }
        message[6..8].copy_from_slice(&count.to_be_bytes());
        if let Some(opt) = self.request.opt(Vec::new()) {
            opt.write(&mut message);
            message[HEADER - 1] = 1;
        }
        self.records += u64::from(count);
        Some(self.request.sealed(message))
    }
}
