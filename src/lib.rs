//! An ENUM-aware authoritative DNS server.
//!
//! The product is the `enumd` command, which [`run`] is. [`Responder`] answers queries from a
//! database without any socket, for benchmarks and for embedding.

// A module uses only those above it.
mod text;

mod ownership;

mod xml;

mod rate;

mod throttle;

mod metrics;

mod name;

mod number;

mod record;

mod naptr;

mod rules;

mod formats;

mod config;

mod index;

mod store;

mod provision;

mod dnssec;

mod dns;

mod inquiry;

mod registry;

mod epp;

mod iris;

mod http;

mod server;

mod cli;

mod responder;

#[cfg(any(test, fuzzing))]
mod testing;

#[cfg(any(test, fuzzing))]
pub mod fuzzing;

pub use cli::run;
pub use responder::Responder;
