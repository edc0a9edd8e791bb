//! Excel's xlsx files.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::{Columns, NO_HEADER, Stop, Table};

/// How far down a sheet its header may stand.
const HEADER_ROWS: u32 = 1000;
/// Excel's own limit.
const MOST_COLUMNS: usize = 16_384;

type Workbook = Xlsx<BufReader<File>>;

pub fn read(mut input: impl Read, wanted: Option<&str>, table: &mut Table) -> Result<(), Stop> {
    // A zip file is read from its end, which a pipe doesn't allow.
    let mut copy = tempfile::tempfile().map_err(Stop::Sink)?;
    io::copy(&mut input, &mut copy).and_then(|_| copy.rewind()).map_err(Stop::unreadable)?;
    check_size(&copy)?;
    let mut workbook = Workbook::new(BufReader::new(copy)).map_err(broken)?;
    let sheets = workbook.sheets_metadata().to_vec();
    let (mut tables, mut headless) = (Vec::new(), None);
    for sheet in sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet) {
        if wanted
            .map_or(sheet.visible == SheetVisible::Visible, |wanted| sheet.name.eq_ignore_ascii_case(wanted))
        {
            let mut has_numbers = false;
            each_row(&mut workbook, &sheet.name, |line, cells| {
                let is_header = Columns::is_header(cells);
                has_numbers = !is_header && (has_numbers || cells.iter().any(|cell| is_like_a_number(cell)));
                tables.extend(is_header.then_some(&sheet.name));
                Ok(!is_header && line < HEADER_ROWS)
            })?;
            headless = headless.or(has_numbers.then_some(&sheet.name));
        }
    }
    match (tables.as_slice(), wanted) {
        ([sheet], _) if let Some(other) = headless => Err(Stop::unreadable(format_args!(
            "the sheet {other:?} has numbers but no header: move its rows to {sheet:?}, or leave it out with --sheet {sheet:?}"
        ))),
        ([sheet], _) => each_row(&mut workbook, sheet, |line, cells| {
            // A sheet stores no empty cells, and what stands beside the table is no part of it.
            let mut cells = cells.to_vec();
            cells.resize(table.columns.as_ref().map_or(cells.len(), |columns| columns.width), b"");
            table.row(line, &cells).map(|()| true)
        }),
        ([], Some(wanted)) if !sheets.iter().any(|sheet| sheet.name.eq_ignore_ascii_case(wanted)) => {
            Err(Stop::unreadable(format_args!("the workbook has no sheet {wanted:?}")))
        }
        ([], _) => Err(Stop::unreadable(NO_HEADER)),
        (several, _) => Err(Stop::unreadable(format_args!(
            "the sheets {several:?} each hold a table: choose one with --sheet"
        ))),
    }
}

/// Refuses an archive that would fill the memory. Its directory may lie, so the parts are measured too.
fn check_size(mut file: &std::fs::File) -> Result<(), Stop> {
    const LARGEST: u64 = 1 << 30;
    // The workbook's reader says what is wrong with one that can't be unpacked.
    if let Ok(mut archive) = zip::ZipArchive::new(BufReader::new(file)) {
        let mut size = 0u64;
        for at in 0..archive.len() {
            let Ok(part) = archive.by_index(at) else { continue };
            let declared = part.size();
            let mut part = io::Read::take(part, if declared > LARGEST { 0 } else { LARGEST + 1 });
            size = size.saturating_add(declared.max(io::copy(&mut part, &mut io::sink()).unwrap_or(0)));
            if size > LARGEST {
                return Err(Stop::unreadable("the workbook unpacks to over 1 GiB: save the table as CSV"));
            }
        }
    }
    file.rewind().map_err(Stop::Sink)
}

/// Longer than a date or a count.
fn is_like_a_number(cell: &[u8]) -> bool {
    cell.iter().all(|byte| b"0123456789+'*(). -".contains(byte))
        && cell.iter().filter(|byte| byte.is_ascii_digit()).count() > 8
}

fn broken(error: calamine::XlsxError) -> Stop {
    Stop::unreadable(format_args!("the file isn't a readable xlsx workbook: {error}"))
}

/// Visits the rows that have cells, each with its number, for as long as `visit` returns true.
fn each_row(
    workbook: &mut Workbook,
    sheet: &str,
    mut visit: impl FnMut(u32, &[&[u8]]) -> Result<bool, Stop>,
) -> Result<(), Stop> {
    // A cell that is merged downwards holds for each of its rows.
    let merges = workbook.merge_cells_by_sheet_name(sheet).map_err(broken)?;
    let merges: HashMap<_, _> = merges.iter().map(|merge| (merge.start, merge.end.0)).collect();
    let mut carried: Vec<(usize, u32, String)> = Vec::new();
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(broken)?;
    let (mut cells, mut row): (Vec<String>, u32) = (Vec::new(), 0);
    loop {
        let next = reader.next_cell_with_formula().map_err(broken)?;
        if next.as_ref().is_none_or(|cell| cell.pos.0 != row) && !cells.is_empty() {
            carried.retain(|(_, last_row, _)| row <= *last_row);
            carried.iter().for_each(|(column, _, text)| put(&mut cells, *column, text.clone()));
            if !visit(row.saturating_add(1), &cells.iter().map(String::as_bytes).collect::<Vec<_>>())? {
                return Ok(());
            }
            cells.clear();
        }
        let Some(cell) = next else { return Ok(()) };
        let is_uncalculated = cell.formula.is_some() && cell.value == DataRef::Empty;
        let text = if is_uncalculated {
            "a formula that was never calculated".to_owned()
        } else {
            text(&cell.value)
        };
        row = cell.pos.0;
        carried.extend(merges.get(&cell.pos).map(|last_row| (cell.pos.1 as usize, *last_row, text.clone())));
        put(&mut cells, cell.pos.1 as usize, text);
    }
}

fn put(cells: &mut Vec<String>, column: usize, text: String) {
    if !text.is_empty() && column < MOST_COLUMNS {
        cells.resize(cells.len().max(column + 1), String::new());
        cells[column] = text;
    }
}

fn text(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) => text.clone(),
        DataRef::Int(number) => number.to_string(),
        // Excel keeps 15 digits. Beyond them, or with a fraction, this is no longer what was typed.
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => format!("{number:.0}"),
        DataRef::Float(number) => format!("{number:E}"),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(_) | DataRef::DateTimeIso(_) | DataRef::DurationIso(_) => {
            "a date or a time".to_owned()
        }
    }
}
