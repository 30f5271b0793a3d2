//! What sharing costs. The account and the simulator both go by these.
//!
//! Each includes the cache misses that it causes on the other worker. `docs/performance.md` has the method.

use super::Nanos;

/// The unit of a prediction: a typical word of work.
pub(crate) const WORD: Nanos = 2;
/// With the effort that compiled code counts, these three are the simulator's price of ordinary work.
pub(crate) const WORD_ALLOCATED_PICOS: u64 = 200;
pub(crate) const SUSPENSION: Nanos = 35;
pub(crate) const WORD_COLLECTED: Nanos = 4;
pub(crate) const WORD_PROMOTED: Nanos = 4;
/// Promotion that is priced at more than this is timed instead.
pub(crate) const LEAST_MEASURED: Nanos = 4_000;
/// A local collection, before it has copied anything.
pub(crate) const COLLECTION: Nanos = 3_000;
/// Binding a shared variable.
pub(crate) const PUBLICATION: Nanos = 50;
/// Sending a message, and again for reading it.
pub(crate) const MESSAGE: Nanos = 350;
/// Telling a worker that a variable is bound, with what it took that worker to ask and takes it to wake the goal.
pub(crate) const NOTICE: Nanos = 100;
/// Waiting in place, with the wake-up.
pub(crate) const WAIT: Nanos = 70;
/// A look for work to share, and each goal that it examines or that a stack's frame becomes.
pub(crate) const LOOK: Nanos = 200;
pub(crate) const GOAL_HANDLED: Nanos = 15;
/// What a look takes beyond this goes on large data.
pub(crate) const LONGEST_PLAIN_LOOK: Nanos = 200_000;
/// One step of unfolding.
pub(crate) const STEP: Nanos = 50;
/// Going through a round of a loop without its goals, in machine code and without.
pub(crate) const ROUND_SKIPPED: Nanos = 3;
pub(crate) const ROUND_INTERPRETED: Nanos = 100;
/// From a message until a worker that spins, or one that sleeps, acts on it.
pub(crate) const LATENCY: Nanos = 500;
pub(crate) const WAKING_A_SLEEPER: Nanos = 50_000;

/// Traffic also slows the work around it, so the account counts it twice, as far as there was such work. Counted once, a
/// loss of a fifth could pass for a gain.
pub(crate) fn with_margin(traffic: Nanos, busy: Nanos) -> Nanos {
    traffic + traffic.min(busy.saturating_sub(traffic) / 2)
}

/// What a strand makes for a later one would have survived a collection on one worker, once it has run this long.
pub(crate) const SURVIVING_WORK: super::Words = 512 << 10;
