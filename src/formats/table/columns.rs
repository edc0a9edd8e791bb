//! A table's header.

use crate::text::Cited;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Column {
    Number,
    Uri,
    Service,
    Order,
    Preference,
    Ttl,
    Flags,
    Regexp,
    Replacement,
    Rn,
    Action,
}

/// Each column's name, then its other spellings.
const NAMES: [(Column, &[&str]); 11] = [
    (Column::Number, &["number"]),
    (Column::Uri, &["uri"]),
    (Column::Service, &["service", "services"]),
    (Column::Order, &["order"]),
    (Column::Preference, &["preference", "pref"]),
    (Column::Ttl, &["ttl"]),
    (Column::Flags, &["flags", "flag"]),
    (Column::Regexp, &["regexp", "regex"]),
    (Column::Replacement, &["replacement"]),
    (Column::Rn, &["rn"]),
    (Column::Action, &["action"]),
];

impl Column {
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1[0]
    }

    /// Spaces, quotes, byte-order marks and the like around a name don't count, in any encoding.
    fn named(cell: &[u8]) -> Option<Self> {
        let start = cell.iter().position(u8::is_ascii_alphanumeric)?;
        let name = &cell[start..=cell.iter().rposition(u8::is_ascii_alphanumeric)?];
        let is_named = |names: &[&str]| names.iter().any(|known| known.as_bytes().eq_ignore_ascii_case(name));
        NAMES.iter().find(|(_, names)| is_named(names)).map(|entry| entry.0)
    }
}

pub struct Columns {
    positions: [Option<usize>; NAMES.len()],
    /// How many cells reach up to the last that has a name.
    pub width: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("two columns are named \"{}\"", .0.name())]
pub struct Twice(Column);

impl Columns {
    pub fn is_header(cells: &[&[u8]]) -> bool {
        use Column::{Action, Number, Regexp, Replacement, Rn, Uri};
        let named = || cells.iter().filter_map(|cell| Column::named(cell));
        named().any(|column| column == Number)
            && named().any(|column| matches!(column, Uri | Regexp | Replacement | Rn | Action))
    }

    /// Also returns the names that aren't known.
    pub fn new(cells: &[&[u8]]) -> Result<(Self, Vec<String>), Twice> {
        let (mut columns, mut unknown) = (Self { positions: [None; NAMES.len()], width: 0 }, Vec::new());
        for (at, cell) in cells.iter().enumerate().filter(|(_, cell)| !cell.trim_ascii().is_empty()) {
            columns.width = at + 1;
            match Column::named(cell) {
                Some(column) if columns.has(column) => return Err(Twice(column)),
                Some(column) => columns.positions[column as usize] = Some(at),
                None => unknown.push(Cited(cell.trim_ascii()).to_string()),
            }
        }
        Ok((columns, unknown))
    }

    pub fn has(&self, column: Column) -> bool {
        self.positions[column as usize].is_some()
    }

    pub fn is_cut_off(&self, cells: &[&[u8]], column: Column) -> bool {
        self.positions[column as usize].is_some_and(|at| at >= cells.len())
    }

    /// A cell's text: trimmed, or exactly what follows the apostrophe that marks text in a spreadsheet.
    pub fn cell<'a>(&self, cells: &[&'a [u8]], column: Column) -> &'a [u8] {
        let Some(cell) = self.positions[column as usize].and_then(|at| cells.get(at)) else { return b"" };
        if let Some(marked) = cell.trim_ascii_start().strip_prefix(b"'") {
            return marked;
        }
        let trimmed = match cell.is_ascii() {
            true => cell.trim_ascii(),
            false => str::from_utf8(cell).map_or(cell.trim_ascii(), |text| text.trim().as_bytes()),
        };
        match trimmed {
            [b'=', b'"', text @ .., b'"'] => text,
            // After a separator and a space, quotes aren't CSV's own, and so are still here.
            [b'"', text @ .., b'"'] if cell.starts_with(b" ") => text,
            text => text,
        }
    }
}
