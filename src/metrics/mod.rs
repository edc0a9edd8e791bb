//! What this process has done since it started. `http` publishes it.

mod queries;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

pub use queries::{LATENCY_BOUNDS, Match, RCODES, TYPES, Transport, shard, total};

pub struct Count(AtomicU64);

/// Counts by labels, for what is rare enough to take a lock. Labels never come from users.
pub struct Tally<const N: usize>(Mutex<BTreeMap<[String; N], u64>>);

/// By front end.
pub static CHANGES: Tally<1> = Tally::new();
/// By front end and rule.
pub static REFUSALS: Tally<2> = Tally::new();
/// By direction and kind.
pub static TRANSFERS: Tally<2> = Tally::new();
/// By status.
pub static HTTP_RESPONSES: Tally<1> = Tally::new();
pub static WRITE_FAILURES: Count = Count::new();
pub static UNLOGGED_QUERIES: Count = Count::new();

impl Count {
    const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub fn add(&self, count: u64) {
        self.0.fetch_add(count, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

impl<const N: usize> Tally<N> {
    const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    pub fn add(&self, labels: [&str; N], count: u64) {
        let mut counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *counts.entry(labels.map(String::from)).or_default() += count;
    }

    pub fn get(&self) -> BTreeMap<[String; N], u64> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
