//! `enumd status`

use std::fmt::Write;

use serde_json::json;

use super::{Done, Session, output};
use crate::inquiry::{self, ZoneStatus};
use crate::store::Stretch;
use crate::text::OneLine;
use crate::xml::time as to_the_second;

/// Show the database and its zones, with their serials, sizes and last transfers
#[derive(clap::Args)]
pub struct Status {}

fn describe_copy(zone: &ZoneStatus, text: &mut String) -> std::fmt::Result {
    let Some(copy) = &zone.secondary else { return Ok(()) };
    writeln!(text, "\n{} is a secondary", zone.name)?;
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
    if let Some((refreshed, expires)) = copy.refreshed.zip(zone.expires) {
        let verb = if zone.has_expired() { "EXPIRED" } else { "expires" };
        writeln!(text, "  confirmed at {}, {verb} at {}", to_the_second(refreshed), to_the_second(expires))?;
    }
    copy.failure
        .iter()
        .try_for_each(|failure| writeln!(text, "  the last refresh failed: {}", OneLine(failure)))
}

impl Status {
    pub fn run(self, session: &Session) -> Done {
        let (config, mut store) = (&session.config, session.open()?);
        let transaction = store.read()?;
        let zones = inquiry::zones(session.local(&transaction), None)?;
        let (last, sets, bytes) = (
            transaction.changes(Stretch::last(1))?.pop(),
            transaction.set_count()?,
            config.database.metadata()?.len(),
        );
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
        zones.iter().try_for_each(|zone| describe_copy(zone, &mut text))?;
        output::print(text)
    }
}
