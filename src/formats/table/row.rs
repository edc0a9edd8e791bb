//! What one row of a table asks for.

use std::borrow::Cow;

use super::columns::{Column, Columns};
use crate::name;
use crate::naptr::{NO_REPLACEMENT, Rank, Route};
use crate::number::{Span, Target};
use crate::record::{Draft, parse_ttl};
use crate::text::{Cited, decimal};

#[derive(Debug, PartialEq)]
pub struct Row {
    pub target: Target,
    pub action: Action,
}

#[derive(Debug, PartialEq)]
pub enum Action {
    /// The record is one of those that the target is to have.
    Set(Draft),
    Remove(Draft),
    /// Removes the NAPTRs that have what is given; without either, all of them.
    RemoveRoute {
        uri: Option<String>,
        service: Option<String>,
    },
}

struct Cells<'a> {
    columns: &'a Columns,
    cells: &'a [&'a [u8]],
}

pub fn parse(columns: &Columns, cells: &[&[u8]]) -> Result<Row, String> {
    if let Some(surplus) = cells.iter().skip(columns.width).find(|cell| !cell.trim_ascii().is_empty()) {
        return Err(format!(
            "{} has no column: put a value that holds the separator in double quotes",
            Cited(surplus)
        ));
    }
    let row = Cells { columns, cells };
    let target = match row.get(Column::Number) {
        [] => return Err("the row has no number".into()),
        cell => number_text(cell).parse::<Target>().map_err(|error| error.to_string())?,
    };
    let removes = match row.get(Column::Action).to_ascii_lowercase().as_slice() {
        b"" | b"set" | b"add" => false,
        b"remove" | b"delete" => true,
        other => return Err(format!("the action {} isn't \"remove\", \"set\" or empty", Cited(other))),
    };
    Ok(Row { action: action(&row, &target, removes)?, target })
}

/// The record that these fields make, each named as a column is, and each taken as it stands.
pub fn record(target: &Target, fields: &[(&str, String)]) -> Result<Draft, String> {
    let names: Vec<_> = fields.iter().map(|(name, _)| name.as_bytes()).collect();
    let texts: Vec<_> = fields.iter().map(|(_, text)| format!("'{text}")).collect();
    let (columns, _) = Columns::new(&names).map_err(|error| error.to_string())?;
    let row = Cells { columns: &columns, cells: &texts.iter().map(String::as_bytes).collect::<Vec<_>>() };
    let is_empty =
        [Column::Uri, Column::Regexp, Column::Replacement].iter().all(|column| row.get(*column).is_empty());
    match (!is_empty || columns.has(Column::Rn)).then(|| action(&row, target, false)).transpose()? {
        Some(Action::Set(draft)) => Ok(draft),
        _ => Err("the record needs a uri, a regexp, a replacement or an rn".into()),
    }
}

fn action(row: &Cells, target: &Target, removes: bool) -> Result<Action, String> {
    let Cells { columns, cells } = row;
    let has = |column| !row.get(column).is_empty();
    let is_raw = has(Column::Regexp)
        || has(Column::Flags)
        || has(Column::Replacement) && row.get(Column::Replacement) != b".";
    Ok(match (has(Column::Uri), is_raw, has(Column::Rn)) {
        (_, false, false) | (false, false, true) if removes => row.removal()?,
        (true, false, false) => Action::Set(row.route()?),
        (false, true, false) if removes => Action::Remove(row.raw()?),
        (false, true, false) => Action::Set(row.raw()?),
        (false, false, _) if columns.is_cut_off(cells, Column::Rn) => {
            return Err("the row ends before its rn column, so it may be cut short; if the number isn't ported, end it with a separator".into());
        }
        (false, false, _) if columns.has(Column::Rn) => Action::Set(row.ported(target)?),
        (false, false, _) if has(Column::Replacement) => Action::Set(row.raw()?),
        (false, false, _) => {
            return Err(
                "the row has no uri or regexp; to remove a number, write \"remove\" in an action column"
                    .into(),
            );
        }
        _ => return Err("a record may have only one of a uri, the raw fields and an rn".into()),
    })
}

/// Whether cells that stand where no row should are one all the same: a number, and its route.
pub fn looks_like_data(cells: &[&[u8]]) -> bool {
    let is_number = |cell: &[u8]| matches!(number_text(cell).parse(), Ok(Target::Numbers { span, plus }) if plus || span.prefix().len() > 8);
    let is_uri = |cell: &[u8]| crate::naptr::uri::is_absolute(cell.trim_ascii()) || cell.starts_with(b"!");
    let numbers = cells.iter().filter(|cell| is_number(cell)).count();
    numbers > 1 || numbers == 1 && cells.iter().any(|cell| is_uri(cell))
}

/// A whole number without the `.0` that a program may have added. Short digits before a dot are
/// rather a country code.
fn without_fraction(cell: &[u8]) -> &[u8] {
    let Some(dot) = cell.iter().position(|byte| matches!(byte, b'.' | b',')) else { return cell };
    let (whole, zeros) = (&cell[..dot], &cell[dot + 1..]);
    let digits = whole.strip_prefix(b"+").unwrap_or(whole);
    let is_whole =
        digits.iter().all(u8::is_ascii_digit) && !zeros.is_empty() && zeros.iter().all(|byte| *byte == b'0');
    if is_whole && (digits.len() > 8 || digits == whole && zeros.len() < 3) { whole } else { cell }
}

