//! Accepts TCP connections, up to a cap.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::AbortHandle;
use tracing::{debug, warn};

use super::state::lock;

/// The open connections of a service. At the cap, the one that has been silent longest makes
/// way, so idle clients can't keep others out.
#[derive(Default)]
pub struct Connections {
    /// Counts events, which is all that ordering them needs.
    clock: AtomicU64,
    open: Mutex<HashMap<u64, (Arc<AtomicU64>, AbortHandle)>>,
}

/// A connection's entry, which goes when this is dropped.
pub struct Ticket {
    connections: Arc<Connections>,
    id: u64,
    last_active: Arc<AtomicU64>,
}

impl Ticket {
    pub fn touch(&self) {
        self.last_active.store(self.connections.clock.fetch_add(1, Ordering::Relaxed), Ordering::Relaxed);
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        lock(&self.connections.open).remove(&self.id);
    }
}

impl Connections {
    pub async fn accept<F: Future<Output = io::Result<()>> + Send + 'static>(
        self: &Arc<Self>,
        listener: TcpListener,
        cap: impl Fn() -> usize,
        serve: impl Fn(TcpStream, SocketAddr, Ticket) -> F,
    ) {
        loop {
            match listener
                .accept()
                .await
                .and_then(|(stream, address)| stream.set_nodelay(true).map(|()| (stream, address)))
            {
                Ok((stream, address)) => {
                    let id = self.clock.fetch_add(1, Ordering::Relaxed);
                    let last_active = Arc::new(AtomicU64::new(id));
                    let served = serve(
                        stream,
                        address,
                        Ticket { connections: self.clone(), id, last_active: last_active.clone() },
                    );
                    let (start, started) = tokio::sync::oneshot::channel();
                    let task = tokio::spawn(async move {
                        if started.await.is_ok()
                            && let Err(error) = served.await
                        {
                            debug!(%address, "closing a connection: {error}");
                        }
                    });
                    self.make_room(cap());
                    lock(&self.open).insert(id, (last_active, task.abort_handle()));
                    // Only now can the ticket's end find its entry.
                    let _ = start.send(());
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    warn!("can't accept a connection: {error}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }

    fn make_room(&self, cap: usize) {
        let mut open = lock(&self.open);
        while open.len() >= cap
            && let Some((&idlest, _)) = open.iter().min_by_key(|(_, (last, _))| last.load(Ordering::Relaxed))
        {
            open.remove(&idlest).inspect(|(_, task)| task.abort());
        }
    }
}
