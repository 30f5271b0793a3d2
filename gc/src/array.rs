//! Vectors and strings, with updates in constant time.
//!
//! A version is a header and a link. The newest version links to the storage. When it is updated and
//! may have other readers, the storage goes to a new version and the link becomes a change record
//! `[Index, OldElement | Newer]`. A local version that was promoted links to `[Shared]`.
//!
//! Records and the walks along them are a debt, kept in the storage. When it passes the length, a copy
//! has been paid for, and is made: reading an old version and updating any version are amortised
//! constant time, and a copy has a single reference again.
//!
//! In the shared heap the record is published before the element changes, and a reader checks the link
//! again after loading an element, so no lock is needed (loom models: `arrays.rs`). Those records cannot be reversed, so a worker that
//! updates an old shared version makes a local replica of it, once, and updates that.

use std::cmp;

use smallvec::SmallVec;

use crate::arena::Region;
use crate::construct::sealed::Allocate;
use crate::space::LARGE_OBJECT_WORDS;
use crate::sync::{Ordering, fence};
use crate::term::tag;
use crate::{Address, Construct, Header, Heap, Kind, Term, WORD_BYTES};

/// Copying this many elements costs no more than making a change record and undoing it, as a search would.
pub(crate) const ALWAYS_COPY_LENGTH: usize = 96;

/// Matching a string against patterns must not take time in proportion to a long text.
const MAX_HASHED_LENGTH: usize = 256;

/// A shorter array is copied in about the time that it takes to find its replica.
const MIN_REPLICA_LENGTH: usize = 32;
/// Replicas are kept until the next shared collection, so this bounds what dead ones can hold.
const MAX_REPLICAS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Array(pub(crate) Term);

/// How an update was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    InPlace,
    ChangeRecord,
    Copy,
}

enum Link {
    Storage(Storage),
    Change { index: usize, old: Term, newer: Array },
    Moved(Array),
}

#[derive(Clone, Copy, PartialEq)]
struct Storage(Address);

impl Storage {
    fn term(self) -> Term {
        Term::pointer(self.0, tag::BOXED)
    }

    #[inline]
    fn holds_bytes(self) -> bool {
        Header::at(self.0).is(Kind::Bytes)
    }

    fn elements(self) -> Address {
        self.0.offset(Array::ELEMENTS_OFFSET)
    }

    #[inline]
    fn get(self, index: usize) -> Term {
        if self.holds_bytes() {
            Term::int(self.elements().acquire_byte(index).into())
        } else {
            self.elements().offset(index).acquire()
        }
    }

    /// Eight bytes of a string, the first in the lowest bits. Those past its end are zero.
    #[inline]
    fn bytes(self, word: usize) -> u64 {
        u64::from_le(self.elements().offset(word).load().0)
    }

    /// Adds to the debt, and says whether it now pays for a copy. Racing workers may lose a count.
    fn owe(self, amount: usize) -> bool {
        let debt = self.0.offset(1).load().small_int() + amount as i64;
        let due = debt as u64 > Header::at(self.0).payload();
        self.0.offset(1).store(Term::int(if due { 0 } else { debt }));
        due
    }
}

impl Array {
    /// Where the link is in a version, and the elements in their storage, in words.
    pub const LINK_OFFSET: usize = 1;
    pub const ELEMENTS_OFFSET: usize = 2;

    #[inline]
    pub fn term(self) -> Term {
        self.0
    }

