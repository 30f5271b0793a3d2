//! Vectors and strings.

use pim_gc::{Array, Construct, Term, View, WORD_BYTES};
use pim_runtime::native::{
    GuardTest, Native, Step, Stop, bound, fail, illegal, index, int, list_prefix, string,
};
use pim_runtime::{FaultKind, Worker};
use smallvec::SmallVec;

use crate::await_list;

pub(crate) static NATIVES: &[Native] = &[
    Native::new("builtin", "new_vector", 2, new_vector).linear().function(),
    Native::new("generic", "$new_vector", 2, new_vector).linear().function(),
    Native::new("builtin", "$list_to_vector", 3, list_to_vector).linear().function(),
    Native::new("builtin", "new_string", 3, new_string).linear().function(),
    Native::new("generic", "$new_string", 3, new_string).linear().function(),
    Native::new("builtin", "$list_to_string", 3, list_to_string).linear().function(),
    Native::new("generic", "element_size", 2, |worker, args| {
        string(args[0])?;
        worker.unify(args[1], Term::int(8));
        Ok(())
    }),
    Native::new("generic", "split", 4, split).linear().function(),
    Native::new("generic", "join", 3, join).linear().function(),
    Native::new("generic", "search_character", 5, search_character),
    Native::new("builtin", "search_character", 5, search_character),
];

/// Given an array and an index within it, gives the element.
pub static READ_ELEMENT: GuardTest = GuardTest::new("builtin", "$element", (2, 1), |worker, args| {
    let (array, at) = (array(args[0])?, args[1].small_int() as usize);
    args[2] = if worker.program().uses_mrb {
        worker.heap().borrow_element(array, at)
    } else {
        worker.heap().refresh(array).get(at)
    };
    Ok(true)
});

/// Given an array, an index within it and a value, gives the new version and the old element.
pub static UPDATE_ELEMENT: GuardTest = GuardTest::new("builtin", "$update", (3, 2), |worker, args| {
    if let Some(outputs) = worker.heap().update_short_vector(args[0], args[1].small_int() as usize, args[2]) {
        worker.count_update(pim_gc::Update::Copy);
        (args[3], args[4]) = outputs;
        return Ok(true);
    }
    let value = match bound(args[0])? {
        View::String(_) => Term::int(byte(args[2])?.into()),
        _ => args[2],
    };
    let (newer, old, how) = worker.heap().update(array(args[0])?, args[1].small_int() as usize, value);
    worker.count_update(how);
    (args[3], args[4]) = (newer, old);
    Ok(true)
});

fn array(term: Term) -> Step<Array> {
    match bound(term)? {
        View::Vector(array) | View::String(array) => Ok(array),
        _ => illegal("a vector or a string"),
    }
}

fn byte(term: Term) -> Step<u8> {
    let code = int(term)?;
    u8::try_from(code).or_else(|_| fail(FaultKind::OutOfBounds, format!("{code} does not fit in a string")))
}

/// Checks the size of an object that is about to be made, of which `per_word` elements fill a word.
pub(crate) fn new_length(worker: &Worker, length: i64, per_word: usize) -> Step<usize> {
    let Ok(length) = usize::try_from(length) else { return illegal("a size that is not negative") };
    if worker.shared_heap().could_hold(length / per_word) {
        return Ok(length);
    }
    let megabytes = worker.shared_heap().max_bytes() >> 20;
    fail(
        FaultKind::OutOfBounds,
        format!("out of memory: {length} elements do not fit in a heap of {megabytes}M"),
    )
}

fn new_vector(worker: &mut Worker, args: &mut [Term]) -> Step {
    if let View::Int(length) = bound(args[1])? {
        let length = new_length(worker, length, 1)?;
        let vector = worker.heap().vector(length, []);
        worker.unify_owned(args[0], vector);
        return Ok(());
    }
    from_list(worker, args, &NATIVES[2], list_to_vector)
}

