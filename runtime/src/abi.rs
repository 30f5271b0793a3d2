//! The boundary with compiled code: the registers it reads and the entry points it calls.
//!
//! Compiled code passes the heap pointer in and gets it back. No entry point collects, so terms in
//! machine registers and on the native stack stay valid across them.

use std::cell::UnsafeCell;
use std::mem::offset_of;

use crossbeam_utils::CachePadded;
use pim_gc::{Address, Construct, Goal, PredicateId, SoleWaiter, Term, unify_if_plain};
use pim_syntax::Span;

use crate::fault::FaultKind;
use crate::native::{GuardTest, Stop};
use crate::profile::{Recorder, Running};
use crate::schedule::signals::Signals;
use crate::worker::Worker;

/// The most arguments a goal can have.
pub const MAX_ARITY: usize = 250;

/// The bits of an unbound variable cannot be zero, so zero can mean "try again" or "go on".
pub const PROCEED: u64 = 0;

/// The address of the function that runs a predicate's goal records. Only compiled code can call it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct GoalEntry(pub usize);

/// What compiled code counts as it runs. Each choice has code of its own, so counting costs nothing when it is off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Counting {
    /// With the updates in place.
    pub reductions: bool,
    /// An estimate of the time taken, in picoseconds.
    pub effort: bool,
}

impl Counting {
    /// Where a predicate's entry is in a table that has two for each. Effort is counted for a whole run or not at all.
    #[inline]
    pub(crate) fn entry_index(self, predicate: PredicateId) -> usize {
        2 * predicate.0 as usize + usize::from(self.reductions)
    }
}

/// Runs one goal and returns the new heap pointer.
pub type Trampoline = unsafe extern "C" fn(&Registers, Address, Goal, GoalEntry) -> Address;

/// What compiled code reaches through the pinned register.
#[repr(C)]
pub struct Registers {
    pub(crate) signals: Signals,
    private: CachePadded<UnsafeCell<Private>>,
    pub(crate) running: Running,
}

#[repr(C)]
struct Private {
    worker: *mut Worker,
    reductions: u64,
    updates_in_place: u64,
    effort: u64,
    reductions_by_predicate: *mut u64,
    args: [Term; MAX_ARITY],
}

// SAFETY: `private` is touched only by the thread that holds the worker's lock.
unsafe impl Sync for Registers {}
// SAFETY: as above.
unsafe impl Send for Registers {}

impl Registers {
    const PRIVATE: usize = offset_of!(Registers, private);
    pub const LIMIT: usize = offset_of!(Registers, signals) + Signals::LIMIT;
    pub const REDUCTIONS: usize = Self::PRIVATE + offset_of!(Private, reductions);
    pub const UPDATES_IN_PLACE: usize = Self::PRIVATE + offset_of!(Private, updates_in_place);
    pub const EFFORT: usize = Self::PRIVATE + offset_of!(Private, effort);
    /// These two are for code that is profiled.
    pub const REDUCTIONS_BY_PREDICATE: usize = Self::PRIVATE + offset_of!(Private, reductions_by_predicate);
    pub const RUNNING: usize = offset_of!(Registers, running);
    /// Where arguments are left for [`stall`], [`call_native`] and [`call_guard`].
    pub const ARGS: usize = Self::PRIVATE + offset_of!(Private, args);

    pub(crate) fn new(signals: Signals) -> Registers {
        let private = Private {
            worker: std::ptr::null_mut(),
            reductions: 0,
            updates_in_place: 0,
            effort: 0,
            reductions_by_predicate: std::ptr::null_mut(),
            args: [Term::NIL; MAX_ARITY],
        };
        Registers {
            signals,
            private: CachePadded::new(UnsafeCell::new(private)),
            running: Running::default(),
        }
    }

    /// # Safety
    /// The count is at most [`MAX_ARITY`]. The caller is the worker's thread, and is done with the slice
    /// before compiled code runs again.
    #[inline]
    unsafe fn args<'a>(&self, count: usize) -> &'a mut [Term] {
        // SAFETY: the caller's promise makes this the only access.
        unsafe { std::slice::from_raw_parts_mut((&raw mut (*self.private.get()).args).cast(), count) }
    }

