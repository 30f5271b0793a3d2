//! The boundary with compiled code: the registers it reads and the entry points it calls.
//!
//! Compiled code passes the heap pointer in and gets it back. No entry point collects, so terms in
//! machine registers and on the native stack stay valid across them.

use pim_gc::{Address, Construct, Goal, PredicateId, SoleWaiter, Term, unify_if_plain};
use pim_syntax::Span;
use serde::{Deserialize, Serialize};

use super::Worker;
use super::native::{GuardTest, Stop, list_prefix};
use crate::machine::options::Options;
use crate::program::fault::FaultKind;
pub use crate::team::log::{LOG_END, LOG_TOP};
pub use crate::team::registers::{MAX_ARITY, Registers};

/// The bits of an unbound variable cannot be zero, so zero can mean "go on".
pub const PROCEED: u64 = 0;

/// The address of the function that runs a predicate's goal records. Only compiled code can call it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct GoalEntry(pub usize);

/// What compiled code counts as it runs. Each choice has code of its own, so counting costs nothing when it is off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Counting {
    /// With the updates in place.
    pub reductions: bool,
    /// An estimate of the time taken, in picoseconds.
    pub effort: bool,
}

impl Counting {
    pub(super) const KINDS: usize = 4;

    /// What code outside any shoen counts.
    pub(crate) fn of(options: &Options) -> Counting {
        Counting { reductions: options.count_reductions, effort: options.simulation_seed.is_some() }
    }

    pub(super) fn index(self) -> usize {
        2 * usize::from(self.effort) + usize::from(self.reductions)
    }
}

/// Runs one goal and returns the new heap pointer.
pub type Trampoline = unsafe extern "C" fn(&Registers, Address, Goal, GoalEntry) -> Address;

/// # Safety
/// Called from compiled code that `Worker::enter` started. No earlier borrow of the worker is used again.
#[inline(always)]
unsafe fn lent_worker<'a>(registers: &Registers) -> &'a mut Worker {
    // SAFETY: `enter` lent the worker out for the duration of the call.
    unsafe { &mut *registers.private().worker.get().cast() }
}

/// # Safety
/// As for [`lent_worker`], with that code's heap pointer.
#[inline(always)]
unsafe fn worker_at<'a>(registers: &Registers, top: Address) -> &'a mut Worker {
    // SAFETY: the caller's promise.
    unsafe {
        let worker = lent_worker(registers);
        worker.heap.set_top(top);
        worker
    }
}

impl Worker {
    /// Calls compiled code.
    ///
    /// # Safety
    /// The entry is that of the goal's predicate.
    #[inline]
    pub(super) unsafe fn enter(&mut self, entry: GoalEntry, goal: Goal) {
        let (top, registers, private) = (self.top_for_code(), self.engine.registers(), self.engine.private());
        private.worker.set(std::ptr::from_mut(self).cast());
        // SAFETY: the caller's promise. The code returns the heap pointer advanced.
        unsafe {
            let top = self.engine.linkage().trampoline()(registers, top, goal, entry);
            self.heap.set_top(top);
        }
    }

    /// The heap pointer, with [`pim_gc::HEADROOM_WORDS`] free after it.
    #[inline]
    fn return_to_code(&mut self) -> Address {
        self.heap.make_room();
        self.top_for_code()
    }

    /// Also brings the registers up to date.
    #[inline]
    fn top_for_code(&self) -> Address {
        let is_usual = !(self.engine.is_unwinding() || self.goals.waits_in_place() || self.holds_replies());
        self.engine.private().quick_context.set(if is_usual {
            self.goals.context().term().bits()
        } else {
            0
        });
        self.engine.top_for_code(&self.heap)
    }

