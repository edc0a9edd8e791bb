//! The snapshot that queries read, and the work that keeps it current.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use arc_swap::{ArcSwap, Guard};
use tracing::{debug, error, info, warn};

use super::{ServerError, settings};
use crate::config::Config;
use crate::dns::Snapshot;
use crate::store::{Store, StoreError};

/// How often the journal is read for changes by other processes.
const POLL: Duration = Duration::from_millis(20);

pub struct State {
    snapshot: ArcSwap<Snapshot>,
    follower: Mutex<Follower>,
}

struct Follower {
    store: Store,
    /// Snapshots that may still be in use. Freeing a large one takes time, which no query should pay.
    retired: Vec<Arc<Snapshot>>,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl State {
    pub fn open(config: Config) -> Result<Self, ServerError> {
        let mut store = Store::create(&config.database)?;
        settings::seed(&config)?;
        let index = store.read()?.load_index()?;
        settings::check(&config, &index)?;
        let snapshot = ArcSwap::from_pointee(Snapshot { index, config: Arc::new(config) });
        Ok(Self { snapshot, follower: Mutex::new(Follower { store, retired: Vec::new() }) })
    }

    pub fn snapshot(&self) -> Guard<Arc<Snapshot>> {
        self.snapshot.load()
    }

    /// Publishes all that has been committed.
    pub fn catch_up(&self) -> Result<(), StoreError> {
        let mut follower = lock(&self.follower);
        follower.retired.retain(|snapshot| Arc::strong_count(snapshot) > 1);
        let current = self.snapshot.load_full();
        let next = follower.store.read()?.catch_up(&current.index)?;
        if let Some(index) = next {
            debug!(change = index.change, "serving a change");
            follower
                .retired
                .push(self.snapshot.swap(Arc::new(Snapshot { index, config: current.config.clone() })));
        }
        Ok(())
    }

    /// Follows the journal for good. While it can't be read, queries get the last state that could.
    pub fn follow(&self) {
        let mut failure = None;
        loop {
            let now = self.catch_up().err().map(|error| error.to_string());
            match (&failure, &now) {
                (before, Some(cause)) if *before != now => {
                    error!("can't follow changes, and still serving the last state: {cause}")
                }
                (Some(_), None) => info!("following changes again"),
                _ => {}
            }
            failure = now;
            std::thread::sleep(if failure.is_some() { 50 * POLL } else { POLL });
        }
    }

    pub fn reconfigure(&self, mut config: Config) -> Result<(), ServerError> {
        let old = self.snapshot.load_full();
        settings::check(&config, &old.index)?;
        if config.keep_what_needs_a_restart(&old.config) {
            warn!("the database, the addresses and the workers change only with a restart");
        }
        // The new access lists hold before any zone that the new seeds bring is served.
        let mut follower = lock(&self.follower);
        settings::seed(&config)?;
        let index = self.snapshot().index.clone();
        follower.retired.push(self.snapshot.swap(Arc::new(Snapshot { index, config: Arc::new(config) })));
        drop(follower);
        Ok(self.catch_up()?)
    }
}
