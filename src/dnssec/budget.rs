//! Bounds the share of its time that a UDP thread spends on signing, so that queries which need no
//! new signature go on being answered under a flood of those which do.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// How much unpaid time may pile up. Signing runs for a fraction of this without a pause.
const BURST: Duration = Duration::from_millis(100);
/// Answers may take a half of the time, and denials a quarter.
const PRICES: [u32; 2] = [2, 4];

thread_local! {
    /// When the signing done so far will have been paid for.
    static PAID: [Cell<Instant>; 2] = [Instant::now(); 2].map(Cell::new);
}

/// Runs `sign`, unless this thread has had its share.
pub fn spend<T>(is_denial: bool, sign: impl FnOnce() -> Option<T>) -> Option<T> {
    PAID.with(|paid| {
        let (paid, price, began) =
            (&paid[usize::from(is_denial)], PRICES[usize::from(is_denial)], Instant::now());
        if paid.get() > began + BURST {
            return None;
        }
        let signed = sign();
        // A thread that was descheduled meanwhile isn't charged for that.
        paid.set(paid.get().max(began) + began.elapsed().min(Duration::from_millis(1)) * price);
        signed
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn denials_that_have_had_their_share_leave_answers_theirs() {
        PAID.with(|paid| paid[1].set(Instant::now() + Duration::from_secs(3600)));
        assert_eq!([true, false].map(|is_denial| spend(is_denial, || Some(()))), [None, Some(())]);
    }
}
