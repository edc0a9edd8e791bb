//! Counts packets by client network and second, in fixed memory and without locks.

use std::hash::BuildHasher;
use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

const SLOTS: usize = 1 << 16;

/// Networks whose hashes collide share a count. The hash is keyed, so nobody can aim for that.
pub struct Rate {
    /// Each has its second in the high half, and its count in the low one.
    slots: Box<[AtomicU64]>,
    hasher: std::hash::RandomState,
    began: Instant,
}

impl Default for Rate {
    fn default() -> Self {
        Self {
            slots: (0..SLOTS).map(|_| AtomicU64::new(0)).collect(),
            hasher: Default::default(),
            began: Instant::now(),
        }
    }
}

impl Rate {
    /// Counts a packet, and returns by how many its /24 or /56 is over `limit` in this second. 0 is no limit.
    pub fn excess(&self, client: IpAddr, limit: u32) -> u32 {
        if limit == 0 { 0 } else { self.count(client, self.began.elapsed().as_secs()).saturating_sub(limit) }
    }

    fn count(&self, client: IpAddr, second: u64) -> u32 {
        let network = match client.to_canonical() {
            IpAddr::V4(address) => u64::from(address.to_bits() >> 8),
            IpAddr::V6(address) => (address.to_bits() >> 72) as u64 | 1 << 63,
        };
        let next = |state: u64| state.max(second << 32) + 1;
        let slot = &self.slots[self.hasher.hash_one(network) as usize % SLOTS];
        let (Ok(before) | Err(before)) =
            slot.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |state| Some(next(state)));
        next(before) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_shares_one_count_which_each_second_clears() {
        for addresses in [["192.0.2.1", "::ffff:192.0.2.200"], ["2001:db8:0:100::1", "2001:db8:0:1ff::2"]] {
            let (rate, [a, b]) = (Rate::default(), addresses.map(|address| address.parse().unwrap()));
            assert_eq!([rate.count(a, 5), rate.count(b, 5), rate.count(a, 6)], [1, 2, 1]);
        }
    }
}
