//! Domain availability checks: DCHK (RFC 5144) on IRIS (RFC 3981) over LWZ (RFC 4993).

pub mod client;
mod dchk;
pub mod discovery;
mod lwz;
mod request;

use std::net::IpAddr;

use crate::name::Name;
use crate::registry::Registry;
use crate::xml::{self, Reading};
use lwz::{Payload, Request};

const IRIS: &str = "urn:ietf:params:xml:ns:iris1";
const DCHK: &str = "urn:ietf:params:xml:ns:dchk1";

/// Whether a registry type, short or in full, is DCHK.
fn is_dchk(registry_type: &str) -> bool {
    ["dchk1", DCHK].iter().any(|known| known.eq_ignore_ascii_case(registry_type.trim()))
}

/// The response to a packet, unless that is itself one. `registry` is None if the database can't be read.
pub fn respond(packet: &[u8], client: IpAddr, registry: Option<&Registry>) -> Option<Vec<u8>> {
    let (reply, request) = lwz::read_request(packet)?;
    let payload =
        request.and_then(|request| answer(&request, client, registry.ok_or_else(Payload::system_error)?));
    Some(reply.carrying(payload.unwrap_or_else(|other| other)))
}

fn answer(request: &Request, client: IpAddr, registry: &Registry) -> Result<Payload, Payload> {
    // A zone that the client may not query looks like one that isn't there.
    let mut authority = str::from_utf8(request.authority).ok().and_then(|text| text.parse::<Name>().ok());
    if let Some(name) = authority
        && registry.transaction.zone(&name).map_err(|_| Payload::system_error())?.is_none()
    {
        authority = None;
    }
    let authority = authority.filter(|zone| registry.config.zone(zone).may_query(client));
    let authority =
        authority.ok_or_else(|| Payload::other("authority-error", "no such zone is served here"))?;
    let bytes = request.payload()?;
    let text = xml::decode(&bytes).map_err(Payload::unreadable)?;
    let document = xml::parse(&text).map_err(Payload::unreadable)?;
    match document.root_element() {
        root if root.space() != IRIS && root.name() == "request" => Err(Payload::versions()),
        root => request::Search { registry, authority, client }.respond(root).map(Payload::xml),
    }
}
