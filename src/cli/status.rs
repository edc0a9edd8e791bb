//! `enumd status`

use std::collections::BTreeSet;
use std::fmt::Write;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Done, Session, output};
use crate::name::Name;
use crate::record::{Timers, Type};
use crate::store::{Secondary, StoreError, Transaction, ZoneSize};
use crate::text::OneLine;
use crate::xml::time as to_the_second;

/// Show the database and its zones, with their serials, sizes and last transfers
#[derive(clap::Args)]
pub struct Status {}

struct ZoneStatus {
    name: Name,
    /// None until a secondary zone has arrived.
    serial: Option<u32>,
    size: ZoneSize,
    secondary: Option<Secondary>,
    expires: Option<Timestamp>,
}

impl ZoneStatus {
    fn read(transaction: &Transaction, session: &Session, name: Name) -> Result<Self, StoreError> {
        let is_configured = !session.config.zone(&name).primaries.is_empty();
        let secondary = transaction.secondary(&name)?.or(is_configured.then(Secondary::default));
        let mut status = Self { name, serial: None, size: ZoneSize::default(), secondary, expires: None };
        if let Some(zone) = transaction.zone(&name)? {
            (status.serial, status.size) = (Some(zone.serial), transaction.size(&zone)?);
            let soa = transaction
                .records(&zone, &zone.origin.apex())?
                .into_iter()
                .find(|record| record.rtype == Type::SOA);
            let refreshed = status.secondary.as_ref().and_then(|copy| copy.refreshed);
            status.expires = soa
                .zip(refreshed)
                .and_then(|(soa, refreshed)| refreshed.checked_add(Timers::of(&soa).expire).ok());
        }
        Ok(status)
    }

    fn has_expired(&self) -> bool {
        self.expires.is_some_and(|expires| expires <= Timestamp::now())
    }

    fn to_json(&self) -> Value {
        let secondary = self.secondary.as_ref().map(|copy| {
            let transfer = copy.transfer.as_ref().map(|last| json!({ "time": to_the_second(last.time), "primary": last.primary, "kind": last.kind }));
            json!({
                "last_transfer": transfer, "refreshed": copy.refreshed.map(to_the_second),
                "expires": self.expires.map(to_the_second), "expired": self.has_expired(), "failure": copy.failure,
            })
        });
        let ZoneSize { numbers, blocks, ranges, names } = self.size;
        json!({
            "zone": self.name, "serial": self.serial, "secondary": secondary,
            "numbers": numbers, "blocks": blocks, "ranges": ranges, "names": names,
        })
    }

    fn describe_copy(&self, text: &mut String) -> std::fmt::Result {
        let Some(copy) = &self.secondary else { return Ok(()) };
        writeln!(text, "\n{} is a secondary", self.name)?;
        match &copy.transfer {
            Some(last) => writeln!(
                text,
                "  last transfer: {} from {} at {}",
                last.kind,
                last.primary,
                to_the_second(last.time)
            )?,
            None => writeln!(text, "  waiting for a whole transfer")?,
        }
        if let Some((refreshed, expires)) = copy.refreshed.zip(self.expires) {
            let verb = if self.has_expired() { "EXPIRED" } else { "expires" };
            writeln!(
                text,
                "  confirmed at {}, {verb} at {}",
                to_the_second(refreshed),
                to_the_second(expires)
            )?;
        }
        copy.failure
            .iter()
            .try_for_each(|failure| writeln!(text, "  the last refresh failed: {}", OneLine(failure)))
    }
}

impl Status {
    pub fn run(self, session: &Session) -> Done {
        let (config, mut store) = (&session.config, session.open()?);
        let transaction = store.read()?;
        let mut names: BTreeSet<_> = transaction.zones()?.iter().map(|zone| *zone.origin.name()).collect();
        names.extend(config.secondaries().copied().chain(transaction.secondaries()?));
        let zones = names
            .into_iter()
            .map(|name| ZoneStatus::read(&transaction, session, name))
            .collect::<Result<Vec<_>, _>>()?;
        let (last, sets, bytes) =
            (transaction.changes(1)?.pop(), transaction.set_count()?, config.database.metadata()?.len());
        if session.json {
            return output::print_json(&json!({
                "configuration": config.file.as_ref().map(|file| file.display().to_string()),
                "database": config.database.display().to_string(), "bytes": bytes, "record_sets": sets,
                "last_change": last.map(|change| change.time.to_string()),
                "zones": zones.iter().map(ZoneStatus::to_json).collect::<Vec<_>>(),
            }));
        }
        let last = last.map(|change| {
            format!("{} by {} through {}", change.time, OneLine(&change.actor), change.front_end)
        });
        let facts = [
            ("configuration", config.file.as_ref().map_or("none".into(), |file| file.display().to_string())),
            ("database", format!("{} ({})", config.database.display(), indicatif::DecimalBytes(bytes))),
            ("record sets", sets.to_string()),
            ("last change", last.unwrap_or("none".into())),
        ];
        let mut table =
            vec![["zone", "serial", "numbers", "blocks", "ranges", "other names"].map(String::from).to_vec()];
        for ZoneStatus { name, serial, size, .. } in &zones {
            let counts = [size.numbers, size.blocks, size.ranges, size.names].map(|count| count.to_string());
            table.push(
                [&[name.to_string(), serial.map_or("none".into(), |serial| serial.to_string())][..], &counts]
                    .concat(),
            );
        }
        let mut text = output::columns(&facts.map(|(name, value)| vec![name.to_owned(), value]))
            + "\n"
            + &output::columns(&table);
        zones.iter().try_for_each(|zone| zone.describe_copy(&mut text))?;
        output::print(text)
    }
}
