//! Functors, and tests on terms of any kind.

use pim_gc::{Construct, Header, Term, Update, View};
use pim_runtime::native::{GuardTest, Native, Step, atom, bound, fail, illegal, int, list_prefix, string};
use pim_runtime::{FaultKind, Worker};
use pim_syntax::Atom;
use smallvec::{SmallVec, smallvec};

use crate::arrays::new_length;
use crate::await_list;
use crate::compare::hash;

pub(crate) static NATIVES: &[Native] = &[
    Native::new("functor_table", "$from_list", 3, from_list),
    Native::new("builtin", "new_functor", 3, new_functor).linear().function(),
    Native::new("builtin", "unbound", 2, unbound),
    Native::new("variable", "unbound", 2, unbound),
    Native::new("functor_table", "=..", 2, |worker, args| {
        worker.continue_as(&NATIVES[0], &[args[0], args[1], args[1]]);
        Ok(())
    }),
    Native::new("atom_table", "make_atom", 2, |worker, args| {
        worker.unify(args[1], Term::atom(Atom::from_bytes(&string(args[0])?.to_bytes())));
        Ok(())
    }),
    Native::new("atom_table", "atom_number", 2, |worker, args| {
        let number = atom(args[0])?.index();
        // Each process numbers its atoms in its own way.
        if !worker.leave_to_first_process(args) {
            worker.unify(args[1], Term::int(number.into()));
        }
        Ok(())
    }),
    Native::new("atom_table", "get_atom_string", 2, |worker, args| {
        let name = worker.heap().string(atom(args[0])?.name());
        worker.unify_owned(args[1], name);
        Ok(())
    }),
    Native::new("builtin", "setarg", 4, setarg).updates(),
    Native::new("builtin", "setarg", 5, setarg).updates(),
];

pub(crate) static GUARD_TESTS: &[GuardTest] = &[
    GuardTest::new("builtin", "tag_and_value", (1, 2), |_, args| {
        // The numbers are KLIC's tags.
        let (tag, value) = match args[0].view() {
            View::Unbound(_) => (0, 0),
            View::Cons(_) => (1, 0),
            View::Int(value) => (2, value),
            View::Atom(atom) => (6, atom.index().into()),
            _ => (3, 0),
        };
        (args[1], args[2]) = (Term::int(tag), Term::int(value));
        Ok(true)
    }),
    GuardTest::new("builtin", "hash", (1, 1), |_, args| {
        args[1] = Term::int(hash(args[0], i64::MAX)?);
        Ok(true)
    }),
    GuardTest::new("builtin", "hash", (2, 1), |_, args| {
        args[2] = Term::int(hash(args[0], int(args[1])?)?);
        Ok(true)
    }),
];

fn unbound(worker: &mut Worker, args: &mut [Term]) -> Step {
    worker.fetch_value(args)?;
    let answer = match args[0].as_variable() {
        Some(variable) => {
            worker.heap().vector(3, [Term::ZERO, Term::int(variable.cell().to_usize() as i64), args[0]])
        }
        None => worker.heap().vector(1, [args[0]]),
    };
    worker.unify(args[1], answer);
    Ok(())
}

fn from_list(worker: &mut Worker, args: &mut [Term]) -> Step {
    await_list(&mut args[2], |_| Ok(()))?;
    let functor = match list_prefix(args[1]).take(Header::MAX_COUNT + 2).collect::<Vec<Term>>()[..] {
        [only] => only,
        [name, ref parts @ ..] if parts.len() <= Header::MAX_COUNT => {
            worker.heap().functor(atom(name)?, parts)
        }
        _ => return illegal("a list of a name and its arguments"),
    };
    worker.unify(args[0], functor);
    Ok(())
}

fn new_functor(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (name, arity) = (atom(args[1])?, int(args[2])?);
    if arity > Header::MAX_COUNT as i64 {
        return fail(
            FaultKind::OutOfBounds,
            format!("a functor has at most {} arguments", Header::MAX_COUNT),
        );
    }
    let zeros: SmallVec<[Term; 16]> = smallvec![Term::ZERO; new_length(worker, arity, 1)?];
    let functor = worker.heap().functor(name, &zeros);
    worker.unify_owned(args[0], functor);
    Ok(())
}

/// With five arguments, the third gets the old argument.
fn setarg(worker: &mut Worker, args: &mut [Term]) -> Step {
    let [position, original, ref old_arg @ .., value, result] = *args else {
        unreachable!("both forms have these")
    };
    let at = usize::try_from(int(position)? - 1).unwrap_or(usize::MAX);
    let (newer, old) = match bound(original)? {
        View::Cons(cell) if at == 0 => (worker.heap().cons(value, cell.tail()), cell.head()),
        View::Cons(cell) if at == 1 => (worker.heap().cons(cell.head(), value), cell.tail()),
        View::Functor(functor) if at < functor.arity() && !functor.term().is_multiple() => {
            let old = functor.arg(at);
            worker.heap().overwrite_arg(functor, at, value);
            worker.count_update(Update::InPlace);
            (functor.term(), old)
        }
        View::Functor(functor) if at < functor.arity() => {
            let mut parts: SmallVec<[Term; 16]> = functor.args().collect();
            let old = std::mem::replace(&mut parts[at], value);
            worker.count_update(Update::Copy);
            (worker.heap().functor(functor.name(), &parts), old)
        }
        // KLIC hands the functor back unchanged.
        View::Functor(functor) if old_arg.is_empty() => (functor.term(), Term::NIL),
        _ => return fail(FaultKind::OutOfBounds, "there is no argument at that position"),
    };
    if let [old_arg] = *old_arg {
        worker.unify_owned(old_arg, old);
    }
    worker.unify_owned(result, newer);
    Ok(())
}
