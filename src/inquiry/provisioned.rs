//! Where a target is filed, what it has, and what it inherits from.

use serde_json::{Value, json};

use super::{InquiryError, Local};
use crate::config::Config;
use crate::name::Name;
use crate::number::{Key, Kind, Target};
use crate::provision::Catalogue;
use crate::record::Record;
use crate::store::{Resolution, StoreError, Transaction, ZoneRow};

/// The zones that targets are sought in.
pub struct Scope {
    catalogue: Catalogue,
    suffix: Option<Name>,
}

impl Scope {
    /// Just `zone` if that is given, or else all zones under `suffix`, or else all.
    pub fn new(local: Local, suffix: Option<Name>, zone: Option<Name>) -> Result<Self, InquiryError> {
        Ok(match zone.map(|name| local.zone(&name)).transpose()? {
            Some(ZoneRow { origin, .. }) => Self {
                catalogue: Catalogue::of([origin].into_iter(), local.config),
                suffix: Some(origin.suffix()),
            },
            None => Self { catalogue: Catalogue::load(local.transaction, local.config)?, suffix },
        })
    }

    pub fn locate(&self, local: Local, target: &Target) -> Result<(ZoneRow, Key), InquiryError> {
        let (origin, key) = self.catalogue.locate(target, self.suffix.as_ref())?;
        Ok((local.zone(origin.name())?, key))
    }
}

pub struct Provisioned {
    pub zone: ZoneRow,
    pub name: Name,
    pub own: Vec<Record>,
    /// What it inherits from, or else overrides.
    pub source: Option<(Key, Vec<Record>)>,
    /// Why queries for it go elsewhere, if they do.
    pub diverted: Option<String>,
}

/// The blocks and ranges that take in all of `key`, the one that wins first.
fn spans_around(transaction: &Transaction, zone: &ZoneRow, key: &Key) -> Result<Vec<Key>, StoreError> {
    let mut spans: Vec<_> =
        transaction.spans_above(zone, key.digits())?.into_iter().map(|(span, _)| span).collect();
    spans.retain(|span| match (span.kind(), key.kind()) {
        _ if span == key => false,
        (Kind::Range(range), Kind::Number) => range.contains(key.digits()),
        (Kind::Range(range), Kind::Range(inner)) => range.encloses(inner),
        (Kind::Range(_), _) => false,
        (_, Kind::Number) => span.digits() != key.digits(),
        _ => true,
    });
    spans.sort_by_key(|span| if let Kind::Range(range) = span.kind() { range.count() } else { u64::MAX });
    Ok(spans)
}

/// Why queries for `name` don't get what `zone` has for it, if they don't.
pub fn diversion(
    transaction: &Transaction,
    zone: &ZoneRow,
    name: &Name,
) -> Result<Option<String>, StoreError> {
    if let Some(child) = transaction.zone_holding(name)?.filter(|holder| holder.id != zone.id) {
        return Ok(Some(format!("the zone {} answers for it instead", child.origin.name())));
    }
    Ok(match transaction.resolve(zone, name)? {
        Resolution::Redirection(cut, _) => {
            Some(format!("{} has a DNAME, which redirects it", zone.origin.owner(&cut)))
        }
        delegation @ Resolution::Delegation(..) => Local::explain(zone, &delegation),
        _ => None,
    })
}

impl Provisioned {
    pub fn read(transaction: &Transaction, zone: ZoneRow, key: &Key) -> Result<Self, StoreError> {
        let (name, own) = (zone.origin.owner(key), transaction.records(&zone, key)?);
        let resolution = transaction.resolve(&zone, &name)?;
        let diverted = diversion(transaction, &zone, &name)?;
        let around = spans_around(transaction, &zone, key)?.into_iter().next().filter(|_| diverted.is_none());
        let source = match resolution {
            _ if key.is_span() || !own.is_empty() => around,
            Resolution::Records(source, _) => Some(source),
            _ => None,
        };
        let source = source
            .map(|source| transaction.records(&zone, &source).map(|records| (source, records)))
            .transpose()?;
        Ok(Self { zone, name, own, source, diverted })
    }

    pub fn to_json(&self, config: &Config, target: &Target, records: fn(&[Record]) -> Value) -> Value {
        let source = self.source.as_ref().map(|(key, inherited)| {
            json!({ "target": config.target(&self.zone.origin, key), "records": records(inherited) })
        });
        let (inherits, overrides) = if self.own.is_empty() { (source, None) } else { (None, source) };
        json!({
            "target": target, "name": self.name, "zone": self.zone.origin.name(), "records": records(&self.own),
            "inherits": inherits, "overrides": overrides, "diverted": self.diverted,
        })
    }
}
