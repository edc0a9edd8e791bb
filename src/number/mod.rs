//! Numbers, blocks and ranges, and their domain names.

mod digits;
mod key;
mod range;
mod target;

pub use digits::{Digits, MAX_DIGITS};
pub use key::{Key, Kind, Origin, spelled_number};
pub use range::{Range, RangeError};
pub use target::{Span, Target, TargetError};
