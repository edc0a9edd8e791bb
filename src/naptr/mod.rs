//! The NAPTR record (RFC 3403), its substitution expressions, and ENUM's services and URIs.

pub mod ddds;
mod ere;
mod route;
mod service;
mod substitution;
pub mod uri;

pub use ere::{ANY_DIGIT, EreError, MAX_SUBJECT};
pub use route::{Rank, Route};
pub use service::{Enumservice, Services};
pub use substitution::{Parts, Substitution, SubstitutionError};

use crate::name::Name;
use crate::record::{PackedRecord, Record, Type};

/// The ORDER that RFC 6116 recommends for every ENUM record.
pub const DEFAULT_ORDER: u16 = 100;
/// The replacement of a record that has none.
pub const NO_REPLACEMENT: &[u8] = &[0];
/// The most non-terminals that a chain may have (RFC 6116 section 5.1).
pub const MAX_CHAIN: usize = 5;

/// The fields of a NAPTR record, as on the wire.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Naptr<'a> {
    pub order: u16,
    pub preference: u16,
    pub flags: &'a [u8],
    pub services: &'a [u8],
    pub regexp: &'a [u8],
    pub replacement: &'a [u8],
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("the {field} field would have {len} bytes, and it holds 255")]
pub struct TooLong {
    field: &'static str,
    len: usize,
}

impl<'a> Naptr<'a> {
    pub fn parse(data: &'a [u8]) -> Option<Self> {
        let (&[o0, o1, p0, p1], mut rest) = data.split_first_chunk()?;
        let mut string = || {
            let (&len, after) = rest.split_first()?;
            let (text, after) = after.split_at_checked(usize::from(len))?;
            rest = after;
            Some(text)
        };
        let (flags, services, regexp) = (string()?, string()?, string()?);
        let (order, preference) = (u16::from_be_bytes([o0, o1]), u16::from_be_bytes([p0, p1]));
        Some(Self { order, preference, flags, services, regexp, replacement: rest })
    }

    pub fn of(record: &'a Record) -> Option<Self> {
        if record.rtype == Type::NAPTR { Self::parse(&record.data) } else { None }
    }

    pub fn to_data(self) -> Result<Vec<u8>, TooLong> {
        let mut data = Vec::with_capacity(
            7 + self.flags.len() + self.services.len() + self.regexp.len() + self.replacement.len(),
        );
        data.extend(self.order.to_be_bytes());
        data.extend(self.preference.to_be_bytes());
        for (field, text) in [("flags", self.flags), ("services", self.services), ("regexp", self.regexp)] {
            data.push(text.len().try_into().or(Err(TooLong { field, len: text.len() }))?);
            data.extend(text);
        }
        data.extend(self.replacement);
        Ok(data)
    }

    pub fn is_non_terminal(&self) -> bool {
        self.flags.is_empty()
    }

    pub fn has_flag(&self, flag: u8) -> bool {
        self.flags.eq_ignore_ascii_case(&[flag])
    }

    /// Whether the services name ENUM, however badly.
    pub fn mentions_e2u(&self) -> bool {
        self.services.windows(3).any(|window| window.eq_ignore_ascii_case(b"E2U"))
    }

    pub fn has_private_service(&self) -> bool {
        self.services.contains(&b'-')
            && Services::parse(self.services)
                .is_some_and(|services| services.iter().any(Enumservice::is_private))
    }

    /// The replacement, unless it is empty.
    pub fn target(&self) -> Option<Name> {
        Name::from_wire(self.replacement).filter(|name| !name.is_root())
    }

    pub fn priority(&self) -> (u16, u16) {
        (self.order, self.preference)
    }

    /// The URI that a terminal record yields for the Application Unique String `aus`.
    pub fn uri(&self, aus: &[u8]) -> Option<Vec<u8>> {
        Substitution::parse(self.regexp).ok()?.apply(aus)
    }
}

/// Whether a record is a NAPTR with a `P-` service.
pub fn is_private(record: &PackedRecord) -> bool {
    record.rtype == Type::NAPTR
        && Naptr::parse(record.template).is_some_and(|naptr| naptr.has_private_service())
}

/// Overwrites the ORDER and preference of a NAPTR record.
pub fn set_priority(record: &mut Record, (order, preference): (u16, u16)) {
    if let Some(head) = record.data.first_chunk_mut::<4>() {
        head[..2].copy_from_slice(&order.to_be_bytes());
        head[2..].copy_from_slice(&preference.to_be_bytes());
    }
}

/// What is left of a NAPTR record's data without its ORDER and preference.
pub fn without_priority(record: &Record) -> &[u8] {
    record.data.get(4..).unwrap_or_default()
}
