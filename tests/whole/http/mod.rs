//! The API, metrics and logs.

mod access;
pub mod client;
mod monitoring;
mod numbers;
mod reports;
