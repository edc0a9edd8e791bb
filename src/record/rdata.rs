//! A record's data between zone file text and wire form.

use std::fmt;

use super::{Field, Token, Type};
use crate::text::{Cited, decimal};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum RdataError {
    #[error("the {0} record lacks its {1}")]
    Missing(Type, &'static str),
    #[error("bad {rtype} {field} {word}: {cause}")]
    Bad { rtype: Type, field: &'static str, word: String, cause: String },
    #[error("the {0} record goes on after its last field, with {1}")]
    Surplus(Type, String),
    #[error("{0} has no text form here: write its data as \\# LENGTH HEX (RFC 3597)")]
    NoTextForm(Type),
    #[error("the data after \\# isn't a length and that many bytes in hexadecimal")]
    Generic,
    #[error("the data isn't a well-formed {0} record")]
    Malformed(Type),
    #[error("the data has {0} bytes, and a record holds 65535")]
    Long(usize),
    #[error("{0} isn't a type that a zone can hold")]
    Meta(Type),
    #[error(
        "{0} belongs to a zone that is already signed, whose signatures the first change would break: import the unsigned zone"
    )]
    Signed(Type),
}

/// None for a type without a text form.
pub fn fields(rtype: Type) -> impl Iterator<Item = Field> {
    rtype.layout().iter().map(|&(_, field)| field)
}

/// The fields of `data`, as far as it is well-formed.
pub fn split_fields(rtype: Type, mut data: &[u8]) -> impl Iterator<Item = (Field, &[u8])> {
    fields(rtype).map_while(move |field| {
        let (bytes, rest) = data.split_at(field.len(data)?);
        data = rest;
        Some((field, bytes))
    })
}

fn fits_layout(rtype: Type, data: &[u8]) -> bool {
    let sizes =
        split_fields(rtype, data).fold((0, 0), |(count, len), (_, bytes)| (count + 1, len + bytes.len()));
    sizes == (rtype.layout().len(), data.len())
}

fn check_type(rtype: Type) -> Result<(), RdataError> {
    if rtype.is_meta() {
        Err(RdataError::Meta(rtype))
    } else if rtype.is_signers() {
        Err(RdataError::Signed(rtype))
    } else {
        Ok(())
    }
}

/// A digest must have the length of its algorithm, or other servers refuse the zone.
fn digest_fits(rtype: Type, data: &[u8]) -> bool {
    match (rtype.0, data) {
        (43 | 59, [_, _, _, 1, digest @ ..]) | (44, [_, 1, digest @ ..]) => digest.len() == 20,
        (43 | 59, [_, _, _, 2, digest @ ..]) | (44, [_, 2, digest @ ..]) => digest.len() == 32,
        (43 | 59, [_, _, _, 4, digest @ ..]) => digest.len() == 48,
        (63, [_, _, _, _, _, 1, digest @ ..]) => digest.len() == 48,
        (63, [_, _, _, _, _, 2, digest @ ..]) => digest.len() == 64,
        _ => true,
    }
}

/// Reads a record's data. `origin` is in wire form.
pub fn parse_rdata(rtype: Type, words: &[Token], origin: Option<&[u8]>) -> Result<Vec<u8>, RdataError> {
    check_type(rtype)?;
    let data = match words {
        [Token { text: b"\\#", quoted: false }, rest @ ..] => parse_generic(rest)?,
        _ => parse_fields(rtype, words, origin)?,
    };
    check_rdata(rtype, &data).map(|()| data)
}

/// Checks that a zone can hold this data.
pub fn check_rdata(rtype: Type, data: &[u8]) -> Result<(), RdataError> {
    check_type(rtype)?;
    if data.len() > usize::from(u16::MAX) {
        Err(RdataError::Long(data.len()))
    } else if !rtype.layout().is_empty() && !fits_layout(rtype, data) || !digest_fits(rtype, data) {
        Err(RdataError::Malformed(rtype))
    } else {
        Ok(())
    }
}

fn parse_generic(words: &[Token]) -> Result<Vec<u8>, RdataError> {
    let (len, hex) = words.split_first().ok_or(RdataError::Generic)?;
    let mut data = Vec::new();
    Field::Hex.parse(hex, None, &mut data).or(Err(RdataError::Generic))?;
    if decimal(len.text) != Some(data.len()) { Err(RdataError::Generic) } else { Ok(data) }
}

fn parse_fields(rtype: Type, mut words: &[Token], origin: Option<&[u8]>) -> Result<Vec<u8>, RdataError> {
    let layout = rtype.layout();
    if layout.is_empty() {
        return Err(RdataError::NoTextForm(rtype));
    }
    let mut data = Vec::with_capacity(96);
    for &(name, field) in layout {
        let Some(first) = words.first() else {
            if field == Field::Parameters {
                break;
            }
            return Err(RdataError::Missing(rtype, name));
        };
        let (taken, rest) = words.split_at(if field.is_greedy() { words.len() } else { 1 });
        let start = data.len();
        field.parse(taken, origin, &mut data).map_err(|cause| RdataError::Bad {
            rtype,
            field: name,
            word: Cited(first.text).to_string(),
            cause,
        })?;
        if field.is_greedy() && data.len() == start {
            return Err(RdataError::Missing(rtype, name));
        }
        words = rest;
    }
    match words.first() {
        Some(word) => Err(RdataError::Surplus(rtype, Cited(word.text).to_string())),
        None => Ok(data),
    }
}

/// Shows a record's data as a zone file has it.
pub struct Rdata<'a>(pub Type, pub &'a [u8]);

impl fmt::Display for Rdata<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(rtype, data) = *self;
        if rtype.layout().is_empty() || !fits_layout(rtype, data) {
            write!(out, "\\# {}{}", data.len(), if data.is_empty() { "" } else { " " })?;
            return Field::Hex.show(data, out);
        }
        for (index, (field, bytes)) in split_fields(rtype, data).enumerate() {
            if index > 0 && field != Field::Parameters {
                out.write_str(" ")?;
            }
            field.show(bytes, out)?;
        }
        Ok(())
    }
}
