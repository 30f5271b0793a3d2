//! Binding variables and waiting on them.
//!
//! A young variable that nobody waits on holds its own address and may live inside a structure. Every
//! other variable is a word of its own that holds a mark, so loading any field always gives a term.

use rustc_hash::FxHashMap;

use crate::arena::Region;
use crate::construct::sealed::Allocate;
use crate::shared_cell::{self, Demand};
use crate::term::tag;
use crate::{Address, Construct, Goal, Header, Heap, Kind, PredicateId, Term};

/// A reference to a cell that was unbound when it was looked at.
#[derive(Clone, Copy, Debug)]
pub struct Variable(pub(crate) Term);

impl Variable {
    #[inline]
    pub fn term(self) -> Term {
        self.0
    }

    #[inline]
    pub fn cell(self) -> Address {
        self.0.address()
    }

    #[inline]
    pub fn is_shared(self) -> bool {
        !self.cell().region().is_local()
    }

    /// Whether it is young, local and has no waiters.
    #[inline]
    pub fn is_plain(self) -> bool {
        self.0.is_plain_variable()
    }

    /// `None` unless it is shared and still unbound.
    #[inline]
    pub fn demand(self) -> Option<Demand> {
        Demand::of_mark(self.cell().acquire())
    }

    /// See [`shared_cell::set_lead`]. It does nothing to a local variable.
    pub fn set_lead(self, lead: u64, is_eager: bool) {
        shared_cell::set_lead(self.cell().atomic(), lead, is_eager);
    }

    /// What a lazy variable is to be made from. Such a variable is bound only by [`Heap::force`].
    #[inline]
    pub fn recipe(self) -> Option<Term> {
        let mark = Header(self.cell().acquire().0);
        mark.is(Kind::Lazy).then(|| mark.term())
    }
}

impl Term {
    #[inline(always)]
    fn is_plain_variable(self) -> bool {
        self.is_reference() && self.address().load() == Term::reference(self.address())
    }

    /// A direct reference to a young variable that nobody waits on.
    #[inline(always)]
    pub fn as_plain_variable(self) -> Option<Variable> {
        self.is_plain_variable().then_some(Variable(self))
    }

    /// Binds a young variable that nobody waits on. Returns false if this is anything else.
    #[inline(always)]
    pub fn bind_if_plain(self, value: Term) -> bool {
        let is_plain = self.is_plain_variable();
        if is_plain {
            self.address().store(value.through(self));
        }
        is_plain
    }
}

/// Unifies, if either side leads to a young variable that nobody waits on. Returns whether it did.
#[inline(always)]
pub fn unify_if_plain(x: Term, y: Term) -> bool {
    let (x, y) = (x.resolve(), y.resolve());
    x.is_identical(y) && x.is_reference() || x.bind_if_plain(y) || y.bind_if_plain(x)
}

/// A young variable on which exactly one goal waits.
#[derive(Clone, Copy)]
pub struct SoleWaiter {
    variable: Term,
    pub goal: Goal,
}

impl SoleWaiter {
    /// # Safety
    /// [`SoleWaiter::of`] would give these.
    #[inline(always)]
    pub unsafe fn new(variable: Term, goal: Goal) -> SoleWaiter {
        SoleWaiter { variable, goal }
    }

    #[inline(always)]
    pub fn of(term: Term) -> Option<SoleWaiter> {
        let variable = term.as_variable()?.0;
        let mark = Header::at(variable.address());
        let goal = Goal(mark.term());
        let is_sole = mark.is(Kind::Unbound) && goal.0.tag() == tag::BOXED && goal.is_waiting();
        (is_sole && variable.address().region().is_young()).then_some(SoleWaiter { variable, goal })
    }

    /// The reference by which the variable was reached.
    #[inline(always)]
    pub fn path(self) -> Term {
        self.variable
    }

    /// The goal is the caller's to wake.
    #[inline(always)]
    pub fn bind(self, value: Term) {
        self.variable.address().store(value.through(self.variable));
    }
}

