//! The additional section: what the client would ask for next. It is looked up for each answer, so
//! it is never stale.

use arrayvec::ArrayVec;

use super::response::{Finish, Response, Section};
use super::{Client, Snapshot};
use crate::index::{Found, View};
use crate::name::Name;
use crate::naptr::{MAX_CHAIN, Naptr, Parts, uri};
use crate::record::{self, Fill, Packed, PackedRecord, Type};

/// Bounds the work for one answer.
const MOST_SETS: usize = 64;
const LONGEST_NAPTR: usize = 4 + 3 * 256 + 255;

/// The paths of SIP's SRV names below a host, by the URI's transport parameter.
const SIP_SERVICES: [(&[u8], &[u8]); 4] = [
    (b"udp", b"\x04_udp\x04_sip"),
    (b"tcp", b"\x04_tcp\x04_sip"),
    (b"sctp", b"\x05_sctp\x04_sip"),
    (b"tls", b"\x04_tcp\x05_sips"),
];

pub struct Additional<'a, 'r> {
    snapshot: &'a Snapshot,
    client: Client,
    response: &'a mut Response<'r>,
    /// The set in the answer section, and hashes of those that have been taken up since.
    answer: (&'a Name, Type),
    seen: ArrayVec<u64, MOST_SETS>,
}

impl<'a, 'r> Additional<'a, 'r> {
    pub fn new(
        snapshot: &'a Snapshot,
        client: Client,
        response: &'a mut Response<'r>,
        name: &'a Name,
        rtype: Type,
    ) -> Self {
        Self { snapshot, client, response, answer: (name, rtype), seen: ArrayVec::new() }
    }

    /// Adds what a set in the message calls for. `links` NAPTRs have led to it.
    pub fn follow<'s>(&mut self, set: impl Iterator<Item = PackedRecord<'s>>, fill: Fill, links: usize) {
        for record in set {
            match record.rtype {
                Type::NAPTR => self.follow_naptr(&record, fill, links),
                Type::NS | Type::MX | Type::SRV => {
                    record::target(record.rtype, record.template).iter().for_each(|host| self.addresses(host))
                }
                _ => return,
            }
        }
    }

    fn follow_naptr(&mut self, record: &PackedRecord, fill: Fill, links: usize) {
        let leads_elsewhere =
            |naptr: Naptr| naptr.has_flag(b'u') && !self.snapshot.index.may_hold_host_in(naptr.regexp);
        if Naptr::parse(record.template).is_none_or(leads_elsewhere) {
            return;
        }
        let mut filled = ArrayVec::<u8, LONGEST_NAPTR>::new();
        let data = if record.has_holes() && filled.try_extend_from_slice(record.template).is_ok() {
            record.fill(&mut filled, fill);
            &filled
        } else {
            record.template
        };
        let Some(naptr) = Naptr::parse(data) else { return };
        if naptr.has_flag(b'u') {
            return Parts::split(naptr.regexp).iter().for_each(|parts| self.follow_uri(parts.repl, links));
        }
        let Some(target) = naptr.target() else { return };
        if naptr.is_non_terminal() && links < MAX_CHAIN {
            self.add(&target, Type::NAPTR, links + 1);
        } else if naptr.has_flag(b's') {
            self.add(&target, Type::SRV, links);
        } else if naptr.has_flag(b'a') {
            self.addresses(&target);
        }
    }

    /// `uri` still has its back-references. A host with one in it is no name of ours.
    fn follow_uri(&mut self, uri: &[u8], links: usize) {
        let Some((scheme, span)) = uri::scheme(uri).zip(uri::host(uri)) else { return };
        let is = |wanted: &[u8]| scheme.eq_ignore_ascii_case(wanted);
        let (is_sip, rest) = (is(b"sip") || is(b"sips"), &uri[span.end..]);
        let host = if is_sip { uri::parameter(rest, b"maddr") } else { None };
        let Some(host) =
            host.or(Some(&uri[span])).filter(|host| !host.contains(&b'\\')).and_then(Name::from_host)
        else {
            return;
        };
        if self.snapshot.index.zone_holding(&host).is_none() {
            return;
        }
        let is_served = if is_sip && !rest.starts_with(b":") {
            self.sip(&host, is(b"sips"), uri::parameter(rest, b"transport"), links)
        } else {
            is(b"mailto") && self.add(&host, Type::MX, links)
        };
        if !is_served {
            self.addresses(&host);
        }
    }

    /// RFC 3263 section 4: NAPTRs unless the transport is given, or else SRVs. Tells whether there are any.
    fn sip(&mut self, host: &Name, secure: bool, transport: Option<&[u8]>, links: usize) -> bool {
        let is_for_sip = |record: PackedRecord| {
            let services = Naptr::parse(record.template).map_or(&[][..], |naptr| naptr.services);
            let begins = |start: &[u8]| {
                services.get(..start.len()).is_some_and(|found| found.eq_ignore_ascii_case(start))
            };
            begins(b"SIPS+D2") || begins(b"SIP+D2") && !secure
        };
        let naptrs = self.find(host).filter(|_| transport.is_none());
        if naptrs.is_some_and(|(records, _)| records.of_type(Type::NAPTR).any(is_for_sip)) {
            return self.add(host, Type::NAPTR, links + 1);
        }
        let transport = if secure { Some(&b"tls"[..]) } else { transport };
        let services = SIP_SERVICES
            .iter()
            .filter(|(name, _)| transport.is_none_or(|wanted| wanted.eq_ignore_ascii_case(name)));
        services
            .filter_map(|(_, path)| host.join(path))
            .filter(|name| self.add(name, Type::SRV, links))
            .count()
            > 0
    }

    fn addresses(&mut self, host: &Name) {
        self.add(host, Type::A, 0);
        self.add(host, Type::AAAA, 0);
    }

    /// The records of `name`, if we have authority for them and the client may see them.
    fn find(&self, name: &Name) -> Option<(Packed<'a>, View<'a>)> {
        let zone = self.snapshot.zone_for(name, self.client).ok()?;
        match zone.find(name) {
            Found::Records(records, _) => Some((records, zone)),
            _ => None,
        }
    }

    /// Adds a set, if it fits, and then what it calls for. Tells whether there is such a set.
    fn add(&mut self, name: &Name, rtype: Type, links: usize) -> bool {
        let Some((records, zone)) = self.find(name).filter(|(records, _)| records.has(rtype)) else {
            return false;
        };
        let hash = xxhash_rust::xxh3::xxh3_64(name.path()) ^ u64::from(rtype.0);
        let is_new =
            (name, rtype) != self.answer && !self.seen.contains(&hash) && self.seen.try_push(hash).is_ok();
        let (audience, fill) = (self.snapshot.audience(zone), zone.fill(name));
        let set = records.of_type(rtype).filter(move |record| audience.sees(record));
        if is_new
            && let Ok(signer) = self.snapshot.signer(zone, self.client, self.response.edns)
            && self.response.add(Section::Additional, name, set.clone(), Finish { fill, signer })
        {
            self.follow(set, fill, links);
        }
        true
    }
}
