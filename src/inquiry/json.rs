//! Records and changes in JSON.

use serde_json::{Value, json};

use crate::config::Config;
use crate::name::WireName;
use crate::naptr::Naptr;
use crate::provision::Outcome;
use crate::record::Record;
use crate::store::{Alteration, ZoneRow};

/// A NAPTR as a table's row has it: each field is the wire's text.
pub fn naptr(record: &Record) -> Option<Value> {
    let (naptr, text) = (Naptr::of(record)?, String::from_utf8_lossy);
    Some(json!({
        "order": naptr.order, "preference": naptr.preference, "flags": text(naptr.flags), "service": text(naptr.services),
        "regexp": text(naptr.regexp), "replacement": WireName(naptr.replacement).to_string(), "ttl": record.ttl,
    }))
}

/// Any record. `data` is in zone file form.
pub fn record(record: &Record) -> Value {
    let mut value = naptr(record).unwrap_or_else(|| json!({ "ttl": record.ttl }));
    value["type"] = record.rtype.to_string().into();
    value["data"] = record.rdata().to_string().into();
    value
}

pub fn records(records: &[Record]) -> Value {
    records.iter().map(record).collect()
}

pub fn alteration(config: &Config, zone: &ZoneRow, Alteration { key, before, after }: &Alteration) -> Value {
    json!({ "target": config.target(&zone.origin, key), "before": records(before), "after": records(after) })
}

/// The findings and the zones of a change.
pub fn outcome(outcome: &Outcome, is_dry_run: bool) -> Value {
    let mut value = json!(outcome.report);
    (value["refused"], value["dry_run"]) = (outcome.refused.into(), is_dry_run.into());
    value["zones"] = json!(outcome.zones);
    value
}
