//! Online signing (RFC 4035, RFC 9824). A zone has one key, and two during a rollover.

mod budget;
mod cache;
mod denial;
mod file;
mod key;
mod keyring;

pub use cache::Signatures;
pub use denial::nsec;
pub use file::{KeyError, KeyFile};
pub use key::Key;
pub use keyring::{Keyring, Signer};

/// The TTL of DNSKEY, CDS and CDNSKEY records.
pub const KEY_TTL: u32 = 3600;
/// No signed record is cached for longer, which bounds a rollover's waits.
pub const LONGEST_TTL: u32 = 86_400;
