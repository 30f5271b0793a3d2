//! Variables that several processes can reach.
//!
//! Such a variable is a lazy one in the shared heap, so that waiting for it and binding it take the slow paths, and
//! those tell the [`super::link::Link`]. Its recipe holds the link's name for it and its *bell*: an ordinary variable,
//! which goals wait on in its place, and which is bound just after it. It is never bound to an ordinary variable.

use std::sync::Arc;

use pim_gc::shared_cell::Demand;
use pim_gc::{Construct, Functor, Goal, Term, Variable, View};
use pim_syntax::{Atom, Span};

use super::Worker;
use super::native::{Native, Step, Stop};
use crate::goals::context::{Context, Priority};
use crate::goals::note::Note;
use crate::shoen::state::Shoen;

/// The name of the recipe. Those of other lazy variables are [`Atom::VECTOR`].
const RECIPE: Atom = Atom::BAR;

/// Wraps the first argument of a native whose values have been fetched.
const FETCHED: &str = "$fetched";

pub(super) static NATIVES: [Native; 1] = [Native::new("builtin", "$unify", 3, unify).resident()];

/// The last argument is the number of a span, or -1.
fn unify(worker: &mut Worker, args: &mut [Term]) -> Step {
    let number = usize::try_from(args[2].small_int()).ok();
    let span = number.and_then(|number| worker.abroad.as_ref()?.spans.get(number).copied());
    worker.unify_at(args[0], args[1], span.as_ref());
    Ok(())
}

/// A global variable that was unbound when it was looked at.
#[derive(Clone, Copy)]
pub struct Global {
    variable: Variable,
    recipe: Functor,
}

impl Global {
    pub fn of(term: Term) -> Option<Global> {
        let variable = term.as_variable()?;
        let View::Functor(recipe) = variable.recipe()?.view() else { return None };
        (recipe.name() == RECIPE).then_some(Global { variable, recipe })
    }

    pub fn term(self) -> Term {
        self.variable.term()
    }

    pub fn name(self) -> i64 {
        self.recipe.arg(0).small_int()
    }

    pub(super) fn bell(self) -> Option<Variable> {
        self.recipe.arg(1).as_variable()
    }

    /// Whether a goal of this process has come to wait for it.
    pub fn is_demanded(self) -> bool {
        self.bell().and_then(Variable::demand).is_some_and(|demand| !demand.waiting.is_empty())
    }
}

impl Worker {
    /// One that stands for a variable of another process.
    pub fn new_global(&mut self, name: i64) -> Global {
        self.new_global_for(name, None)
    }

    fn new_global_for(&mut self, name: i64, lazy: Option<Term>) -> Global {
        let parts = [Term::int(name), self.heap.new_variable(), lazy.unwrap_or(Term::NIL)];
        let recipe = self.heap.functor(RECIPE, &parts[..2 + usize::from(lazy.is_some())]);
        let variable = self.heap.lazy_variable(recipe);
        let promoted = self.heap.promote(variable);
        Global::of(self.share(promoted)).expect("it was just made")
    }

    /// Gives a shared variable a name, unless it has just been bound. A lazy one stays so until its value is needed.
    pub fn make_global(&mut self, variable: Variable, name: i64) -> Option<Global> {
        let lazy = variable.recipe().map(|_| variable.term());
        let global = self.new_global_for(name, lazy);
        (lazy.is_some() || self.bind(variable, global.term(), None)).then_some(global)
    }

    /// Says that a variable's value is needed, in case it stands for a lazy one.
    pub fn need(&mut self, global: Global) {
        if let Some(lazy) = global.recipe.args().nth(2) {
            self.unify_later(None, global.term(), lazy, None);
        }
    }

    /// Binds the variable here, and wakes its goals. The link lets one worker at a time do so. With `has_reader`, the
    /// running goal is held back if it makes a stream of the value faster than that is sent on.
    pub fn set_global(&mut self, global: Global, value: Term, has_reader: bool) {
        let (value, end) = self.heap.promote_stream(self.share(value));
        let is_running_goals = self.abroad.as_ref().is_some_and(|abroad| abroad.errand.is_none());
        if let Some(end) = end.filter(|_| has_reader && is_running_goals) {
            self.pace_stream(end, Demand { is_eager: true, ..Demand::default() }, 0);
        }
        self.heap.force(global.variable, global.recipe.term(), value);
        global.bell().into_iter().for_each(|bell| _ = self.bind(bell, Term::NIL, None));
    }

