//! The counts that each query adds to. Threads have shards of their own, and so share no cache line.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use super::Count;

const SHARDS: usize = 256;

/// The types and the response codes that are told apart. The last of each stands for all others.
pub const TYPES: [(u16, &str); 12] = [
    (35, "NAPTR"),
    (1, "A"),
    (28, "AAAA"),
    (33, "SRV"),
    (6, "SOA"),
    (2, "NS"),
    (43, "DS"),
    (48, "DNSKEY"),
    (251, "IXFR"),
    (252, "AXFR"),
    (255, "ANY"),
    (0, "other"),
];
pub const RCODES: [(u16, &str); 10] = [
    (0, "NOERROR"),
    (3, "NXDOMAIN"),
    (5, "REFUSED"),
    (2, "SERVFAIL"),
    (1, "FORMERR"),
    (4, "NOTIMP"),
    (9, "NOTAUTH"),
    (16, "BADVERS"),
    (23, "BADCOOKIE"),
    (u16::MAX, "other"),
];
/// In microseconds.
pub const LATENCY_BOUNDS: [u64; 11] = [10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 50_000, 250_000];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transport {
    Udp,
    Tcp,
    Tls,
    Https,
    Quic,
}

impl Transport {
    pub const NAMES: [&str; 5] = ["udp", "tcp", "tls", "https", "quic"];
}

/// What a question's name came to.
#[derive(Clone, Copy)]
pub enum Match {
    Number,
    Range,
    Block,
    Wildcard,
    Name,
    Delegation,
    Miss,
}

impl Match {
    pub const NAMES: [&str; 7] = ["number", "range", "block", "wildcard", "name", "delegation", "miss"];
}

#[repr(align(128))]
pub struct Shard {
    /// By transport, type and response code.
    pub queries: [[[Count; RCODES.len()]; TYPES.len()]; Transport::NAMES.len()],
    pub matches: [Count; Match::NAMES.len()],
    /// Up to each bound, and beyond the last.
    pub latencies: [Count; LATENCY_BOUNDS.len() + 1],
    pub nanoseconds: Count,
    pub limit_drops: Count,
    pub limit_slips: Count,
    pub signatures_cached: Count,
    pub signatures_made: Count,
    pub signatures_deferred: Count,
}

/// Only those that are used take memory.
static ALL: [Shard; SHARDS] = [const { Shard::new() }; SHARDS];
static TAKEN: AtomicUsize = AtomicUsize::new(0);

/// This thread's.
pub fn shard() -> &'static Shard {
    thread_local!(static OWN: &'static Shard = &ALL[TAKEN.fetch_add(1, Ordering::Relaxed) % SHARDS]);
    OWN.with(|own| *own)
}

/// One count over all threads.
pub fn total(count: impl Fn(&Shard) -> &Count) -> u64 {
    ALL.iter().take(TAKEN.load(Ordering::Relaxed)).map(|shard| count(shard).get()).sum()
}

impl Shard {
    const fn new() -> Self {
        Self {
            queries: [const { [const { [const { Count::new() }; _] }; _] }; _],
            matches: [const { Count::new() }; _],
            latencies: [const { Count::new() }; _],
            nanoseconds: Count::new(),
            limit_drops: Count::new(),
            limit_slips: Count::new(),
            signatures_cached: Count::new(),
            signatures_made: Count::new(),
            signatures_deferred: Count::new(),
        }
    }

    pub fn count_query(&self, transport: Transport, qtype: u16, rcode: u16) {
        let row =
            |table: &[(u16, _)], code| table.iter().position(|row| row.0 == code).unwrap_or(table.len() - 1);
        self.queries[transport as usize][row(&TYPES, qtype)][row(&RCODES, rcode)].add(1);
    }

    /// Notes that `count` queries have each taken this long.
    pub fn time_queries(&self, count: usize, took: Duration) {
        let nanoseconds = took.as_nanos() as u64;
        self.latencies[LATENCY_BOUNDS.partition_point(|bound| bound * 1000 < nanoseconds)].add(count as u64);
        self.nanoseconds.add(nanoseconds * count as u64);
    }
}
