//! Dividing a loop into so many rounds and the rest, which is lazy binary splitting (Tzannes and others, PPoPP 2010).
//!
//! Unlike unfolding, it makes no goal for each round, so it serves for rounds of any size.

use pim_gc::{Construct, Goal, Term, View};

use super::Worker;
use crate::goals::note::Stamp;
use crate::goals::pool::Stack;
use crate::policy::division::Candidate;
use crate::policy::grain::Class;
use crate::policy::{prices, splitting};
use crate::program::Rounds;
use crate::schedule::split::Cut;

pub(super) enum Split {
    Made(Cut),
    /// Its rounds are not worth a share, or their data cannot be afforded.
    Refused,
    Impossible,
}

/// How far skipping has come.
enum Skipped {
    /// The goal that would skip further.
    All(Goal),
    Only(u64),
}

impl Worker {
    /// Puts two goals in the place of one: its first rounds, and the others, which are the cut.
    pub(super) fn split_loop(
        &mut self,
        stack: Stack,
        Candidate { index, .. }: Candidate,
        goal: Goal,
    ) -> Split {
        let Some(rounds) = self.estimator().splittable(goal) else { return Split::Impossible };
        let arity = self.program.predicate(rounds.whole).arity;
        let mut args: Vec<Term> = goal.args().collect();
        let own_end = args.split_off(arity);
        let own_count = own_end.first().map(|count| count.resolve().small_int() as u64);
        let round = self.machine.grains.measured(Class { predicate: rounds.part, has_inputs: true });
        let has_code = self.engine.entry(rounds.skip).is_some() || self.engine.counting().effort;
        let (nursery, unfinished) = (self.heap.nursery_size() as u64, self.goals.strands_aside());
        let mut count = splitting::rounds_to_keep(round, own_count, nursery, unfinished, has_code);
        let stress = self.scheduler.stress.as_mut().map(|stress| 1 + stress.below(8) as u64);
        count = count.min(stress.unwrap_or(count));
        let pays = |count| count > 0 && (stress.is_some() || splitting::pays(count, round, rounds.carries));
        let mut skipped = if pays(count) || count > 0 && !has_code {
            self.skip(rounds, &args, count)
        } else {
            return Split::Refused;
        };
        if let Skipped::Only(all) = skipped {
            count = all / 2;
            match count {
                0 => return Split::Impossible,
                _ if !pays(count) => return Split::Refused,
                _ => skipped = self.skip(rounds, &args, count),
            }
        }
        let Skipped::All(later) = skipped else { return Split::Impossible };

        let next = self.program.predicate(later.predicate()).rounds.expect("it skips");
        let mut later_args: Vec<Term> = later.args().take(later.arity() - 2).collect();
        next.linked_args().for_each(|at| later_args[at] = self.heap.new_variable());
        let links: Vec<Term> = next.linked_args().map(|at| later_args[at]).collect();
        later_args.extend(own_count.iter().flat_map(|all| [Term::int((all - count) as i64), own_end[1]]));
        let later = self.heap.goal(if own_count.is_some() { next.part } else { next.whole }, &later_args);
        let stamp = Stamp::of(goal).unwrap_or_default();
        stamp.write(later);
        if stress.is_none() && !self.can_afford(later, 0) {
            Stamp::of(later).inspect(|stamp| stamp.write(goal));
            return Split::Refused;
        }
        args.extend([Term::int(count as i64), self.heap.functor(Rounds::LINKS, &links)]);
        let earlier = self.heap.goal(rounds.part, &args);
        Stamp { sample: Some(true), ..Stamp::new(self.clock()) }.write(earlier);
        let (goals, at) =
            if rounds.folds { ([earlier, later], index + 1) } else { ([later, earlier], index) };
        self.goals.replace_unfolded(stack, index, &goals, 0);
        Split::Made(Cut { is_afforded: true, ..Cut::new(stack, at..at + 1) })
    }

    /// Called while unwinding, with the native stack empty.
    fn skip(&mut self, rounds: Rounds, args: &[Term], count: u64) -> Skipped {
        let (stop, mut stalled) = (self.heap.new_variable(), Vec::new());
        let left_of = |goal: Goal| goal.arg(goal.arity() - 2).resolve().small_int() as u64;
        let mut goal = self.heap.goal(rounds.skip, &[args, &[Term::int(count as i64), stop]].concat());
        loop {
            let (before, has_code) = (left_of(goal), self.engine.entry(goal.predicate()).is_some());
            self.step(goal, usize::MAX);
            self.agenda.move_deferred_to(&mut stalled);
            let next = stalled.pop();
            let left = next.map_or_else(
                || if let View::Int(left) = stop.view() { left as u64 } else { before },
                left_of,
            );
            let price = if has_code || self.engine.counting().effort {
                prices::ROUND_SKIPPED
            } else {
                prices::ROUND_INTERPRETED
            };
            self.scheduler.ledger.invest(price * (before - left));
            match next {
                Some(next) if left == 0 => return Skipped::All(next),
                Some(next) if left < before => goal = next,
                _ => return Skipped::Only(count - left),
            }
        }
    }
}
