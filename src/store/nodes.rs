//! Reads what targets have.

use rusqlite::Row;

use super::{Result, Transaction, ZoneRow, blob, damaged};
use crate::index::SetId;
use crate::number::{Digits, Key};
use crate::record::{Fill, Packed, Record};

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub set: SetId,
    /// The change that gave the target this set.
    pub since: i64,
}

/// Reads a key from the column `at` and the next.
pub(super) fn key_at(row: &Row, at: usize) -> Result<Key> {
    Key::from_parts(row.get(at)?, blob(row, at + 1)?).ok_or_else(|| damaged("a key is malformed"))
}

pub(super) fn keyed_node(row: &Row) -> Result<(Key, Node)> {
    Ok((key_at(row, 0)?, Node { set: row.get(2)?, since: row.get(3)? }))
}

impl ZoneRow {
    pub fn unpack(&self, key: &Key, packed: &[u8]) -> Vec<Record> {
        Packed(packed).unpack(Fill { digits: key.digits(), serial: self.serial })
    }
}

impl Transaction<'_> {
    pub fn node(&self, zone: &ZoneRow, key: &Key) -> Result<Option<Node>> {
        let sql = "SELECT records, since FROM nodes WHERE zone = ? AND digits = ? AND tail = ?";
        self.first(sql, (zone.id, key.digits().bits(), key.tail()), |row| {
            Ok(Node { set: row.get(0)?, since: row.get(1)? })
        })
    }

    pub fn records(&self, zone: &ZoneRow, key: &Key) -> Result<Vec<Record>> {
        self.node(zone, key)?.map_or(Ok(Vec::new()), |node| Ok(zone.unpack(key, &self.set(node.set)?)))
    }

    /// Up to `limit` nodes from `key` on.
    pub fn nodes_from(&self, zone: &ZoneRow, key: &Key, limit: usize) -> Result<Vec<(Key, Node)>> {
        let mut statement = self.0.prepare_cached(
            "SELECT digits, tail, records, since FROM nodes WHERE zone = ? AND (digits, tail) >= (?, ?) ORDER BY digits, tail",
        )?;
        statement
            .query_and_then((zone.id, key.digits().bits(), key.tail()), keyed_node)?
            .take(limit)
            .collect()
    }

    /// Up to `limit` numbers, blocks, ranges and wildcards from `key` on, as far as the digits `last`.
    pub fn numbers_from(
        &self,
        zone: &ZoneRow,
        key: &Key,
        last: Digits,
        limit: usize,
    ) -> Result<Vec<(Key, Node)>> {
        let sql = "SELECT digits, tail, records, since FROM nodes
            WHERE zone = ? AND (digits, tail) >= (?, ?) AND digits <= ? AND (tail < x'01' OR tail = x'012a')
            ORDER BY digits, tail LIMIT ?";
        self.all(sql, (zone.id, key.digits().bits(), key.tail(), last.bits(), limit as i64), keyed_node)
    }

    pub(super) fn node_before(&self, zone: &ZoneRow, key: &Key) -> Result<Option<(Key, Node)>> {
        let sql = "SELECT digits, tail, records, since FROM nodes WHERE zone = ? AND (digits, tail) < (?, ?)
                   ORDER BY digits DESC, tail DESC LIMIT 1";
        self.first(sql, (zone.id, key.digits().bits(), key.tail()), keyed_node)
    }

    /// The blocks and ranges that are filed under the prefixes of `digits`. Of one prefix, it reads
    /// just enough to show that there are too many.
    pub fn spans_above(&self, zone: &ZoneRow, digits: Digits) -> Result<Vec<(Key, Node)>> {
        let sql = "SELECT digits, tail, records, since FROM nodes WHERE zone = ? AND digits = ? AND tail > x'' AND tail < x'01' LIMIT 258";
        let mut spans = Vec::new();
        for prefix in digits.ancestry().take_while(|prefix| prefix.starts_with(zone.origin.prefix())) {
            spans.extend(self.all(sql, (zone.id, prefix.bits()), keyed_node)?);
        }
        Ok(spans)
    }
}

/// Reads a zone's nodes in order, and stays right while the keys behind it are written.
pub struct Cursor<'a> {
    transaction: &'a Transaction<'a>,
    zone: ZoneRow,
    /// The next nodes, the nearest last.
    ahead: Vec<(Key, Node)>,
    /// Whether nothing follows `ahead`.
    ended: bool,
    /// How many nodes to read at once. It grows while they are wanted.
    stride: usize,
    used: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(transaction: &'a Transaction<'a>, zone: &ZoneRow) -> Self {
        Self { transaction, zone: *zone, ahead: Vec::new(), ended: false, stride: 1, used: 0 }
    }

    /// The first node at or after `key`. The keys asked for must not decrease.
    pub fn seek(&mut self, key: &Key) -> Result<Option<&(Key, Node)>> {
        while self.ahead.pop_if(|(next, _)| *next < *key).is_some() {}
        if self.ahead.is_empty() && !self.ended {
            self.stride = (2 * std::mem::take(&mut self.used)).clamp(1, 256);
            self.ahead = self.transaction.nodes_from(&self.zone, key, self.stride)?;
            self.ended = self.ahead.len() < self.stride;
            self.ahead.reverse();
        }
        self.used += 1;
        Ok(self.ahead.last())
    }
}