    /// # Safety
    /// Called from compiled code that `Worker::enter` started, with its heap pointer.
    #[inline]
    unsafe fn worker<'a>(&self, top: Address) -> &'a mut Worker {
        // SAFETY: the caller's promise.
        unsafe {
            let worker = self.lent_worker();
            worker.heap.set_top(top);
            worker
        }
    }

    /// # Safety
    /// Called from compiled code that `Worker::enter` started. No earlier borrow of the worker is used again.
    #[inline]
    unsafe fn lent_worker<'a>(&self) -> &'a mut Worker {
        // SAFETY: `enter` lent the worker out for the duration of the call.
        unsafe { &mut *(*self.private.get()).worker }
    }
}

impl Worker {
    /// Calls compiled code.
    #[inline]
    pub(crate) fn enter(&mut self, entry: GoalEntry, goal: Goal) {
        let top = self.top_for_code();
        let registers = self.registers();
        // SAFETY: the entry was compiled for this goal's predicate, and returns the heap pointer advanced.
        unsafe {
            (*registers.private.get()).worker = self;
            let top = (self.trampoline)(registers, top, goal, entry);
            self.heap.set_top(top);
        }
    }

    /// The heap pointer, with [`pim_gc::HEADROOM_WORDS`] free after it.
    #[inline]
    fn return_to_code(&mut self) -> Address {
        self.heap.make_room();
        self.top_for_code()
    }

    /// Runs a goal of a native predicate.
    #[inline]
    pub(crate) fn enter_native(&mut self, goal: Goal) {
        // SAFETY: `run_native` finishes with the arguments before it lets other goals run.
        let args = unsafe { self.registers().args(goal.arity()) };
        for (place, arg) in args.iter_mut().zip(goal.args()) {
            *place = arg;
        }
        self.registers().running.set(Some(goal.predicate()));
        self.run_native(goal.predicate(), args);
    }

    /// To be called before a worker runs code that is profiled.
    pub(crate) fn start_recording(&mut self, recorder: Box<Recorder>) {
        let counts = self.recorder.insert(recorder).reductions.as_mut_ptr();
        // SAFETY: holding the worker means holding its lock.
        unsafe { (*self.registers().private.get()).reductions_by_predicate = counts };
    }

    /// See [`Counting::effort`].
    pub(crate) fn effort(&self) -> u64 {
        // SAFETY: holding the worker means holding its lock.
        unsafe { (*self.registers().private.get()).effort }
    }

    /// Reductions and in-place updates counted by compiled code since the last call.
    pub(crate) fn take_counts(&mut self) -> (u64, u64) {
        // SAFETY: holding the worker means holding its lock.
        let private = unsafe { &mut *self.registers().private.get() };
        (std::mem::take(&mut private.reductions), std::mem::take(&mut private.updates_in_place))
    }
}

/// How a compiled function takes one argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
pub struct Callee {
    pub predicate: PredicateId,
    pub modes: Box<[Mode]>,
    /// Every argument is an ordinary term already, and nobody is watching.
    pub plain: bool,
}

/// Why a call cannot commit, apart from a variable or a list of variables to wait on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    /// The heap pointer has reached the limit.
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

