//! The last changes, to one target or to any.

use serde_json::{Value, json};

use super::{InquiryError, Local};
use crate::config::Config;
use crate::name::Name;
use crate::number::Target;
use crate::provision::Catalogue;
use crate::store::{Alteration, ChangeRow, Stretch};

/// How many of a change's targets the list of all changes has.
const SHOWN_TARGETS: usize = 5;

pub struct Entry {
    pub change: ChangeRow,
    pub alterations: Vec<Alteration>,
}

/// The newest comes first.
pub fn history(
    local: Local,
    target: Option<&Target>,
    suffix: Option<&Name>,
    stretch: Stretch,
) -> Result<Vec<Entry>, InquiryError> {
    if let Some(target) = target {
        return of_target(local, target, suffix, stretch);
    }
    let mut entries = Vec::new();
    for change in local.transaction.changes(stretch)? {
        let mut alterations = Vec::new();
        if change.serial_before.is_some() {
            local.transaction.alterations(&change, |alteration| {
                alterations.push(alteration);
                alterations.len() < SHOWN_TARGETS
            })?;
        }
        entries.push(Entry { change, alterations });
    }
    Ok(entries)
}

/// A target may have been in several zones, some of them removed since.
fn of_target(
    Local { transaction, config }: Local,
    target: &Target,
    suffix: Option<&Name>,
    stretch: Stretch,
) -> Result<Vec<Entry>, InquiryError> {
    let (zones, present) = (transaction.zones_ever()?, Catalogue::load(transaction, config)?);
    let ever = Catalogue::of(zones.iter().map(|zone| zone.origin), config);
    let (origin, key) = present.locate(target, suffix).or_else(|_| ever.locate(target, suffix))?;
    let (owner, mut entries) = (origin.owner(&key), Vec::new());
    for zone in &zones {
        if let Some(own) =
            zone.origin.key(&owner).filter(|_| !key.is_span() || zone.origin.suffix() == origin.suffix())
        {
            let history = transaction.history(zone, if key.is_span() { &key } else { &own }, stretch)?;
            entries.extend(
                history
                    .into_iter()
                    .map(|(change, alteration)| Entry { change, alterations: vec![alteration] }),
            );
        }
    }
    entries.sort_by_key(|entry| std::cmp::Reverse(entry.change.id));
    entries.truncate(stretch.limit as usize);
    Ok(entries)
}

impl Entry {
    pub fn to_json(&self, config: &Config) -> Value {
        let Self { change, alterations } = self;
        let describe = |alteration| super::json::alteration(config, &change.zone, alteration);
        json!({
            "change": change.id, "time": change.time.to_string(), "actor": change.actor, "front_end": change.front_end,
            "zone": change.zone.origin.name(), "serial_before": change.serial_before,
            "serial": (!change.removed_zone).then_some(change.zone.serial),
            "targets_changed": change.targets, "changes": alterations.iter().map(describe).collect::<Vec<_>>(),
        })
    }
}
