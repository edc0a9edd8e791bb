//! The record types that have a text form here. Any other is written as RFC 3597 says.

use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};

use super::Field::{self, *};
use crate::text::decimal;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Type(pub u16);

/// A type's fields, each with the name that error messages use.
pub type Layout = &'static [(&'static str, Field)];

const HOST: Layout = &[("target", Name)];
const EXCHANGE: Layout = &[("preference", U16), ("host", Name)];
const TEXT: Layout = &[("text", Strings)];
const DIGEST: Layout = &[("key tag", U16), ("algorithm", Algorithm), ("digest type", U8), ("digest", Hex)];
const KEY: Layout = &[("flags", U16), ("protocol", U8), ("algorithm", Algorithm), ("key", Base64)];
const DANE: Layout = &[("usage", U8), ("selector", U8), ("matching type", U8), ("data", Hex)];
const SERVICE: Layout = &[("priority", U16), ("target", Name), ("parameters", Parameters)];

#[rustfmt::skip]
const TYPES: &[(u16, &str, Layout)] = &[
    (35, "NAPTR", &[("order", U16), ("preference", U16), ("flags", Text), ("services", Text),
                    ("regexp", Text), ("replacement", Name)]),
    (1, "A", &[("address", Ipv4)]),
    (2, "NS", HOST),
    (5, "CNAME", HOST),
    (6, "SOA", &[("primary", Name), ("mailbox", Name), ("serial", U32), ("refresh", Period),
                 ("retry", Period), ("expire", Period), ("minimum", Period)]),
    (12, "PTR", HOST),
    (13, "HINFO", &[("CPU", Text), ("OS", Text)]),
    (14, "MINFO", &[("responsible mailbox", Name), ("error mailbox", Name)]),
    (15, "MX", EXCHANGE),
    (16, "TXT", TEXT),
    (17, "RP", &[("mailbox", Name), ("TXT name", Name)]),
    (18, "AFSDB", EXCHANGE),
    (21, "RT", EXCHANGE),
    (28, "AAAA", &[("address", Ipv6)]),
    (29, "LOC", &[("location", Location)]),
    (33, "SRV", &[("priority", U16), ("weight", U16), ("port", U16), ("target", Name)]),
    (36, "KX", EXCHANGE),
    (37, "CERT", &[("type", CertificateType), ("key tag", U16), ("algorithm", Algorithm),
                   ("certificate", Base64)]),
    (39, "DNAME", HOST),
    (43, "DS", DIGEST),
    (44, "SSHFP", &[("algorithm", U8), ("fingerprint type", U8), ("fingerprint", Hex)]),
    (48, "DNSKEY", KEY),
    (49, "DHCID", &[("digest", Base64)]),
    (52, "TLSA", DANE),
    (53, "SMIMEA", DANE),
    (59, "CDS", DIGEST),
    (60, "CDNSKEY", KEY),
    (61, "OPENPGPKEY", &[("key", Base64)]),
    (63, "ZONEMD", &[("serial", U32), ("scheme", U8), ("algorithm", U8), ("digest", Hex)]),
    (64, "SVCB", SERVICE),
    (65, "HTTPS", SERVICE),
    (99, "SPF", TEXT),
    (256, "URI", &[("priority", U16), ("weight", U16), ("target", LongText)]),
    (257, "CAA", &[("flags", U8), ("tag", Tag), ("value", LongText)]),
    // Known by name only, to be refused with a reason.
    (46, "RRSIG", &[]), (47, "NSEC", &[]), (50, "NSEC3", &[]), (51, "NSEC3PARAM", &[]),
];

impl Type {
    pub const A: Self = Self(1);
    pub const NS: Self = Self(2);
    pub const CNAME: Self = Self(5);
    pub const SOA: Self = Self(6);
    pub const PTR: Self = Self(12);
    pub const MX: Self = Self(15);
    pub const AAAA: Self = Self(28);
    pub const SRV: Self = Self(33);
    pub const NAPTR: Self = Self(35);
    pub const DNAME: Self = Self(39);
    pub const OPT: Self = Self(41);
    pub const DS: Self = Self(43);
    pub const RRSIG: Self = Self(46);
    pub const NSEC: Self = Self(47);
    pub const DNSKEY: Self = Self(48);
    pub const CDS: Self = Self(59);
    pub const CDNSKEY: Self = Self(60);
    pub const NXNAME: Self = Self(128);
    pub const TSIG: Self = Self(250);
    pub const IXFR: Self = Self(251);
    pub const AXFR: Self = Self(252);
    pub const ANY: Self = Self(255);

    pub fn parse(text: &[u8]) -> Option<Self> {
        let known = TYPES.iter().find(|(_, name, _)| name.as_bytes().eq_ignore_ascii_case(text));
        known.map(|(code, ..)| Self(*code)).or_else(|| {
            let (word, code) = text.split_at_checked(4)?;
            decimal(code).filter(|_| word.eq_ignore_ascii_case(b"TYPE")).map(Self)
        })
    }

    /// Empty for a type without a text form.
    pub(super) fn layout(self) -> Layout {
        TYPES.iter().find(|(code, ..)| *code == self.0).map_or(&[], |(.., layout)| layout)
    }

    #[cfg(test)]
    pub fn with_text_form() -> impl Iterator<Item = Self> {
        TYPES.iter().filter(|(.., layout)| !layout.is_empty()).map(|(code, ..)| Self(*code))
    }

    /// Whether the type exists only in messages, never in zones (RFC 6895 section 3.1).
    pub fn is_meta(self) -> bool {
        matches!(self.0, 0 | 41 | 128..=255)
    }

    /// Whether the type is what a DNSSEC signer adds to a zone.
    pub fn is_signers(self) -> bool {
        matches!(self.0, 46 | 47 | 50 | 51)
    }

    /// Whether the names in its data may be compressed (RFC 3597 section 4).
    pub fn is_compressible(self) -> bool {
        matches!(self, Self::NS | Self::CNAME | Self::SOA | Self::PTR | Self::MX)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match TYPES.iter().find(|(code, ..)| *code == self.0) {
            Some((_, name, _)) => out.write_str(name),
            None => write!(out, "TYPE{}", self.0),
        }
    }
}
