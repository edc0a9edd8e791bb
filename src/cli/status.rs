//! `enumd status`

use serde_json::json;

use super::{Done, Session, output};
use crate::text::OneLine;

/// Show the database and its zones, with their serials and sizes
#[derive(clap::Args)]
pub struct Status {}

impl Status {
    pub fn run(self, session: &Session) -> Done {
        let (config, mut store) = (&session.config, session.open()?);
        let transaction = store.read()?;
        let zones = transaction
            .zones()?
            .into_iter()
            .map(|zone| transaction.size(&zone).map(|size| (zone, size)))
            .collect::<Result<Vec<_>, _>>()?;
        let (last, sets, bytes) =
            (transaction.changes(1)?.pop(), transaction.set_count()?, config.database.metadata()?.len());
        if session.json {
            let zones = zones.iter().map(|(zone, size)| {
                json!({
                    "zone": zone.origin.name(), "serial": zone.serial,
                    "numbers": size.numbers, "blocks": size.blocks, "ranges": size.ranges, "names": size.names,
                })
            });
            return output::print_json(&json!({
                "configuration": config.file.as_ref().map(|file| file.display().to_string()),
                "database": config.database.display().to_string(), "bytes": bytes, "record_sets": sets,
                "last_change": last.map(|change| change.time.to_string()), "zones": zones.collect::<Vec<_>>(),
            }));
        }
        let facts = [
            ("configuration", config.file.as_ref().map_or("none".into(), |file| file.display().to_string())),
            ("database", format!("{} ({})", config.database.display(), indicatif::DecimalBytes(bytes))),
            ("record sets", sets.to_string()),
            (
                "last change",
                last.map_or("none".into(), |change| {
                    format!("{} by {} through {}", change.time, OneLine(&change.actor), change.front_end)
                }),
            ),
        ];
        let mut table =
            vec![["zone", "serial", "numbers", "blocks", "ranges", "other names"].map(String::from).to_vec()];
        for (zone, size) in zones {
            let counts = [zone.serial, size.numbers, size.blocks, size.ranges, size.names]
                .map(|count| count.to_string());
            table.push([&[zone.origin.name().to_string()][..], &counts].concat());
        }
        output::print(format_args!(
            "{}\n{}",
            output::columns(&facts.map(|(name, value)| vec![name.to_owned(), value])),
            output::columns(&table)
        ))
    }
}
