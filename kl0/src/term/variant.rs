//! Terms as keys that are equal when the terms differ only in the names of their variables.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::view::unbox;
use super::{Address, Blob, Exception, Heap, Result, Tag, Term, Terms, View};

pub(crate) struct Variant {
    /// The subterms in preorder, with the variables numbered.
    words: Box<[Term]>,
    /// Their addresses are among the words, and must not be used again.
    _blobs: Box<[Blob]>,
}

impl PartialEq for Variant {
    fn eq(&self, other: &Variant) -> bool {
        self.words == other.words
    }
}

impl Eq for Variant {}

impl Hash for Variant {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.words.hash(hasher);
    }
}

impl Variant {
    /// An error if that takes more than `max_bytes`, or the term is cyclic.
    pub(crate) fn of(heap: &Heap, term: Term, max_bytes: usize) -> Result<Variant> {
        if !heap.is_acyclic(term) {
            return Err(Exception::Representation("acyclic_term"));
        }
        let (mut words, mut numbers, mut pending) = (Vec::new(), FxHashMap::default(), vec![term]);
        let mut blobs = Vec::new();
        while let Some(part) = pending.pop().map(|part| heap.resolve(part)) {
            match part.tag() {
                Tag::Ref => {
                    let next = numbers.len();
                    words.push(Term::reference(Address(*numbers.entry(part).or_insert(next))));
                }
                Tag::Struct | Tag::List => {
                    let (functor, args) = heap.canonical(part).expect("it is compound");
                    words.push(functor.header());
                    pending.extend(args.iter().rev());
                }
                Tag::Boxed => {
                    words.push(heap.cell(part.address()));
                    match heap.view(part) {
                        View::Blob(blob) => {
                            words.push(Term::from_bits(Arc::as_ptr(blob).addr() as u64));
                            blobs.push(blob.clone());
                        }
                        _ => words.extend(unbox(heap.cells(), part).1),
                    }
                }
                _ => words.push(part),
            }
            if size_of_val(&words[..]) > max_bytes {
                return Err(Exception::OUT_OF_MEMORY);
            }
        }
        Ok(Variant { words: words.into(), _blobs: blobs.into() })
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Variant>() + size_of_val(&*self.words)
    }
}
