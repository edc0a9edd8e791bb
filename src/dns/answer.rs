//! Answers a query with authority (RFC 1034 section 4.3.2). Where the RFCs leave a choice, it is
//! Knot's, so that a Knot secondary gives the same answers.

use arrayvec::ArrayVec;

use super::additional::Additional;
use super::message::Failure;
use super::query::Query;
use super::response::{Finish, Response, Section};
use super::{CLASS_ANY, CLASS_IN, Client, Rcode, Snapshot};
use crate::dnssec::{self, Signer};
use crate::index::{Found, Source, View};
use crate::metrics::{self, Match};
use crate::name::Name;
use crate::record::{self, Fill, Packed, PackedRecord, Type};

/// How many CNAMEs, given or made from a DNAME, one answer follows.
const MOST_ALIASES: usize = 5;

struct Lookup<'a, 'r> {
    snapshot: &'a Snapshot,
    client: Client,
    zone: View<'a>,
    qtype: Type,
    /// There is one if the zone is signed and the client has set DO.
    signer: Option<Signer<'a>>,
    response: &'a mut Response<'r>,
    /// The names whose CNAME, and the owners whose DNAME, the answer has.
    aliases: ArrayVec<Name, MOST_ALIASES>,
    dnames: ArrayVec<Name, MOST_ALIASES>,
}

#[expect(clippy::large_enum_variant, reason = "a plain query must not allocate")]
enum Step {
    Done(Rcode),
    Alias(Name),
}

const DONE: Step = Step::Done(Rcode::NOERROR);

pub fn answer(snapshot: &Snapshot, query: &Query, client: Client, response: &mut Response) -> Rcode {
    if !matches!(query.class, CLASS_IN | CLASS_ANY) {
        return response.fail(Failure::NOT_SUPPORTED);
    }
    if query.qtype == Type::NXNAME {
        return response.fail(Failure::INVALID_QUERY_TYPE);
    }
    if query.qtype == Type::IXFR {
        return point_to_tcp(snapshot, &query.name, response);
    }
    // A DS record stands on the parent's side of a cut (RFC 4035 section 3.1.4.1).
    let parent = if query.qtype == Type::DS { query.name.parent() } else { None };
    let zone = match parent.map(|parent| snapshot.zone_for(&parent, client)) {
        None | Some(Err(Failure(Rcode::REFUSED, _))) => snapshot.zone_for(&query.name, client),
        Some(parent) => parent,
    };
    let (zone, signer) = match zone.and_then(|zone| Ok((zone, snapshot.signer(zone, client, query.edns)?))) {
        Ok(found) => found,
        Err(failure) => return response.fail(failure),
    };
    let (aliases, dnames) = (ArrayVec::new(), ArrayVec::new());
    let mut lookup = Lookup { snapshot, client, zone, qtype: query.qtype, signer, response, aliases, dnames };
    let found = zone.find(&query.name);
    metrics::shard().matches[classify(zone, &query.name, found) as usize].add(1);
    let mut step = lookup.step(&query.name, found);
    loop {
        step = match step {
            Step::Done(rcode) => return rcode,
            Step::Alias(name) if name.is_within(zone.origin().name()) => lookup.step(&name, zone.find(&name)),
            Step::Alias(_) => DONE,
        };
    }
}

fn classify(zone: View, name: &Name, found: Found) -> Match {
    let is_number = || name != zone.origin().name() && zone.origin().split(name).1.is_empty();
    match found {
        Found::Records(_, Source::Own) if is_number() => Match::Number,
        Found::Records(_, Source::Own) | Found::Redirection(..) => Match::Name,
        Found::Records(_, Source::Range(_)) => Match::Range,
        Found::Records(_, Source::Block(_)) => Match::Block,
        Found::Records(_, Source::Wildcard(_)) => Match::Wildcard,
        Found::Delegation(..) => Match::Delegation,
        Found::Empty | Found::Missing => Match::Miss,
    }
}

