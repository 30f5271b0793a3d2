//! Counting inferences, and deciding when a query pauses.

/// Limits and interrupts are checked at least this often.
const INFERENCES_BETWEEN_CHECKS: u64 = 20_000;
const NEVER: u64 = u64::MAX;

/// Inferences are issued in batches, so that a call costs one decrement and one test of the sign.
pub(super) struct InferenceCounter {
    /// What is left of the batch. A call that makes it negative takes the slow path.
    fuel: i64,
    /// The inferences that have been made, plus `fuel`.
    issued: u64,
    /// The count at which the query pauses.
    pause_at: u64,
}

/// The pause point of an outer query, kept while an inner one runs.
pub(super) struct OuterPause(u64);

impl InferenceCounter {
    pub(super) fn new() -> InferenceCounter {
        InferenceCounter { fuel: 0, issued: 0, pause_at: NEVER }
    }

    #[inline(always)]
    pub(super) fn charge(&mut self, inferences: u64) {
        self.fuel -= inferences as i64;
    }

    #[inline(always)]
    pub(super) fn has_fuel(&self) -> bool {
        self.fuel >= 0
    }

    #[inline]
    pub(super) fn made(&self) -> u64 {
        self.issued.wrapping_sub(self.fuel as u64)
    }

    /// Issues a batch, which ends at the pause point if that is near.
    pub(super) fn refuel(&mut self) {
        let made = self.made();
        let fuel = self.pause_at.saturating_sub(made).min(INFERENCES_BETWEEN_CHECKS);
        (self.fuel, self.issued) = (fuel as i64, made + fuel);
    }

    /// Lets a query make this many more inferences, or any number.
    pub(super) fn start_turn(&mut self, inferences: Option<u64>) -> OuterPause {
        let pause_at = inferences.map_or(NEVER, |inferences| self.made().saturating_add(inferences.max(2)));
        let outer = std::mem::replace(&mut self.pause_at, pause_at);
        self.refuel();
        OuterPause(outer)
    }

    pub(super) fn end_turn(&mut self, outer: OuterPause) {
        self.pause_at = outer.0;
        self.refuel();
    }

    /// `None` if the query runs without pausing.
    pub(super) fn left_in_turn(&self) -> Option<u64> {
        (self.pause_at != NEVER).then(|| self.pause_at.saturating_sub(self.made()))
    }

    #[inline]
    pub(super) fn is_pause_due(&self) -> bool {
        self.made() >= self.pause_at
    }

    /// Makes a pause due at once, unless the query runs without pausing.
    pub(super) fn cut_turn_short(&mut self) {
        if self.pause_at != NEVER {
            self.pause_at = 0;
        }
    }
}
