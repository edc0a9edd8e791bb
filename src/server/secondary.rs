//! Keeps each secondary zone current: on the SOA's timers (RFC 1034 section 4.3.5), and on NOTIFY.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};
use tracing::{error, info, warn};

use super::State;
use super::state::lock;
use super::writer::{WriteError, Writer};
use crate::config::Peer;
use crate::dns::{FetchError, Fetched, Primary, Snapshot};
use crate::metrics;
use crate::name::Name;
use crate::provision::{self, Context, Mode, Options, ProvisionError};
use crate::record::{self, Record, Timers};
use crate::store::{Author, LastTransfer, Secondary, StoreError, Transaction};

/// How many zones talk to one primary at once.
const AT_ONCE: usize = 8;
const LONGEST_FIRST_RETRY: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
enum RefreshError {
    #[error(transparent)]
    Fetch(#[from] FetchError),
    #[error("its serial {0} is behind our {1}; `enumd zone retransfer` takes its zone all the same")]
    Behind(u32, u32),
    #[error("its zone can't be applied: {0}")]
    Refused(String),
    #[error(transparent)]
    Provision(#[from] ProvisionError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Write(#[from] WriteError),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
}

type Permits = Arc<Mutex<HashMap<SocketAddr, Arc<Semaphore>>>>;

/// Wakes each zone's task, with the address that a NOTIFY came from.
#[derive(Default)]
pub struct Secondaries {
    alarms: Mutex<HashMap<Name, watch::Sender<Option<IpAddr>>>>,
    permits: Permits,
}

impl Secondaries {
    pub fn notify(&self, zone: &Name, from: IpAddr) {
        lock(&self.alarms).get(zone).map(|alarm| alarm.send(Some(from)));
    }

    /// Has every secondary zone of the configuration refreshed now, and lets go of the others.
    pub fn follow_configuration(&self, state: &Arc<State>, writer: &Writer) {
        let mut alarms = lock(&self.alarms);
        let mut old = std::mem::take(&mut *alarms);
        for &zone in state.snapshot().config.secondaries() {
            let alarm = old.remove(&zone).inspect(|alarm| _ = alarm.send(None)).unwrap_or_else(|| {
                let (alarm, woken) = watch::channel(None);
                let refresher = Refresher {
                    state: state.clone(),
                    writer: writer.clone(),
                    permits: self.permits.clone(),
                    zone,
                };
                tokio::spawn(refresher.run(woken));
                alarm
            });
            alarms.insert(zone, alarm);
        }
    }
}

/// How much longer the copy may be served. One that no primary has confirmed may not be at all.
pub fn time_left(snapshot: &Snapshot, zone: &Name, refreshed: Option<Timestamp>) -> Duration {
    let age = refreshed
        .map(|refreshed| Duration::try_from(Timestamp::now().duration_since(refreshed)).unwrap_or_default());
    snapshot
        .index
        .soa(zone)
        .zip(age)
        .map_or(Duration::ZERO, |(soa, age)| Timers::of(&soa).expire.saturating_sub(age))
}

struct Refresher {
    state: Arc<State>,
    writer: Writer,
    permits: Permits,
    zone: Name,
}

impl Refresher {
    async fn run(self, mut woken: watch::Receiver<Option<IpAddr>>) {
        let refreshed = self.copy().await.ok().and_then(|copy| copy.refreshed);
        let (confirmed, expiry) = watch::channel(refreshed);
        let refresh = async {
            let (mut first_retry, mut notifier) = (Duration::from_secs(1), None);
            loop {
                let is_current = self.refresh(notifier).await;
                if is_current {
                    confirmed.send_replace(Some(Timestamp::now()));
                }
                let pause = match self.state.snapshot().index.soa(&self.zone).as_ref().map(Timers::of) {
                    Some(timers) if is_current => timers.refresh,
                    Some(timers) if confirmed.borrow().is_some() => timers.retry,
                    _ => first_retry,
                };
                first_retry = (2 * first_retry).min(LONGEST_FIRST_RETRY);
                notifier = match timeout(pause, woken.changed()).await {
                    Ok(Ok(())) => *woken.borrow_and_update(),
                    Ok(Err(_)) => return,
                    Err(_) => None,
                };
            }
        };
        // The zone expires on time even while a primary keeps a refresh waiting.
        tokio::select! { () = refresh => {}, () = self.watch_expiry(expiry) => {} }
    }

    async fn watch_expiry(&self, mut confirmed: watch::Receiver<Option<Timestamp>>) {
        loop {
            let left = time_left(&self.state.snapshot(), &self.zone, *confirmed.borrow_and_update());
            if tokio::task::block_in_place(|| self.state.set_available(&self.zone, !left.is_zero()))
                && left.is_zero()
            {
                error!(zone = %self.zone, "the zone has expired, and gets SERVFAIL until a primary answers");
            }
            tokio::select! { _ = confirmed.changed() => {}, () = sleep(left), if !left.is_zero() => {} }
        }
    }

    async fn copy(&self) -> Result<Secondary, RefreshError> {
        let (state, zone) = (self.state.clone(), self.zone);
        Ok(tokio::task::spawn_blocking(move || state.read(|transaction| transaction.secondary(&zone)))
            .await??
            .unwrap_or_default())
    }

    /// Asks the primaries in turn until one has something newer, and tells whether the copy is
    /// current. The sender of a NOTIFY comes first, and is believed if it has nothing new.
    async fn refresh(&self, notifier: Option<IpAddr>) -> bool {
        let mut primaries = self.state.snapshot().config.zone(&self.zone).primaries.clone();
        let is_notifier = |peer: &Peer| notifier.is_some_and(|from| peer.is_at(from));
        primaries.sort_by_key(|peer| !is_notifier(peer));
        let (mut is_current, mut failures) = (false, Vec::new());
        for peer in &primaries {
            if is_current && notifier.is_some() && !is_notifier(peer) {
                break;
            }
            match self.refresh_from(peer).await {
                Ok(true) => return true,
                Ok(false) => is_current = true,
                Err(error) => {
                    warn!(zone = %self.zone, primary = %peer.address, "can't refresh: {error}");
                    failures.push(format!("{}: {error}", peer.address));
                }
            }
        }
        let (zone, failure) = (self.zone, (!is_current).then(|| failures.join("; ")));
        let noted =
            self.writer.write(move |transaction, config| match config.zone(&zone).primaries.is_empty() {
                true => Ok(()),
                false => note(transaction, &zone, None, failure),
            });
        if let Err(error) = noted.await {
            warn!(zone = %self.zone, "can't record the refresh: {error}");
        }
        is_current
    }

    /// Tells whether there was a transfer.
    async fn refresh_from(&self, peer: &Peer) -> Result<bool, RefreshError> {
        let permits = lock(&self.permits)
            .entry(peer.address)
            .or_insert_with(|| Arc::new(Semaphore::new(AT_ONCE)))
            .clone();
        let _permit = permits.acquire().await;
        let is_copy = self.copy().await?.transfer.is_some();
        let ours = self.state.snapshot().index.soa(&self.zone).filter(|_| is_copy);
        let serial = ours.as_ref().and_then(Record::serial);
        if let Some(serial) = serial {
            match self.ask(peer, |primary| primary.serial()).await? {
                theirs if theirs == serial => return Ok(false),
                theirs if !record::is_later_serial(theirs, serial) => {
                    return Err(RefreshError::Behind(theirs, serial));
                }
                _ => {}
            }
            match self.transfer(peer, ours, Some(serial)).await {
                Ok(()) => return Ok(true),
                Err(
                    error @ RefreshError::Fetch(
                        FetchError::Signed | FetchError::Private(_) | FetchError::Tsig(_),
                    ),
                ) => return Err(error),
                Err(error) => {
                    info!(zone = %self.zone, primary = %peer.address, "trying AXFR, as IXFR failed: {error}")
                }
            }
        }
        self.transfer(peer, None, serial).await.map(|()| true)
    }

    async fn ask<T: Send + 'static>(
        &self,
        peer: &Peer,
        ask: impl FnOnce(Primary) -> Result<T, FetchError> + Send + 'static,
    ) -> Result<T, RefreshError> {
        let (config, zone, peer) = (self.state.snapshot().config.clone(), self.zone, peer.clone());
        let (source, is_private) = (config.source_for(peer.address), config.zone(&zone).policy.private);
        Ok(tokio::task::spawn_blocking(move || ask(Primary { peer: &peer, source, zone: &zone, is_private }))
            .await??)
    }

    /// Fetches the zone, or its changes since `ours`, and applies that if the copy still has the serial `had`.
    async fn transfer(
        &self,
        peer: &Peer,
        ours: Option<Record>,
        had: Option<u32>,
    ) -> Result<(), RefreshError> {
        let Fetched { batch, serial, is_incremental } =
            self.ask(peer, move |primary| primary.transfer(ours.as_ref())).await?;
        if let Some(had) = had.filter(|had| !record::is_later_serial(serial, *had)) {
            return Err(RefreshError::Behind(serial, had));
        }
        let (zone, primary, kind) = (self.zone, peer.address, if is_incremental { "IXFR" } else { "AXFR" });
        let applied = self.writer.write(move |transaction, config| {
            if config.zone(&zone).primaries.is_empty()
                || had.is_some() && transaction.zone(&zone)?.map(|row| row.serial) != had
            {
                return Err(RefreshError::Refused("the zone has changed here meanwhile".into()));
            }
            let (author, options) = (
                Author { front_end: "transfer", actor: primary.to_string() },
                Options { mode: Mode::Replica, ..Options::default() },
            );
            let outcome = provision::apply(
                Context { transaction, config, author: &author, options, progress: &drop },
                batch,
            )?;
            if let Some(finding) = outcome.report.findings().first().filter(|_| outcome.refused) {
                return Err(RefreshError::Refused(finding.to_string()));
            }
            note(
                transaction,
                &zone,
                Some(LastTransfer {
                    time: Timestamp::now(),
                    primary: primary.to_string(),
                    kind: kind.into(),
                }),
                None,
            )
        });
        applied.await?;
        metrics::TRANSFERS.add(["in", kind], 1);
        info!(%zone, serial, %primary, "received an {kind}");
        Ok(())
    }
}

/// Records an attempt. One without a failure has confirmed the copy.
fn note(
    transaction: &Transaction,
    zone: &Name,
    transfer: Option<LastTransfer>,
    failure: Option<String>,
) -> Result<(), RefreshError> {
    let old = transaction.secondary(zone)?.unwrap_or_default();
    let refreshed = if failure.is_none() { Some(Timestamp::now()) } else { old.refreshed };
    Ok(transaction
        .put_secondary(zone, &Secondary { refreshed, transfer: transfer.or(old.transfer), failure })?)
}
