//! What the unit tests, the property tests and the fuzz targets share.

#![cfg_attr(fuzzing, allow(dead_code))]

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::path::Path;

#[cfg(test)]
use proptest::test_runner::{Config as Runner, RngSeed};

use crate::config::Config;
use crate::dns::{Client, Snapshot};
use crate::formats::zone::parse_inline;
use crate::metrics::Transport;
use crate::name::Name;
use crate::provision::{self, Batch, Catalogue, Context, Import, ImportOptions, Options, Outcome};
use crate::record::Record;
use crate::store::{Author, Store};

pub const CLIENT: Client = Client {
    address: SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 1053)),
    transport: Transport::Udp,
};

/// Every run tries the same cases.
#[cfg(test)]
pub fn seeded(cases: u32) -> Runner {
    Runner { cases, rng_seed: RngSeed::Fixed(6116), failure_persistence: None, ..Runner::default() }
}

pub fn record(text: &str) -> Record {
    parse_inline(text).unwrap().record
}

pub fn name(text: &str) -> Name {
    text.parse().unwrap()
}

pub fn config(toml: &str) -> Config {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, toml).unwrap();
    Config::load(Some(file.path())).unwrap()
}

/// Commits a batch unless it is refused.
pub fn commit(store: &mut Store, config: &Config, batch: Batch) -> Outcome {
    let (transaction, author) = (store.write().unwrap(), Author { front_end: "test", actor: "test".into() });
    let context = Context {
        transaction: &transaction,
        config,
        author: &author,
        options: Options::default(),
        progress: &drop,
    };
    let outcome = provision::apply(context, batch).unwrap();
    transaction.commit().unwrap();
    outcome
}

/// A database with these zone files.
pub fn store(files: &[&str]) -> Store {
    let (mut store, config) = (Store::scratch().unwrap(), Config::default());
    let mut import = Import::new(Catalogue::default(), &config, ImportOptions::default());
    for file in files {
        import.read(file.as_bytes(), Path::new("test.zone")).unwrap();
    }
    let outcome = commit(&mut store, &config, import.finish().unwrap());
    assert!(!outcome.refused, "{}", outcome.report);
    store
}

pub fn snapshot(files: &[&str]) -> Snapshot {
    Snapshot::new(store(files).read().unwrap().load_index().unwrap(), Config::default())
}

pub const SAMPLES: [&str; 2] =
    [include_str!("../zones/4.4.e164.arpa.zone"), include_str!("../zones/example.net.zone")];
