//! Making an array of pieces of others.

use std::ops::Range;

use crate::construct::sealed::Allocate;
use crate::construct::version;
use crate::space::LARGE_OBJECT_WORDS;
use crate::term::tag;
use crate::{Address, Array, Header, Heap, Kind, Term, WORD_BYTES};

/// Appends bytes to a string's storage, a word at a time.
struct ByteWriter {
    to: Address,
    /// The bytes of the word that is not full yet, the first in the lowest bits.
    word: u64,
    filled: usize,
}

impl ByteWriter {
    fn append(&mut self, from: Address, Range { mut start, end }: Range<usize>) {
        while start < end {
            let (index, skipped) = (start / WORD_BYTES, start % WORD_BYTES);
            let count = (WORD_BYTES - skipped).min(end - start);
            let bytes =
                u64::from_le(from.offset(index).load().0) >> (8 * skipped) & u64::MAX >> (64 - 8 * count);
            let joined = u128::from(self.word) | u128::from(bytes) << (8 * self.filled);
            (self.word, self.filled, start) = (joined as u64, self.filled + count, start + count);
            if self.filled >= WORD_BYTES {
                self.to.store(Term(self.word.to_le()));
                (self.to, self.word) = (self.to.offset(1), (joined >> 64) as u64);
                self.filled -= WORD_BYTES;
            }
        }
    }

    fn finish(self) {
        if self.filled > 0 {
            self.to.store(Term(self.word.to_le()));
        }
    }
}

impl Heap {
    /// Joins pieces that are all of strings, or all of vectors.
    pub fn splice<const N: usize>(&mut self, pieces: [(Array, Range<usize>); N]) -> Term {
        let kind = Header::at(pieces[0].0.0.address()).kind();
        let pieces = pieces.map(|(array, range)| {
            assert!(array.0.is_boxed(kind) && range.start <= range.end && range.end <= array.len());
            let (elements, path) = self.steady_elements(array);
            (elements, path, range)
        });
        let length = pieces.iter().map(|(_, _, range)| range.len()).sum();
        let header =
            Header::new(if kind == Kind::String { Kind::Bytes } else { Kind::Elements }, length as u64);
        let storage = self.allocate(header.words());
        storage.store(header.word());
        storage.offset(1).store(Term::ZERO);
        let mut to = storage.offset(Array::ELEMENTS_OFFSET);
        if kind == Kind::String {
            let mut writer = ByteWriter { to, word: 0, filled: 0 };
            pieces.into_iter().for_each(|(from, _, range)| writer.append(from, range));
            writer.finish();
        } else {
            for (from, path, range) in pieces {
                let elements = range.clone().map(|at| from.offset(at).load().through(path)).enumerate();
                if header.words() > LARGE_OBJECT_WORDS {
                    elements.for_each(|(at, element)| self.write(to.offset(at), element));
                } else {
                    elements.for_each(|(at, element)| to.offset(at).store(element));
                }
                to = to.offset(range.len());
            }
        }
        version(self, kind, length, Term::pointer(storage, tag::BOXED))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Construct, SharedHeap, View};

    fn array(term: Term) -> Array {
        let (View::String(array) | View::Vector(array)) = term.view() else { panic!() };
        array
    }

    #[test]
    fn pieces_of_strings_join_at_every_offset() {
        // SAFETY: no term outlives the heap.
        let mut heap = unsafe { Heap::new(SharedHeap::new(1, 1 << 30, false).into(), 0) };
        let text = b"the quick brown fox jumps";
        let whole = array(heap.string(text));
        for (start, end) in (0..=text.len()).flat_map(|end| (0..=end).map(move |start| (start, end))) {
            let joined = array(heap.splice([(whole, start..end), (whole, 3..20)]));
            let expected = [&text[start..end], &text[3..20]].concat();
            assert_eq!(joined.to_bytes(), expected);
            assert_eq!(joined.hash_bytes(), array(heap.string(&expected)).hash_bytes());
        }
    }

    #[test]
    fn an_old_version_gives_its_own_elements() {
        // SAFETY: no term outlives the heap.
        let mut heap = unsafe { Heap::new(SharedHeap::new(1, 1 << 30, false).into(), 0) };
        let old = array(heap.vector(2000, (0..).map(Term::int)).multiple());
        let new = array(heap.update(old, 1, Term::NIL).0);
        let joined = array(heap.splice([(old, 0..1500), (new, 1..3)])).to_terms();
        assert_eq!(joined, Vec::from_iter((0..1500).map(Term::int).chain([Term::NIL, Term::int(2)])));
    }
}