    /// Runs a goal of a native predicate.
    #[inline]
    pub(super) fn enter_native(&mut self, goal: Goal) {
        assert!(goal.arity() <= MAX_ARITY);
        self.engine.registers().set_running(Some(goal.predicate()));
        let private = self.engine.private();
        let run = |args: &mut [Term]| {
            args.iter_mut().zip(goal.args()).for_each(|(place, arg)| *place = arg);
            self.run_native(goal.predicate(), args)
        };
        // SAFETY: `run_native` runs no other goal.
        let unfinished = unsafe { private.with_args(goal.arity(), run) };
        self.finish_native(unfinished);
    }

    /// Makes a goal of a call, and returns it with the call's result.
    ///
    /// # Safety
    /// The arguments are as the callee's modes say.
    unsafe fn goal_for_call(&mut self, callee: &Callee, args: &mut [Term]) -> (Goal, Term) {
        let mut result = Term::NIL;
        for (arg, mode) in args.iter_mut().zip(&callee.modes).filter(|_| !callee.plain) {
            match mode {
                Mode::Any | Mode::Int => {}
                Mode::Float => *arg = self.heap.float(f64::from_bits(arg.bits())),
                // SAFETY: that is what the mode promises.
                Mode::Hole => *arg = unsafe { self.heap.fill_hole(arg.bits()) },
                Mode::Result => {
                    result = self.heap.new_variable();
                    *arg = result;
                }
            }
        }
        (self.heap.goal(callee.predicate, args), result)
    }
}

/// How a compiled function takes one argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Mode {
    Any,
    /// A term known to be an integer.
    Int,
    /// An unboxed `f64`.
    Float,
    /// The address of a cell that is not filled in yet and that no other goal can reach.
    Hole,
    /// Not passed: the function returns it.
    Result,
}

/// A compiled function, as [`stall`] needs it to turn a call into a goal.
#[derive(Clone, Serialize, Deserialize)]
pub struct Callee {
    pub predicate: PredicateId,
    pub modes: Box<[Mode]>,
    /// Every argument is an ordinary term already, and nobody is watching.
    pub plain: bool,
}

/// Why a call cannot commit, apart from a variable or a list of variables to wait on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    /// The native stack is being emptied.
    Limit,
    Fault(FaultKind),
}

impl Cause {
    pub fn term(self) -> Term {
        match self {
            Cause::Limit => Term::int(-1),
            Cause::Fault(kind) => Term::int(kind as i64),
        }
    }
}

#[repr(C)]
pub struct Reply {
    top: Address,
    value: u64,
}

/// Attends to the limit, and returns [`PROCEED`] if the running goal may go on.
///
/// # Safety
/// For compiled code only.
pub unsafe extern "C" fn poll(registers: &Registers, top: Address) -> Reply {
    // SAFETY: the caller's promise.
    let worker = unsafe { worker_at(registers, top) };
    let value = if worker.poll() { PROCEED } else { Term::NIL.bits() };
    Reply { top: worker.return_to_code(), value }
}

/// Makes a goal of a call that cannot commit now. The value is the call's result.
///
/// # Safety
/// For compiled code only, with the callee's arguments in the registers.
pub unsafe extern "C" fn stall(registers: &Registers, top: Address, callee: &Callee, cause: Term) -> Reply {
    // SAFETY: the caller's promise. Suspending runs no goal.
    unsafe {
        let worker = worker_at(registers, top);
        let suspend = |args: &mut [Term]| worker.suspend_quickly(callee.predicate, args, cause);
        if callee.plain && registers.private().with_args(callee.modes.len(), suspend) {
            return Reply { top: worker.heap.top(), value: Term::NIL.bits() };
        }
        stall_slowly(registers, top, callee, cause)
    }
}

/// Apart from [`stall`], so that the short path there saves no registers.
#[inline(never)]
unsafe extern "C" fn stall_slowly(
    registers: &Registers,
    top: Address,
    callee: &Callee,
    cause: Term,
) -> Reply {
    // SAFETY: the caller's promise.
    let worker = unsafe { worker_at(registers, top) };
    // SAFETY: the caller's promise. Making a goal runs none.
    let (goal, result) = unsafe {
        registers.private().with_args(callee.modes.len(), |args| worker.goal_for_call(callee, args))
    };
    worker.stall(goal, cause);
    Reply { top: worker.return_to_code(), value: result.bits() }
}

