//! The DNS protocol: messages in and out, and the one answer routine, which does no I/O.

mod additional;
mod admission;
mod answer;
pub mod client;
mod cookie;
mod fetch;
pub mod message;
mod query;
mod request;
mod response;
mod tally;
#[cfg(test)]
mod tests;
mod transfer;
mod tsig;
mod update;

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};

pub use fetch::{FetchError, Fetched, LONGEST_TRANSFER, Primary};
pub use message::Rcode;
use message::{Failure, Message};
use query::{Edns, Query, Reading};
use request::Verdict;
pub use request::{Refusal, Request, Task};
use response::Response;
pub use transfer::Transfer;
pub use update::update;

use crate::config::Config;
use crate::dnssec::{Keyring, Signatures, Signer};
use crate::index::{Index, View};
use crate::metrics::{self, Transport};
use crate::name::Name;
use crate::rate::Rate;
use crate::record::{PackedRecord, Type};

pub const HEADER: usize = 12;
pub const LARGEST_MESSAGE: usize = 65_535;
const CLASS_IN: u16 = 1;
const CLASS_ANY: u16 = 255;

pub type Keyrings = foldhash::HashMap<Name, Arc<Keyring>>;

/// All that answers depend on, at one moment.
#[derive(Clone)]
pub struct Snapshot {
    pub index: Index,
    pub config: Arc<Config>,
    /// The secondary zones that have expired, or haven't arrived yet.
    pub unavailable: Arc<foldhash::HashSet<Name>>,
    pub keyrings: Arc<Keyrings>,
    /// These two are handed on from each snapshot to the next.
    pub signatures: Arc<Signatures>,
    pub rate: Arc<LazyLock<Rate>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Client {
    pub address: SocketAddr,
    pub transport: Transport,
}

impl Client {
    /// Whether the transport carries messages of any size.
    fn is_stream(self) -> bool {
        self.transport != Transport::Udp
    }
}

#[derive(Clone, Copy)]
pub struct Audience {
    sees_all: bool,
}

impl Audience {
    fn sees(self, record: &PackedRecord) -> bool {
        self.sees_all || !crate::naptr::is_private(record)
    }
}

pub enum Handling {
    /// The response is this long.
    Reply(usize),
    /// The request has been admitted, and gets its reply when the task is done.
    Task(Task, Box<Request>),
    /// It is no request.
    Ignore,
}

impl Handling {
    pub fn reply(&self) -> Option<usize> {
        if let Self::Reply(len) = self { Some(*len) } else { None }
    }
}

impl Snapshot {
    pub fn new(index: Index, config: Config) -> Self {
        let signatures = Arc::new(Signatures::new(config.dns.signature_cache));
        Self {
            index,
            config: Arc::new(config),
            unavailable: Arc::default(),
            keyrings: Arc::default(),
            signatures,
            rate: Arc::default(),
        }
    }

    /// Writes the response to `packet` into `out`, which has room for 1,232 bytes at least.
    pub fn respond(&self, packet: &[u8], client: Client, out: &mut [u8]) -> Handling {
        let Some(header) = packet.first_chunk::<HEADER>().filter(|header| header[2] & message::QR == 0)
        else {
            return Handling::Ignore;
        };
        let opcode = message::opcode(header);
        let plain = Query::read_plain(packet);
        let is_plain = plain.is_some();
        let reading = plain.unwrap_or_else(|| Query::read_any(packet, client));
        let (query, edns) = match &reading {
            Reading::Query(query) => (Some(query), query.edns),
            Reading::Malformed(edns) => (None, *edns),
        };
        let size = edns.map_or(512, |edns| edns.size.clamp(512, self.config.dns.udp_size));
        let limit = if client.is_stream() { LARGEST_MESSAGE } else { size.into() }.min(out.len());
        match self.excess(client, edns) {
            0 => {}
            excess if excess % 2 == 0 => {
                metrics::shard().limit_drops.add(1);
                return Handling::Ignore;
            }
            _ => {
                metrics::shard().limit_slips.add(1);
                return Handling::Reply(admission::slip(self.begin(header, query, edns, client, limit, out)));
            }
        }
        let is_ordinary = |query: &&Query| {
            is_plain && opcode == message::QUERY && !matches!(query.qtype, Type::AXFR | Type::IXFR)
        };
        let Some((query, message)) = query
            .filter(|query| !is_ordinary(query))
            .and_then(|query| Some((query, Message::parse(packet)?)))
        else {
            let query = query.filter(is_ordinary);
            let response = self.begin(header, query, edns, client, limit, out);
            return Handling::Reply(self.answer(header, query, client, response));
        };
        match Request::judge(self, packet, message, query, client, limit) {
            Verdict::Task(task, request) => Handling::Task(task, request),
            Verdict::Reply(reply) => out.get_mut(..reply.len()).map_or(Handling::Ignore, |room| {
                room.copy_from_slice(&reply);
                Handling::Reply(reply.len())
            }),
        }
    }

