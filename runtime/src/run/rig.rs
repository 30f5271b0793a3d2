//! A run without a compiler, for tests and loom models. Its workers are the real ones, but its program is the core's
//! native predicates and a few more.

use std::sync::Arc;

use pim_gc::sync::thread;
use pim_gc::{Construct, Goal, Heap, PredicateId, Scope, Term};
use pim_syntax::Atom;

use super::Run;
use crate::goals::context::Context;
use crate::machine::Outcome;
use crate::machine::options::Options;
use crate::machine::stats::WorkerStats;
use crate::program::{Code, Instrument, Origin, Predicate, Program};
use crate::worker::executable::{CodeSource, Executable, Implementation, Linkage};
use crate::worker::native::{Native, Stop, bound, int, next_cell};
use crate::worker::reducer::Reducer;

static NATIVES: [Native; 8] = [
    Native::new("builtin", "=", 2, |worker, args| {
        worker.unify(args[0], args[1]);
        Ok(())
    }),
    // send(List, X) :- List = [X].
    Native::new("builtin", "send", 2, |worker, args| {
        let list = worker.heap().cons(args[1], Term::NIL);
        worker.unify(args[0], list);
        Ok(())
    }),
    // receive([X | _], _, Y) :- Y = X.  receive(_, [X | _], Y) :- Y = X.  Only this counts as a reduction.
    Native::new("builtin", "receive", 3, |worker, args| {
        let list = args[..2].iter().find(|list| bound(**list).is_ok());
        let cell = next_cell(*list.ok_or(Stop::WaitEither(args[0], args[1]))?)?;
        worker.unify(args[2], cell.expect("a list has an element").head());
        worker.account_for(1, 0);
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
        while worker.heap().stats.words_promoted == 0 {
            worker.account_for(0, 64 << 10);
            worker.look_for_work_to_share();
        }
        // Loom cannot see the race for the deque, so it would never let the thief go first.
        thread::yield_now();
        Ok(())
    }),
    // pass(N, Out): goes on to the next worker so many times, and then binds `Out` to the worker that it is on.
    Native::new("builtin", "pass", 2, |worker, args| {
        let (left, predicate) = (int(args[0])?, worker.running_native());
        worker.account_for(1, 0);
        if left == 0 {
            worker.unify(args[1], Term::int(worker.id() as i64));
        } else {
            let goal = worker.heap().goal(predicate, &[Term::int(left - 1), args[1]]);
            worker.place_on((worker.id() + 1) % worker.workers(), goal);
        }
        Ok(())
    }),
    Native::new("builtin", "recall", 0, |worker, _| {
        worker.call_goals_home();
        Ok(())
    }),
    // Asks for a shared collection, which demotes if the argument is 1.
    Native::new("builtin", "collect", 1, |worker, args| {
        worker.request_shared_collection(if int(args[0])? == 1 { Scope::Demoting } else { Scope::Full });
        Ok(())
    }),
];

struct NoCode;

impl CodeSource for NoCode {
    fn prepare(&self, _: usize, _: usize) {}

    fn reduce(&self, _: &mut Reducer, _: Goal) {
        unreachable!("every predicate is native")
    }
}

fn executable() -> Executable {
    let natives = || NATIVES.iter().chain(crate::worker::NATIVES.predicates.iter().copied().flatten());
    let predicate = |native: &'static Native| {
        let (module, name) = (Atom::new(native.module), Atom::new(native.name));
        let plain =
            Predicate::new(module, name, native.arity, None, Origin::Definition, Code::Native(native.traits));
        Predicate { may_run_long: native.name == "receive", needs: vec![0], ..plain }
    };
    let predicates: Vec<Predicate> = natives().map(predicate).collect();
    let names = predicates.iter().map(|it| (it.module, it.name, it.arity));
    let program = Program {
        sources: Arc::default(),
        by_name: names.zip((0..).map(PredicateId)).collect(),
        predicates,
        instrument: Instrument::None,
        uses_mrb: false,
    };
    Executable::new(
        program,
        natives().map(|native| Some(Implementation { native, data: None })).collect(),
        Arc::new(NoCode),
        Arc::new(Linkage::new(0, Box::default())),
    )
}

/// Terms that a test keeps, and that collections therefore update.
struct Kept(Vec<Term>);

impl crate::worker::extension::Extension for Kept {
    fn trace(&mut self, tracer: &mut pim_gc::Tracer) {
        self.0.iter_mut().for_each(|term| tracer.term(term));
    }
}

pub struct Rig(Run, Vec<Goal>);