/// The goals hooked on a variable, newest first: `[]`, one goal, or a goal consed onto more waiters.
/// Goals that have stopped waiting stay until they are met or collected.
#[derive(Clone, Copy, Debug)]
pub struct Waiters(pub(crate) Term);

impl Waiters {
    pub(crate) const NONE: Waiters = Waiters(Term::NIL);

    #[inline]
    pub(crate) fn of_mark(mark: Term) -> Waiters {
        Waiters(Header(mark.0).term())
    }

    #[inline]
    pub(crate) fn mark(self) -> Term {
        Header::new(Kind::Unbound, self.0.0).word()
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == Term::NIL
    }
}

impl Iterator for Waiters {
    type Item = Goal;

    #[inline]
    fn next(&mut self) -> Option<Goal> {
        let (goal, rest) = match self.0.tag() {
            tag::BOXED => (self.0, Term::NIL),
            tag::CONS => (self.0.field(0), self.0.field(1)),
            _ => return None,
        };
        self.0 = rest;
        Some(Goal(goal))
    }
}

/// The local goals that wait on shared variables, which cannot point to them.
#[derive(Default)]
pub(crate) struct Watches {
    pub(crate) by_cell: FxHashMap<Address, Waiters>,
    /// Cells whose waiters may be young.
    pub(crate) recent: Vec<Address>,
    /// Waiters whose variable a shared collection found bound.
    pub(crate) released: Vec<Waiters>,
}

impl Heap {
    /// Puts a new variable in a word that compiled code has allocated and left unfilled.
    ///
    /// # Safety
    /// The address must be that of such a word.
    #[inline]
    pub unsafe fn fill_hole(&mut self, hole: u64) -> Term {
        let variable = self.new_variable();
        Address(hole as usize).store(variable);
        variable
    }

    /// The recipe is a functor of immediates.
    pub fn lazy_variable(&mut self, recipe: Term) -> Term {
        let cell = self.allocate(1);
        cell.store(Header::new(Kind::Lazy, recipe.0).word());
        Term::reference(cell)
    }

    /// Gives a lazy variable the value of its recipe, unless another worker has just done so.
    pub fn force(&mut self, variable: Variable, recipe: Term, value: Term) {
        if variable.is_shared() {
            let _ = variable.cell().replace(Header::new(Kind::Lazy, recipe.0).word(), self.promote(value));
        } else {
            self.write(variable.cell(), value);
        }
    }

    /// Binds a local variable and returns its waiters.
    #[inline]
    pub fn bind_local(&mut self, variable: Variable, value: Term) -> Waiters {
        let cell = variable.cell();
        let content = cell.load();
        let value = value.through(variable.0);
        if content == Term::reference(cell) {
            cell.store(value);
            return Waiters::NONE;
        }
        debug_assert!(Header(content.0).is(Kind::Unbound));
        self.write(cell, value);
        Waiters::of_mark(content)
    }

    /// Binds a shared variable to a promoted value and says which workers to tell.
    /// `None` means that another worker bound it first.
    pub fn bind_shared(&mut self, variable: Variable, promoted: Term) -> Option<Demand> {
        debug_assert!(promoted.is_immediate() || !promoted.address().region().is_local());
        shared_cell::bind(variable.cell().atomic(), promoted.through(variable.0))
    }

    /// Hooks a goal on a variable. Returns false if it is lazy, or has been bound meanwhile.
    #[inline]
    pub fn hook(&mut self, variable: Term, goal: Goal) -> bool {
        let variable = variable.resolve();
        if !variable.is_reference() {
            return false;
        }
        if !variable.is_plain_variable() {
            return self.hook_marked(Variable(variable), goal);
        }
        self.hook_plain(Variable(variable), goal);
        true
    }

    /// Hooks a goal on a young variable that nobody waits on.
    #[inline(always)]
    pub fn hook_plain(&mut self, variable: Variable, goal: Goal) {
        debug_assert!(variable.is_plain());
        let marked = self.allocate(1);
        marked.store(Waiters(goal.0).mark());
        variable.cell().store(Term::reference(marked));
    }

