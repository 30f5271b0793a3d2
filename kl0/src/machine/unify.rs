//! Binding and unification.

use smallvec::SmallVec;

use super::Engine;
use crate::term::{Address, Functor, Record, Revisits, Tag, Term, Terms};

/// A unification with more steps than this starts to look for cycles.
const STEPS_BEFORE_CYCLE_CHECK: usize = 4096;

impl Engine {
    /// The variable is resolved.
    #[inline(always)]
    pub(super) fn bind(&mut self, variable: Term, value: Term) {
        *self.cell(variable.address()) = value;
        if variable.address() < self.boundary {
            self.trail.push(variable);
        }
        if self.watches_bindings {
            self.note_binding(variable, value);
        }
    }

    /// Queues the goals that a binding wakes, and the occurs check if that is on. They run before the next
    /// goal.
    #[cold]
    #[inline(never)]
    fn note_binding(&mut self, variable: Term, value: Term) {
        let attributes = self.heap.attribute_cell(variable.address()).map(|cell| self.heap.cell(cell));
        let check = (self.known.flags.checks_occurrence && value.is_compound()).then_some(Term::ZERO);
        for reason in check.into_iter().chain(attributes.filter(|&attributes| attributes != Term::NIL)) {
            self.woken.push([reason, value]);
            self.limit = Address(0);
        }
    }

    /// Whether some variable may have attributes, or the occurs check has been on.
    #[inline]
    pub(crate) fn watches_bindings(&self) -> bool {
        self.watches_bindings
    }

    pub(crate) fn set_occurs_check(&mut self, is_on: bool) {
        self.known.flags.checks_occurrence = is_on;
        self.watches_bindings |= is_on;
    }

    /// Overwrites a cell until backtracking.
    pub(crate) fn assign(&mut self, address: Address, value: Term) {
        if address < self.boundary {
            self.trail.extend([self.heap.cell(address), Term::pointer(Tag::Struct, address)]);
        }
        self.heap.set(address, value);
    }

    /// Overwrites a cell with a copy of a resolved term, which backtracking then neither undoes nor frees.
    pub(crate) fn assign_for_good(&mut self, address: Address, mut value: Term) {
        if value.is_pointer() {
            let copy = self.heap.record_with_attributes(value);
            value = self.heap.load(&copy);
            for choice in self.choices.iter_mut().rev().take_while(|choice| choice.heap_top > address) {
                choice.heap_top = self.heap.top;
            }
            self.boundary = self.last_choice().heap_top;
        }
        self.heap.set(address, value);
    }

    /// Gives a resolved variable these attributes, until backtracking.
    pub(crate) fn set_attributes(&mut self, variable: Term, attributes: Term) {
        if let Some(cell) = self.heap.attribute_cell(variable.address()) {
            return self.assign(cell, attributes);
        }
        let (address, cells) = self.heap.allocate(3);
        cells.copy_from_slice(&[Term::reference(address), Term::ATTRIBUTE_MARK, attributes]);
        self.bind(variable, Term::reference(address));
        self.watches_bindings = true;
    }

    /// The attributes of a resolved term, or `[]`.
    pub(crate) fn attributes(&self, term: Term) -> Term {
        let cell = term.is_var().then(|| self.heap.attribute_cell(term.address())).flatten();
        cell.map_or(Term::NIL, |cell| self.heap.resolve(self.heap.cell(cell)))
    }

    /// Binds one variable to another: the younger to the older, unless only the younger has attributes.
    #[inline(always)]
    fn join(&mut self, left: Term, right: Term) {
        let (older, younger) = if left.address() < right.address() { (left, right) } else { (right, left) };
        if self.watches_bindings
            && self.attributes(older) == Term::NIL
            && self.attributes(younger) != Term::NIL
        {
            self.bind(older, younger);
        } else {
            self.bind(younger, older);
        }
    }

    /// For resolved terms: the outcome, unless it depends on what they point to.
    #[inline(always)]
    fn unify_shallowly(&mut self, left: Term, right: Term) -> Option<bool> {
        match (left.is_var(), right.is_var()) {
            _ if left == right => {}
            (true, true) => self.join(left, right),
            (true, false) => self.bind(left, right),
            (false, true) => self.bind(right, left),
            (false, false) if left.is_pointer() && left.has(right.tag()) => return None,
            (false, false) => return Some(false),
        }
        Some(true)
    }

