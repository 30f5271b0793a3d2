//! Going through the clauses of a dynamic predicate.

use std::sync::atomic::Ordering::Relaxed;

use super::Engine;
use super::choices::Fixed;
use super::database::{Clause, Generation, Position};
use super::pc::{Instr, Pc};
use super::program::Scope;
use crate::compile::code::Purpose;
use crate::term::{Functor, Term, Terms, atom};

const USES_BEFORE_COMPILING: u8 = 16;

/// The choice point keeps the registers, and after them the functor, the next position and the generation.
static NEXT_CLAUSE: [Fixed<1>; 3] = [
    Fixed([Instr::NextClause { purpose: Purpose::Call }]),
    Fixed([Instr::NextClause { purpose: Purpose::Read }]),
    Fixed([Instr::NextClause { purpose: Purpose::Erase }]),
];

impl Engine {
    /// The head's arguments are in the registers. Returns where to go on.
    pub(crate) fn start_clauses(&mut self, functor: Functor, purpose: Purpose) -> Pc {
        self.try_clause(functor, purpose, Position(i64::MIN), self.known.database.generation())
    }

    pub(super) fn resume_clauses(&mut self, purpose: Purpose) -> Pc {
        let &[functor, position, generation] = self.saved.last_chunk().expect("they were saved");
        let number = |term: Term| term.as_small().expect("it was saved as an integer");
        self.pop_choice();
        self.try_clause(
            Functor::from_header(functor),
            purpose,
            Position(number(position)),
            Generation(number(generation)),
        )
    }

    #[inline(never)]
    fn try_clause(
        &mut self,
        functor: Functor,
        purpose: Purpose,
        from: Position,
        generation: Generation,
    ) -> Pc {
        let (arity, level) = (functor.arity(), self.choices.len());
        let selection =
            self.known.database.get(functor).map(|it| it.select(&self.heap, &self.registers[..arity]));
        let Some(clause) = selection.as_ref().and_then(|it| it.next(from, generation)) else {
            return self.backtrack();
        };
        let next = selection.and_then(|it| it.next(Position(clause.position.0 + 1), generation));
        // SAFETY: nothing changes the database before the last use of the clause. Counting a reference
        // instead would write to memory that other engines read.
        let (clause, next) =
            (unsafe { &*std::ptr::from_ref::<Clause>(clause) }, next.map(|next| next.position));
        if let Some(next) = next {
            self.push_choice(
                NEXT_CLAUSE[purpose as usize].entry(),
                arity + usize::from(purpose != Purpose::Call),
            );
            self.saved.extend([functor.header(), Term::small(next.0), Term::small(generation.0)]);
        }
        let is_fact = clause.record.arg(clause.record.root(), 1) == atom!("true").into();
        if purpose == Purpose::Call
            && !is_fact
            && let Some(entry) = self.compiled(functor, clause)
        {
            self.entry_level = level;
            return entry;
        }
        let (position, copy) = (clause.position, self.heap.load(&clause.record));
        let (head, body) = (self.heap.arg(copy, 0), self.heap.arg(copy, 1));
        if !(0..arity).all(|at| self.unify(self.registers[at], self.heap.args(head)[at])) {
            return self.backtrack();
        }
        match purpose {
            Purpose::Call if is_fact => {}
            Purpose::Call => {
                let body = match self.known.program.target_of(functor).scope {
                    Scope::Module(module) => self.heap.qualified_goals(module, body),
                    _ => body,
                };
                (self.registers[0], self.registers[1]) = (body, Term::count(level));
                let procedure = self.procedure(Scope::System, Functor::new(atom!("$call"), 2));
                return self.enter(procedure, 2);
            }
            _ if !self.unify(self.registers[arity], body) => return self.backtrack(),
            Purpose::Read => {}
            Purpose::Erase => self.erase(functor, position),
        }
        self.proceed()
    }

    fn compiled(&mut self, functor: Functor, clause: &Clause) -> Option<Pc> {
        let uses = clause.uses.load(Relaxed);
        if uses < USES_BEFORE_COMPILING {
            clause.uses.store(uses + 1, Relaxed);
            return None;
        }
        let compile = || {
            let scope = self.known.program.target_of(functor).scope;
            self.compile(scope, functor, std::slice::from_ref(&clause.record), &[None]).ok()
        };
        let code = clause.code.get_or_init(compile).as_ref()?;
        Some(self.links.keep(code))
    }

    fn erase(&mut self, functor: Functor, position: Position) {
        let Engine { choices, saved, known, .. } = self;
        let ends = choices.iter().skip(1).map(|choice| choice.saved).chain([saved.len()]);
        let searches = choices.iter().zip(ends).filter(|(choice, end)| {
            matches!(choice.alternative.instr(), Instr::NextClause { .. })
                && saved[end - 3] == functor.header()
        });
        let generations =
            || searches.filter_map(|(_, end)| saved[end - 1].as_small()).map(Generation).collect();
        known.database.erase(functor, position, choices.len(), generations);
    }
}
