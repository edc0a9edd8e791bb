//! The snapshot that queries read, and the work that keeps it current.

use std::os::unix::fs::MetadataExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use arc_swap::{ArcSwap, Guard};
use tokio::sync::watch;
use tracing::{debug, error, info, warn};

use super::claim::Claim;
use super::{ServerError, keys, secondary, settings};
use crate::config::Config;
use crate::dns::{Keyrings, Snapshot};
use crate::index::Index;
use crate::metrics;
use crate::name::Name;
use crate::store::{Store, StoreError, Transaction};

/// How often the journal is read for changes by other processes.
const POLL: Duration = Duration::from_millis(20);

pub struct State {
    snapshot: ArcSwap<Snapshot>,
    /// Held while the next snapshot is made. It has those that may still be in use: freeing a large
    /// one takes time, which no query should pay.
    retired: Mutex<Vec<Arc<Snapshot>>>,
    published: watch::Sender<()>,
    /// Connections that are free for reading.
    readers: Mutex<Vec<Store>>,
    is_following: AtomicBool,
    claim: Mutex<Claim>,
}

/// The right to make the next snapshot.
type Turn<'a> = MutexGuard<'a, Vec<Arc<Snapshot>>>;

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Marks the secondary zones that have no copy to serve.
fn with_availability(mut snapshot: Snapshot, transaction: &Transaction) -> Result<Snapshot, StoreError> {
    let mut unavailable = foldhash::HashSet::default();
    for zone in snapshot.config.secondaries() {
        let refreshed = transaction.secondary(zone)?.and_then(|copy| copy.refreshed);
        unavailable.extend(secondary::time_left(&snapshot, zone, refreshed).is_zero().then_some(*zone));
    }
    snapshot.unavailable = Arc::new(unavailable);
    Ok(snapshot)
}

/// `index` with the changes that it lacks, if there are any. They are counted here, whichever process made them.
fn advance(transaction: &Transaction, index: &Index) -> Result<Option<Index>, StoreError> {
    let Some(next) = transaction.catch_up(index)? else { return Ok(None) };
    transaction.front_ends_after(index.change, |front_end| metrics::CHANGES.add([&front_end], 1))?;
    debug!(change = next.change, "serving a change");
    Ok(Some(next))
}

impl State {
    pub fn open(config: Config) -> Result<Self, ServerError> {
        let mut store = Store::create_to_serve(&config.database)?;
        let mut claim = Claim::stake(&config.database);
        let may_write = claim.check().is_ok();
        if may_write {
            settings::seed(&config)?;
        }
        let transaction = store.read()?;
        let snapshot = with_availability(Snapshot::new(transaction.load_index()?, config), &transaction)?;
        drop(transaction);
        settings::check(&snapshot.config, &snapshot.index)?;
        if may_write {
            settings::promote(&snapshot.config)?;
        }
        let (snapshot, published) = (ArcSwap::from_pointee(keys::equip(snapshot)?), watch::Sender::new(()));
        Ok(Self {
            snapshot,
            retired: Mutex::default(),
            published,
            readers: Mutex::new(vec![store]),
            is_following: true.into(),
            claim: claim.into(),
        })
    }

    pub fn snapshot(&self) -> Guard<Arc<Snapshot>> {
        self.snapshot.load()
    }