/// Makes a call to a function that has no machine code, as a goal that is interpreted at once. The value is its result.
///
/// # Safety
/// For compiled code only, with the callee's arguments in the registers.
pub unsafe extern "C" fn call_as_goal(registers: &Registers, top: Address, callee: &Callee) -> Reply {
    // SAFETY: the caller's promise. Making a goal runs none.
    let (worker, (goal, result)) = unsafe {
        let (worker, private) = (worker_at(registers, top), registers.private());
        let made = private.with_args(callee.modes.len(), |args| worker.goal_for_call(callee, args));
        (worker, made)
    };
    // SAFETY: compiled code is running, and no native predicate.
    unsafe { worker.reduce(goal) };
    Reply { top: worker.return_to_code(), value: result.bits() }
}

/// Replaces an element of an array that has a single reference, if that is shared or the log of stores is full.
///
/// # Safety
/// For compiled code only, with the address of such an element.
pub unsafe extern "C" fn store_element(
    registers: &Registers,
    top: Address,
    slot: Address,
    value: Term,
) -> Address {
    // SAFETY: the caller's promise.
    unsafe {
        let worker = worker_at(registers, top);
        worker.engine.remember_stores(&mut worker.heap);
        worker.heap.store_element(slot, value);
        worker.return_to_code()
    }
}

/// Unifies for the `=` at `span`. Goals that it wakes wait for [`unify_and_wake`].
///
/// # Safety
/// For compiled code only.
pub unsafe extern "C" fn unify(
    registers: &Registers,
    top: Address,
    x: Term,
    y: Term,
    span: &Span,
) -> Address {
    // SAFETY: the caller's promise.
    let worker = unsafe { worker_at(registers, top) };
    if !worker.relay_to(x, y) {
        worker.unify_at(x, y, Some(span));
    }
    worker.return_to_code()
}

/// The last unification of a reduction, after which the goals it woke run. Returns [`PROCEED`] if they
/// have, or else the one goal to run, with its entry as the first argument in the registers.
///
/// # Safety
/// For compiled code only.
pub unsafe extern "C" fn unify_and_wake(
    registers: &Registers,
    top: Address,
    x: Term,
    y: Term,
    span: &Span,
) -> Reply {
    // SAFETY: the caller's promise.
    unsafe {
        let worker = worker_at(registers, top);
        let Some(hooked) = SoleWaiter::of(x) else {
            // Such as the two ends of an empty difference list.
            if !worker.has_started_goals() && top < worker.heap.limit() && unify_if_plain(x, y) {
                return Reply { top, value: PROCEED };
            }
            return unify_and_wake_slowly(registers, x, y, Some(span));
        };
        match worker.wake_quickly(hooked, y) {
            Some(entry) => hand_back(registers, top, hooked.goal, entry),
            None => pass_to_waiter(registers, top, hooked.path(), hooked.goal, y, span),
        }
    }
}

#[inline(always)]
unsafe fn hand_back(registers: &Registers, top: Address, goal: Goal, entry: GoalEntry) -> Reply {
    // SAFETY: the caller is the worker's thread, and the word is read back as the address that it is.
    unsafe { registers.private().with_args(1, |args| args[0] = Term::from_bits(entry.0 as u64)) };
    Reply { top, value: goal.term().bits() }
}

/// The same for a variable whose only waiter has no machine code, as a merger and a stream have not.
///
/// # Safety
/// For compiled code only. The variable is young, and the goal is its only waiter and is waiting.
#[inline(never)]
pub unsafe extern "C" fn pass_to_waiter(
    registers: &Registers,
    top: Address,
    variable: Term,
    goal: Goal,
    value: Term,
    span: &Span,
) -> Reply {
    // SAFETY: the caller's promise.
    unsafe {
        worker_at(registers, top);
        relay_and_wake(registers, SoleWaiter::new(variable, goal), value, span)
    }
}

