//! The registry, over EPP.

pub mod client;
mod domains;
mod objects;
mod sessions;
pub mod tokens;
