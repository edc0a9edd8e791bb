//! The DNS protocol: messages in and out, and the one answer routine, which does no I/O.

mod additional;
mod answer;
pub mod client;
mod fetch;
pub mod message;
mod query;
mod request;
mod response;
#[cfg(test)]
mod tests;
pub mod throttle;
mod transfer;
mod tsig;
mod update;

use std::net::SocketAddr;
use std::sync::Arc;

pub use fetch::{FetchError, Fetched, LONGEST_TRANSFER, Primary};
use message::Message;
pub use message::Rcode;
use query::{Edns, Query, Reading};
use request::Verdict;
pub use request::{Refusal, Request, Task};
use response::Response;
pub use transfer::Transfer;
pub use update::update;

use crate::config::Config;
use crate::index::{Index, View};
use crate::name::Name;
use crate::record::{PackedRecord, Type};

pub const HEADER: usize = 12;
pub const LARGEST_MESSAGE: usize = 65_535;
const CLASS_IN: u16 = 1;
const CLASS_ANY: u16 = 255;

/// All that answers depend on, at one moment.
#[derive(Clone)]
pub struct Snapshot {
    pub index: Index,
    pub config: Arc<Config>,
    /// The secondary zones that have expired, or haven't arrived yet.
    pub unavailable: Arc<foldhash::HashSet<Name>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Client {
    pub address: SocketAddr,
    /// Whether the transport carries messages of any size.
    pub is_stream: bool,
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
        Self { index, config: Arc::new(config), unavailable: Arc::default() }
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
        let limit = if client.is_stream { LARGEST_MESSAGE } else { size.into() }.min(out.len());
        let is_ordinary = |query: &&Query| {
            is_plain && opcode == message::QUERY && !matches!(query.qtype, Type::AXFR | Type::IXFR)
        };
        let Some((query, message)) = query
            .filter(|query| !is_ordinary(query))
            .and_then(|query| Some((query, Message::parse(packet)?)))
        else {
            return Handling::Reply(self.answer(header, query.filter(is_ordinary), edns, client, limit, out));
        };
        match Request::judge(self, packet, message, query, client, limit) {
            Verdict::Task(task, request) => Handling::Task(task, request),
            Verdict::Reply(reply) => out.get_mut(..reply.len()).map_or(Handling::Ignore, |room| {
                room.copy_from_slice(&reply);
                Handling::Reply(reply.len())
            }),
        }
    }

    /// Returns the response's length.
    fn answer(
        &self,
        header: &[u8; HEADER],
        query: Option<&Query>,
        edns: Option<Edns>,
        client: Client,
        limit: usize,
        out: &mut [u8],
    ) -> usize {
        let mut response = Response::new(header, query, edns.is_some(), limit, out);
        let rcode = match (message::opcode(header), query) {
            _ if edns.is_some_and(|edns| edns.version > 0) => Rcode::BADVERS,
            (message::QUERY, Some(query)) => answer::answer(self, query, client, &mut response),
            (message::QUERY | message::NOTIFY | message::UPDATE, None) => Rcode::FORMERR,
            _ => Rcode::NOTIMP,
        };
        response.finish(rcode, edns.map(|edns| Edns { size: self.config.dns.udp_size, version: 0, ..edns }))
    }

    /// Which of a zone's records may leave this server. A command with another configuration may
    /// have put private services into a zone that is public here.
    pub fn audience(&self, zone: View) -> Audience {
        Audience {
            sees_all: !zone.sets.has_private() || self.config.zone(zone.origin().name()).policy.private,
        }
    }

    /// The zone that holds `name`, if `client` may query it and it can be served.
    fn zone_for(&self, name: &Name, client: Client) -> Result<View<'_>, Rcode> {
        let may_query = |zone: &Name| self.config.zone(zone).may_query(client.address.ip());
        let zone = self.index.zone_holding(name);
        if !self.unavailable.is_empty() {
            let mut within = name
                .ancestry()
                .take_while(|above| zone.is_none_or(|zone| above.is_within(zone.origin().name())));
            if let Some(missing) = within.find(|above| self.unavailable.contains(above)) {
                return Err(if may_query(&missing) { Rcode::SERVFAIL } else { Rcode::REFUSED });
            }
        }
        zone.filter(|zone| may_query(zone.origin().name())).ok_or(Rcode::REFUSED)
    }
}
