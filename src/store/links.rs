//! Which nodes point to a name, and which affect the names below them. The rules ask both.

use super::nodes::key_at;
use super::objects::name_at;
use super::{Result, Transaction, ZoneRow};
use crate::name::Name;
use crate::naptr::Naptr;
use crate::number::Key;
use crate::record::{self, Packed, Type};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkKind {
    NonTerminal,
    Cname,
    Dname,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Delegation,
    Dname,
    /// A `*` below digits that has ENUM records.
    Wildcard,
}

impl Mark {
    pub fn of(key: &Key, records: Packed) -> Option<Self> {
        let is_enum =
            |data| Naptr::parse(data).is_some_and(|naptr| naptr.mentions_e2u() || naptr.is_non_terminal());
        { records }.find_map(|record| match record.rtype {
            Type::NS if !records.has(Type::SOA) => Some(Self::Delegation),
            Type::DNAME => Some(Self::Dname),
            Type::NAPTR if key.is_wildcard() && is_enum(record.template) => Some(Self::Wildcard),
            _ => None,
        })
    }
}

fn links(records: Packed) -> impl Iterator<Item = (Name, LinkKind)> {
    records.filter_map(|record| match record.rtype {
        Type::NAPTR => Some((
            Naptr::parse(record.template).filter(Naptr::is_non_terminal)?.target()?,
            LinkKind::NonTerminal,
        )),
        Type::CNAME => Some((record::target(record.rtype, record.template)?, LinkKind::Cname)),
        Type::DNAME => Some((record::target(record.rtype, record.template)?, LinkKind::Dname)),
        _ => None,
    })
}

impl Transaction<'_> {
    pub(super) fn relink(&self, zone: &ZoneRow, key: &Key, before: &[u8], after: &[u8]) -> Result<()> {
        let (digits, tail) = (key.digits().bits(), key.tail());
        for (sql, records) in [
            (
                "DELETE FROM links WHERE target = ? AND kind = ? AND zone = ? AND digits = ? AND tail = ?",
                before,
            ),
            ("INSERT OR IGNORE INTO links VALUES (?, ?, ?, ?, ?)", after),
        ] {
            for (target, kind) in links(Packed(records)) {
                self.execute(sql, (target.path(), kind as u8, zone.id, digits, tail))?;
            }
        }
        if let Some(mark) = Mark::of(key, Packed(after)) {
            self.execute(
                "INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?)",
                (zone.id, digits, tail, mark as u8),
            )?;
        } else if Mark::of(key, Packed(before)).is_some() {
            self.execute(
                "DELETE FROM marks WHERE zone = ? AND digits = ? AND tail = ?",
                (zone.id, digits, tail),
            )?;
        }
        Ok(())
    }

    pub fn has_marks(&self, zone: &ZoneRow) -> Result<bool> {
        Ok(self.value::<bool>("SELECT 1 FROM marks WHERE zone = ?", [zone.id])?.is_some())
    }

    pub fn mark(&self, zone: &ZoneRow, key: &Key) -> Result<Option<Mark>> {
        let sql = "SELECT kind FROM marks WHERE zone = ? AND digits = ? AND tail = ?";
        let kind: Option<u8> = self.value(sql, (zone.id, key.digits().bits(), key.tail()))?;
        Ok([Mark::Delegation, Mark::Dname, Mark::Wildcard].into_iter().find(|mark| Some(*mark as u8) == kind))
    }

    pub fn has_links(&self) -> Result<bool> {
        Ok(self.value::<bool>("SELECT 1 FROM links", [])?.is_some())
    }

    /// The first name at or, if `beyond`, after `from` that some node points to.
    pub fn link_target(&self, from: &Name, beyond: bool) -> Result<Option<Name>> {
        let least = [from.path(), if beyond { &[0] } else { &[] }].concat();
        self.first("SELECT target FROM links WHERE target >= ? ORDER BY target LIMIT 1", [least], name_at)
    }

    /// Visits the nodes that point to `target` in this way, for as long as `visit` returns true.
    pub fn linking_to(
        &self,
        target: &Name,
        kind: LinkKind,
        mut visit: impl FnMut(&ZoneRow, &Key) -> Result<bool>,
    ) -> Result<()> {
        let mut statement =
            self.0.prepare_cached("SELECT zone, digits, tail FROM links WHERE target = ? AND kind = ?")?;
        let mut rows = statement.query((target.path(), kind as u8))?;
        let mut last: Option<ZoneRow> = None;
        while let Some(row) = rows.next()? {
            let id = row.get(0)?;
            let zone = last.filter(|zone| zone.id == id).map_or_else(|| self.zone_by_id(id), Ok)?;
            if !visit(last.insert(zone), &key_at(row, 1)?)? {
                break;
            }
        }
        Ok(())
    }
}
