//! An interpreter for the part of KL1 that is generated. It shares only the reader, and the format of
//! floats, with pim. It has one pool of goals, and knows nothing of types, modes or references.

mod builtins;
mod load;
mod term;

use std::collections::HashMap;

use builtins::Builtins;
use load::{Clause, Predicates};
use term::{Step, Stop, Store, Term};

#[derive(Debug)]
pub enum Expected {
    Output(String),
    /// The run fails with one of these.
    Faults(Vec<&'static str>),
}

struct Interpreter<'a> {
    predicates: &'a Predicates,
    wraps: bool,
    store: Store,
    ready: Vec<Term>,
    /// A goal is taken out when it is woken.
    suspended: Vec<Option<Term>>,
    waiters: HashMap<usize, Vec<usize>>,
}

/// What `result/1` gives, unless the program is unsuitable or needs more steps than `fuel`.
pub fn evaluate(source: &str, wraps: bool, fuel: usize) -> Option<Expected> {
    let predicates = &load::load(&format!("{source}{}", include_str!("model.kl1")));
    let (mut store, suspended, waiters): (Store, _, _) = Default::default();
    store.fuel = fuel;
    let result = store.variable();
    let ready = vec![Term::node("result", [result.clone()])];
    let mut interpreter = Interpreter { predicates, wraps, store, ready, suspended, waiters };
    let mut faults = Vec::new();
    while let Some(goal) = interpreter.ready.pop() {
        match interpreter.reduce(&goal) {
            Ok(()) => interpreter.wake(),
            Err(Stop::Wait(variable)) => interpreter.suspend(goal, vec![variable]),
            Err(Stop::Fault(words)) => faults.push(words),
            Err(Stop::Unsuitable) => return None,
            Err(Stop::Fail) => panic!("{goal:?} fails in\n{source}"),
        }
    }
    if !faults.is_empty() {
        return Some(Expected::Faults(faults));
    }
    assert!(interpreter.suspended.iter().all(Option::is_none), "there is a deadlock in\n{source}");
    let mut text = Vec::new();
    interpreter.store.write(&result, &mut text).ok()?;
    Some(Expected::Output(String::from_utf8(text).unwrap()))
}

impl Interpreter<'_> {
    fn builtins(&mut self) -> Builtins<'_> {
        Builtins { store: &mut self.store, wraps: self.wraps }
    }

    fn suspend(&mut self, goal: Term, variables: Vec<usize>) {
        for variable in variables {
            self.waiters.entry(variable).or_default().push(self.suspended.len());
        }
        self.suspended.push(Some(goal));
    }

    fn wake(&mut self) {
        let waiters = self.store.newly_bound.drain(..).filter_map(|variable| self.waiters.remove(&variable));
        self.ready.extend(waiters.flatten().filter_map(|waiter| self.suspended[waiter].take()));
    }

    fn reduce(&mut self, goal: &Term) -> Step {
        self.store.spend()?;
        let Term::Node(name, args) = goal else { unreachable!("a goal is a functor") };
        match (*name, &args[..], self.predicates.get(name)) {
            (.., Some(clauses)) => self.select(goal, args, clauses)?,
            ("true", ..) => {}
            ("=", [x, y], _) => self.store.unify(x, y)?,
            ("apply", [Term::Node(callee, _), Term::Node(_, args)], _) => {
                self.ready.push(Term::Node(callee, args.clone()));
            }
            ("call", [Term::Node(callee, _), args @ ..], _) => {
                self.ready.push(Term::node(callee, args.to_vec()))
            }
            _ => {
                for (at, value) in self.builtins().outputs(name, args)? {
                    self.store.unify(&args[at], &value)?;
                }
            }
        }
        Ok(())
    }

    fn select(&mut self, goal: &Term, args: &[Term], clauses: &[Clause]) -> Step {
        let mut awaited = Vec::new();
        for clause in clauses {
            if clause.after_otherwise && !awaited.is_empty() {
                break;
            }
            match self.commit(clause, args) {
                Err(Stop::Wait(variable)) => awaited.push(variable),
                // In a guard, dividing by zero only fails. Nothing that is generated there can overflow.
                Err(Stop::Fail | Stop::Fault(_)) => {}
                done => return done,
            }
        }
        term::require(!awaited.is_empty())?;
        self.suspend(goal.clone(), awaited);
        Ok(())
    }

    fn commit(&mut self, clause: &Clause, args: &[Term]) -> Step {
        let slots = &mut vec![None; clause.slots];
        clause
            .head
            .iter()
            .zip(args)
            .try_for_each(|(pattern, arg)| self.store.matches(pattern, arg, slots))?;
        clause.guard.iter().try_for_each(|test| self.builtins().test(test, slots))?;
        self.ready.extend(clause.body.iter().rev().map(|goal| self.store.build(goal, slots)));
        Ok(())
    }
}
