//! The DNS protocol: messages in and out, and the one answer routine, which does no I/O.

mod additional;
mod answer;
pub mod client;
pub mod message;
mod query;
mod response;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::Arc;

pub use message::Rcode;
use query::{Query, Reading};
use response::Response;

use crate::config::Config;
use crate::index::{Index, View};
use crate::name::Name;

pub const HEADER: usize = 12;
pub const LARGEST_MESSAGE: usize = 65_535;
const CLASS_IN: u16 = 1;
const CLASS_ANY: u16 = 255;

/// All that answers depend on, at one moment.
#[derive(Clone)]
pub struct Snapshot {
    pub index: Index,
    pub config: Arc<Config>,
}

#[derive(Clone, Copy, Debug)]
pub struct Client {
    pub address: SocketAddr,
    /// Whether the transport carries messages of any size.
    pub is_stream: bool,
}

impl Snapshot {
    /// Writes the response to `packet` into `out`, which has room for 512 bytes at least, and
    /// returns its length. What is no query gets none.
    pub fn respond(&self, packet: &[u8], client: Client, out: &mut [u8]) -> Option<usize> {
        let header = packet.first_chunk::<HEADER>().filter(|header| header[2] & message::QR == 0)?;
        let mut name = Vec::new();
        let reading = Query::read_plain(packet).unwrap_or_else(|| Query::read_any(packet, client, &mut name));
        let (query, edns) = match &reading {
            Reading::Query(query) => (Some(query), query.edns),
            Reading::Malformed(edns) => (None, *edns),
        };
        let ours = self.config.dns.udp_size;
        let limit = if client.is_stream {
            LARGEST_MESSAGE
        } else {
            edns.map_or(512, |edns| edns.size.clamp(512, ours)).into()
        };
        let mut response = Response::new(header, query, edns.is_some(), limit, out);
        let rcode = match query {
            _ if edns.is_some_and(|edns| edns.version > 0) => Rcode::BADVERS,
            _ if message::opcode(header) != message::QUERY => Rcode::NOTIMP,
            None => Rcode::FORMERR,
            Some(query) => answer::answer(self, query, client, &mut response),
        };
        Some(response.finish(rcode, edns.map(|edns| query::Edns { size: ours, version: 0, ..edns })))
    }

    /// The zone that holds `name`, if `client` may query it.
    fn zone_for(&self, name: &Name, client: Client) -> Option<View<'_>> {
        self.index
            .zone_holding(name)
            .filter(|zone| self.config.zone(zone.origin().name()).may_query(client.address.ip()))
    }
}
