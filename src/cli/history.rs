//! `enumd history`

use std::fmt::Write;

use serde_json::{Value, json};

use super::session::Suffix;
use super::{Done, Failure, Session, output};
use crate::number::Target;
use crate::provision::Catalogue;
use crate::store::{Alteration, ChangeRow, Transaction};
use crate::text::{OneLine, counted};

/// How many of a change's targets the list of all changes shows.
const SHOWN_TARGETS: usize = 5;

/// Show when a target changed, by whom and how; without one, the last changes
///
/// The newest change comes first. Times are in UTC. The configuration's [history] says how long
/// changes are kept: 90 days unless it is set.
#[derive(clap::Args)]
pub struct History {
    /// A number, a block, a range or a domain name
    target: Option<String>,
    #[command(flatten)]
    suffix: Suffix,
    /// Show this many changes at most
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,
}

type Entries = Vec<(ChangeRow, Vec<Alteration>)>;

impl History {
    pub fn run(self, session: &Session) -> Done {
        let mut store = session.open()?;
        let transaction = store.read()?;
        let entries = match &self.target {
            Some(target) => self.of_target(session, &transaction, &target.parse()?)?,
            None => self.of_all(&transaction)?,
        };
        if session.json {
            return output::print_json(
                &entries
                    .iter()
                    .map(|(change, alterations)| to_json(session, change, alterations))
                    .collect::<Vec<_>>(),
            );
        }
        let mut text = String::new();
        for (change, alterations) in &entries {
            let what = match change.serial_before {
                None => format!(
                    "created with {}, serial {}",
                    counted(change.targets.into(), "target"),
                    change.zone.serial
                ),
                Some(_) if change.removed_zone => "removed".to_owned(),
                Some(_) => format!("serial {}", change.zone.serial),
            };
            writeln!(
                text,
                "{} by {} through {}: {} {what}",
                change.time,
                OneLine(&change.actor),
                OneLine(&change.front_end),
                change.zone.origin.name()
            )?;
            for alteration in alterations {
                text += &output::difference(
                    "  ",
                    &session.config.target(&change.zone.origin, &alteration.key),
                    alteration,
                );
            }
            let more = u64::from(change.targets).saturating_sub(alterations.len() as u64);
            if self.target.is_none() && more > 0 && !alterations.is_empty() {
                writeln!(text, "  and {} more", counted(more, "target"))?;
            }
        }
        output::print(text)
    }

    /// A target may have been in several zones, some of them removed since.
    fn of_target(
        &self,
        session: &Session,
        transaction: &Transaction,
        target: &Target,
    ) -> Result<Entries, Failure> {
        let (zones, suffix) = (transaction.zones_ever()?, self.suffix.suffix.as_ref());
        let present = Catalogue::load(transaction, &session.config)?;
        let ever = Catalogue::of(zones.iter().map(|zone| zone.origin), &session.config);
        let (origin, key) = present.locate(target, suffix).or_else(|_| ever.locate(target, suffix))?;
        let (owner, mut entries) = (origin.owner(&key), Vec::new());
        for zone in &zones {
            if let Some(own) =
                zone.origin.key(&owner).filter(|_| !key.is_span() || zone.origin.suffix() == origin.suffix())
            {
                let history =
                    transaction.history(zone, if key.is_span() { &key } else { &own }, self.limit)?;
                entries.extend(history.into_iter().map(|(change, alteration)| (change, vec![alteration])));
            }
        }
        if entries.is_empty() {
            return Err(Failure::Refused(format!(
                "the history has no change to {target} itself; `enumd show` tells what it inherits from"
            )));
        }
        entries.sort_by_key(|(change, _)| std::cmp::Reverse(change.id));
        entries.truncate(self.limit as usize);
        Ok(entries)
    }

    fn of_all(&self, transaction: &Transaction) -> Result<Entries, Failure> {
        let mut entries = Vec::new();
        for change in transaction.changes(self.limit)? {
            let mut alterations = Vec::new();
            if change.serial_before.is_some() {
                transaction.alterations(&change, |alteration| {
                    alterations.push(alteration);
                    alterations.len() < SHOWN_TARGETS
                })?;
            }
            entries.push((change, alterations));
        }
        Ok(entries)
    }
}

fn to_json(session: &Session, change: &ChangeRow, alterations: &[Alteration]) -> Value {
    let describe = |alteration: &Alteration| {
        output::alteration_json(&session.config.target(&change.zone.origin, &alteration.key), alteration)
    };
    json!({
        "change": change.id, "time": change.time.to_string(), "actor": change.actor, "front_end": change.front_end,
        "zone": change.zone.origin.name(), "serial_before": change.serial_before,
        "serial": (!change.removed_zone).then_some(change.zone.serial),
        "targets_changed": change.targets, "changes": alterations.iter().map(describe).collect::<Vec<_>>(),
    })
}
