//! The kinds of field that record data is made of, each between text and wire form.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use data_encoding::{BASE64, HEXUPPER, HEXUPPER_PERMISSIVE};

use super::{loc, svcb};
use crate::name::{self, WireName};
use crate::text::{self, Quoted, decimal};

/// A word of a zone file, without its quotes and with its escapes.
#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub text: &'a [u8],
    pub quoted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    U8,
    U16,
    U32,
    /// Seconds, which may be written with units.
    Period,
    Algorithm,
    CertificateType,
    Ipv4,
    Ipv6,
    Name,
    Text,
    /// Text of letters and digits, written without quotes.
    Tag,
    /// Text without a length byte, to the end of the data.
    LongText,
    Strings,
    Hex,
    Base64,
    Location,
    Parameters,
}

#[rustfmt::skip]
const ALGORITHMS: &[(&str, u8)] = &[
    ("RSAMD5", 1), ("DH", 2), ("DSA", 3), ("RSASHA1", 5), ("NSEC3DSA", 6), ("NSEC3RSASHA1", 7),
    ("RSASHA256", 8), ("RSASHA512", 10), ("ECDSAP256SHA256", 13), ("ECDSAP384SHA384", 14),
    ("ED25519", 15), ("ED448", 16),
];

#[rustfmt::skip]
const CERTIFICATE_TYPES: &[(&str, u8)] = &[
    ("PKIX", 1), ("SPKI", 2), ("PGP", 3), ("IPKIX", 4), ("ISPKI", 5), ("IPGP", 6), ("ACPKIX", 7),
    ("IACPKIX", 8), ("URI", 253), ("OID", 254),
];

/// Reads seconds, plain or with units as in `1h30m`.
fn parse_period(text: &[u8]) -> Option<u32> {
    if text.is_empty() {
        return None;
    }
    text.split_inclusive(u8::is_ascii_alphabetic).try_fold(0u32, |sum, part| {
        let (count, unit) = match part.split_last()? {
            (unit, count) if unit.is_ascii_alphabetic() => (count, unit.to_ascii_lowercase()),
            _ => (part, b's'),
        };
        let seconds = [1, 60, 3600, 86_400, 604_800][b"smhdw".iter().position(|&u| u == unit)?];
        sum.checked_add(decimal::<u32>(count)?.checked_mul(seconds)?)
    })
}

/// Reads a TTL, which RFC 2181 limits to 31 bits.
pub fn parse_ttl(text: &[u8]) -> Option<u32> {
    parse_period(text).filter(|ttl| ttl >> 31 == 0)
}

pub(super) fn parsed<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

fn mnemonic(table: &[(&str, u8)], text: &[u8]) -> Option<u8> {
    table.iter().find(|(name, _)| name.as_bytes().eq_ignore_ascii_case(text)).map(|entry| entry.1)
}

fn push_string(text: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
    let head = out.len();
    out.push(0);
    text::unescape(text, out).map_err(|error| error.to_string())?;
    let len = out.len() - head - 1;
    out[head] = len.try_into().map_err(|_| format!("it has {len} bytes, and a string holds 255"))?;
    Ok(())
}

/// The length-prefixed strings that `data` consists of; the last may be cut short.
pub(super) fn strings(mut data: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    std::iter::from_fn(move || {
        let (&len, rest) = data.split_first()?;
        let parts = rest.split_at_checked(usize::from(len));
        data = parts.map_or(&[], |parts| parts.1);
        Some(parts.map(|parts| parts.0))
    })
}

impl Field {
    /// Whether the field takes all remaining words.
    pub(super) fn is_greedy(self) -> bool {
        matches!(self, Self::Strings | Self::Hex | Self::Base64 | Self::Location | Self::Parameters)
    }

