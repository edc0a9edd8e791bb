//! Tests of the whole: each runs the real binary in a folder of its own, on ports that it picks.
//! Those in `peers` need other people's servers and tools, and run with `--ignored`.

mod abuse;
mod additional;
mod answers;
mod backups;
mod blocks;
mod commands;
mod configuration;
mod database;
mod dnssec;
mod epp;
mod faults;
mod formats;
mod history;
mod http;
mod iris;
mod lookup;
mod packaging;
mod peers;
mod rules;
mod secondaries;
mod site;
mod tables;
mod transfers;
mod transport;
mod updates;
mod wire;
mod zone_files;