/// Undoes what spreadsheets do to a number without losing digits.
fn number_text(cell: &[u8]) -> Cow<'_, str> {
    let cell = without_fraction(cell.strip_prefix(b"=").unwrap_or(cell));
    // A code page matters here only for its spaces and dashes, where the usual ones agree.
    let text = str::from_utf8(cell)
        .map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(cell).0, Cow::Borrowed);
    let is_grouped = text.contains(',')
        && text
            .split(',')
            .skip(1)
            .all(|group| group.len() == 3 && decimal::<u16>(group.as_bytes()).is_some());
    if is_grouped { text.replace(',', "").into() } else { text }
}

impl<'a> Cells<'a> {
    fn get(&self, column: Column) -> &'a [u8] {
        self.columns.cell(self.cells, column)
    }

    fn text(&self, column: Column) -> Result<&'a str, String> {
        let cell = self.get(column);
        str::from_utf8(cell).map_err(|_| {
            format!(
                "the {} {} isn't UTF-8: name the file's encoding, as in --encoding windows-1252",
                column.name(),
                Cited(cell)
            )
        })
    }

    fn optional<T>(
        &self,
        column: Column,
        parse: fn(&[u8]) -> Option<T>,
        expected: &str,
    ) -> Result<Option<T>, String> {
        match self.get(column) {
            [] => Ok(None),
            cell => parse(without_fraction(cell))
                .map(Some)
                .ok_or_else(|| format!("the {} {} isn't {expected}", column.name(), Cited(cell))),
        }
    }

    fn rank(&self) -> Result<Rank, String> {
        const SHORT: &str = "a whole number from 0 to 65535";
        Ok(Rank {
            order: self.optional(Column::Order, decimal, SHORT)?,
            preference: self.optional(Column::Preference, decimal, SHORT)?,
            ttl: self.optional(Column::Ttl, parse_ttl, "a time such as 3600 or 1h")?,
        })
    }

    fn route(&self) -> Result<Draft, String> {
        let (service, rank) =
            (Some(self.text(Column::Service)?).filter(|service| !service.is_empty()), self.rank()?);
        Route::new(self.text(Column::Uri)?, service)
            .and_then(|route| route.draft(rank))
            .map_err(|error| error.to_string())
    }

    fn removal(&self) -> Result<Action, String> {
        let given = |column| self.text(column).map(|text| (!text.is_empty()).then(|| text.to_owned()));
        let (uri, service) = (given(Column::Uri)?, given(Column::Service)?);
        uri.iter()
            .try_for_each(|uri| Route::new(uri, Some("")).map(drop))
            .map_err(|error| error.to_string())?;
        Ok(Action::RemoveRoute { uri, service })
    }

    fn raw(&self) -> Result<Draft, String> {
        let (regexp, mut replacement) = (self.get(Column::Regexp), Vec::new());
        let flags =
            if self.columns.has(Column::Flags) || regexp.is_empty() { self.get(Column::Flags) } else { b"u" };
        match self.get(Column::Replacement) {
            [] => replacement.extend(NO_REPLACEMENT),
            cell => name::parse(cell, Some(NO_REPLACEMENT), &mut replacement)
                .map_err(|error| format!("the replacement {} isn't a domain name: {error}", Cited(cell)))?,
        }
        if self.get(Column::Service).is_empty()
            && flags.eq_ignore_ascii_case(b"u")
            && !self.columns.has(Column::Service)
        {
            return Err("a regexp needs a service, such as E2U+sip".into());
        }
        self.rank()?
            .draft(flags, self.get(Column::Service), regexp, &replacement)
            .map_err(|error| error.to_string())
    }

    fn ported(&self, target: &Target) -> Result<Draft, String> {
        let number = Some(self.get(Column::Rn))
            .filter(|cell| !cell.is_empty())
            .map(|cell| routing_number(cell, target))
            .transpose()?;
        let service = self.get(Column::Service).to_ascii_lowercase();
        if !matches!(service.as_slice(), b"" | b"pstn:tel" | b"e2u+pstn:tel") {
            return Err(format!(
                "there is no uri, and an rn makes the service pstn:tel, not {}",
                Cited(&service)
            ));
        }
        Route::ported(number.as_deref()).draft(self.rank()?).map_err(|error| error.to_string())
    }
}

/// The digits of a global routing number, which RFC 4694 lets be hexadecimal after the country code.
fn routing_number(cell: &[u8], target: &Target) -> Result<String, String> {
    let text = number_text(cell);
    let error = match text.parse::<Target>() {
        Ok(Target::Numbers { span: Span::Number(digits), plus }) => {
            // Numbers are ported within a country, so without its + it must begin as the number does.
            let code =
                if digits.ascii().starts_with(b"1") || digits.ascii().starts_with(b"7") { 1 } else { 2 };
            let is_abroad = matches!(target, Target::Numbers { span, .. } if !digits.starts_with(span.prefix().truncated(code)));
            if plus || !is_abroad && !Span::Number(digits).looks_national() {
                return Ok(digits.to_string());
            }
            format!("{} is in national form: give it with + and its country code", Cited(cell))
        }
        Ok(_) => format!("{} isn't a single number", Cited(cell)),
        Err(error) if error.is_rounded() && text.contains(['.', ',']) => {
            return Err(format!("the rn {error}"));
        }
        Err(error) => error.to_string(),
    };
    let bare = text.replace([' ', '-', '.'], "");
    match bare.strip_prefix('+').map(|digits| (digits, digits.as_bytes())) {
        Some((digits, [b'1'..=b'9', rest @ ..])) if rest.iter().all(u8::is_ascii_hexdigit) => {
            Ok(digits.to_owned())
        }
        _ => Err(format!("the rn {error}")),
    }
}
