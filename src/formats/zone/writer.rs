//! Writes records as lines that any name server reads.

use std::fmt::Write as _;
use std::io::{self, Write};

use crate::name::Name;
use crate::record::Record;

/// Writes one record with its absolute owner. `line` is only a buffer.
pub fn write_record(
    out: &mut impl Write,
    line: &mut String,
    owner: &Name,
    record: &Record,
) -> io::Result<()> {
    line.clear();
    writeln!(line, "{owner} {record}").map_err(io::Error::other)?;
    out.write_all(line.as_bytes())
}
