//! Keeps strangers from filling the log.

use std::sync::atomic::{AtomicU64, Ordering};

const LINES_A_SECOND: u64 = 20;

/// Whether to log one more line that anyone could have caused.
pub fn admits() -> bool {
    // The second in the high bits, and its lines so far in the low ones.
    static STATE: AtomicU64 = AtomicU64::new(0);
    let second = jiff::Timestamp::now().as_second().unsigned_abs() << 16;
    let count = |state: u64| {
        Some(if state >> 16 == second >> 16 { state + 1 } else { second + 1 })
            .filter(|next| next - second <= LINES_A_SECOND)
    };
    STATE.fetch_update(Ordering::Relaxed, Ordering::Relaxed, count).is_ok()
}
