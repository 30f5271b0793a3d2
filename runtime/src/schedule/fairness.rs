//! When to break depth-first order, so that an endless goal does not starve the others.
//!
//! That order is what keeps a search small, and what programs written for KLIC lean on, so it is broken rarely.
//! Once a period, goals that could have run for all of it are moved to the top of their stack, a strand that could
//! have gets a turn, and strands that wait for earlier ones may run further ahead.

use crate::policy::Words;

/// A few tenths of a second.
pub(super) const PERIOD: Words = 96 << 20;
/// With the heap filling up, the goal that is starved may be the consumer that would empty it.
const PRESSED_PERIOD: Words = 32 << 10;

/// Goals such as `builtin:print` and `unix:exit` wait for nothing, and are often meant to come last.
pub(crate) const PERIODS_FOR_IMPATIENT: u64 = 16;

/// A worker's local heap.
#[derive(Clone, Copy)]
pub(crate) struct Pressure {
    pub(crate) retained: Words,
    /// If it is near its bound, the growth that counts as filling it.
    pub(crate) filling: Option<Words>,
}

/// A time to raise starved goals.
#[derive(Debug, PartialEq)]
pub(crate) struct Feeding {
    /// How many full periods there have been.
    pub(crate) periods: u64,
    pub(crate) ends_period: bool,
    pub(crate) includes_impatient: bool,
}

#[derive(Default)]
pub(crate) struct Fairness {
    fed_at: Words,
    periods: u64,
    /// The least that the local heap has kept since then.
    least_retained: Words,
}

impl Fairness {
    pub(crate) fn feeding(&mut self, now: Words, heap: Pressure, stack_depth: usize) -> Option<Feeding> {
        // Goals that are not filling the heap may be emptying it.
        self.least_retained = self.least_retained.min(heap.retained);
        let is_filling = heap.filling.is_some_and(|growth| heap.retained > self.least_retained + growth);
        // Looking takes time in proportion to the stack.
        let interval = if is_filling { PRESSED_PERIOD + 16 * stack_depth as Words } else { PERIOD };
        if now < self.fed_at + interval {
            return None;
        }
        (self.fed_at, self.least_retained) = (now, heap.retained);
        let periods = now / PERIOD;
        let earlier = std::mem::replace(&mut self.periods, periods);
        let includes_impatient = earlier / PERIODS_FOR_IMPATIENT < periods / PERIODS_FOR_IMPATIENT;
        Some(Feeding { periods, ends_period: earlier < periods, includes_impatient })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn feeding_comes_once_a_period_and_sooner_while_a_pressed_heap_grows() {
        let (mut fairness, calm) = (Fairness::default(), Pressure { retained: 0, filling: None });
        assert_eq!(fairness.feeding(PERIOD - 1, calm, 0), None);
        assert_eq!(
            fairness.feeding(PERIOD, calm, 0),
            Some(Feeding { periods: 1, ends_period: true, includes_impatient: false })
        );
        let (soon, pressed) = (PERIOD + PRESSED_PERIOD, |retained| Pressure { retained, filling: Some(100) });
        assert_eq!(fairness.feeding(soon, pressed(100), 0), None);
        assert!(fairness.feeding(soon, pressed(101), 0).is_some_and(|it| !it.ends_period));
        assert!(
            fairness.feeding(PERIODS_FOR_IMPATIENT * PERIOD, calm, 0).is_some_and(|it| it.includes_impatient)
        );
    }
}