    #[inline]
    pub fn len(self) -> usize {
        Header::at(self.0.address()).payload() as usize
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    fn link_slot(self) -> Address {
        self.0.address().offset(Self::LINK_OFFSET)
    }

    #[inline]
    fn link(self) -> Link {
        let link = self.link_slot().acquire();
        if link.tag() == tag::BOXED {
            return Link::Storage(Storage(link.address()));
        }
        let (first, rest) = (link.field(0), link.field(1));
        if rest == Term::NIL {
            return Link::Moved(Array(first));
        }
        Link::Change { index: first.small_int() as usize, old: rest.field(0), newer: Array(rest.field(1)) }
    }

    pub(crate) fn moved(self) -> Option<Array> {
        match self.link() {
            Link::Moved(shared) => Some(Array(self.0.moved_to(shared.0.address()))),
            _ => None,
        }
    }

    /// Follows the links, showing each change, and returns the storage at their end.
    fn walk(self, mut on_change: impl FnMut(usize, Term)) -> Storage {
        let mut version = self;
        loop {
            version = match version.link() {
                Link::Storage(storage) => return storage,
                Link::Moved(shared) => shared,
                Link::Change { index, old, newer } => {
                    on_change(index, old);
                    newer
                }
            };
        }
    }

    /// The storage, and the local versions on the way to it, each with its change record and the next version.
    pub(crate) fn local_history(self) -> (Address, Vec<(Array, Term, Array)>) {
        let (mut changes, mut version) = (Vec::new(), self);
        while version.0.address().region().is_local()
            && let Link::Change { newer, .. } = version.link()
        {
            changes.push((version, version.link_slot().load(), newer));
            version = newer;
        }
        (version.walk(|_, _| ()).0, changes)
    }

    /// Takes time in proportion to the age of the version; [`Heap::refresh`] makes that constant.
    pub fn get(self, wanted: usize) -> Term {
        assert!(wanted < self.len());
        let mut version = self;
        loop {
            version = match version.link() {
                Link::Storage(storage) => {
                    let element = storage.get(wanted);
                    if version.link_slot().acquire() == storage.term() {
                        return element.through(self.0);
                    }
                    version
                }
                Link::Change { index, old, .. } if index == wanted => return old.through(self.0),
                Link::Change { newer, .. } | Link::Moved(newer) => newer,
            };
        }
    }

    /// Reads the whole storage, then undoes the changes made since this version.
    fn snapshot<T>(self, read: impl Fn(Storage) -> Vec<T>, convert: impl Fn(Term) -> T) -> Vec<T> {
        if let Some(items) = self.read_newest(&read) {
            return items;
        }
        loop {
            let storage = self.walk(|_, _| ());
            let mut items = read(storage);
            fence(Ordering::Acquire);
            let mut changes = Vec::new();
            if self.walk(|index, old| changes.push((index, old))) == storage {
                for (index, old) in changes.into_iter().rev() {
                    items[index] = convert(old);
                }
                return items;
            }
        }
    }

    /// Those of a vector's newest version, if no other worker can be changing them.
    #[inline]
    pub(crate) fn local_elements(self) -> Option<impl ExactSizeIterator<Item = Term>> {
        let Link::Storage(storage) = self.link() else { return None };
        let elements =
            (0..self.len()).map(move |index| storage.elements().offset(index).load().through(self.0));
        (storage.0.region().is_local() && Header::at(storage.0).is(Kind::Elements)).then_some(elements)
    }

    /// Reads the storage of a newest version. Gives `None` for any other, or if it stops being the newest.
    #[inline]
    fn read_newest<T>(self, read: impl FnOnce(Storage) -> T) -> Option<T> {
        let Link::Storage(storage) = self.link() else { return None };
        let result = read(storage);
        fence(Ordering::Acquire);
        (self.link_slot().load() == storage.term()).then_some(result)
    }

    /// How many bytes two strings start with in common, and which string comes first.
    #[inline]
    pub fn compare_bytes(self, other: Array) -> (usize, cmp::Ordering) {
        assert!([self, other].iter().all(|array| Header::at(array.0.address()).is(Kind::String)));
        let shorter = self.len().min(other.len());
        let first_difference = |x: Storage, y: Storage| {
            (0..shorter.div_ceil(WORD_BYTES)).find_map(|word| {
                let (x, y) = (x.bytes(word), y.bytes(word));
                let at = word * WORD_BYTES + (x ^ y).trailing_zeros() as usize / 8;
                (x != y && at < shorter).then(|| (at, x.swap_bytes().cmp(&y.swap_bytes())))
            })
        };
        let found = self.read_newest(|x| other.read_newest(|y| first_difference(x, y))).flatten();
        let found = found.unwrap_or_else(|| self.first_difference_of_old(other));
        found.unwrap_or((shorter, self.len().cmp(&other.len())))
    }

    #[cold]
    fn first_difference_of_old(self, other: Array) -> Option<(usize, cmp::Ordering)> {
        let orders = self.to_bytes().into_iter().zip(other.to_bytes()).map(|(x, y)| x.cmp(&y));
        orders.enumerate().find(|(_, order)| order.is_ne())
    }

    /// A hash of a string's bytes that is the same in every run. A long string's depends on its length alone.
    pub fn hash_bytes(self) -> u32 {
        assert!(Header::at(self.0.address()).is(Kind::String));
        let words = if self.len() > MAX_HASHED_LENGTH { 0 } else { self.len().div_ceil(WORD_BYTES) };
        let mix = |hash: u64, word: u64| (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let start = mix(0, self.len() as u64);
        let hash = self.read_newest(|storage| (0..words).map(|word| storage.bytes(word)).fold(start, mix));
        let hash = hash.unwrap_or_else(|| {
            let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
            self.to_bytes().chunks(WORD_BYTES).take(words).map(word).fold(start, mix)
        });
        (hash >> 32) as u32
    }

    /// The elements of a vector, or the codes of a string.
    pub fn to_terms(self) -> Vec<Term> {
        let read =
            |storage: Storage| (0..self.len()).map(|index| storage.get(index).through(self.0)).collect();
        self.snapshot(read, |old| old.through(self.0))
    }

    /// Adds the content of a string to a buffer.
    pub fn append_to(self, buffer: &mut Vec<u8>) {
        assert!(Header::at(self.0.address()).is(Kind::String));
        let before = buffer.len();
        let append = |storage: Storage| {
            buffer.reserve(self.len() + WORD_BYTES);
            (0..self.len().div_ceil(WORD_BYTES))
                .for_each(|word| buffer.extend(storage.bytes(word).to_le_bytes()));
        };
        if self.read_newest(append).is_none() {
            buffer.truncate(before);
            buffer.extend(self.to_bytes());
        }
        buffer.truncate(before + self.len());
    }

    /// The content of a string.
    pub fn to_bytes(self) -> Vec<u8> {
        assert!(Header::at(self.0.address()).is(Kind::String));
        let read = |storage: Storage| {
            let words = (0..self.len().div_ceil(WORD_BYTES)).map(|word| storage.bytes(word).to_le_bytes());
            let mut bytes = words.collect::<Vec<_>>().into_flattened();
            bytes.truncate(self.len());
            bytes
        };
        self.snapshot(read, |old| old.small_int() as u8)
    }
}

impl Heap {
    /// A new array with the same elements.
    fn copy_array(&mut self, array: Array) -> Array {
        if let Some(copy) = array.read_newest(|storage| self.copy_storage(array, storage)).flatten() {
            return copy;
        }
        Array(if Header::at(array.0.address()).is(Kind::String) {
            self.string(&array.to_bytes())
        } else {
            self.vector(array.len(), array.to_terms())
        })
    }

    /// Where an array's elements are while nothing changes them, and the path whose multiple reference bit they inherit.
    #[inline]
    pub(crate) fn steady_elements(&mut self, array: Array) -> (Address, Term) {
        match array.link() {
            Link::Storage(storage)
                if storage.0.region() != Region::Shared || array.len() <= ALWAYS_COPY_LENGTH =>
            {
                (storage.elements(), array.0)
            }
            _ => {
                let copy = self.copy_array(array);
                (copy.walk(|_, _| ()).elements(), copy.0)
            }
        }
    }

    /// The quick way for an array that fits the nursery.
    #[inline]
    fn copy_storage(&mut self, array: Array, storage: Storage) -> Option<Array> {
        let words = Some(Header::at(storage.0).words()).filter(|&words| words + 2 <= LARGE_OBJECT_WORDS)?;
        let (copy, path) = (self.allocate(words + 2), if storage.holds_bytes() { Term(0) } else { array.0 });
        let version = copy.offset(words);
        copy.store(storage.0.load());
        copy.offset(1).store(Term::ZERO);
        (Array::ELEMENTS_OFFSET..words)
            .for_each(|at| copy.offset(at).store(storage.0.offset(at).load().through(path)));
        version.store(array.0.address().load());
        version.offset(Array::LINK_OFFSET).store(Storage(copy).term());
        Some(Array(Term::pointer(version, tag::BOXED)))
    }

    /// Cuts a version loose from the newer ones by giving it storage of its own.
    fn detach(&mut self, array: Array) {
        let copy = self.copy_array(array);
        self.write_anywhere(array.link_slot(), copy.link_slot().load());
    }

    /// The local storage of a local version, made its own if need be.
    pub(crate) fn own_storage(&mut self, array: Array) -> Address {
        if !matches!(array.link(), Link::Storage(_)) {
            self.detach(array);
        }
        array.link_slot().load().address()
    }

    pub(crate) fn leave_moved(&mut self, array: Array, shared: Address) {
        let link = self.cons(Term::pointer(shared, tag::BOXED), Term::NIL);
        self.write(array.link_slot(), link);
    }

    /// Prepares a version for reading or updating, and returns the array to use for that.
    #[inline]
    pub fn refresh(&mut self, array: Array) -> Array {
        if let Link::Storage(_) = array.link() { array } else { self.refresh_old(array) }
    }

    fn refresh_old(&mut self, mut array: Array) -> Array {
        if let Some(shared) = array.moved() {
            // A major collection removes the detour, so using it brings one nearer.
            self.major_threshold = self.major_threshold.saturating_sub(1);
            array = shared;
        }
        let mut distance = 0;
        let storage = array.walk(|_, _| distance += 1);
        if distance > 0 && storage.owe(distance) {
            self.detach(array);
        } else if distance > 0 && storage.0.region().is_local() {
            self.reroot(array, storage);
        }
        array
    }

    /// Reverses the change records between a local version and the storage, which it then holds.
    fn reroot(&mut self, array: Array, storage: Storage) {
        let mut path = SmallVec::<[_; 8]>::new();
        let mut version = array;
        while let Link::Change { index, old, newer } = version.link() {
            path.push((version, index, old, newer));
            version = newer;
        }
        for (older, index, old, newer) in path.into_iter().rev() {
            let record = self.change_record(index, storage.get(index), older);
            self.write(newer.link_slot(), record);
            self.set_element(storage, index, old);
        }
        self.write(array.link_slot(), storage.term());
    }

    fn change_record(&mut self, index: usize, old: Term, newer: Array) -> Term {
        let rest = self.cons(old, newer.0);
        self.cons(Term::int(index as i64), rest)
    }

    #[inline]
    fn set_element(&mut self, storage: Storage, index: usize, value: Term) {
        if storage.holds_bytes() {
            storage.elements().publish_byte(index, value.small_int() as u8);
        } else {
            // SAFETY: whoever holds the storage may change it.
            unsafe { self.store_element(storage.elements().offset(index), value) };
        }
    }

    /// Reads an element of an array that stays reachable, so that there are now two paths to it.
    pub fn borrow_element(&mut self, array: Array, index: usize) -> Term {
        let array = self.refresh(array);
        let element = array.get(index);
        if let (false, Link::Storage(storage)) = (element.is_multiple(), array.link()) {
            storage.elements().offset(index).store(element.multiple());
        }
        element.multiple()
    }

    /// Returns the new version, the element it replaced, and how it was done.
    /// For a string, `value` is an integer from 0 to 255.
    #[inline]
    pub fn update(&mut self, array: Array, index: usize, value: Term) -> (Term, Term, Update) {
        assert!(index < array.len());
        let array = if let Link::Storage(_) = array.link() { array } else { self.refresh_for_update(array) };
        match array.link() {
            Link::Storage(storage) if !array.0.is_multiple() => {
                let old = storage.get(index);
                self.set_element(storage, index, value);
                (array.0, old, Update::InPlace)
            }
            _ => self.update_keeping_old(array, index, value),
        }
    }

    /// The same by a copy, for the newest version of a short vector that has other readers. Searches make many of these.
    #[inline]
    pub fn update_short_vector(&mut self, vector: Term, index: usize, value: Term) -> Option<(Term, Term)> {
        let (array, is_vector) = (Array(vector), vector.is_boxed(Kind::Vector));
        let length = is_vector.then(|| array.len()).filter(|&it| index < it && it <= ALWAYS_COPY_LENGTH)?;
        // One this short never gives its storage away, so nobody can be changing that.
        let (Link::Storage(storage), true) = (array.link(), vector.is_multiple()) else { return None };
        let copy = Storage(self.try_allocate(Array::ELEMENTS_OFFSET + length + 2)?);
        let (from, to, version) = (storage.elements(), copy.elements(), copy.elements().offset(length));
        copy.0.store(storage.0.load());
        copy.0.offset(1).store(Term::ZERO);
        (0..length).for_each(|at| to.offset(at).store(from.offset(at).load().multiple()));
        to.offset(index).store(value);
        version.store(vector.address().load());
        version.offset(Array::LINK_OFFSET).store(copy.term());
        Some((Term::pointer(version, tag::BOXED), from.offset(index).load().multiple()))
    }

    fn refresh_for_update(&mut self, array: Array) -> Array {
        let shared = array.moved().unwrap_or(array);
        if shared.0.address().region().is_local() && !array.walk(|_, _| ()).0.region().is_local() {
            // A newer version has taken the storage to the shared heap.
            self.detach(array);
        }
        let is_old =
            shared.0.address().region() == Region::Shared && !matches!(shared.link(), Link::Storage(_));
        if !is_old || shared.len() < MIN_REPLICA_LENGTH {
            return self.refresh(array);
        }
        // A replica may have been promoted in its turn.
        let is_local = |replica: &Term| Array(*replica).walk(|_, _| ()).0.region().is_local();
        let known = self.replicas.get(&shared.0.address()).copied().filter(is_local);
        let replica = known.unwrap_or_else(|| self.copy_array(Array(shared.0.multiple())).0.multiple());
        if self.replicas.len() == MAX_REPLICAS && known.is_none() {
            self.replicas.clear();
        }
        self.replicas.insert(shared.0.address(), replica);
        self.refresh(Array(replica))
    }

    #[inline(never)]
    fn update_keeping_old(&mut self, array: Array, index: usize, value: Term) -> (Term, Term, Update) {
        if let Link::Storage(storage) = array.link() {
            let old = storage.get(index).through(array.0);
            let may_change = array.len() > ALWAYS_COPY_LENGTH && storage.0.region() != Region::Static;
            if may_change
                && !storage.owe(1)
                && let Some(newer) = self.hand_over(array, storage, index, old)
            {
                self.set_element(storage, index, value);
                return (newer.0.multiple(), old, Update::ChangeRecord);
            }
        }
        let copy = self.copy_array(array);
        let (copy, old, _) = self.update(copy, index, value);
        (copy, old, Update::Copy)
    }

    /// Gives the storage to a new version. Fails if another worker has just done the same.
    fn hand_over(&mut self, array: Array, storage: Storage, index: usize, old: Term) -> Option<Array> {
        let is_local = storage.0.region().is_local();
        let start = if is_local { self.allocate(2) } else { self.allocate_shared(2) };
        start.store(array.0.address().load());
        let newer = Array(Term::pointer(start, tag::BOXED));
        newer.link_slot().store(storage.term());
        let record = self.change_record(index, old, newer);
        if is_local {
            self.write(array.link_slot(), record);
        } else {
            array.link_slot().replace(storage.term(), self.promote(record)).ok()?;
        }
        Some(newer)
    }
}
