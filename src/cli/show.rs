//! `enumd show`

use std::fmt::Write;

use serde_json::json;

use super::session::TargetArgs;
use super::{Done, Failure, Session, output};
use crate::lookup::Local;
use crate::number::{Key, Kind};
use crate::record::Record;
use crate::store::{Resolution, StoreError, Transaction, ZoneRow};

/// Show what a target has, and what it inherits from
#[derive(clap::Args)]
pub struct Show {
    #[command(flatten)]
    target: TargetArgs,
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

impl Show {
    pub fn run(self, session: &Session) -> Done {
        let (target, mut store) = (self.target.parse()?, session.open()?);
        let transaction = store.read()?;
        let (zone, key) = self.target.locate(session, &transaction)?;
        let (name, own) = (zone.origin.owner(&key), transaction.records(&zone, &key)?);
        let local = Local { transaction: &transaction, config: &session.config };
        let resolution = transaction.resolve(&zone, &name)?;
        let diverted = match &resolution {
            Resolution::Delegation(..) => Local::explain(&zone, &resolution),
            Resolution::Redirection(cut, _) => {
                Some(format!("{} has a DNAME, which redirects it", zone.origin.owner(cut)))
            }
            _ => None,
        };
        let around =
            spans_around(&transaction, &zone, &key)?.into_iter().next().filter(|_| diverted.is_none());
        let source = match resolution {
            _ if key.is_span() || !own.is_empty() => around,
            Resolution::Records(source, _) => Some(source),
            _ => None,
        };
        let source = source
            .map(|source| transaction.records(&zone, &source).map(|records| (source, records)))
            .transpose()?;
        if own.is_empty() && source.is_none() && diverted.is_none() {
            return Err(Failure::Refused(format!("{target} has no records, and inherits none")));
        }
        if session.json {
            let source = source.map(|(key, records)| json!({ "target": session.config.target(&zone.origin, &key), "records": output::records_json(&records) }));
            let (inherits, overrides) = if own.is_empty() { (source, None) } else { (None, source) };
            return output::print_json(&json!({
                "target": target, "name": name, "zone": zone.origin.name(), "records": output::records_json(&own),
                "inherits": inherits, "overrides": overrides, "diverted": diverted,
            }));
        }
        let lines =
            |records: &[Record]| records.iter().map(|record| format!("  {record}\n")).collect::<String>();
        let mut text = match key.is_span() || target.to_string() == name.to_string() {
            true => format!("{target} in the zone {}\n", zone.origin.name()),
            false => format!("{target} is {name} in the zone {}\n", zone.origin.name()),
        };
        text += &lines(&own);
        if let Some((source, records)) = source {
            let verb = if own.is_empty() { "inherits from" } else { "overrides" };
            write!(text, "{verb} {}\n{}", local.describe(&zone, &source, &name), lines(&records))?;
        }
        output::print(text + &diverted.map(|note| note + "\n").unwrap_or_default())
    }
}