/// An IXFR that was admitted over UDP gets the SOA alone (RFC 1995 section 2).
fn point_to_tcp(snapshot: &Snapshot, name: &Name, response: &mut Response) -> Rcode {
    let Some(zone) = snapshot.index.zone(name) else { return Rcode::NOTAUTH };
    response.set_authoritative();
    response.require(
        Section::Answer,
        name,
        zone.apex().of_type(Type::SOA),
        Finish { fill: zone.fill(name), signer: None },
    );
    Rcode::NOERROR
}

impl<'a> Lookup<'a, '_> {
    fn step(&mut self, name: &Name, found: Found<'a>) -> Step {
        let found = match found {
            Found::Delegation(records, len) if self.qtype != Type::DS || len < name.path().len() => {
                return self.refer(&name.truncated(len), records);
            }
            found => found,
        };
        self.response.set_authoritative();
        match found {
            Found::Records(records, _) | Found::Delegation(records, _) => self.records(name, records),
            Found::Redirection(records, len) => self.redirect(name, name.truncated(len), records),
            Found::Empty => self.deny(name, Some(Packed::default())),
            Found::Missing => self.deny(name, None),
        }
    }

    fn signed(&self, fill: Fill) -> Finish<'a> {
        Finish { fill, signer: self.signer }
    }

    /// What signing adds at `name`.
    fn keys(&self, name: &Name) -> Packed<'a> {
        let keyring = self.snapshot.keyrings.get(name).filter(|_| name == self.zone.origin().name());
        keyring.map(|keyring| keyring.records()).unwrap_or_default()
    }

    fn records(&mut self, name: &Name, mut records: Packed<'a>) -> Step {
        if matches!(self.qtype, Type::DNSKEY | Type::CDS | Type::CDNSKEY) && !self.keys(name).is_empty() {
            records = self.keys(name);
        }
        let Some(first) = { records }.next() else { return self.deny(name, Some(records)) };
        // One set stands for ANY (RFC 8482 section 4.1).
        let qtype = if self.qtype == Type::ANY { first.rtype } else { self.qtype };
        if first.rtype == Type::CNAME && !matches!(qtype, Type::CNAME | Type::RRSIG | Type::NSEC) {
            return self.alias(name, first, self.signed(Fill::default()));
        }
        let (audience, fill) = (self.snapshot.audience(self.zone), self.zone.fill(name));
        let set = records.of_type(qtype).filter(|record| audience.sees(record));
        if set.clone().next().is_none() {
            return self.deny(name, Some(records));
        }
        if self.response.require(Section::Answer, name, set.clone(), self.signed(fill)) {
            Additional::new(self.snapshot, self.client, self.response, name, qtype).follow(set, fill, 0);
        }
        DONE
    }

    fn alias(&mut self, name: &Name, cname: PackedRecord, finish: Finish) -> Step {
        let is_new = !self.aliases.contains(name) && self.aliases.try_push(*name).is_ok();
        if !is_new
            || !self.response.require(Section::Answer, name, [cname], finish)
            || self.qtype == Type::CNAME
        {
            return DONE;
        }
        Name::from_wire(cname.template).map_or(DONE, Step::Alias)
    }

    /// RFC 6672 section 3.2.
    fn redirect(&mut self, name: &Name, owner: Name, records: Packed) -> Step {
        let Some(dname) = records.first_of(Type::DNAME).filter(|_| !self.aliases.is_full()) else {
            return DONE;
        };
        let is_in_answer = self.dnames.contains(&owner)
            || self.dnames.try_push(owner).is_ok()
                && self.response.require(Section::Answer, &owner, [dname], self.signed(Fill::default()));
        if !is_in_answer {
            return DONE;
        }
        match Name::from_wire(dname.template).and_then(|target| name.rebased(&owner, &target)) {
            Some(target) => self.alias(
                name,
                PackedRecord::plain(Type::CNAME, dname.ttl, target.wire(&mut [0; 255])),
                Finish::default(),
            ),
            None => Step::Done(Rcode::YXDOMAIN),
        }
    }

    /// RFC 2308 section 3, for a name that has `records`, or doesn't exist.
    fn deny(&mut self, name: &Name, records: Option<Packed>) -> Step {
        let Some(signer) = self.signer else {
            self.add_soa();
            return Step::Done(if records.is_some() { Rcode::NOERROR } else { Rcode::NXDOMAIN });
        };
        // Each name is said to have an NSEC record, and its signature stands for all that the name has.
        match self.qtype {
            Type::NSEC => self.add_nsec(Section::Answer, name, records),
            Type::RRSIG => {
                let (data, ttl) = (self.nsec(name, records), self.negative_ttl().min(dnssec::LONGEST_TTL));
                let nsec = [PackedRecord::plain(Type::NSEC, ttl, &data)].into_iter();
                match signer.sign(&signer.keyring.keys[0], name, nsec, Fill::default()) {
                    Some(rrsig) => {
                        _ = self.response.require(
                            Section::Answer,
                            name,
                            [PackedRecord::plain(Type::RRSIG, ttl, &rrsig)],
                            Finish::default(),
                        )
                    }
                    None => self.response.set_truncated(),
                }
            }
            _ => {
                self.add_soa();
                self.add_nsec(Section::Authority, name, records);
                if records.is_none() && self.response.edns.is_some_and(|edns| edns.compact_ok) {
                    return Step::Done(Rcode::NXDOMAIN);
                }
            }
        }
        DONE
    }

    fn negative_soa(&self) -> Option<PackedRecord<'a>> {
        let soa = self.zone.apex().first_of(Type::SOA)?;
        Some(PackedRecord::plain(Type::SOA, soa.ttl.min(record::soa_minimum(soa.template)), soa.template))
    }

    fn negative_ttl(&self) -> u32 {
        self.negative_soa().map_or(0, |soa| soa.ttl)
    }

    fn add_soa(&mut self) {
        let soa = self.negative_soa();
        let finish = self.signed(Fill { serial: self.zone.zone.serial, ..Fill::default() });
        self.response.require(Section::Authority, self.zone.origin().name(), soa, finish);
    }

    fn nsec(&self, name: &Name, records: Option<Packed>) -> Vec<u8> {
        let audience = self.snapshot.audience(self.zone);
        let visible =
            records.unwrap_or_default().chain(self.keys(name)).filter(|record| audience.sees(record));
        dnssec::nsec(
            name,
            self.zone.origin().name(),
            visible.map(|record| record.rtype).chain(records.is_none().then_some(Type::NXNAME)),
        )
    }

    fn add_nsec(&mut self, section: Section, name: &Name, records: Option<Packed>) {
        let data = self.nsec(name, records);
        self.response.require(
            section,
            name,
            [PackedRecord::plain(Type::NSEC, self.negative_ttl(), &data)],
            self.signed(Fill::default()),
        );
    }

    /// Glue within the delegated zone must fit (RFC 9471), and so goes first.
    fn refer(&mut self, cut: &Name, records: Packed) -> Step {
        if !self.response.require(Section::Authority, cut, records.of_type(Type::NS), Finish::default()) {
            return DONE;
        }
        match self.signer {
            Some(_) if records.has(Type::DS) => {
                _ = self.response.require(
                    Section::Authority,
                    cut,
                    records.of_type(Type::DS),
                    self.signed(Fill::default()),
                )
            }
            Some(_) => self.add_nsec(Section::Authority, cut, Some(records)),
            None => {}
        }
        for required in [true, false] {
            let servers = records.of_type(Type::NS).filter_map(|ns| Name::from_wire(ns.template));
            for server in servers.filter(|server| {
                server.is_within(cut) == required && server.is_within(self.zone.origin().name())
            }) {
                let addresses = match self.zone.find(&server) {
                    Found::Records(records, _) => records,
                    _ => self.zone.own(&server).unwrap_or_default(),
                };
                for rtype in [Type::A, Type::AAAA] {
                    if !self.response.add(
                        Section::Additional,
                        &server,
                        addresses.of_type(rtype),
                        Finish::default(),
                    ) && required
                    {
                        self.response.set_truncated();
                    }
                }
            }
        }
        DONE
    }
}
