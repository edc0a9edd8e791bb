//! The list of zones.

use rusqlite::Row;

use super::{Result, Transaction, blob, damaged};
use crate::index::ZoneSize;
use crate::name::Name;
use crate::number::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ZoneRow {
    pub id: i64,
    pub origin: Origin,
    pub serial: u32,
}

/// Reads a zone's id, name and serial from a row's first columns.
pub(super) fn zone_row(row: &Row) -> Result<ZoneRow> {
    let name = Name::from_path(blob(row, 1)?).ok_or_else(|| damaged("a zone's name is malformed"))?;
    Ok(ZoneRow {
        id: row.get(0)?,
        origin: Origin::new(name),
        serial: row.get::<_, Option<u32>>(2)?.unwrap_or(0),
    })
}

impl Transaction<'_> {
    pub fn zones(&self) -> Result<Vec<ZoneRow>> {
        self.all("SELECT id, name, serial FROM zones WHERE serial IS NOT NULL ORDER BY name", [], zone_row)
    }

    /// The zones that there are, and those that were removed.
    pub fn zones_ever(&self) -> Result<Vec<ZoneRow>> {
        self.all("SELECT id, name, serial FROM zones ORDER BY name", [], zone_row)
    }

    pub fn zone(&self, name: &Name) -> Result<Option<ZoneRow>> {
        self.first(
            "SELECT id, name, serial FROM zones WHERE name = ? AND serial IS NOT NULL",
            [name.path()],
            zone_row,
        )
    }

    /// The longest zone that `name` is within.
    pub fn zone_holding(&self, name: &Name) -> Result<Option<ZoneRow>> {
        name.ancestry().find_map(|name| self.zone(&name).transpose()).transpose()
    }

    /// The zones strictly below `name`.
    pub fn zones_below(&self, name: &Name) -> Result<Vec<ZoneRow>> {
        let sql = "SELECT id, name, serial FROM zones WHERE name > ? AND name < ? AND serial IS NOT NULL";
        self.all(sql, (name.path(), super::objects::beyond(name)), zone_row)
    }

    pub fn has_zones_below(&self, name: &Name) -> Result<bool> {
        let sql = "SELECT 1 FROM zones WHERE name > ? AND name < ? AND serial IS NOT NULL";
        Ok(self.value::<bool>(sql, (name.path(), super::objects::beyond(name)))?.is_some())
    }

    pub(super) fn zone_by_id(&self, id: i64) -> Result<ZoneRow> {
        self.first("SELECT id, name, serial FROM zones WHERE id = ?", [id], zone_row)?
            .ok_or_else(|| damaged("a zone is missing"))
    }

    /// Whether there is a name below the apex that begins with a digit.
    pub fn has_numbers(&self, zone: &ZoneRow) -> Result<bool> {
        let sql = "SELECT 1 FROM nodes WHERE zone = ?1 AND digits > ?2
                   UNION ALL SELECT 1 FROM nodes WHERE zone = ?1 AND digits = ?2 AND tail > x'' AND tail < x'01'";
        Ok(self.value::<bool>(sql, (zone.id, zone.origin.prefix().bits()))?.is_some())
    }

    pub fn size(&self, zone: &ZoneRow) -> Result<ZoneSize> {
        let sql =
            "SELECT count(*) FILTER (WHERE tail = x'' AND digits > ?2), count(*) FILTER (WHERE tail = x'00'),
                          count(*) FILTER (WHERE tail > x'00' AND tail < x'01'), count(*)
                   FROM nodes WHERE zone = ?1";
        let size = self.first(sql, (zone.id, zone.origin.prefix().bits()), |row| {
            let (numbers, blocks, ranges, all): (_, _, _, u32) = row.try_into()?;
            Ok(ZoneSize { numbers, blocks, ranges, names: all - numbers - blocks - ranges })
        });
        Ok(size?.unwrap_or_default())
    }
}

/// The zones that have had a DNSSEC key.
impl Transaction<'_> {
    pub fn was_signed(&self, zone: &Name) -> Result<bool> {
        Ok(self.value::<bool>("SELECT 1 FROM signed_zones WHERE name = ?", [zone.path()])?.is_some())
    }

    pub fn note_signed(&self, zone: &Name) -> Result<()> {
        self.execute("INSERT OR IGNORE INTO signed_zones VALUES (?)", [zone.path()]).map(drop)
    }
}
