//! CSV and its kin: finds the encoding and the separator, and counts lines.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::{Columns, NO_HEADER, Stop, Table};

const SEPARATORS: &[u8] = b",;\t|";
const LONGEST_ROW: usize = 1 << 20;

fn decoded<R: Read>(head: &[u8], input: R, encoding: Option<&'static Encoding>) -> impl BufRead + use<R> {
    let unmarked = match head {
        [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, ..] => Some(UTF_16BE),
        _ => None,
    };
    let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    builder
        .encoding(encoding.filter(|encoding| *encoding != encoding_rs::UTF_8).or(unmarked))
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true);
    BufReader::with_capacity(1 << 16, builder.build(input))
}

fn csv_reader<R: Read>(input: R, separator: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(input)
}

/// The first line that is a header, with its separator.
fn find_header(head: &[u8], encoding: Option<&'static Encoding>) -> Option<(Vec<u8>, u8)> {
    let mut text = Vec::new();
    decoded(head, head, encoding).read_to_end(&mut text).ok()?;
    let mut candidates = text
        .split(|byte| matches!(byte, b'\n' | b'\r'))
        .filter(|line| line.windows(6).any(|word| word.eq_ignore_ascii_case(b"number")));
    candidates.find_map(|line| {
        let splits = |separator: &u8| {
            let record = csv_reader(line, *separator).into_byte_records().next();
            record.is_some_and(|record| {
                record.is_ok_and(|record| Columns::is_header(&record.iter().collect::<Vec<_>>()))
            })
        };
        SEPARATORS.iter().copied().find(splits).map(|separator| (line.to_vec(), separator))
    })
}

/// Whether the text has a header, or at least tries to. A zone file's comment may read like one.
pub fn has_header(head: &[u8]) -> bool {
    let mut words = head.split(u8::is_ascii_whitespace);
    let is_zone_file = words.any(|word| {
        [&b"SOA"[..], b"NAPTR", b"IN", b"$ORIGIN", b"$TTL", b"$INCLUDE"]
            .iter()
            .any(|known| word.eq_ignore_ascii_case(known))
    });
    match find_header(head, None) {
        Some((line, _)) => !(is_zone_file && line.trim_ascii_start().starts_with(b";")),
        None => !is_zone_file && head.get(..6).is_some_and(|start| start.eq_ignore_ascii_case(b"number")),
    }
}

/// Whether a stray quote has made the following rows part of a cell.
fn swallows_rows(record: &csv::ByteRecord, separator: u8) -> bool {
    let is_row =
        |line: &[u8]| super::row::looks_like_data(&line.split(|byte| *byte == separator).collect::<Vec<_>>());
    memchr::memchr2(b'\n', b'\r', record.as_slice()).is_some()
        && record.iter().any(|cell| cell.split(|byte| matches!(byte, b'\n' | b'\r')).skip(1).any(is_row))
}

/// Hands the CSV reader one line at a time, so that the line of each row is known however lines end.
struct Lines<'a, R> {
    input: R,
    /// The number of the line being read.
    line: u32,
    after_return: bool,
    /// Where the row being read began, and its bytes so far.
    row: &'a Cell<Option<(u32, usize)>>,
}

impl<R: BufRead> Read for Lines<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let buffer = self.input.fill_buf()?;
        let buffer = &buffer[..buffer.len().min(out.len())];
        let len = memchr::memchr2(b'\n', b'\r', buffer).map_or(buffer.len(), |at| at + 1);
        out[..len].copy_from_slice(&buffer[..len]);
        self.input.consume(len);
        let is_blank = matches!(out[..len], [] | [b'\n' | b'\r']);
        let row =
            self.row.get().or((!is_blank).then_some((self.line, 0))).map(|(line, bytes)| (line, bytes + len));
        self.row.set(row);
        if row.is_some_and(|(_, bytes)| bytes > LONGEST_ROW) {
            return Err(io::Error::other("the row is over 1 MiB long; a quote in it may never be closed"));
        }
        match out[..len] {
            [b'\n'] if self.after_return => {}
            [.., b'\n' | b'\r'] => self.line = self.line.saturating_add(1),
            _ => {}
        }
        self.after_return = out[..len].ends_with(b"\r");
        Ok(len)
    }
}

pub fn read(
    head: &[u8],
    input: impl Read,
    encoding: Option<&'static Encoding>,
    table: &mut Table,
) -> Result<(), Stop> {
    let (_, separator) = find_header(head, encoding).ok_or_else(|| Stop::unreadable(NO_HEADER))?;
    let row = Cell::new(None);
    // The last line ends in a newline unless a quote is open, which the row's last cell then shows.
    let input = decoded(head, input, encoding).chain(&b"\n\0"[..]);
    let mut reader = csv_reader(Lines { input, line: 1, after_return: false, row: &row }, separator);
    let mut record = csv::ByteRecord::new();
    loop {
        let more = reader.read_byte_record(&mut record);
        table.place.line = row.take().map_or(0, |(line, _)| line);
        if !more.map_err(Stop::unreadable)? {
            return table.columns.as_ref().map(drop).ok_or_else(|| Stop::unreadable(NO_HEADER));
        }
        match record.as_slice() {
            b"\0" | b"\x1a" => {}
            [.., b'\n', 0] => return Err(Stop::unreadable("a quote in this row is never closed")),
            _ if swallows_rows(&record, separator) => {
                return Err(Stop::unreadable("a quote in this row isn't closed until a later row"));
            }
            _ => table.row(table.place.line, &record.iter().collect::<Vec<_>>())?,
        }
    }
}