/// A list that is not complete yet is left to a native that keeps its place in it.
fn from_list(
    worker: &mut Worker,
    args: &[Term],
    waiter: &Native,
    convert: fn(&mut Worker, &mut [Term]) -> Step,
) -> Step {
    let mut args = [args[0], args[1], args[1]];
    match convert(worker, &mut args) {
        // Only this goal has a place in the source for the error to point at.
        Err(fault @ Stop::Fail(_)) => return Err(fault),
        Err(_) => worker.continue_as(waiter, &args),
        Ok(()) => {}
    }
    Ok(())
}

fn list_to_vector(worker: &mut Worker, args: &mut [Term]) -> Step {
    // A long list is seldom in the cache, so it is gone through once if it is complete.
    let (is_first_try, mut elements) = (args[1] == args[2], SmallVec::<[Term; 32]>::new());
    await_list(&mut args[2], |element| {
        elements.push(element);
        Ok(())
    })?;
    if !is_first_try {
        elements = list_prefix(args[1]).collect();
    }
    let vector = worker.heap().vector(elements.len(), elements.iter().copied());
    worker.unify_owned(args[0], vector);
    Ok(())
}

fn new_string(worker: &mut Worker, args: &mut [Term]) -> Step {
    if int(args[2])? != 8 {
        return illegal("an element size of 8");
    }
    if let View::Int(length) = bound(args[1])? {
        let length = new_length(worker, length, WORD_BYTES)?;
        let string = worker.heap().padded_string(length, &[]);
        worker.unify_owned(args[0], string);
        return Ok(());
    }
    from_list(worker, args, &NATIVES[5], list_to_string)
}

/// Reads a list of codes in one pass, if it is complete and fits the buffer.
fn short_text(mut list: Term, buffer: &mut [u8]) -> Option<&[u8]> {
    for length in 0..buffer.len() {
        let Some(cell) = list.resolve().as_cons() else {
            return (list.resolve() == Term::NIL).then_some(&buffer[..length]);
        };
        let code = Some(cell.head().resolve()).filter(|code| code.is_small_int())?;
        (buffer[length], list) = (code.small_int().try_into().ok()?, cell.tail());
    }
    None
}

fn list_to_string(worker: &mut Worker, args: &mut [Term]) -> Step {
    let string = match short_text(args[1], &mut [0; 96]) {
        Some(bytes) => worker.heap().string(bytes),
        None => {
            await_list(&mut args[2], |code| byte(code).map(drop))?;
            let bytes: Vec<u8> = list_prefix(args[1]).map(|code| code.resolve().small_int() as u8).collect();
            worker.heap().string(&bytes)
        }
    };
    worker.unify_owned(args[0], string);
    Ok(())
}

fn split(worker: &mut Worker, args: &mut [Term]) -> Step {
    let whole = array(args[0])?;
    let at = index(args[1], whole.len() + 1)?;
    let halves = [0..at, at..whole.len()].map(|range| worker.heap().splice([(whole, range)]));
    worker.unify_owned(args[2], halves[0]);
    worker.unify_owned(args[3], halves[1]);
    Ok(())
}

fn join(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (lower, upper, per_word) = match (bound(args[0])?, bound(args[1])?) {
        (View::String(lower), View::String(upper)) => (lower, upper, WORD_BYTES),
        (View::Vector(lower), View::Vector(upper)) => (lower, upper, 1),
        _ => return illegal("two vectors or two strings"),
    };
    new_length(worker, (lower.len() + upper.len()) as i64, per_word)?;
    let joined = worker.heap().splice([lower, upper].map(|array| (array, 0..array.len())));
    worker.unify_owned(args[2], joined);
    Ok(())
}

/// Both ends are included, and the search runs backwards if the first is the greater.
fn search_character(worker: &mut Worker, args: &mut [Term]) -> Step {
    let text = string(args[0])?;
    let (from, to, wanted) =
        (index(args[1], text.len())?, index(args[2], text.len())?, Term::int(int(args[3])?));
    let text = worker.heap().refresh(text);
    let is_wanted = |&at: &usize| text.get(at) == wanted;
    let found = if from <= to { (from..=to).find(is_wanted) } else { (to..=from).rfind(is_wanted) };
    worker.unify(args[4], Term::int(found.map_or(-1, |at| at as i64)));
    Ok(())
}
