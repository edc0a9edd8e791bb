//! `enumd zone`

use serde_json::json;

use super::session::{ChangeArgs, Manner};
use super::{Done, Session, output};
use crate::name::Name;
use crate::provision::Batch;

/// Add, list or remove zones
#[derive(clap::Subcommand)]
pub enum Zone {
    /// Make an empty zone, with an SOA record and its name servers
    Add {
        /// The zone's name, such as 4.4.e164.arpa
        name: Name,
        /// The zone's name servers, the primary first
        #[arg(long, value_name = "HOST", required = true, num_args = 1..)]
        ns: Vec<Name>,
    },
    /// List the zones with their serials
    List,
    /// Remove a zone and all of its records
    Remove {
        /// The zone's name
        name: Name,
    },
}

const MANNER: Manner = Manner {
    front_end: "cli",
    args: ChangeArgs { fix: false, strict: false, dry_run: false },
    skip_invalid: false,
    lists: false,
};

impl Zone {
    pub fn run(self, session: &Session) -> Done {
        let mut batch = Batch::default();
        let store = match self {
            Self::List => return list(session),
            Self::Add { name, ns } => {
                let place = batch.report.source(name, false);
                batch.add_zone(&name, &ns, place)?;
                session.existing()?
            }
            Self::Remove { name } => {
                let mut store = session.open()?;
                let place = batch.report.source(name, false);
                batch.remove_zone(&session.zone(&store.read()?, &name)?.origin, place);
                if session.config.zone(&name).seed.is_some() {
                    output::note(
                        "the zone has a seed in the configuration, which `enumd serve` will import again\n",
                    );
                }
                Some(store)
            }
        };
        session.conclude(&session.apply(store, batch, MANNER)?, MANNER)
    }
}

fn list(session: &Session) -> Done {
    let zones = session.open()?.read()?.zones()?;
    if session.json {
        return output::print_json(
            &zones
                .iter()
                .map(|zone| json!({ "zone": zone.origin.name(), "serial": zone.serial }))
                .collect::<Vec<_>>(),
        );
    }
    output::print(output::columns(
        &zones
            .iter()
            .map(|zone| vec![zone.origin.name().to_string(), zone.serial.to_string()])
            .collect::<Vec<_>>(),
    ))
}