    #[inline(always)]
    pub(super) fn unify_inline(&mut self, left: Term, right: Term) -> bool {
        let (left, right) = (self.dereference(left), self.dereference(right));
        self.unify_shallowly(left, right).unwrap_or_else(|| self.unify_deeply(left, right))
    }

    #[inline(never)]
    pub(crate) fn unify(&mut self, left: Term, right: Term) -> bool {
        self.unify_inline(left, right)
    }

    #[inline(never)]
    fn unify_deeply(&mut self, mut left: Term, mut right: Term) -> bool {
        let mut pending: SmallVec<[(Address, Address, usize); 16]> = SmallVec::new();
        let (mut steps, mut revisits) = (0, None);
        let (mut lefts, mut rights, mut count) = (Address(0), Address(0), 0);
        loop {
            steps += 1;
            let is_repeat = steps > STEPS_BEFORE_CYCLE_CHECK
                && revisits.get_or_insert_with(|| Revisits::new(&self.heap)).is_repeat((left, right));
            if left.has(Tag::Boxed) {
                if self.heap.compare(left, right).is_ne() {
                    return false;
                }
            } else if !is_repeat {
                if count > 0 {
                    pending.push((lefts, rights, count));
                }
                (lefts, rights, count) = (left.address(), right.address(), 2);
                if left.has(Tag::Struct) {
                    let [first, second] = [lefts, rights].map(|at| Functor::from_header(*self.cell(at)));
                    (lefts, rights, count) = (lefts + 1, rights + 1, first.arity());
                    if first != second {
                        let Some(rest) = self.unify_name_with_vector((first, lefts), (second, rights)) else {
                            return false;
                        };
                        (lefts, rights, count) = rest;
                    }
                }
            }
            loop {
                if count == 0 {
                    let Some(outer) = pending.pop() else { return true };
                    (lefts, rights, count) = outer;
                }
                (left, right) = (*self.cell(lefts), *self.cell(rights));
                (left, right) = (self.dereference(left), self.dereference(right));
                (lefts, rights, count) = (lefts + 1, rights + 1, count - 1);
                match self.unify_shallowly(left, right) {
                    Some(true) => {}
                    Some(false) => return false,
                    None => break,
                }
            }
        }
    }

    /// Unifies the name of a structure with the first element of a `'$vector'` term. Each comes with the
    /// address of its arguments. Returns the addresses and the number of the arguments that are left.
    fn unify_name_with_vector(
        &mut self,
        left: (Functor, Address),
        right: (Functor, Address),
    ) -> Option<(Address, Address, usize)> {
        let ((vector, elements), (other, args)) =
            if left.0.is_vector() { (left, right) } else { (right, left) };
        let fits = vector.is_vector() && !other.is_vector() && vector.arity() == other.arity() + 1;
        (fits && self.unify(self.heap.cell(elements), other.name().into())).then_some((
            elements + 1,
            args,
            other.arity(),
        ))
    }

    /// Copies a record that may have attributed variables onto the heap.
    pub(crate) fn load_watched(&mut self, record: &Record) -> Term {
        self.watches_bindings = self.watches_bindings || record.has_attributes();
        self.heap.load(record)
    }

    /// The variables that unifying would bind, each with its value, or `None` if it would fail. Nothing
    /// wakes.
    pub(crate) fn unifier(&mut self, left: Term, right: Term) -> Option<Vec<[Term; 2]>> {
        let (boundary, watched, trailed) = (self.boundary, self.watches_bindings, self.trail.len());
        (self.boundary, self.watches_bindings) = (self.heap.top, false);
        let is_unified = self.unify(left, right);
        let bindings =
            self.trail[trailed..].iter().map(|&variable| [variable, self.heap.cell(variable.address())]);
        let bindings = is_unified.then(|| bindings.collect());
        self.undo(trailed);
        (self.boundary, self.watches_bindings) = (boundary, watched);
        bindings
    }

    #[inline(always)]
    pub(super) fn undo(&mut self, length: usize) {
        while self.trail.len() > length
            && let Some(entry) = self.trail.pop()
        {
            let old =
                if entry.is_var() { entry } else { self.trail.pop().expect("the old content comes first") };
            *self.cell(entry.address()) = old;
        }
    }
}
