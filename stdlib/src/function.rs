//! Natives that wait for their inputs to be ground.

use pim_gc::{Construct, Goal, Term, View};
use pim_runtime::Worker;
use pim_runtime::native::{Step, Stop, illegal};
use pim_syntax::Atom;
use smallvec::SmallVec;

/// A native whose last argument gets the value of the body, once all the others are ground.
macro_rules! function {
    ($module:literal, $name:literal, |$worker:pat_param $(, $input:ident)*| $body:expr) => {
        pim_runtime::native::Native::new($module, $name, [$(stringify!($input),)* "output"].len(), |worker, args| {
            let (&mut output, inputs) = args.split_last_mut().expect("it has an output");
            $crate::function::await_ground(worker, inputs)?;
            let [$($input),*] = *inputs else { unreachable!("that is its arity") };
            let value = {
                let $worker = &mut *worker;
                $body
            };
            worker.unify_owned(output, value);
            Ok(())
        })
        .standing_for($crate::function::without_progress)
    };
}

/// What a word of the scheduler's clock buys.
const BYTES_PER_WORD: usize = 4;

/// Wraps the first argument of a waiting goal, together with the parts that have yet to be looked at.
const PROGRESS: &[u8] = b"$awaiting";

fn progress(term: Term) -> Option<[Term; 2]> {
    match term.view() {
        View::Functor(it) if it.arity() == 2 && it.name().name() == PROGRESS => Some([it.arg(0), it.arg(1)]),
        _ => None,
    }
}

/// The goal as it was before it began to wait.
pub(crate) fn without_progress(worker: &mut Worker, goal: Goal) -> Option<Goal> {
    let mut args: Vec<Term> = goal.args().collect();
    args[0] = progress(*args.first()?)?[0];
    Some(worker.heap().goal(goal.predicate(), &args))
}

/// Counts the parts of a walk, to end one over a cyclic term.
#[derive(Default)]
pub(crate) struct Walk(usize);

impl Walk {
    #[inline]
    pub(crate) fn step(&mut self, worker: &Worker) -> Step {
        self.0 += 1;
        if self.0.is_multiple_of(1 << 16) && self.0 > worker.most_parts() {
            illegal("a term that ends")
        } else {
            Ok(())
        }
    }
}

/// It goes on from where it stopped, so a term that arrives slowly is walked once. Work in proportion to the size of
/// the inputs is put on the scheduler's clock.
pub(crate) fn await_ground(worker: &mut Worker, inputs: &mut [Term]) -> Step {
    let mut pending: SmallVec<[Term; 16]> = SmallVec::new();
    let mut earlier = Term::NIL;
    match inputs.first().copied().and_then(progress) {
        Some([first, parts]) => (inputs[0], earlier) = (first, parts),
        None => pending.extend(inputs.iter().copied().rev()),
    }
    let (mut walk, mut bytes) = (Walk::default(), 0);
    loop {
        let term = match (pending.pop(), earlier.view()) {
            (Some(term), _) => term,
            (None, View::Cons(cell)) => {
                earlier = cell.tail();
                cell.head()
            }
            (None, _) => break,
        };
        walk.step(worker)?;
        match term.view() {
            View::Unbound(variable) => {
                let parts = worker.heap().list(pending.into_iter().chain([term]).rev(), earlier);
                inputs[0] = worker.heap().functor(Atom::from_bytes(PROGRESS), &[inputs[0], parts]);
                return Err(Stop::Wait(variable.term()));
            }
            View::Cons(cell) => pending.extend([cell.tail(), cell.head()]),
            View::Functor(functor) => pending.extend(functor.args().rev()),
            View::Vector(vector) => pending.extend(vector.to_terms().into_iter().rev()),
            View::String(string) => bytes += string.len(),
            _ => {}
        }
    }
    worker.account_for(0, (walk.0 + bytes / BYTES_PER_WORD) as u64);
    Ok(())
}
