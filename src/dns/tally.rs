//! Counts each answered query, and hands it to the query log if that is on.

use std::sync::LazyLock;
use std::sync::mpsc::{SyncSender, sync_channel};

use tracing::info;

use super::query::Query;
use super::{Client, Rcode, Snapshot};
use crate::metrics::{self, Transport};
use crate::name::Name;
use crate::record::Type;

const LONGEST_QUEUE: usize = 8192;

/// A thread of its own writes the lines, so that no query waits for the log's reader.
static LOG: LazyLock<SyncSender<(Client, Name, Type, Rcode)>> = LazyLock::new(|| {
    let (sender, queue) = sync_channel::<(Client, Name, Type, Rcode)>(LONGEST_QUEUE);
    let write = move || {
        for (Client { address, transport }, name, qtype, rcode) in queue {
            let transport = Transport::NAMES[transport as usize];
            info!(client = %address, %transport, %name, "type" = %qtype, %rcode, "query");
        }
    };
    // Without the thread, each query counts as unlogged.
    drop(std::thread::Builder::new().name("query log".into()).spawn(write));
    sender
});

impl Snapshot {
    pub(super) fn tally(&self, client: Client, query: Option<&Query>, rcode: Rcode) {
        metrics::shard().count_query(client.transport, query.map_or(0, |query| query.qtype.0), rcode.0);
        if let Some(query) = query.filter(|_| self.config.log.queries)
            && LOG.try_send((client, query.name, query.qtype, rcode)).is_err()
        {
            metrics::UNLOGGED_QUERIES.add(1);
        }
    }
}