    /// Fails while another server takes the writes.
    pub fn check_claim(&self) -> Result<(), &'static str> {
        lock(&self.claim).check()
    }

    pub fn is_following(&self) -> bool {
        self.is_following.load(Ordering::Relaxed)
    }

    /// Tells of each new snapshot.
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.published.subscribe()
    }

    /// Reads the database. This blocks.
    pub fn read<T, E: From<StoreError>>(
        &self,
        read: impl FnOnce(&Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        const MOST_SPARE: usize = 4;
        let spare = lock(&self.readers).pop();
        let mut store = spare.map_or_else(|| Store::open(&self.snapshot().config.database), Ok)?;
        let result = read(&store.read()?);
        let mut readers = lock(&self.readers);
        if readers.len() < MOST_SPARE {
            readers.push(store);
        }
        result
    }

    pub fn take_turn(&self) -> Turn<'_> {
        lock(&self.retired)
    }

    /// Publishes what `next` makes of the current snapshot, if anything, and tells whether it did.
    fn publish<E>(
        &self,
        mut retired: Turn,
        next: impl FnOnce(&Snapshot) -> Result<Option<Snapshot>, E>,
    ) -> Result<bool, E> {
        retired.retain(|snapshot| Arc::strong_count(snapshot) > 1);
        let Some(next) = next(&self.snapshot.load_full())? else { return Ok(false) };
        retired.push(self.snapshot.swap(Arc::new(next)));
        self.published.send_replace(());
        Ok(true)
    }

    /// Publishes all that has been committed.
    pub fn catch_up(&self, turn: Turn, store: &mut Store) -> Result<(), StoreError> {
        let caught_up = self.publish(turn, |current| {
            Ok(advance(&store.read()?, &current.index)?.map(|index| Snapshot { index, ..current.clone() }))
        });
        caught_up.map(drop)
    }

    /// Follows the journal for good. While it can't be read, queries get the last state that could.
    pub fn follow(&self, mut store: Store) {
        let path = self.snapshot().config.database.clone();
        let is_frozen = store.is_frozen;
        let identity = || {
            let about = path.metadata().ok()?;
            Some((
                about.dev(),
                about.ino(),
                is_frozen.then(|| (about.modified().ok(), crate::store::log_of(&path).exists())),
            ))
        };
        let (opened, mut failure) = (identity(), None);
        loop {
            let replaced = (identity() != opened).then(|| {
                format!(
                    "{} has been removed or replaced, or changed where it was read-only: restart the server",
                    path.display()
                )
            });
            let now = replaced
                .or_else(|| self.catch_up(self.take_turn(), &mut store).err().map(|error| error.to_string()));
            match (&failure, &now) {
                (before, Some(cause)) if *before != now => {
                    error!("can't follow changes, and still serving the last state: {cause}")
                }
                (Some(_), None) => info!("following changes again"),
                _ => {}
            }
            failure = now;
            self.is_following.store(failure.is_none(), Ordering::Relaxed);
            std::thread::sleep(if failure.is_some() { 50 * POLL } else { POLL });
        }
    }

    /// Says whether a secondary zone can be served, and tells whether that is news.
    pub fn set_available(&self, zone: &Name, is_available: bool) -> bool {
        let published = self.publish(self.take_turn(), |current| {
            let is_secondary = !current.config.zone(zone).primaries.is_empty();
            Ok::<_, ()>((is_secondary && current.unavailable.contains(zone) == is_available).then(|| {
                let mut next = current.clone();
                let unavailable = Arc::make_mut(&mut next.unavailable);
                if is_available {
                    unavailable.remove(zone)
                } else {
                    unavailable.insert(*zone)
                };
                next
            }))
        });
        published == Ok(true)
    }

    /// Does nothing if a new configuration has replaced `old` meanwhile.
    pub fn replace_keyrings(&self, old: &Arc<Keyrings>, new: Keyrings) {
        let Ok(_) = self.publish(self.take_turn(), |current| {
            let next = || Snapshot { keyrings: Arc::new(new), ..current.clone() };
            Ok::<_, std::convert::Infallible>(Arc::ptr_eq(old, &current.keyrings).then(next))
        });
    }

    pub fn reconfigure(&self, mut config: Config) -> Result<(), ServerError> {
        if config.keep_what_needs_a_restart(&self.snapshot().config) {
            warn!("some of the new settings, such as the addresses, take effect only with a restart");
        }
        // Nothing else is published meanwhile, so a seed's zone is never served under the old access lists.
        let published = self.publish(self.take_turn(), |current| {
            settings::check(&config, &current.index)?;
            let next = keys::equip(Snapshot { config: Arc::new(config), ..current.clone() })?;
            if self.check_claim().is_ok() {
                settings::seed(&next.config)?;
                settings::promote(&next.config)?;
            }
            self.read(|transaction| {
                let index = advance(transaction, &current.index)?.unwrap_or_else(|| current.index.clone());
                let next = with_availability(Snapshot { index, ..next }, transaction)?;
                // The seeds are in, so there is no way back. A key that fails now is tried again.
                Ok(Some(Snapshot { keyrings: Arc::new(keys::load(&next).0), ..next }))
            })
        });
        published.map(drop)
    }
}
