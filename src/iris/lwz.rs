//! The packets of IRIS-LWZ (RFC 4993), and the XML that describes the transport (RFC 4991).

use std::borrow::Cow;
use std::fmt::Display;
use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateDecoder, DeflateEncoder};

use super::{DCHK, IRIS};
use crate::xml::Xml;

const LARGEST_PACKET: usize = 4000;
const LARGEST_INFLATED: usize = 65_536;
/// Sizes count the UDP header in.
const UDP_HEADER: usize = 8;
/// A shorter payload isn't worth compressing, unless it has to be.
const WORTH_DEFLATING: usize = 512;
const TRANSPORT: &str = "urn:ietf:params:xml:ns:iris-transport";
pub const RESERVED_ID: [u8; 2] = [0xff; 2];

// The header's bits.
const VERSION: u8 = 0xc0;
const RESPONSE: u8 = 0x20;
const DEFLATED: u8 = 0x10;
const DEFLATE_SUPPORTED: u8 = 0x08;
const RESERVED: u8 = 0x04;
const KIND: u8 = 0x03;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Xml,
    Versions,
    Size,
    Other,
}

fn kind(header: u8) -> Kind {
    [Kind::Xml, Kind::Versions, Kind::Size, Kind::Other][usize::from(header & KIND)]
}

pub struct Payload {
    pub kind: Kind,
    pub bytes: Vec<u8>,
}

impl Payload {
    fn of(kind: Kind, xml: &Xml) -> Self {
        Self { kind, bytes: xml.to_string().into_bytes() }
    }

    pub fn xml(xml: Xml) -> Self {
        Self::of(Kind::Xml, &xml)
    }

    pub fn versions() -> Self {
        let named = |name, id| Xml::new(name).attribute("protocolId", id);
        let protocol = named("transferProtocol", "iris.lwz1")
            .attribute("requestSizeOctets", LARGEST_PACKET)
            .attribute("responseSizeOctets", LARGEST_PACKET);
        Self::of(
            Kind::Versions,
            &Xml::root("versions", TRANSPORT)
                .child(protocol.child(named("application", IRIS).child(named("dataModel", DCHK)))),
        )
    }

    /// `side` is `request` or `response`.
    fn size(side: &str, size: Xml) -> Self {
        Self::of(Kind::Size, &Xml::root("size", TRANSPORT).child(Xml::new(side).child(size)))
    }

    /// The reason is cut short, so that no error is much longer than its request.
    pub fn other(kind: &str, reason: impl Display) -> Self {
        let description =
            Xml::leaf("description", format!("{:.100}", reason.to_string())).attribute("language", "en");
        Self::of(Kind::Other, &Xml::root("other", TRANSPORT).attribute("type", kind).child(description))
    }

    pub fn unreadable(reason: impl Display) -> Self {
        Self::other("payload-error", reason)
    }

    pub fn system_error() -> Self {
        Self::other("system-error", "the database can't be read")
    }
}

fn inflate(header: u8, bytes: &[u8]) -> Result<Cow<'_, [u8]>, &'static str> {
    if header & DEFLATED == 0 {
        return Ok(bytes.into());
    }
    let mut inflated = Vec::new();
    match DeflateDecoder::new(bytes).take(LARGEST_INFLATED as u64 + 1).read_to_end(&mut inflated) {
        Ok(..=LARGEST_INFLATED) => Ok(inflated.into()),
        Ok(_) => Err("the payload inflates to over 65,536 bytes"),
        Err(_) => Err("the payload isn't DEFLATE data"),
    }
}

fn deflate(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut deflated = Vec::new();
    DeflateEncoder::new(bytes, Compression::default()).read_to_end(&mut deflated).ok().map(|_| deflated)
}

pub struct Request<'a> {
    header: u8,
    pub authority: &'a [u8],
    payload: &'a [u8],
}

impl Request<'_> {
    pub fn payload(&self) -> Result<Cow<'_, [u8]>, Payload> {
        inflate(self.header, self.payload).map_err(Payload::unreadable)
    }
}

/// How the response to a request has to be.
pub struct Reply {
    id: [u8; 2],
    longest: usize,
    may_deflate: bool,
}

/// None for a response. The error is the payload that answers the packet without further ado.
pub fn read_request(packet: &[u8]) -> Option<(Reply, Result<Request<'_>, Payload>)> {
    let header = packet.first().copied().unwrap_or(0);
    let id = packet.get(1..).and_then(<[u8]>::first_chunk).copied().unwrap_or(RESERVED_ID);
    let mut reply = Reply { id, longest: LARGEST_PACKET, may_deflate: false };
    let wrong = |reason| Err(Payload::other("descriptor-error", reason));
    let rest = packet
        .get(5..)
        .and_then(|rest| rest.split_first())
        .and_then(|(len, rest)| rest.split_at_checked((*len).into()));
    let request = match (rest, kind(header)) {
        _ if header & RESPONSE != 0 => return None,
        _ if header & VERSION != 0 => Err(Payload::versions()),
        (None, _) => wrong("the descriptor is cut short"),
        _ if id == RESERVED_ID => wrong("the transaction id is reserved"),
        _ if header & RESERVED != 0 => wrong("the reserved bit is set"),
        (_, Kind::Size | Kind::Other) => wrong("the payload type has no meaning in a request"),
        _ if packet.len() > LARGEST_PACKET => Err(Payload::size("request", Xml::new("exceedsMaximum"))),
        (Some((authority, payload)), kind) => {
            reply.longest = LARGEST_PACKET.min(u16::from_be_bytes([packet[3], packet[4]]).into());
            reply.may_deflate = header & DEFLATE_SUPPORTED != 0;
            if kind == Kind::Versions {
                Err(Payload::versions())
            } else {
                Ok(Request { header, authority, payload })
            }
        }
    };
    Some((reply, request))
}

impl Reply {
    /// What doesn't fit gives way to its size.
    pub fn carrying(self, mut payload: Payload) -> Vec<u8> {
        let size = |bytes: &[u8]| UDP_HEADER + 3 + bytes.len();
        let wants_deflating = self.may_deflate && size(&payload.bytes) > self.longest.min(WORTH_DEFLATING);
        let mut flags = 0;
        if let Some(deflated) = wants_deflating.then(|| deflate(&payload.bytes)).flatten() {
            (payload.bytes, flags) = (deflated, DEFLATED);
        }
        if size(&payload.bytes) > self.longest {
            (payload, flags) = (Payload::size("response", Xml::leaf("octets", size(&payload.bytes))), 0);
        }
        [&[RESPONSE | DEFLATE_SUPPORTED | flags | payload.kind as u8], &self.id[..], &payload.bytes].concat()
    }
}

/// A request for a client that doesn't know the path's MTU. `authority` has 255 bytes at most.
pub fn write_request(id: [u8; 2], authority: &str, xml: &Xml) -> Vec<u8> {
    const LONGEST: u16 = 1500;
    let head = [&[DEFLATE_SUPPORTED], &id[..], &LONGEST.to_be_bytes(), &[authority.len() as u8]].concat();
    [&head, authority.as_bytes(), xml.to_string().as_bytes()].concat()
}

/// None unless the packet is the response to the request `id`.
pub fn read_response(packet: &[u8], id: [u8; 2]) -> Option<Result<Payload, &'static str>> {
    let (&[header, high, low], bytes) = packet.split_first_chunk()?;
    let is_ours = header & (VERSION | RESPONSE) == RESPONSE && [high, low] == id;
    is_ours.then(|| {
        inflate(header, bytes).map(|bytes| Payload { kind: kind(header), bytes: bytes.into_owned() })
    })
}
