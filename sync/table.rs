//! A hash table that only grows, and that is read without a lock.
//!
//! Writers take turns under a lock. One that outgrows the slots publishes a larger copy, and leaves the old one to
//! crossbeam-epoch, which frees it once no reader can be in it. A reader of the old copy may miss a new entry, so
//! whoever misses looks again under the lock. Loom models: `atoms.rs`.

use crate::{AtomicPtr, AtomicU64, Mutex, Ordering, lock};

/// Small under loom, so that its models see the table grow.
const FIRST_SLOTS: usize = if cfg!(pim_loom) { 16 } else { 2048 };

/// Each slot holds half of a hash above a number plus one, or 0. At most half are in use.
struct Slots(Box<[AtomicU64]>);

impl Slots {
    fn new(count: usize) -> Slots {
        Slots((0..count).map(|_| AtomicU64::new(0)).collect())
    }

    fn probe(&self, hash: u32) -> impl Iterator<Item = &AtomicU64> {
        let (before, after) = self.0.split_at(hash as usize & (self.0.len() - 1));
        after.iter().chain(before)
    }

    fn find(&self, hash: u32, is_wanted: impl Fn(u32) -> bool) -> Option<u32> {
        let entries =
            self.probe(hash).map(|slot| slot.load(Ordering::Acquire)).take_while(|&entry| entry != 0);
        entries
            .filter(|entry| (entry >> 32) as u32 == hash)
            .map(|entry| entry as u32 - 1)
            .find(|&it| is_wanted(it))
    }

    fn add(&self, entry: u64) {
        let free = self.probe((entry >> 32) as u32).find(|slot| slot.load(Ordering::Relaxed) == 0);
        free.expect("half of the slots are free").store(entry, Ordering::Release);
    }
}

/// An index of things that are numbered, and kept elsewhere.
pub struct Index {
    slots: AtomicPtr<Slots>,
    len: Mutex<usize>,
}

impl Default for Index {
    fn default() -> Index {
        Index { slots: AtomicPtr::new(Box::into_raw(Box::new(Slots::new(FIRST_SLOTS)))), len: Mutex::new(0) }
    }
}

impl Index {
    /// The number of the thing that is wanted. If there is none, `add` makes it, once.
    pub fn find_or_add(&self, hash: u32, is_wanted: impl Fn(u32) -> bool, add: impl FnOnce() -> u32) -> u32 {
        let guard = crossbeam_epoch::pin();
        // SAFETY: slots that have been replaced are freed only after every guard that was held then is dropped.
        let current = || unsafe { &*self.slots.load(Ordering::Acquire) };
        if let Some(number) = current().find(hash, &is_wanted) {
            return number;
        }
        let mut len = lock(&self.len);
        if let Some(number) = current().find(hash, &is_wanted) {
            return number;
        }
        *len += 1;
        if 2 * *len > current().0.len() {
            let larger = Slots::new(2 * current().0.len());
            let entries = current().0.iter().map(|slot| slot.load(Ordering::Relaxed));
            entries.filter(|&entry| entry != 0).for_each(|entry| larger.add(entry));
            let old = self.slots.swap(Box::into_raw(Box::new(larger)), Ordering::AcqRel);
            // SAFETY: it came from a box, and no new reader can find it.
            unsafe { guard.defer_unchecked(move || drop(Box::from_raw(old))) };
        }
        let number = add();
        current().add(u64::from(hash) << 32 | u64::from(number + 1));
        number
    }
}

impl Drop for Index {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and nobody else has the index.
        drop(unsafe { Box::from_raw(self.slots.load(Ordering::Acquire)) });
    }
}

#[cfg(all(test, not(pim_loom)))]
mod tests {
    use super::*;

    #[test]
    fn things_keep_their_numbers_through_growth_and_collisions() {
        let (index, count) = (Index::default(), 3 * FIRST_SLOTS as u32);
        let find =
            |thing: u32, add: &dyn Fn() -> u32| index.find_or_add(thing / 3, |number| number == thing, add);
        assert!((0..count).all(|thing| find(thing, &|| thing) == thing));
        assert!((0..count).all(|thing| find(thing, &|| unreachable!()) == thing));
    }
}