impl Rig {
    /// # Safety
    /// The terms that are made for it are not used once it runs, but as [`Rig::run`] gives them back.
    pub unsafe fn new(workers: usize) -> Rig {
        let options = Options { workers, cores: Some(workers), ..Options::default() };
        // SAFETY: the caller's promise. The natives here keep no terms.
        Rig(unsafe { Run::new(Arc::new(executable()), options) }, Vec::new())
    }

    /// Makes terms in the heap of worker 0.
    pub fn build<T>(&self, build: impl FnOnce(&mut Heap) -> T) -> T {
        build(self.0.first_worker().heap())
    }

    /// On each worker, the goal that is added last runs first.
    pub fn add_goal(&mut self, worker: usize, name: &str, args: &[Term]) {
        let mut first = self.0.first_worker();
        let predicate = first.program().by_name[&(Atom::new("builtin"), Atom::new(name), args.len())];
        let goal = first.heap().goal(predicate, args);
        if worker == 0 { self.1.push(goal) } else { first.send_goals(worker, [goal], Context::OF_MAIN) }
    }

    /// Runs to the end, and shows `check` what has become of some terms.
    pub fn run<const N: usize, T>(
        self,
        kept: [Term; N],
        check: impl FnOnce(Outcome, [Term; N], &[WorkerStats]) -> T,
    ) -> T {
        let run = Arc::new(self.0);
        run.first_worker().install(Kept(kept.into()));
        run.first_worker().begin_with(self.1);
        let start = |id| {
            let run = run.clone();
            thread::spawn(move || run.work(id))
        };
        let others: Vec<_> = (1..run.crew.len()).map(start).collect();
        run.work(0);
        others.into_iter().for_each(|other| other.join().unwrap());
        let kept = run.first_worker().state::<Kept>().0[..].try_into().expect("as many were kept");
        check(run.machine.take_outcome(), kept, &run.stats())
    }
}

#[cfg(all(test, not(pim_loom)))]
mod tests {
    use pim_gc::View;

    use super::*;
    use crate::worker::native::list_prefix;

    fn rig(workers: usize) -> (Rig, [Term; 3]) {
        // SAFETY: the tests look only at the terms that they are given back.
        let rig = unsafe { Rig::new(workers) };
        let variables = rig.build(|heap| [(); 3].map(|()| heap.new_variable()));
        (rig, variables)
    }

    fn number(term: Term) -> Option<i64> {
        if let View::Int(number) = term.view() { Some(number) } else { None }
    }

    #[test]
    fn a_goal_is_woken_from_another_worker_across_collections() {
        let (mut rig, [list, got, _]) = rig(3);
        rig.add_goal(2, "send", &[list, Term::int(7)]);
        rig.add_goal(2, "collect", &[Term::int(1)]);
        rig.add_goal(1, "receive", &[list, list, got]);
        rig.run([got], |outcome, [got], workers| {
            assert!(matches!(outcome, Outcome::Finished) && number(got) == Some(7));
            assert!(workers.iter().all(|worker| worker.heap.shared_collections > 0));
        });
    }

    #[test]
    fn a_placed_goal_runs_on_its_worker() {
        let (mut rig, [last, ..]) = rig(3);
        rig.add_goal(0, "pass", &[Term::int(101), last]);
        rig.run([last], |_, [last], workers| {
            assert_eq!(
                (number(last), workers.iter().map(|it| it.reductions).collect()),
                (Some(2), vec![34; 3])
            );
        });
    }

    #[test]
    fn a_merger_passes_on_every_message_and_closes() {
        let (mut rig, [near, far, merged]) = rig(2);
        let inputs = rig.build(|heap| heap.vector(2, [near, far]));
        rig.add_goal(1, "send", &[far, Term::int(1)]);
        rig.add_goal(0, "send", &[near, Term::int(2)]);
        rig.add_goal(0, "merge", &[inputs, merged]);
        rig.run([merged], |_, [merged], _| {
            assert_eq!(list_prefix(merged).filter_map(number).sum::<i64>(), 3)
        });
    }

    #[test]
    fn a_deadlock_and_a_failed_unification_are_reported() {
        let failure = |name: &str, args: fn([Term; 3]) -> Vec<Term>| {
            let (mut rig, variables) = rig(2);
            rig.add_goal(1, name, &args(variables));
            rig.run(
                [],
                |outcome, [], _| if let Outcome::Failed(error) = outcome { error.message } else { panic!() },
            )
        };
        assert!(failure("receive", Vec::from).starts_with("deadlock: 1 goal waits for ever\n  receive("));
        assert_eq!(failure("=", |_| vec![Term::ZERO, Term::NIL]), "unification failed: 0 = []");
    }
}