    /// Appends the wire form of `words`, of which there is one unless the field is greedy.
    pub(super) fn parse(
        self,
        words: &[Token],
        origin: Option<&[u8]>,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        let word = words.first().map_or(&[][..], |word| word.text);
        let joined = || words.iter().flat_map(|word| word.text).copied().collect::<Vec<u8>>();
        const BYTE: &str = "it isn't a number from 0 to 255";
        const SHORT: &str = "it isn't a number from 0 to 65535";
        match self {
            Self::U8 => out.push(decimal(word).ok_or(BYTE)?),
            Self::U16 => out.extend(decimal::<u16>(word).ok_or(SHORT)?.to_be_bytes()),
            Self::U32 => {
                let value: u32 = decimal(word).ok_or("it isn't a number from 0 to 4294967295")?;
                out.extend(value.to_be_bytes());
            }
            Self::Period => {
                out.extend(parse_period(word).ok_or("it isn't a time such as 3600 or 1h")?.to_be_bytes());
            }
            Self::Algorithm => out.push(decimal(word).or(mnemonic(ALGORITHMS, word)).ok_or(BYTE)?),
            Self::CertificateType => {
                let code = decimal(word).or(mnemonic(CERTIFICATE_TYPES, word).map(u16::from));
                out.extend(code.ok_or(SHORT)?.to_be_bytes());
            }
            Self::Ipv4 => out.extend(parsed::<Ipv4Addr>(word).ok_or("it isn't an IPv4 address")?.octets()),
            Self::Ipv6 => out.extend(parsed::<Ipv6Addr>(word).ok_or("it isn't an IPv6 address")?.octets()),
            Self::Name => name::parse(word, origin, out).map_err(|error| error.to_string())?,
            Self::Tag if !word.iter().all(u8::is_ascii_alphanumeric) || word.is_empty() => {
                return Err("it may hold only letters and digits".into());
            }
            Self::Text | Self::Tag => push_string(word, out)?,
            Self::LongText => text::unescape(word, out).map_err(|error| error.to_string())?,
            Self::Strings => words.iter().try_for_each(|word| push_string(word.text, out))?,
            Self::Hex => {
                out.extend(HEXUPPER_PERMISSIVE.decode(&joined()).or(Err("it isn't hexadecimal bytes"))?);
            }
            Self::Base64 => out.extend(BASE64.decode(&joined()).or(Err("it isn't base64"))?),
            Self::Location => out.extend(loc::parse(words).ok_or("it isn't a location as RFC 1876 has it")?),
            Self::Parameters => svcb::parse(words, out)?,
        }
        Ok(())
    }

    /// The length of the field that `data` begins with, if that is well-formed.
    pub fn len(self, data: &[u8]) -> Option<usize> {
        let len = match self {
            Self::U8 | Self::Algorithm => 1,
            Self::U16 | Self::CertificateType => 2,
            Self::U32 | Self::Period | Self::Ipv4 => 4,
            Self::Ipv6 => 16,
            Self::Name => name::wire_len(data)?,
            Self::Text => usize::from(*data.first()?) + 1,
            Self::Tag => {
                let tag = strings(data).next()??;
                (!tag.is_empty() && tag.iter().all(u8::is_ascii_alphanumeric)).then_some(tag.len() + 1)?
            }
            Self::LongText => data.len(),
            Self::Strings => strings(data).all(|string| string.is_some()).then_some(data.len().max(1))?,
            Self::Hex | Self::Base64 => data.len().max(1),
            Self::Location => loc::is_valid(data).then_some(data.len())?,
            Self::Parameters => svcb::is_valid(data).then_some(data.len())?,
        };
        (len <= data.len()).then_some(len)
    }

    /// Writes a field that `len` has measured.
    pub(super) fn show(self, data: &[u8], out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = || data.iter().fold(0u128, |sum, &byte| sum << 8 | u128::from(byte));
        match self {
            Self::U8 | Self::U16 | Self::U32 | Self::Period | Self::Algorithm | Self::CertificateType => {
                write!(out, "{}", number() as u32)
            }
            Self::Ipv4 => write!(out, "{}", Ipv4Addr::from_bits(number() as u32)),
            Self::Ipv6 => write!(out, "{}", Ipv6Addr::from_bits(number())),
            Self::Name => write!(out, "{}", WireName(data)),
            Self::Text => write!(out, "{}", Quoted(&data[1..])),
            Self::Tag => write!(out, "{}", data[1..].escape_ascii()),
            Self::LongText => write!(out, "{}", Quoted(data)),
            Self::Strings => strings(data).flatten().enumerate().try_for_each(|(index, string)| {
                write!(out, "{}{}", if index > 0 { " " } else { "" }, Quoted(string))
            }),
            Self::Hex => HEXUPPER.encode_write(data, out),
            Self::Base64 => BASE64.encode_write(data, out),
            Self::Location => loc::show(data, out),
            Self::Parameters => svcb::show(data, out),
        }
    }
}
