//! Signatures by a hash of all that they cover, so a changed set can never meet a stale one.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::key::Signature;

const SHARDS: usize = 256;
const DAY: u32 = 86_400;
/// How far a validator's clock may be behind ours.
const SKEW: u32 = 3600;
const VALIDITY: u32 = 7 * DAY;
/// A signature is renewed within a day after this, so that they don't all fall due at once.
const RENEWAL: u32 = 3 * DAY;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest([u64; 2]);

#[derive(Clone, Copy)]
pub struct Signed {
    pub made: u32,
    pub signature: Signature,
}

/// When the young half is full, it replaces the old one. What is still in use moves back.
#[derive(Default)]
struct Shard {
    young: foldhash::HashMap<Digest, Signed>,
    old: foldhash::HashMap<Digest, Signed>,
}

/// Denials have shards of their own, so a flood of misses pushes out no answer.
pub struct Signatures {
    shards: Box<[[Mutex<Shard>; 2]]>,
    half_shard: usize,
    seed: u64,
}

/// The expiration and the inception of a signature that is made at this time.
pub fn validity(made: u32) -> [u32; 2] {
    [made.wrapping_add(VALIDITY), made.wrapping_sub(SKEW)]
}

impl Signatures {
    /// For `capacity` answers, and as many denials.
    pub fn new(capacity: usize) -> Self {
        let shards = (0..SHARDS).map(|_| Default::default()).collect();
        Self { shards, half_shard: (capacity / SHARDS / 2).max(1), seed: RandomState::new().hash_one(0) }
    }

    pub(super) fn digest(&self, covered: &[u8]) -> Digest {
        let hash = xxhash_rust::xxh3::xxh3_128_with_seed(covered, self.seed);
        Digest([hash as u64, (hash >> 64) as u64])
    }

    fn shard(&self, digest: Digest, is_denial: bool) -> MutexGuard<'_, Shard> {
        self.shards[digest.0[0] as usize % SHARDS][usize::from(is_denial)]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self, digest: Digest, is_denial: bool, now: u32) -> Option<Signed> {
        let mut shard = self.shard(digest, is_denial);
        let found = shard.young.get(&digest).copied().or_else(|| {
            let signed = shard.old.remove(&digest)?;
            shard.insert(digest, signed, self.half_shard);
            Some(signed)
        });
        // One from the future, after the clock was set back, counts as very old.
        found.filter(|signed| now.wrapping_sub(signed.made) < RENEWAL + digest.0[1] as u32 % DAY)
    }

    pub(super) fn insert(&self, digest: Digest, is_denial: bool, signed: Signed) {
        self.shard(digest, is_denial).insert(digest, signed, self.half_shard);
    }
}

impl Shard {
    fn insert(&mut self, digest: Digest, signed: Signed, half: usize) {
        if self.young.len() >= half {
            std::mem::swap(&mut self.young, &mut self.old);
            self.young.clear();
        }
        self.young.insert(digest, signed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIGNED: Signed = Signed { made: 1000, signature: [0; 64] };

    #[test]
    fn a_signature_is_renewed_while_it_still_outlives_any_ttl() {
        let cache = Signatures::new(1000);
        let (digest, expiration) = (cache.digest(b"a"), validity(SIGNED.made)[0]);
        cache.insert(digest, false, SIGNED);
        let is_served = |now| cache.get(digest, false, now).is_some();
        assert_eq!(
            [999, 1000, 1000 + 2 * DAY, expiration - 2 * crate::dnssec::LONGEST_TTL].map(is_served),
            [false, true, true, false]
        );
    }

    #[test]
    fn a_flood_of_denials_is_bounded_and_pushes_out_no_answer() {
        let cache = Signatures::new(1024);
        cache.insert(cache.digest(b"a"), false, SIGNED);
        (0..20_000u32).for_each(|n| cache.insert(cache.digest(&n.to_be_bytes()), true, SIGNED));
        assert!(cache.get(cache.digest(b"a"), false, 1000).is_some());
        let held = cache
            .shards
            .iter()
            .map(|[_, shard]| shard.lock().map(|shard| shard.young.len() + shard.old.len()).unwrap());
        assert!(held.sum::<usize>() <= 1024);
    }
}
