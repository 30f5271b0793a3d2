//! Word addresses, and the only loads and stores that touch a heap.

use crate::Term;
use crate::sync::{self, AtomicU64, Ordering};

pub const WORD_BYTES: usize = 8;

/// The address of a word in a heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Address(pub(crate) usize);

impl Address {
    pub fn to_usize(self) -> usize {
        self.0
    }

    #[inline]
    pub(crate) fn offset(self, words: usize) -> Address {
        Address(self.0 + words * WORD_BYTES)
    }

    #[inline]
    pub(crate) fn words_until(self, end: Address) -> usize {
        (end.0 - self.0) / WORD_BYTES
    }

    #[inline]
    pub(crate) fn atomic(self) -> &'static AtomicU64 {
        // SAFETY: by the heap invariant the address is aligned and lies in the arena, which stays mapped.
        unsafe { sync::word(self.0) }
    }

    #[inline]
    pub(crate) fn acquire_byte(self, index: usize) -> u8 {
        self.offset(index / WORD_BYTES).acquire().0.to_ne_bytes()[index % WORD_BYTES]
    }

    /// Only one worker at a time changes a string, so it may rewrite the whole word.
    #[inline]
    pub(crate) fn publish_byte(self, index: usize, byte: u8) {
        let word = self.offset(index / WORD_BYTES);
        let mut bytes = word.load().0.to_ne_bytes();
        bytes[index % WORD_BYTES] = byte;
        word.publish(Term(u64::from_ne_bytes(bytes)));
    }

    #[inline]
    pub(crate) fn load(self) -> Term {
        Term(self.atomic().load(Ordering::Relaxed))
    }

    /// Asks for the word to be brought into the cache. Any address will do.
    #[inline]
    pub(crate) fn prefetch(self) {
        branches::prefetch_read_data::<u64, 0>(self.0 as *const u64);
    }

    /// Loads a word that another worker may have published.
    #[inline]
    pub(crate) fn acquire(self) -> Term {
        Term(self.atomic().load(Ordering::Acquire))
    }

    #[inline]
    pub(crate) fn store(self, word: Term) {
        self.atomic().store(word.0, Ordering::Relaxed);
    }

    #[inline]
    pub(crate) fn publish(self, word: Term) {
        self.atomic().store(word.0, Ordering::Release);
    }

    /// Replaces `expected`, or returns what stands there instead.
    #[inline]
    pub(crate) fn replace(self, expected: Term, word: Term) -> Result<(), Term> {
        let outcome = self.atomic().compare_exchange(expected.0, word.0, Ordering::AcqRel, Ordering::Acquire);
        outcome.map(drop).map_err(Term)
    }

    /// For copying this object. What lies around it was made with it, and will be copied soon too.
    #[inline(always)]
    pub(crate) fn prefetch_around(self) {
        const DISTANCE: usize = 1024;
        Address(self.0 + DISTANCE).prefetch();
        Address(self.0 - DISTANCE).prefetch();
    }

    #[inline]
    pub(crate) fn copy_from(self, source: Address, words: usize) {
        for index in 0..words {
            self.offset(index).store(source.offset(index).load());
        }
    }

    pub(crate) fn fill(self, words: usize, word: Term) {
        for index in 0..words {
            self.offset(index).store(word);
        }
    }

    /// Initialises the bytes of an object that nobody else can see yet.
    pub(crate) fn write_bytes(self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks::<WORD_BYTES>();
        let last = (!rest.is_empty()).then(|| std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)));
        for (index, word) in words.iter().copied().chain(last).enumerate() {
            self.offset(index).store(Term(u64::from_ne_bytes(word)));
        }
    }
}