#[inline(always)]
unsafe fn relay_and_wake(registers: &Registers, hooked: SoleWaiter, value: Term, span: &Span) -> Reply {
    // SAFETY: the promise made to `unify_and_wake`.
    unsafe {
        let worker = lent_worker(registers);
        if worker.engine.is_merger(hooked.goal)
            && let Some((output, cell)) = worker.merge_quickly(hooked, value)
        {
            return match SoleWaiter::of(output)
                .and_then(|next| Some((next, worker.wake_quickly(next, cell)?)))
            {
                Some((next, entry)) => hand_back(registers, worker.return_to_code(), next.goal, entry),
                None => {
                    worker.pace_merger(output, cell);
                    unify_and_wake_slowly(registers, output, cell, None)
                }
            };
        }
        if !worker.relay(hooked, value) {
            return unify_and_wake_slowly(registers, hooked.path(), value, Some(span));
        }
        if worker.has_started_goals() {
            worker.run_woken();
        }
        Reply { top: worker.return_to_code(), value: PROCEED }
    }
}

#[inline(never)]
unsafe fn unify_and_wake_slowly(registers: &Registers, x: Term, y: Term, span: Option<&Span>) -> Reply {
    // SAFETY: the promise made to `unify_and_wake`.
    let worker = unsafe { lent_worker(registers) };
    worker.unify_at(x, y, span);
    worker.run_woken();
    Reply { top: worker.return_to_code(), value: PROCEED }
}

/// # Safety
/// For compiled code only, with the predicate's `arity` arguments in the registers.
pub unsafe extern "C" fn call_native(
    registers: &Registers,
    top: Address,
    predicate: u64,
    arity: usize,
) -> Address {
    // SAFETY: the caller's promise.
    let worker = unsafe { worker_at(registers, top) };
    // SAFETY: `run_native` runs no other goal.
    let unfinished = unsafe {
        registers.private().with_args(arity, |args| worker.run_native(PredicateId(predicate as u32), args))
    };
    worker.finish_native(unfinished);
    worker.return_to_code()
}

/// Returns [`PROCEED`] with the outputs in the registers, a variable to wait on, or `[]` for failure.
///
/// # Safety
/// For compiled code only, with the test's inputs in the registers.
pub unsafe extern "C" fn call_guard(registers: &Registers, top: Address, test: &GuardTest) -> Reply {
    // SAFETY: the caller's promise.
    let worker = unsafe { worker_at(registers, top) };
    // SAFETY: a test runs no goal.
    let verdict =
        unsafe { registers.private().with_args(test.inputs + test.outputs, |args| (test.run)(worker, args)) };
    let value = match verdict {
        Ok(true) => PROCEED,
        Err(Stop::Wait(variable)) => variable.bits(),
        _ => Term::NIL.bits(),
    };
    Reply { top: worker.return_to_code(), value }
}

/// Does only what every entry point does: returns a heap pointer with room after it.
///
/// # Safety
/// For compiled code only.
pub unsafe extern "C" fn make_room(registers: &Registers, top: Address) -> Address {
    // SAFETY: the caller's promise.
    unsafe { worker_at(registers, top) }.return_to_code()
}

/// Builds a term too wide to build in line from a list of its parts: a vector if `name` is an integer.
///
/// # Safety
/// For compiled code only.
pub unsafe extern "C" fn build_wide(registers: &Registers, top: Address, name: Term, list: Term) -> Reply {
    // SAFETY: the caller's promise.
    let worker = unsafe { worker_at(registers, top) };
    let parts: Vec<Term> = list_prefix(list).collect();
    let term = match name.view() {
        pim_gc::View::Atom(name) => worker.heap.functor(name, &parts),
        _ => worker.heap.vector(parts.len(), parts),
    };
    Reply { top: worker.return_to_code(), value: term.bits() }
}
