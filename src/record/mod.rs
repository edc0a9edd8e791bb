//! Resource records: their types, their text form, and the packed form of a name's records.

mod field;
mod loc;
mod packed;
mod rdata;
mod svcb;
mod types;

use std::fmt;
use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};

pub use field::{Field, Token, parse_ttl};
pub use packed::{Fill, Packed, PackedRecord, pack};
pub use rdata::{Rdata, RdataError, check_rdata, fields, parse_rdata, split_fields};
pub use types::Type;

use crate::name::Name;

/// A record of class IN without its owner. The data is in wire form, uncompressed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Record {
    pub rtype: Type,
    pub data: Vec<u8>,
    pub ttl: u32,
}

/// A record as it was given, with what was left for the zone to decide.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Draft {
    pub record: Record,
    pub has_ttl: bool,
    /// False only for a NAPTR record whose preference was left out.
    pub has_preference: bool,
}

impl Draft {
    pub fn new(rtype: Type, data: Vec<u8>, ttl: Option<u32>) -> Self {
        Self {
            record: Record { rtype, data, ttl: ttl.unwrap_or(0) },
            has_ttl: ttl.is_some(),
            has_preference: true,
        }
    }
}

impl Record {
    /// Whether both are one record: the TTL and the letter case of domain names don't count.
    pub fn is_same(&self, other: &Self) -> bool {
        self.rtype == other.rtype
            && self.data.eq_ignore_ascii_case(&other.data)
            && (self.data == other.data || self.canonical_data() == other.canonical_data())
    }

    /// The data with its domain names in lower case.
    pub fn canonical_data(&self) -> Vec<u8> {
        let mut data = self.data.clone();
        let mut at = 0;
        for (field, bytes) in split_fields(self.rtype, &self.data) {
            if field == Field::Name {
                data[at..at + bytes.len()].make_ascii_lowercase();
            }
            at += bytes.len();
        }
        data
    }

    /// The first domain name in the data.
    pub fn target(&self) -> Option<Name> {
        target(self.rtype, &self.data)
    }

    /// The serial, if this is an SOA record.
    pub fn serial(&self) -> Option<u32> {
        let timers = self.data.last_chunk::<20>().filter(|_| self.rtype == Type::SOA)?;
        timers.first_chunk().copied().map(u32::from_be_bytes)
    }

    pub fn rdata(&self) -> Rdata<'_> {
        Rdata(self.rtype, &self.data)
    }
}

/// The first domain name in a record's data.
pub fn target(rtype: Type, data: &[u8]) -> Option<Name> {
    Name::from_wire(split_fields(rtype, data).find(|(field, _)| *field == Field::Name)?.1)
}

/// The last field of an SOA record's data, which bounds the TTL of negative answers.
pub fn soa_minimum(data: &[u8]) -> u32 {
    data.last_chunk().copied().map_or(0, u32::from_be_bytes)
}

/// An SOA record's timers for secondaries, each a second at least.
pub struct Timers {
    pub refresh: Duration,
    pub retry: Duration,
    pub expire: Duration,
}

impl Timers {
    pub fn of(soa: &Record) -> Self {
        let fields = soa.data.last_chunk::<16>().unwrap_or(&[0; 16]).as_chunks().0;
        let [refresh, retry, expire] =
            [0, 1, 2].map(|at| Duration::from_secs(u32::from_be_bytes(fields[at]).max(1).into()));
        Self { refresh, retry, expire }
    }
}

/// A TTL from the wire, where one with its top bit set means zero (RFC 2181 section 8).
pub fn usable_ttl(ttl: u32) -> u32 {
    if ttl >> 31 == 0 { ttl } else { 0 }
}

/// Whether serial `a` is later than `b` (RFC 1982).
pub fn is_later_serial(a: u32, b: u32) -> bool {
    a.wrapping_sub(b).cast_signed() > 0
}

/// In the registry's JSON a record is its type and its data in hexadecimal. Its TTL is the zone's.
impl serde::Serialize for Record {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde::Serialize::serialize(&(self.rtype.0, data_encoding::HEXLOWER.encode(&self.data)), serializer)
    }
}

impl<'de> serde::Deserialize<'de> for Record {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (rtype, hex): (u16, String) = serde::Deserialize::deserialize(deserializer)?;
        Ok(Self {
            rtype: Type(rtype),
            data: data_encoding::HEXLOWER.decode(hex.as_bytes()).map_err(serde::de::Error::custom)?,
            ttl: 0,
        })
    }
}

impl fmt::Display for Record {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} IN {} {}", self.ttl, self.rtype, self.rdata())
    }
}
