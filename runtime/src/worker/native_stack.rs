//! How deep compiled code may recurse on its thread's stack.
//!
//! A frame that has to become a goal costs tens of times as much as one that returns. So the stack may get deep, and
//! its memory goes back when it has not been for a while.

use pim_gc::WORD_BYTES;
use rustix::mm::{Advice, madvise};

use crate::machine::Machine;

/// The stacks of all workers together are one part in this many of the heaps' bound, within a range for each.
const SHARE_OF_BOUND: usize = 32;
const DEPTHS: std::ops::RangeInclusive<usize> = 1 << 20..=128 << 20;
/// Room for a block's worth of frames beyond the depth, and for the compiler on top.
const MARGIN_BYTES: usize = 11 << 20;
/// So much stays in memory. It is a multiple of any page size.
const KEPT_BYTES: usize = 1 << 20;
const COLLECTIONS_TO_RELEASE: u32 = 64;

#[inline(always)]
fn position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker).addr()
}

pub(crate) struct NativeStack {
    base: usize,
    /// Deeper recursion goes on in goals.
    most_bytes: usize,
    /// How deep it has been seen to be since its memory last went back.
    touched_bytes: usize,
    shallow_collections: u32,
}

impl NativeStack {
    pub(crate) fn new(machine: &Machine) -> NativeStack {
        let share = machine.heap.max_bytes().min(pim_gc::memory_bytes()) / SHARE_OF_BOUND / machine.workers();
        let most_bytes = share.clamp(*DEPTHS.start(), *DEPTHS.end());
        NativeStack { base: 0, most_bytes, touched_bytes: 0, shallow_collections: 0 }
    }

    /// What a thread needs to run a worker.
    pub(crate) fn thread_bytes(&self) -> usize {
        self.most_bytes + MARGIN_BYTES
    }

    /// For a worker that starts to run goals.
    #[inline(always)]
    pub(super) fn mark_base(&mut self) {
        if std::mem::replace(&mut self.base, position()) != self.base {
            self.touched_bytes = 0;
        }
    }

    /// How many words it holds, or `None` if that is too many.
    #[inline]
    pub(super) fn measure(&mut self) -> Option<usize> {
        let bytes = Some(self.base.wrapping_sub(position())).filter(|&bytes| bytes <= self.thread_bytes())?;
        if bytes > KEPT_BYTES {
            (self.touched_bytes, self.shallow_collections) = (self.touched_bytes.max(bytes), 0);
        }
        (bytes <= self.most_bytes).then_some(bytes / WORD_BYTES)
    }

    pub(super) fn note_collection(&mut self) {
        self.shallow_collections = self.shallow_collections.saturating_add(1);
        if self.shallow_collections == COLLECTIONS_TO_RELEASE {
            self.release();
        }
    }

    pub(super) fn release(&mut self) {
        let start = (self.base - std::mem::take(&mut self.touched_bytes)).next_multiple_of(KEPT_BYTES);
        let end = self.base.saturating_sub(KEPT_BYTES) / KEPT_BYTES * KEPT_BYTES;
        if start < end && self.base.wrapping_sub(position()) < KEPT_BYTES / 2 {
            // SAFETY: this is the thread whose base was marked. Its stack has reached the range, and is now far above it.
            _ = unsafe { madvise(start as *mut _, end - start, Advice::LinuxDontNeed) };
        }
    }
}
