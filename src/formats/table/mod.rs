//! Tables of numbers and their records: CSV, TSV and xlsx as people save them, and CSV out.

mod columns;
mod row;
mod text;
mod workbook;
mod writer;

use std::io::{self, Read};

pub use row::{Action, Row, record};
pub use writer::Writer;

use crate::rules::{Finding, Level, Place, Report, Rule};
use columns::Columns;

/// How much of a file is searched for the header.
pub const HEAD_BYTES: u64 = 64 << 10;
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const OLD_EXCEL_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";
const NO_HEADER: &str =
    "no row names the columns: a table needs \"number\", and \"uri\", \"regexp\" or \"rn\"";

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// For text without a byte-order mark. Otherwise it is UTF-8, or plainly UTF-16.
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub sheet: Option<&'a str>,
    pub strict: bool,
}

/// Whether a file that begins with `head` is a table rather than a zone file.
pub fn is_table(head: &[u8]) -> bool {
    head.starts_with(ZIP_MAGIC) || head.starts_with(OLD_EXCEL_MAGIC) || text::has_header(head)
}

type Sink<'a> = &'a mut dyn FnMut(Row, Place, &mut Report) -> io::Result<()>;

/// Turns cells into rows, whatever kind of file they come from.
struct Table<'a> {
    report: &'a mut Report,
    sink: Sink<'a>,
    place: Place,
    strict: bool,
    columns: Option<Columns>,
}

enum Stop {
    /// The rest of the file can't be read.
    Unreadable(String),
    Sink(io::Error),
}

impl Stop {
    fn unreadable(cause: impl ToString) -> Self {
        Self::Unreadable(cause.to_string())
    }
}

/// Reads the table that begins with `head` and goes on in `rest`. Returns false if a fault cost
/// more than its own row, and an error only if the sink failed.
pub fn read(
    head: &[u8],
    rest: impl Read,
    place: Place,
    options: Options,
    report: &mut Report,
    sink: Sink,
) -> io::Result<bool> {
    let mut table = Table { report, sink, place, strict: options.strict, columns: None };
    let input = head.chain(rest);
    let read = if head.starts_with(ZIP_MAGIC) {
        workbook::read(input, options.sheet, &mut table)
    } else if head.starts_with(OLD_EXCEL_MAGIC) {
        Err(Stop::unreadable("this is an old or password-protected Excel file: save it as plain xlsx or CSV"))
    } else {
        text::read(head, input, options.encoding, &mut table)
    };
    match read {
        Ok(()) => Ok(true),
        Err(Stop::Sink(error)) => Err(error),
        Err(Stop::Unreadable(cause)) => {
            table.report.add(table.place, Finding::syntax(cause));
            Ok(false)
        }
    }
}

impl Table<'_> {
    fn row(&mut self, line: u32, cells: &[&[u8]]) -> Result<(), Stop> {
        self.place.line = line;
        let Some(columns) = &self.columns else { return self.title_or_header(cells) };
        let first = cells.iter().map(|cell| cell.trim_ascii()).find(|cell| !cell.is_empty());
        if first.is_none_or(|cell| cell.starts_with(b"# ")) {
            return Ok(());
        }
        match row::parse(columns, cells) {
            Ok(row) => (self.sink)(row, self.place, self.report).map_err(Stop::Sink),
            // Files that were joined repeat their header.
            Err(_) if Columns::is_header(cells) => self.title_or_header(cells),
            Err(fault) => {
                self.report.add(self.place, Finding::syntax(fault));
                Ok(())
            }
        }
    }

    fn title_or_header(&mut self, cells: &[&[u8]]) -> Result<(), Stop> {
        if Columns::is_header(cells) {
            let (columns, unknown) = Columns::new(cells).map_err(Stop::unreadable)?;
            for name in unknown {
                let level = if self.strict { Level::Error } else { Level::Warn };
                let finding = Finding::error(
                    Rule::TableColumn,
                    format_args!("the column {name} is unknown, and is ignored"),
                );
                self.report.add(self.place, Finding { level, ..finding });
            }
            self.columns = Some(columns);
        } else if row::looks_like_data(cells) {
            self.report.add(self.place, Finding::syntax("this row has data, and stands above the header"));
        }
        Ok(())
    }
}
