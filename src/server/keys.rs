//! Keeps the keys that are served in step with the key files and the clock.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tracing::{error, info, warn};

use super::{ServerError, State};
use crate::config::Config;
use crate::dns::{Keyrings, Snapshot};
use crate::dnssec::{KeyFile, Keyring};
use crate::name::Name;
use crate::store::Store;

/// The keys that `snapshot` should have, and the failures. A zone that fails keeps the keys that it has.
pub fn load(snapshot: &Snapshot) -> (Keyrings, Vec<(Name, ServerError)>) {
    let (mut keyrings, mut failures, config) = (Keyrings::default(), Vec::new(), &snapshot.config);
    let awaited = config.secondaries().filter(|zone| snapshot.index.zone(zone).is_none());
    let zones = snapshot.index.zones().map(|zone| zone.origin().name()).chain(awaited);
    for zone in zones.filter(|zone| config.zone(zone).dnssec.is_on) {
        let current = snapshot.keyrings.get(zone);
        let loaded = keyring(config, zone, current).map_err(|error| failures.push((*zone, error)));
        keyrings.extend(loaded.ok().or(current.cloned()).map(|keyring| (*zone, keyring)));
    }
    (keyrings, failures)
}

/// For a start or a new configuration, which a zone without keys refuses.
pub fn equip(snapshot: Snapshot) -> Result<Snapshot, ServerError> {
    let (keyrings, failures) = load(&snapshot);
    let zones = keyrings.keys().chain(
        snapshot.config.zones().into_iter().map(|(zone, _)| zone).filter(|zone| !keyrings.contains_key(zone)),
    );
    for zone in zones.filter(|zone| snapshot.config.zone(zone).leaves_secondaries_unsigned()) {
        warn!(%zone, "{}", crate::config::UNSIGNED_SECONDARIES);
    }
    match failures.into_iter().find(|(zone, _)| !keyrings.contains_key(zone)) {
        Some((_, error)) => Err(error),
        None => Ok(Snapshot { keyrings: Arc::new(keyrings), ..snapshot }),
    }
}

fn keyring(
    config: &Config,
    zone: &Name,
    current: Option<&Arc<Keyring>>,
) -> Result<Arc<Keyring>, ServerError> {
    let (path, now, settings) = (KeyFile::path(config, zone), Timestamp::now(), config.zone(zone));
    let file = KeyFile::read(&path, now)?;
    if let Some(current) = current.filter(|current| file.as_ref() == Some(&current.file)) {
        return Ok(current.clone());
    }
    // A new key in place of a lost one would make the zone bogus, so the database remembers.
    let mut store = Store::open(&config.database)?;
    let was_signed = store.read()?.was_signed(zone)?;
    KeyFile::demand(file.as_ref(), &path, settings, was_signed)?;
    let file = file.map_or_else(|| KeyFile::create(&path, settings.dnssec.algorithm, now), Ok)?;
    let keyring = Keyring::new(zone, file)?;
    if !was_signed {
        let transaction = store.write()?;
        transaction.note_signed(zone)?;
        transaction.commit()?;
    }
    let tags: Vec<_> = keyring.keys.iter().map(|key| key.tag).collect();
    info!(%zone, keys = ?tags, for_the_parent = tags[keyring.file.anchor], "signing");
    Ok(Arc::new(keyring))
}

pub fn follow(state: &State) {
    let mut reported = Vec::new();
    loop {
        std::thread::sleep(Duration::from_secs(1));
        let snapshot = state.snapshot().clone();
        let (keyrings, failures) = load(&snapshot);
        let is_served =
            |(zone, keyring)| snapshot.keyrings.get(zone).is_some_and(|served| Arc::ptr_eq(served, keyring));
        if keyrings.len() != snapshot.keyrings.len() || !keyrings.iter().all(is_served) {
            state.replace_keyrings(&snapshot.keyrings, keyrings);
        }
        let failures: Vec<_> = failures.iter().map(|(_, error)| error.to_string()).collect();
        failures
            .iter()
            .filter(|failure| !reported.contains(*failure))
            .for_each(|failure| error!("{failure}"));
        reported = failures;
    }
}
