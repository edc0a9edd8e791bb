//! Carries out the requests that need more than a snapshot.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use tracing::{info, warn};

use super::Server;
use super::writer::WriteError;
use crate::dns::{self, Rcode, Refusal, Request, Snapshot, Task, Transfer};
use crate::metrics;
use crate::record::is_later_serial;

impl From<WriteError> for Refusal {
    fn from(error: WriteError) -> Self {
        Self::new(Rcode::SERVFAIL, error)
    }
}

/// Where the messages of a transfer go.
pub trait Sink: Send {
    fn send(&mut self, message: Vec<u8>) -> impl Future<Output = io::Result<()>> + Send;
}

impl Server {
    /// Does a task that has one reply, and hands that to `send`, perhaps later and on another thread.
    pub(super) fn perform(
        &self,
        task: Task,
        mut request: Box<Request>,
        send: impl FnOnce(Vec<u8>) + Send + 'static,
    ) {
        match task {
            Task::Update => self.writer.submit(
                request,
                |transaction, config, request| dns::update(transaction, config, request),
                |mut request, result: Result<(), Refusal>| {
                    if let Err(refusal) = &result && matches!(refusal.rcode, Rcode::REFUSED | Rcode::FORMERR | Rcode::SERVFAIL) {
                        warn!(by = %request.actor(), zone = %request.zone, "refused an update: {}", refusal.reason);
                    }
                    send(request.reply(result));
                },
            ),
            Task::Notify => {
                self.secondaries.notify(&request.zone, request.client.address.ip());
                send(request.reply(Ok(())));
            }
            Task::Transfer(_) => send(request.reply(Err(Refusal::new(Rcode::NOTIMP, "this transport carries no transfer")))),
        }
    }

    /// Streams a zone from one snapshot, which is all that a slow reader holds on to.
    pub(super) async fn transfer(
        &self,
        snapshot: Arc<Snapshot>,
        mut request: Box<Request>,
        since: Option<u32>,
        sink: &mut impl Sink,
    ) -> io::Result<()> {
        let (zone, client, began) = (request.zone, request.actor(), Instant::now());
        let new = snapshot.index.zone(&zone).ok_or(io::ErrorKind::NotFound)?;
        let is_behind = since.is_none_or(|since| is_later_serial(new.zone.serial, since));
        let mut earlier = None;
        if let Some(since) = since.filter(|_| is_behind) {
            let index = snapshot.index.clone();
            let rewound = self.read(move |transaction, _| transaction.rewind(&index, &zone, since)).await;
            earlier =
                rewound.inspect_err(|error| warn!(%zone, "can't read the journal: {error}")).unwrap_or(None);
        }
        let (kind, mut transfer) =
            match earlier.as_ref().and_then(|(index, difference)| Some((index.zone(&zone)?, difference))) {
                Some((old, difference)) => (
                    "IXFR",
                    Transfer::incremental(&mut request, snapshot.audience(new), old, new, difference),
                ),
                None if is_behind => ("AXFR", Transfer::whole(&mut request, snapshot.audience(new), new)),
                None => ("SOA", Transfer::nothing(&mut request, snapshot.audience(new), new)),
            };
        let stream = async {
            for message in transfer.by_ref() {
                sink.send(message).await?;
                tokio::task::yield_now().await;
                // The system would let a query on this processor wait for the end of our time slice.
                std::thread::yield_now();
            }
            Ok(())
        };
        let sent =
            tokio::time::timeout(dns::LONGEST_TRANSFER, stream).await.unwrap_or_else(|late| Err(late.into()));
        match &sent {
            Ok(()) if is_behind => {
                metrics::TRANSFERS.add(["out", kind], 1);
                info!(%zone, serial = new.zone.serial, to = %client, records = transfer.records, took = ?began.elapsed(), "sent an {kind}")
            }
            Ok(()) => {}
            Err(error) => warn!(%zone, to = %client, "dropped an {kind}: {error}"),
        }
        sent
    }
}
