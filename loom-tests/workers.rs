//! Whole runs of two workers, with their heaps, from the first goal to the end.
//!
//! A waiting goal and a merger belong to one worker at a time, so they are not concurrent themselves. These
//! models check what they rest on: shared variables, promotion and mail.

use pim_gc::{Construct, Term, View};
use pim_runtime::WorkerStats;

use crate::{finish, number, outcomes};

const ONE: Term = Term::int(1);
const TWO: Term = Term::int(2);

fn receptions(workers: &[WorkerStats]) -> [u64; 2] {
    [workers[0].reductions, workers[1].reductions]
}

#[test]
fn a_goal_that_waits_on_two_variables_wakes_once() {
    let winners = outcomes(|mut rig, [x, y, got, _]| {
        rig.add_goal(1, "send", &[x, ONE]);
        rig.add_goal(0, "send", &[y, TWO]);
        rig.add_goal(0, "receive", &[x, y, got]);
        finish(rig, [got], |[got], workers| {
            assert_eq!(receptions(workers), [1, 0]);
            number(got)
        })
    });
    assert_eq!(winners, [1, 2]);
}

#[test]
fn bindings_that_are_published_late_meet_and_wake_both_workers() {
    outcomes(|mut rig, [list, element, here, there]| {
        for (worker, sent, got) in [(1, ONE, there), (0, element, here)] {
            rig.add_goal(worker, "send", &[list, sent]);
            rig.add_goal(worker, "receive", &[list, list, got]);
        }
        finish(rig, [element, here, there], |values, _| {
            assert_eq!(values.map(number), [1; 3]);
            0
        })
    });
}

#[test]
fn variables_that_are_joined_from_both_ends_become_one() {
    outcomes(|mut rig, [x, y, got, _]| {
        rig.add_goal(1, "=", &[y, x]);
        rig.add_goal(0, "send", &[x, ONE]);
        rig.add_goal(0, "=", &[x, y]);
        rig.add_goal(0, "receive", &[y, y, got]);
        finish(rig, [got], |[got], _| number(got))
    });
}

/// Loom cannot see into crossbeam's deque, so it takes each of its operations as one step.
#[test]
fn an_offered_goal_runs_once_on_the_thief_or_back_on_its_owner() {
    let takers = outcomes(|mut rig, [got, ..]| {
        let list = rig.build(|heap| heap.cons(ONE, Term::NIL));
        rig.add_goal(0, "receive", &[list, list, got]);
        rig.add_goal(0, "=", &[ONE, ONE]);
        rig.add_goal(0, "dawdle", &[]);
        finish(rig, [got], |[got], workers| {
            let [owner, thief] = receptions(workers);
            assert_eq!((owner + thief, number(got)), (1, 1));
            thief as u8
        })
    });
    assert_eq!(takers, [0, 1]);
}

#[test]
fn a_waiting_goal_that_is_recalled_as_it_is_woken_runs_once() {
    let places = outcomes(|mut rig, [list, got, ..]| {
        rig.add_goal(1, "receive", &[list, list, got]);
        rig.add_goal(0, "send", &[list, ONE]);
        rig.add_goal(0, "recall", &[]);
        finish(rig, [got], |[got], workers| {
            let [home, away] = receptions(workers);
            assert_eq!((home + away, number(got)), (1, 1));
            away as u8
        })
    });
    assert_eq!(places, [0, 1]);
}

#[test]
fn a_merger_passes_each_message_on_once_and_closes_after_the_last() {
    let firsts = outcomes(|mut rig, [near, far, merged, _]| {
        let inputs = rig.build(|heap| heap.vector(2, [far, near]));
        rig.add_goal(1, "send", &[far, ONE]);
        rig.add_goal(0, "send", &[near, TWO]);
        rig.add_goal(0, "merge", &[inputs, merged]);
        finish(rig, [merged], |[merged], _| {
            let (mut messages, mut rest) = (Vec::new(), merged);
            while let View::Cons(cell) = rest.view() {
                messages.push(number(cell.head()));
                rest = cell.tail();
            }
            assert!(rest.resolve() == Term::NIL && matches!(messages[..], [1, 2] | [2, 1]), "{messages:?}");
            messages[0]
        })
    });
    assert_eq!(firsts, [1, 2]);
}

#[test]
fn an_exit_waits_for_the_goal_that_an_earlier_binding_woke_elsewhere() {
    let seen = outcomes(|mut rig, [list, got, seen, _]| {
        rig.add_goal(1, "receive", &[list, list, got]);
        rig.add_goal(0, "last", &[got, seen]);
        rig.add_goal(0, "send", &[list, ONE]);
        finish(rig, [seen], |[seen], _| number(seen))
    });
    assert_eq!(seen, [1]);
}