    /// Makes a waiting goal and hooks it, if each of the variables is young and the current block has room. Waiters that
    /// have woken stay until the variable's next collection.
    #[inline(always)]
    pub fn hook_new_goal(
        &mut self,
        variables: &[Term],
        predicate: PredicateId,
        context: Term,
        args: &[Term],
    ) -> Option<Goal> {
        let is_marked = |cell: Address| Header::at(cell).is(Kind::Unbound) && cell.region().is_young();
        let is_usual = |it: &Term| it.is_plain_variable() || it.is_reference() && is_marked(it.address());
        let start = variables
            .iter()
            .all(is_usual)
            .then(|| self.try_allocate(2 * variables.len() + Goal::ARGS_OFFSET + args.len()))??;
        let goal = Goal::write(
            start.offset(2 * variables.len()),
            Kind::WaitingGoal,
            predicate,
            context,
            args.iter().copied(),
        );
        for (at, variable) in variables.iter().enumerate() {
            // Two of them may lead to one cell.
            let (cell, room) = (variable.resolve().address(), start.offset(2 * at));
            if cell.load() == Term::reference(cell) {
                room.store(Waiters(goal.0).mark());
                cell.store(Term::reference(room));
                continue;
            }
            let earlier = Waiters::of_mark(cell.load()).0;
            room.store(goal.0);
            room.offset(1).store(earlier);
            let has_others =
                earlier.tag() == tag::CONS || earlier.tag() == tag::BOXED && Goal(earlier).is_waiting();
            cell.store(Waiters(if has_others { Term::pointer(room, tag::CONS) } else { goal.0 }).mark());
        }
        Some(goal)
    }

    fn hook_marked(&mut self, variable: Variable, goal: Goal) -> bool {
        let cell = variable.cell();
        if variable.recipe().is_some() {
            return false;
        } else if !variable.is_shared() {
            let waiters = self.add_waiter(Waiters::of_mark(cell.load()), goal);
            cell.store(waiters.mark());
            if cell.region() == Region::Old {
                self.remembered.push(cell);
            }
        } else if shared_cell::watch(cell.atomic(), self.owner, goal.is_eager()) {
            let earlier = self.take_watchers(cell);
            let waiters = self.add_waiter(earlier, goal);
            self.set_watchers(cell, waiters);
        } else {
            return false;
        }
        true
    }

    fn add_waiter(&mut self, mut waiters: Waiters, goal: Goal) -> Waiters {
        // A process that waits on this variable again and again must not leave a trail.
        let mut rest = waiters;
        while rest.next().is_some_and(|newest| !newest.is_waiting() || newest == goal) {
            waiters = rest;
        }
        Waiters(if waiters.is_empty() { goal.0 } else { self.cons(goal.0, waiters.0) })
    }

    pub(crate) fn set_watchers(&mut self, cell: Address, waiters: Waiters) {
        self.watches.by_cell.insert(cell, waiters);
        self.watches.recent.push(cell);
    }

    /// The local goals that wait on a shared cell. The address may be out of date: it is only a key.
    pub fn take_watchers(&mut self, cell: Address) -> Waiters {
        self.watches.by_cell.remove(&cell).unwrap_or(Waiters::NONE)
    }

    /// The goals of this worker that wait on shared variables.
    pub fn watchers(&self) -> impl Iterator<Item = Goal> {
        self.watches.by_cell.values().copied().flatten().filter(|goal| goal.is_waiting())
    }

    /// The goals of this worker that are hooked on a variable.
    pub fn waiters_of(&self, variable: Variable) -> Waiters {
        if variable.is_shared() {
            self.watches.by_cell.get(&variable.cell()).copied().unwrap_or(Waiters::NONE)
        } else if variable.is_plain() || variable.recipe().is_some() {
            Waiters::NONE
        } else {
            Waiters::of_mark(variable.cell().load())
        }
    }

    /// Goals to wake after a shared collection, since the notice of their binding names an old address.
    pub fn take_released(&mut self) -> Option<Waiters> {
        self.watches.released.pop()
    }
}
