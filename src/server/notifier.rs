//! Sends NOTIFY (RFC 1996) when a zone's serial changes, whoever changed it.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};
use tracing::{debug, warn};

use super::State;
use crate::dns::{Snapshot, client};
use crate::name::Name;

/// The least time between two NOTIFYs for one zone to one server, which merges a burst.
const GAP: Duration = Duration::from_millis(100);
/// The pauses before each further try, in seconds.
const RETRIES: [u64; 5] = [1, 2, 4, 8, 16];
/// How many NOTIFYs may wait for one server's answer.
const AT_ONCE: usize = 32;

pub async fn run(state: Arc<State>) {
    let mut published = state.subscribe();
    let mut serials: HashMap<(Name, SocketAddr), watch::Sender<u32>> = HashMap::new();
    let mut permits: HashMap<SocketAddr, Arc<Semaphore>> = HashMap::new();
    loop {
        let snapshot = Arc::clone(&state.snapshot());
        let mut wanted = HashMap::new();
        for zone in snapshot.index.zones().filter(|zone| !snapshot.unavailable.contains(zone.origin().name()))
        {
            let (name, serial) = (*zone.origin().name(), zone.zone.serial);
            for address in snapshot.config.zone(&name).notify.iter().map(|peer| peer.address) {
                let sender = serials.remove(&(name, address)).unwrap_or_else(|| {
                    let (sender, receiver) = watch::channel(serial);
                    let permits = permits.entry(address).or_insert_with(|| Arc::new(Semaphore::new(AT_ONCE)));
                    tokio::spawn(keep_told(state.clone(), name, address, receiver, permits.clone()));
                    sender
                });
                sender.send_if_modified(|last| std::mem::replace(last, serial) != serial);
                wanted.insert((name, address), sender);
            }
        }
        // Dropping a sender ends its task.
        serials = wanted;
        drop(snapshot);
        sleep(GAP / 5).await;
        if published.changed().await.is_err() {
            return;
        }
    }
}

async fn keep_told(
    state: Arc<State>,
    zone: Name,
    address: SocketAddr,
    mut serial: watch::Receiver<u32>,
    permits: Arc<Semaphore>,
) {
    let mut retries = RETRIES.iter();
    loop {
        let permit = permits.acquire().await;
        serial.mark_unchanged();
        let snapshot = Arc::clone(&state.snapshot());
        let sent = tokio::task::spawn_blocking(move || send(&snapshot, &zone, address)).await;
        drop(permit);
        let pause = match (sent.unwrap_or_else(|error| Err(error.into())), retries.next()) {
            (Ok(()), _) => Duration::MAX,
            (Err(error), Some(&seconds)) if error.kind() != io::ErrorKind::PermissionDenied => {
                debug!(%zone, %address, "a NOTIFY got no answer: {error}");
                Duration::from_secs(seconds)
            }
            (Err(error), _) => {
                if crate::throttle::admits() {
                    warn!(%zone, %address, "a NOTIFY failed: {error}");
                }
                Duration::MAX
            }
        };
        sleep(GAP).await;
        match timeout(pause, serial.changed()).await {
            Ok(Ok(())) => retries = RETRIES.iter(),
            Ok(Err(_)) => return,
            Err(_) => {}
        }
    }
}

fn send(snapshot: &Snapshot, zone: &Name, address: SocketAddr) -> io::Result<()> {
    let peer = snapshot.config.zone(zone).notify.iter().find(|peer| peer.address == address);
    peer.zip(snapshot.index.soa(zone))
        .map_or(Ok(()), |(peer, soa)| client::notify(peer, snapshot.config.source_for(address), zone, soa))
}
