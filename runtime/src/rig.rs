//! A run for loom models. Its workers are the real ones, but loom cannot see into compiled code, so its
//! program is the merger and a few native predicates.

use std::sync::{Arc, Mutex};

use pim_gc::{Construct, Goal, Heap, PredicateId, Term};
use pim_syntax::Atom;

use crate::abi::{Counting, GoalEntry, Trampoline};
use crate::machine::{Machine, lock};
use crate::native::{Native, Stop, bound};
use crate::worker::Worker;
use crate::{Code, CodeSource, Instrument, Options, Origin, Outcome, Predicate, Program, WorkerStats};

static NATIVES: [Native; 5] = [
    Native::new("builtin", "=", 2, |worker, args| {
        worker.unify(args[0], args[1]);
        Ok(())
    }),
    // send(List, X) :- List = [X].
    Native::new("builtin", "send", 2, |worker, args| {
        let list = worker.heap.cons(args[1], Term::NIL);
        worker.unify(args[0], list);
        Ok(())
    }),
    // receive([X | _], _, Y) :- Y = X.  receive(_, [X | _], Y) :- Y = X.  Only this counts as a reduction.
    Native::new("builtin", "receive", 3, |worker, args| {
        let list = args[..2].iter().find(|list| bound(**list).is_ok());
        let cell = crate::native::next_cell(*list.ok_or(Stop::WaitEither(args[0], args[1]))?)?;
        worker.unify(args[2], cell.expect("a list has an element").head());
        worker.stats.reductions += 1;
        Ok(())
    }),
    // As `exit` would, it lets the others finish. It then says whether its first argument is bound, by 1 or 0.
    Native::new("builtin", "last", 2, |worker, args| {
        worker.drain_others()?;
        worker.unify(args[1], Term::int(bound(args[0]).is_ok().into()));
        Ok(())
    }),
    // Goes on until a goal has been offered.
    Native::new("builtin", "dawdle", 0, |worker, _| {
        while worker.heap.stats.words_promoted == 0 {
            worker.words_collected += 64 << 10;
            worker.look_for_work_to_share();
        }
        // Loom cannot see the race for the deque, so it would never let the thief go first.
        pim_gc::sync::thread::yield_now();
        Ok(())
    }),
];

struct NoCode;

// SAFETY: it gives out no code.
unsafe impl CodeSource for NoCode {
    fn prepare(&self, _: PredicateId, _: Counting, _: usize) -> Trampoline {
        unreachable!("a rig does not ask")
    }

    fn goal_entry(&self, _: PredicateId, _: Counting) -> GoalEntry {
        unreachable!("every predicate is native")
    }

    fn is_compiling(&self) -> bool {
        false
    }
}

extern "C" fn no_trampoline(
    _: &crate::abi::Registers,
    _: pim_gc::Address,
    _: Goal,
    _: GoalEntry,
) -> pim_gc::Address {
    unreachable!("every predicate is native")
}

fn program() -> Program {
    let looked_up = crate::host::NATIVES.iter().copied().flatten().chain([crate::io::UNIX_STREAM]);
    let natives = NATIVES.iter().chain(&crate::builtins::merge::NATIVES).chain(looked_up);
    let predicate = |native: &'static Native| {
        let (module, name) = (Atom::new(native.module), Atom::new(native.name));
        let plain =
            Predicate::new(module, name, native.arity, None, Origin::Definition, Code::Native(native));
        Predicate { may_run_long: native.name == "receive", needs: vec![0], ..plain }
    };
    let predicates: Vec<Predicate> = natives.map(predicate).collect();
    let names = predicates.iter().map(|it| (it.module, it.name, it.arity));
    Program {
        sources: Arc::default(),
        by_name: names.zip((0..).map(PredicateId)).collect(),
        predicates,
        instrument: Instrument::None,
        uses_mrb: false,
        code: Arc::new(NoCode),
    }
}

pub struct Rig(Arc<Machine>, Vec<Worker>);

impl Rig {
    pub fn new(workers: usize) -> Rig {
        let options = Options { workers, ..Options::default() };
        let (machine, mut crew) = Machine::new(Arc::new(program()), options, no_trampoline, workers, workers);
        crew[0].begin_with(Vec::new());
        Rig(machine, crew)
    }

    /// That of worker 0.
    pub fn heap(&mut self) -> &mut Heap {
        &mut self.1[0].heap
    }

    /// On each worker, the goal that is added last runs first.
    pub fn add_goal(&mut self, worker: usize, name: &str, args: &[Term]) {
        let Rig(machine, crew) = self;
        let predicate = machine.program.by_name[&(Atom::new("builtin"), Atom::new(name), args.len())];
        let (goal, context) = (crew[0].heap.goal(predicate, args), crew[0].context);
        if worker == 0 {
            crew[0].running.goals.push(goal);
        } else {
            crew[0].send_goals(worker, [goal].into_iter(), context);
        }
    }

    /// Runs to the end, which must be a clean one. Too little is allocated for any term to move.
    pub fn run<T>(self, check: impl FnOnce(&[WorkerStats]) -> T) -> T {
        let Rig(machine, crew) = self;
        let crew: Arc<[Mutex<Worker>]> = crew.into_iter().map(Mutex::new).collect();
        let start = |id| {
            let (machine, crew) = (machine.clone(), crew.clone());
            pim_gc::sync::thread::spawn(move || machine.work(&crew, id))
        };
        let others: Vec<_> = (1..crew.len()).map(start).collect();
        machine.work(&crew, 0);
        others.into_iter().for_each(|other| other.join().unwrap());
        let outcome = machine.take_outcome();
        assert!(matches!(outcome, Outcome::Finished), "{outcome:?}");
        check(&crew.iter().map(|worker| lock(worker).stats.clone()).collect::<Vec<_>>())
    }
}