    /// Returns false if the caller must look at the variable again.
    #[cold]
    pub(super) fn bind_lazy(&mut self, variable: Variable, value: Term, span: Option<Span>) -> bool {
        let Some(global) = Global::of(variable.term()) else {
            self.force(variable.term());
            return false;
        };
        if let Some(other) = value.as_variable().filter(|other| Global::of(other.term()).is_none()) {
            return self.bind(other, global.term(), span);
        }
        self.need(global);
        let Some(link) = self.link() else {
            // The other processes have finished, and a goal that runs after the end has only this one.
            self.set_global(global, value, false);
            return true;
        };
        let errand = self.abroad.as_ref().and_then(|abroad| abroad.errand.clone());
        let shoen = errand.unwrap_or_else(|| self.shoen().cloned());
        link.bind(self, global, value, shoen.as_ref(), span)
    }

    /// Returns whether the term is a global variable and the goal now waits on it. If not, the goal is to run again.
    #[cold]
    pub(super) fn hook_on_global(&mut self, term: Term, goal: Goal) -> bool {
        let Some(global) = Global::of(term) else { return false };
        self.need(global);
        // An earlier goal may have bound it elsewhere, and then the goals after this one must not overtake it.
        let would_lose_its_turn = self.goals.is_ordered() && Note::of(goal).is_none();
        if let Some(event) =
            self.link().filter(|_| would_lose_its_turn).and_then(|link| link.confirm(self, global))
        {
            self.hold_until(event);
            return false;
        }
        self.tell_link(|link, _| link.demand(global));
        global.bell().is_some_and(|bell| self.heap.hook(bell.term(), goal))
    }

    /// Unifies for a goal of another process. Returns false if that fails, and reports nothing.
    pub fn unify_for(&mut self, shoen: Option<&Arc<Shoen>>, x: Term, y: Term, span: Option<Span>) -> bool {
        self.abroad.iter_mut().for_each(|abroad| abroad.errand = Some(shoen.cloned()));
        let succeeds = self.try_to_unify(x, y, span);
        self.abroad.iter_mut().for_each(|abroad| abroad.errand = None);
        succeeds
    }

    /// Leaves a unification to a new goal of the shoen, which reports any failure. It takes over a hold on that.
    pub fn unify_later(&mut self, shoen: Option<Arc<Shoen>>, x: Term, y: Term, span: Option<Span>) {
        let number = span.zip(self.abroad.as_mut()).map_or(-1, |(span, abroad)| {
            abroad.spans.push(span);
            abroad.spans.len() as i64 - 1
        });
        let context = Self::context_in(shoen.as_ref(), Priority::MAIN);
        let goal = self.heap.goal(self.definition_of(&NATIVES[0]), &[x, y, Term::int(number)]);
        self.join(shoen);
        self.make_ready(context, goal);
    }

    /// Leaves a goal that has no effect, and cannot move.
    pub(super) fn defer_nothing(&mut self) {
        let goal = self.heap.goal(self.definition_of(&NATIVES[0]), &[Term::NIL, Term::NIL, Term::int(-1)]);
        self.defer(goal);
    }

    pub(super) fn context_in(shoen: Option<&Arc<Shoen>>, priority: Priority) -> Context {
        let Some(shoen) = shoen else { return Context::OF_MAIN.with_priority(priority) };
        let (min, max) = shoen.priorities;
        Context::OF_MAIN.with_shoen(shoen.id).with_priority(priority.clamp(min, max))
    }

    /// For a native that looks at its first argument without waiting for it. Values cross between processes only when
    /// they are asked for, so this asks, and the native is called again when they have come.
    pub(super) fn fetch_values(&mut self, args: &mut [Term]) -> Step {
        self.fetch_if(args, |_| true)
    }

    /// The same for a native that only looks whether its first argument is bound.
    pub fn fetch_value(&mut self, args: &mut [Term]) -> Step {
        self.fetch_if(args, |term| Global::of(term).is_some())
    }

    fn fetch_if(&mut self, args: &mut [Term], is_needed: fn(Term) -> bool) -> Step {
        let (Some(link), Some(first)) = (self.link(), args.first_mut()) else { return Ok(()) };
        if let Some(fetched) = first.resolve().as_unary(Atom::new(FETCHED)) {
            *first = fetched;
        } else if let Some(event) = is_needed(*first).then(|| link.fetch(self, *first)).flatten() {
            *first = self.heap.functor(Atom::new(FETCHED), &[*first]);
            self.hold_until(event);
            return Err(Stop::Yield);
        }
        Ok(())
    }
}
