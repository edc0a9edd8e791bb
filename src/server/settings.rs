//! What a configuration asks of the database before it takes effect.

use tracing::{info, warn};

use super::ServerError;
use crate::config::Config;
use crate::index::Index;
use crate::provision;
use crate::store::Store;

/// Imports the seed of each zone that the database lacks: all of them, or none.
pub fn seed(config: &Config) -> Result<(), ServerError> {
    let (mut store, mut missing) = (Store::open(&config.database)?, Vec::new());
    for (name, zone) in config.zones() {
        if let Some(path) = &zone.seed
            && store.read()?.zone(name)?.is_none()
        {
            missing.push((name, path));
        }
    }
    if missing.is_empty() {
        return Ok(());
    }
    let transaction = store.write()?;
    for &(name, path) in &missing {
        let outcome = provision::seed(&transaction, config, name, path)?;
        if outcome.refused {
            return Err(ServerError::Seed(Box::new(*name), outcome.report.to_string().trim_end().to_owned()));
        }
        outcome.report.findings().iter().for_each(|finding| warn!("{finding}"));
    }
    transaction.commit()?;
    missing.iter().for_each(|(zone, file)| info!(%zone, file = %crate::text::OneLine(&file.to_string_lossy()), "imported the seed"));
    Ok(())
}

/// Makes the zones that have lost their `primaries` this server's own.
pub fn promote(config: &Config) -> Result<(), ServerError> {
    let mut store = Store::open(&config.database)?;
    let former = store.read()?.secondaries()?;
    for zone in former.iter().filter(|zone| config.zone(zone).primaries.is_empty()) {
        let transaction = store.write()?;
        transaction.forget_secondary(zone)?;
        transaction.commit()?;
        warn!(%zone, "the zone is no longer a secondary, and can be changed here");
    }
    Ok(())
}

/// Refuses a configuration that would show private Enumservices to the world.
pub fn check(config: &Config, index: &Index) -> Result<(), ServerError> {
    let mut public = index
        .zones()
        .filter(|view| index.sets.has_private() && !config.zone(view.origin().name()).policy.private);
    match public.find(|view| view.zone.targets().any(|(_, set)| index.sets.is_private(set))) {
        Some(view) => Err(ServerError::Private(Box::new(*view.origin().name()))),
        None => Ok(()),
    }
}
