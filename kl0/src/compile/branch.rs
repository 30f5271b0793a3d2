//! Code for disjunctions and conditionals, whose branches must leave each variable in the same place.

use rustc_hash::FxHashMap;

use super::body::{Branching, Goal};
use super::clause::{ClauseCompiler, count_occurrences};
use super::code::{BuiltinRef, Instr, Offset, Reg};
use super::emitter::Label;
use super::places::Path;
use crate::term::{Result, Term};

impl<B: BuiltinRef> ClauseCompiler<'_, B> {
    pub(super) fn branch(
        &mut self,
        goal: &Goal<B>,
        how: Branching,
        branches: &[Vec<Goal<B>>; 2],
        is_last: bool,
    ) -> Result<()> {
        let (mut inside, mut loses_registers) = (FxHashMap::default(), false);
        if !is_last {
            goal.visit(&mut |goal| {
                count_occurrences(self.heap, goal.terms(), &mut inside);
                loses_registers |= matches!(goal, Goal::Call(..) | Goal::Branch(Branching::Choice, _));
            });
        }
        let left = self.places.occurrences_left.clone();
        let outlives = |variable: Term| left[&variable] > inside.get(&variable).copied().unwrap_or(0);
        let mut results: Vec<Term> = inside.keys().copied().filter(|&it| self.places.is_fresh(it)).collect();
        results.retain(|&variable| outlives(variable));
        if loses_registers || how == Branching::Choice {
            self.need_frame();
            self.places.save(self.out, |variable| how == Branching::Choice || outlives(variable))?;
        }

        let mut start = self.places.path.clone();
        let (exits, tests) = self.open_branch(how, &branches[0])?;
        self.sequence(&branches[0][tests..], is_last)?;
        let mut joins = Vec::new();
        let mut skip = None;
        if !is_last {
            if loses_registers {
                self.save_results(&results)?;
            } else {
                joins = self.choose_result_registers(&results, &start)?;
            }
            skip = Some(self.out.emit_labelled(Instr::Jump { to: Offset::FAIL }));
        }

        let first_end = std::mem::replace(&mut self.places.path, start.clone());
        self.places.forget_dead();
        exits.into_iter().for_each(|exit| self.out.land(exit));
        if how == Branching::Choice {
            self.places.forget_registers();
            self.out.emit(Instr::Otherwise);
        }
        self.sequence(&branches[1], is_last)?;
        let Some(skip) = skip else { return Ok(()) };

        if loses_registers {
            self.save_results(&results)?;
            self.places.forget_registers();
            self.places.meet(&first_end);
        } else {
            self.move_results(&joins)?;
            (start.may_have_woken, start.cells_used) =
                (self.places.path.may_have_woken, self.places.path.cells_used);
            self.places.path = start;
            joins.iter().for_each(|&(variable, register)| self.places.assign(register, variable));
        }
        self.places.path.may_have_woken |= first_end.may_have_woken;
        self.places.path.cells_used = self.places.path.cells_used.max(first_end.cells_used);
        self.out.land(skip);
        Ok(())
    }

    /// Returns the instructions that lead to the second branch, and how many goals of the first are done.
    fn open_branch(&mut self, how: Branching, first: &[Goal<B>]) -> Result<(Vec<Label>, usize)> {
        let otherwise = Offset::FAIL;
        let opening = match how {
            Branching::Guard => Instr::Guard { otherwise },
            Branching::Choice => Instr::Either { otherwise, live: self.live() },
            Branching::Tests(count) => {
                let mut exits = Vec::new();
                for goal in &first[..count] {
                    let Goal::Test(test) = *goal else { unreachable!("the branch starts with tests") };
                    exits.push(self.test(test)?);
                }
                return Ok((exits, count));
            }
        };
        Ok((vec![self.out.emit_labelled(opening)], 0))
    }

    /// Ends a branch by putting in the frame the variables that get their first value in the construct.
    fn save_results(&mut self, results: &[Term]) -> Result<()> {
        for &variable in results {
            if self.places.is_fresh(variable) {
                self.register_holding(variable, None)?;
            }
        }
        self.places.save(self.out, |variable| results.contains(&variable))
    }

    /// Ends the first branch by putting the variables that get their first value in the construct in
    /// registers that were free at its start.
    fn choose_result_registers(&mut self, results: &[Term], start: &Path) -> Result<Vec<(Term, Reg)>> {
        let mut joins = Vec::new();
        for &variable in results {
            let mut register = self.register_holding(variable, None)?;
            if start.occupies(register) {
                let from = register;
                while start.occupies(register) {
                    register = self.places.take(None)?;
                }
                self.out.emit(Instr::Move { to: register, from });
            }
            joins.push((variable, register));
        }
        Ok(joins)
    }

    /// Ends the second branch by moving those variables to the registers that the first chose.
    fn move_results(&mut self, joins: &[(Term, Reg)]) -> Result<()> {
        let mut moves = Vec::new();
        for &(variable, to) in joins {
            moves.push((to, self.register_holding(variable, Some(to.index()))?));
        }
        joins.iter().for_each(|&(_, to)| self.places.hold(to));
        self.move_at_once(moves)
    }
}
