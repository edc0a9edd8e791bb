//! What the unit and property tests share.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};

use proptest::test_runner::{Config as Runner, RngSeed};

use crate::dns::Client;
use crate::formats::zone::parse_inline;
use crate::record::Record;

pub const CLIENT: Client =
    Client { address: SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 1053)), is_stream: false };

/// Every run tries the same cases.
pub fn seeded(cases: u32) -> Runner {
    Runner { cases, rng_seed: RngSeed::Fixed(6116), failure_persistence: None, ..Runner::default() }
}

pub fn record(text: &str) -> Record {
    parse_inline(text).unwrap().record
}
