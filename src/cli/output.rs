//! Results go to standard output, as text or JSON, and remarks to standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use serde::Serialize;
use serde_json::Value;

use super::{Done, Session};
use crate::inquiry::json;
use crate::number::Target;
use crate::record::Record;
use crate::store::{Alteration, Transaction};

pub fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(1 << 16, io::stdout().lock())
}

/// A remark that nobody reads is no reason to fail.
pub fn note(text: impl Display) {
    let _ = io::stderr().write_all(text.to_string().as_bytes());
}

pub fn print(text: impl Display) -> Done {
    let mut out = stdout();
    write!(out, "{text}")?;
    Ok(out.flush()?)
}

pub fn print_json(value: &impl Serialize) -> Done {
    print(format_args!("{}\n", serde_json::to_string_pretty(value)?))
}

/// The records that went, each behind `-`, and those that came, each behind `+`.
pub fn difference(indent: &str, target: &Target, Alteration { before, after, .. }: &Alteration) -> String {
    let lines = |sign: char, these: &[Record], others: &[Record]| -> String {
        these
            .iter()
            .filter(|record| others.binary_search(record).is_err())
            .map(|record| format!("{indent}{sign} {target} {record}\n"))
            .collect()
    };
    lines('-', before, after) + &lines('+', after, before)
}

/// Writes all that a change did: as lines, or as the items of a JSON array.
pub fn list_change(out: &mut impl Write, session: &Session, transaction: &Transaction, id: i64) -> Done {
    let (mut written, mut separator) = (Ok(()), "");
    for change in transaction.change(id)? {
        transaction.alterations(&change, |alteration| {
            let target = session.config.target(&change.zone.origin, &alteration.key);
            written = match session.json {
                true => write!(
                    out,
                    "{}{}",
                    std::mem::replace(&mut separator, ","),
                    json::alteration(&session.config, &change.zone, &alteration)
                ),
                false => out.write_all(difference("", &target, &alteration).as_bytes()),
            };
            written.is_ok()
        })?;
        std::mem::replace(&mut written, Ok(()))?;
    }
    Ok(out.flush()?)
}

/// Rows in columns as wide as their widest cell.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(String::len).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>()
    };
    rows.iter().map(|row| format!("{}\n", line(row).trim_end())).collect()
}

/// Prints objects as a JSON array, or these fields of each in columns.
pub fn list(session: &Session, fields: &[&str], items: impl Iterator<Item = Value>) -> Done {
    fn cell(value: &Value) -> String {
        match value {
            Value::String(text) => crate::text::OneLine(text).to_string(),
            Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(" "),
            other => other.to_string(),
        }
    }
    match session.json {
        true => print_json(&items.collect::<Vec<_>>()),
        false => print(columns(
            &items.map(|item| fields.iter().map(|field| cell(&item[field])).collect()).collect::<Vec<_>>(),
        )),
    }
}
