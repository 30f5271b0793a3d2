//! Terms that live outside any heap.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::order::max_unshared_size;
use super::view::unbox;
use super::{Address, Blob, BoxKind, Functor, Heap, Tag, Term, Terms};

/// An owned copy of a term, in one flat array. It can go to another thread or engine.
///
/// [`Heap::record`] makes one, [`Terms::view`] of its [`Record::root`] reads it, and [`Heap::load`] copies it
/// back with new variables.
#[derive(Clone, Debug)]
pub struct Record {
    /// The first cell is the term.
    cells: Box<[Term]>,
    blobs: Box<[Blob]>,
}

impl Terms for Record {
    #[inline(always)]
    fn cells(&self) -> &[Term] {
        &self.cells
    }

    fn blobs(&self) -> &[Blob] {
        &self.blobs
    }
}

impl Record {
    pub fn root(&self) -> Term {
        self.cells[0]
    }

    /// The memory that it takes.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Record>() + size_of_val(&*self.cells) + size_of_val(&*self.blobs)
    }

    /// A number's raw words can look like the mark, so this can be true of a record that has none.
    pub(crate) fn has_attributes(&self) -> bool {
        self.cells.contains(&Term::ATTRIBUTE_MARK)
    }
}

/// A breadth-first copy. The cells from `scanned` on still point into the source.
struct Copier<'h> {
    source: &'h mut Heap,
    cells: Vec<Term>,
    blobs: Vec<Blob>,
    /// The source's variables that now hold the address of their copy.
    forwarded: SmallVec<[Address; 16]>,
    /// Present when the copy keeps sharing and cycles.
    copies: Option<FxHashMap<Term, Term>>,
    keeps_attributes: bool,
}

impl Copier<'_> {
    /// Returns false if the copy outgrows any term without sharing. The caller then starts again with
    /// `copies`.
    fn run(&mut self, root: Term) -> bool {
        let limit = if self.copies.is_some() { usize::MAX } else { max_unshared_size(self.source) + 1 };
        self.cells.push(root);
        let mut scanned = 0;
        while scanned < self.cells.len() && self.cells.len() <= limit {
            let cell = self.cells[scanned];
            if cell.is_pointer() {
                self.cells[scanned] = self.copy(cell, Address(scanned));
            } else if let Some((_, words)) = cell.as_box_header() {
                scanned += words;
            }
            scanned += 1;
        }
        self.forwarded.drain(..).for_each(|address| self.source.set(address, Term::reference(address)));
        scanned == self.cells.len()
    }

    #[inline]
    fn copy(&mut self, term: Term, place: Address) -> Term {
        let term = self.source.resolve(term);
        let (from, to) = (term.address(), Address(self.cells.len()));
        let size = match term.tag() {
            Tag::Ref => return self.copy_variable(from, place),
            Tag::Header => return Term::reference(term.forwarded_to()),
            Tag::List => 2,
            Tag::Struct => 1 + Functor::from_header(self.source.cell(from)).arity(),
            Tag::Boxed => match unbox(&self.source.cells, term) {
                (BoxKind::Blob, words) => {
                    self.cells.extend([
                        self.source.cell(from),
                        Term::from_bits(self.blobs.len() as u64),
                        words[1],
                    ]);
                    self.blobs.push(self.source.blobs[words[0].bits() as usize].clone());
                    return term.moved_to(to);
                }
                (_, words) => 1 + words.len(),
            },
            Tag::Int | Tag::Atom => return term,
        };
        if let Some(copies) = &mut self.copies {
            let copy = *copies.entry(term).or_insert(term.moved_to(to));
            if copy.address() != to {
                return copy;
            }
        }
        self.cells.extend_from_slice(&self.source.cells[from.0..][..size]);
        if !term.has(Tag::Boxed) && !self.forwarded.is_empty() {
            self.unforward(from, to);
        }
        term.moved_to(to)
    }

    /// A variable inside a structure may be forwarded already; its copy must refer to it, not hold the mark.
    fn unforward(&mut self, from: Address, to: Address) {
        for (at, cell) in self.cells[to.0..].iter_mut().enumerate() {
            if cell.is_forward() {
                *cell = Term::reference(from + at);
            }
        }
    }

    fn copy_variable(&mut self, variable: Address, mut place: Address) -> Term {
        if self.keeps_attributes
            && let Some(attributes) = self.source.attribute_cell(variable)
        {
            place = Address(self.cells.len());
            self.cells.extend([
                Term::reference(variable),
                Term::ATTRIBUTE_MARK,
                self.source.cell(attributes),
            ]);
        }
        self.source.set(variable, Term::forward(place));
        self.forwarded.push(variable);
        Term::reference(place)
    }
}

impl Heap {
    /// Copies a term out of the heap. Attributed variables become plain ones.
    pub fn record(&mut self, term: Term) -> Record {
        self.copy_out(term, false)
    }

    /// Like [`Heap::record`], but keeps attributes. An engine must then check each binding for goals to wake.
    pub fn record_with_attributes(&mut self, term: Term) -> Record {
        self.copy_out(term, true)
    }

    fn copy_out(&mut self, term: Term, keeps_attributes: bool) -> Record {
        let (cells, blobs, forwarded) = (Vec::with_capacity(16), Vec::new(), SmallVec::new());
        let mut copier = Copier { source: self, cells, blobs, forwarded, copies: None, keeps_attributes };
        if !copier.run(term) {
            (copier.cells, copier.blobs, copier.copies) =
                (Vec::new(), Vec::new(), Some(FxHashMap::default()));
            copier.run(term);
        }
        Record { cells: copier.cells.into(), blobs: copier.blobs.into() }
    }

    /// Copies a record onto the heap, with new variables.
    #[inline(never)]
    pub fn load(&mut self, record: &Record) -> Term {
        if record.root().has(Tag::Ref) {
            if record.cells.len() == 1 {
                return self.variable();
            }
        } else if !record.root().is_pointer() {
            return record.root();
        }
        let first_blob = self.blobs.len() as u64;
        let (start, cells) = self.allocate(record.cells.len());
        let mut pairs = cells.iter_mut().zip(&record.cells);
        while let Some((copy, &cell)) = pairs.next() {
            *copy = if cell.is_pointer() { cell.moved_to(start + cell.address().0) } else { cell };
            if let Some((kind, words)) = cell.as_box_header() {
                let mut shift = if kind == BoxKind::Blob { first_blob } else { 0 };
                for (copy, word) in pairs.by_ref().take(words) {
                    *copy = Term::from_bits(word.bits() + std::mem::take(&mut shift));
                }
            }
        }
        if !record.blobs.is_empty() {
            self.blobs.extend_from_slice(&record.blobs);
        }
        self.cell(start)
    }
}