/// Deals with a call that cannot commit now. Returns [`PROCEED`], with the arguments untouched, if it
/// should start again. Otherwise it has become a goal, and the value is its result.
///
/// # Safety
/// For compiled code only, with the callee's arguments in the registers.
pub unsafe extern "C" fn stall(registers: &Registers, top: Address, callee: &Callee, cause: Term) -> Reply {
    // SAFETY: the caller's promise.
    let (worker, args) = unsafe { (registers.worker(top), registers.args(callee.modes.len())) };
    if callee.plain && worker.suspend_quickly(callee.predicate, args, cause) {
        return Reply { top: worker.heap.top(), value: Term::NIL.bits() };
    }
    // SAFETY: the caller's promise.
    unsafe { stall_slowly(registers, top, callee, cause) }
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
    let (worker, args) = unsafe { (registers.worker(top), registers.args(callee.modes.len())) };
    if cause == Cause::Limit.term() && worker.poll() {
        return Reply { top: worker.return_to_code(), value: PROCEED };
    }
    let mut result = Term::NIL;
    if !callee.plain {
        for (arg, mode) in args.iter_mut().zip(&callee.modes) {
            match mode {
                Mode::Any | Mode::Int => {}
                Mode::Float => *arg = worker.heap.float(f64::from_bits(arg.bits())),
                // SAFETY: that is what the mode promises.
                Mode::Hole => *arg = unsafe { worker.heap.fill_hole(arg.bits()) },
                Mode::Result => {
                    result = worker.heap.new_variable();
                    *arg = result;
                }
            }
        }
    }
    let goal = worker.heap.goal(callee.predicate, args);
    worker.debugger.iter_mut().for_each(|debugger| debugger.note_stall(goal, cause));
    if worker.unwinding {
        // What the poll has woken goes first, as it would have if it had been woken on time.
        worker.run_woken();
    }
    worker.stall(goal, cause);
    worker.run_woken();
    Reply { top: worker.return_to_code(), value: result.bits() }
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
    let worker = unsafe { registers.worker(top) };
    if !SoleWaiter::of(x).is_some_and(|hooked| worker.serve_quickly(hooked, y)) {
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
        let worker = registers.worker(top);
        let Some(hooked) = SoleWaiter::of(x) else {
            // Such as the two ends of an empty difference list.
            if !worker.has_started_goals() && top < worker.heap.limit() && unify_if_plain(x, y) {
                return Reply { top, value: PROCEED };
            }
            return unify_and_wake_slowly(registers, x, y, Some(span));
        };
        match worker.wake_quickly(hooked, y) {
            Some(entry) => hand_back(registers, top, hooked.goal, entry),
            None => relay_and_wake(registers, hooked, y, span),
        }
    }
}

#[inline(always)]
unsafe fn hand_back(registers: &Registers, top: Address, goal: Goal, entry: GoalEntry) -> Reply {
    // SAFETY: the caller is the worker's thread, and the word is read back as the address that it is.
    unsafe { registers.args(1)[0] = Term::from_bits(entry.0 as u64) };
    Reply { top, value: goal.term().bits() }
}

#[inline(never)]
unsafe fn relay_and_wake(registers: &Registers, hooked: SoleWaiter, value: Term, span: &Span) -> Reply {
    // SAFETY: the promise made to `unify_and_wake`.
    unsafe {
        let worker = registers.lent_worker();
        if hooked.goal.predicate() == worker.merge_input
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
        if !worker.serve_quickly(hooked, value) {
            return unify_and_wake_slowly(registers, hooked.path(), value, Some(span));
        }
        worker.run_woken();
        Reply { top: worker.return_to_code(), value: PROCEED }
    }
}

#[inline(never)]
unsafe fn unify_and_wake_slowly(registers: &Registers, x: Term, y: Term, span: Option<&Span>) -> Reply {
    // SAFETY: the promise made to `unify_and_wake`.
    let worker = unsafe { registers.lent_worker() };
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
    let (worker, args) = unsafe { (registers.worker(top), registers.args(arity)) };
    worker.run_native(PredicateId(predicate as u32), args);
    worker.return_to_code()
}

/// Returns [`PROCEED`] with the outputs in the registers, a variable to wait on, or `[]` for failure.
///
/// # Safety
/// For compiled code only, with the test's inputs in the registers.
pub unsafe extern "C" fn call_guard(registers: &Registers, top: Address, test: &GuardTest) -> Reply {
    // SAFETY: the caller's promise.
    let (worker, args) = unsafe { (registers.worker(top), registers.args(test.inputs + test.outputs)) };
    let value = match (test.run)(worker, args) {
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
    unsafe { registers.worker(top) }.return_to_code()
}

/// Builds a term too wide to build in line from a list of its parts: a vector if `name` is an integer.
///
/// # Safety
/// For compiled code only.
pub unsafe extern "C" fn build_wide(registers: &Registers, top: Address, name: Term, list: Term) -> Reply {
    // SAFETY: the caller's promise.
    let worker = unsafe { registers.worker(top) };
    let parts: Vec<Term> = crate::builtins::list_prefix(list).collect();
    let term = match name.view() {
        pim_gc::View::Atom(name) => worker.heap.functor(name, &parts),
        _ => worker.heap.vector(parts.len(), parts),
    };
    Reply { top: worker.return_to_code(), value: term.bits() }
}

/// Guard tests that compiled code falls back on when its own short path does not apply.
pub mod slow_path {
    pub use crate::builtins::arrays::{READ_ELEMENT, UPDATE_ELEMENT};
    pub use crate::compare::EQUAL;
}