    /// A response with its question and its options.
    fn begin<'a>(
        &self,
        header: &[u8; HEADER],
        query: Option<&'a Query>,
        edns: Option<Edns>,
        client: Client,
        limit: usize,
        out: &'a mut [u8],
    ) -> Response<'a> {
        let dns = &self.config.dns;
        let mut response =
            Response::new(header, query, edns.map(|edns| Edns { size: dns.udp_size, ..edns }), limit, out);
        let Some(edns) = edns.filter(|edns| edns.version == 0) else { return response };
        if let Some(cookie) = self.cookie(edns, client) {
            response.add_option(message::OPTION_COOKIE, cookie.as_flattened());
        }
        if let Some(nsid) = dns.nsid.as_ref().filter(|_| edns.wants_nsid) {
            response.add_option(message::OPTION_NSID, nsid.as_bytes());
        }
        response
    }

    /// Returns the response's length.
    fn answer(
        &self,
        header: &[u8; HEADER],
        query: Option<&Query>,
        client: Client,
        mut response: Response,
    ) -> usize {
        let rcode = match (message::opcode(header), query, response.edns) {
            (.., Some(Edns { version: 1.., .. })) => Rcode::BADVERS,
            (message::QUERY, Some(query), _) => answer::answer(self, query, client, &mut response),
            // A query for a cookie alone (RFC 7873 section 5.4).
            (message::QUERY, None, Some(Edns { cookie: Some(cookie), .. })) if header[4..6] == [0, 0] => {
                if cookie.server.is_none() || self.trusts(cookie, client) {
                    Rcode::NOERROR
                } else {
                    Rcode::BADCOOKIE
                }
            }
            (message::QUERY | message::NOTIFY | message::UPDATE, None, _) => Rcode::FORMERR,
            _ => Rcode::NOTIMP,
        };
        self.tally(client, query, rcode);
        response.finish(rcode)
    }

    /// What signs a zone's records, if it is signed and the client has set DO.
    fn signer(&self, zone: View, client: Client, edns: Option<Edns>) -> Result<Option<Signer<'_>>, Failure> {
        if !edns.is_some_and(|edns| edns.dnssec_ok) {
            return Ok(None);
        }
        let (name, cache, is_rationed) = (zone.origin().name(), &*self.signatures, !client.is_stream());
        match self.keyrings.get(name) {
            Some(keyring) => Ok(Some(Signer { keyring, cache, now: tsig::now() as u32, is_rationed })),
            None if self.config.zone(name).dnssec.is_on => Err(Failure::NOT_READY),
            None => Ok(None),
        }
    }

    /// Which of a zone's records may leave this server. A command with another configuration may
    /// have put private services into a zone that is public here.
    pub fn audience(&self, zone: View) -> Audience {
        Audience {
            sees_all: !zone.sets.has_private() || self.config.zone(zone.origin().name()).policy.private,
        }
    }

    /// The zone that holds `name`, if `client` may query it and it can be served.
    fn zone_for(&self, name: &Name, client: Client) -> Result<View<'_>, Failure> {
        let may_query = |zone: &Name| self.config.zone(zone).may_query(client.address.ip());
        let zone = self.index.zone_holding(name);
        if !self.unavailable.is_empty() {
            let mut within = name
                .ancestry()
                .take_while(|above| zone.is_none_or(|zone| above.is_within(zone.origin().name())));
            if let Some(missing) = within.find(|above| self.unavailable.contains(above)) {
                return Err(if may_query(&missing) { Failure::NOT_READY } else { Failure::PROHIBITED });
            }
        }
        let zone = zone.ok_or(Failure::NOT_AUTHORITATIVE)?;
        if may_query(zone.origin().name()) { Ok(zone) } else { Err(Failure::PROHIBITED) }
    }
}
