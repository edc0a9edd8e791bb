//! Writes NAPTR records as CSV that a spreadsheet opens as text, and that reads back the same.

use std::io::{self, Write};

use crate::name::WireName;
use crate::naptr::Naptr;
use crate::number::Target;

pub struct Writer<W: Write>(csv::Writer<W>);

/// Marks as text what a spreadsheet would run as a formula or round as a number, and what the
/// reader would trim.
fn guarded(text: &[u8]) -> Vec<u8> {
    let is_plain = |byte: &u8| byte.is_ascii_alphabetic() || b"!*_/".contains(byte);
    let needs_mark = text != b"."
        && (text.first().is_some_and(|byte| !is_plain(byte))
            || text.last().is_some_and(|byte| !byte.is_ascii_graphic()));
    [if needs_mark { &b"'"[..] } else { &[] }, text].concat()
}

fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl<W: Write> Writer<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        out.write_all(b"number,order,preference,flags,service,regexp,replacement,ttl\n")?;
        Ok(Self(csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(out)))
    }

    pub fn write(&mut self, target: &Target, naptr: &Naptr, ttl: u32) -> io::Result<()> {
        let number = |value: u32| value.to_string().into_bytes();
        let row = [
            guarded(target.to_string().as_bytes()),
            number(naptr.order.into()),
            number(naptr.preference.into()),
            guarded(naptr.flags),
            guarded(naptr.services),
            guarded(naptr.regexp),
            guarded(WireName(naptr.replacement).to_string().as_bytes()),
            number(ttl),
        ];
        self.0.write_record(row).map_err(io_error)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.0.flush()
    }
}
