//! `enumd zone`

use serde_json::json;

use super::session::{ChangeArgs, Manner};
use super::{Done, Failure, Session, output};
use crate::name::Name;
use crate::provision::Batch;
use crate::store::Secondary;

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
    /// Have a secondary zone fetched whole at its next refresh, whatever its primary's serial
    Retransfer {
        /// The zone's name
        name: Name,
    },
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
            Self::Retransfer { name } => return retransfer(session, &name),
            Self::Add { name, ns } => {
                let place = batch.report.source(name, false);
                batch.add_zone(&name, &ns, place)?;
                session.existing()?
            }
            Self::Remove { name } => {
                let mut store = session.open()?;
                let place = batch.report.source(name, false);
                batch.remove_zone(&session.local(&store.read()?).zone(&name)?.origin, place);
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

fn retransfer(session: &Session, name: &Name) -> Done {
    let mut store = session.open()?;
    let transaction = store.write()?;
    let copy = transaction
        .secondary(name)?
        .ok_or_else(|| Failure::Refused(format!("{name} isn't a secondary zone")))?;
    transaction.put_secondary(name, &Secondary { transfer: None, ..copy })?;
    transaction.commit()?;
    output::note(format_args!("{name} will be fetched whole at its next refresh; SIGHUP starts one now\n"));
    Ok(())
}

fn list(session: &Session) -> Done {
    let zones = session.open()?.read()?.zones()?;
    output::list(
        session,
        &["zone", "serial"],
        zones.iter().map(|zone| json!({ "zone": zone.origin.name(), "serial": zone.serial })),
    )
}
