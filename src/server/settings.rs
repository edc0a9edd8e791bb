//! What a configuration asks of the database before it takes effect.

use std::collections::HashSet;

use tracing::{info, warn};

use super::ServerError;
use crate::config::Config;
use crate::index::Index;
use crate::naptr::Naptr;
use crate::provision;
use crate::record::Type;
use crate::store::Store;

/// Imports the seed of each zone that the database lacks.
pub fn seed(config: &Config) -> Result<(), ServerError> {
    let mut store = Store::open(&config.database)?;
    for (&name, zone) in config.zones() {
        let is_missing = store.read()?.zone(&name)?.is_none();
        let Some(path) = zone.seed.as_ref().filter(|_| is_missing) else { continue };
        let transaction = store.write()?;
        let outcome = provision::seed(&transaction, config, &name, path)?;
        if outcome.refused {
            return Err(ServerError::Seed(Box::new(name), outcome.report.to_string().trim_end().to_owned()));
        }
        transaction.commit()?;
        outcome.report.findings().iter().for_each(|finding| warn!("{finding}"));
        info!(zone = %name, file = ?path, "imported the seed");
    }
    Ok(())
}

/// Refuses a configuration that would show private Enumservices to the world.
pub fn check(config: &Config, index: &Index) -> Result<(), ServerError> {
    let is_private = |data| Naptr::parse(data).is_some_and(|naptr| naptr.has_private_service());
    let sets = index
        .sets
        .iter()
        .filter(|(_, records)| records.of_type(Type::NAPTR).any(|record| is_private(record.template)));
    let private: HashSet<_> = sets.map(|(id, _)| id).collect();
    let mut public =
        index.zones().filter(|view| !private.is_empty() && !config.zone(view.origin().name()).policy.private);
    match public.find(|view| view.zone.targets().any(|(_, set)| private.contains(&set))) {
        Some(view) => Err(ServerError::Private(Box::new(*view.origin().name()))),
        None => Ok(()),
    }
}
