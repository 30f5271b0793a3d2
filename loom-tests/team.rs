//! Sleeping and waking, termination, and the handshake for a shared collection, in the workers' own loop.

use pim_gc::Term;
use pim_runtime::WorkerStats;

use crate::{finish, number, outcomes};

const PLAIN: Term = Term::int(0);
const DEMOTING: Term = Term::int(1);

/// Each pass of a collection counts.
fn passes(workers: &[WorkerStats]) -> u8 {
    assert_eq!(workers[0].heap.shared_collections, workers[1].heap.shared_collections);
    workers[0].heap.shared_collections as u8
}

#[test]
fn no_message_is_lost_and_the_end_comes_after_the_last() {
    let last = outcomes(|mut rig, [last, ..]| {
        rig.add_goal(1, "pass", &[Term::int(2), last]);
        finish(rig, [last], |[last], workers| {
            assert_eq!([workers[0].reductions, workers[1].reductions], [1, 2]);
            number(last)
        })
    });
    assert_eq!(last, [1]);
}

#[test]
fn a_collection_takes_each_heap_once_and_does_not_wait_for_a_sleeper() {
    let counts = outcomes(|mut rig, _| {
        rig.add_goal(0, "collect", &[PLAIN]);
        finish(rig, [], |[], workers| passes(workers))
    });
    assert_eq!(counts, [1]);
}

#[test]
fn a_worker_that_is_being_woken_stays_out_of_a_collection_and_its_mail_is_kept() {
    let counts = outcomes(|mut rig, [last, ..]| {
        rig.add_goal(1, "pass", &[Term::int(1), last]);
        rig.add_goal(0, "collect", &[PLAIN]);
        finish(rig, [last], |[last], workers| number(last) + passes(workers))
    });
    assert_eq!(counts, [1]);
}

#[test]
fn a_demotion_is_not_lost_to_a_plain_collection_that_has_been_asked_for() {
    let counts = outcomes(|mut rig, _| {
        rig.add_goal(1, "collect", &[DEMOTING]);
        rig.add_goal(0, "collect", &[PLAIN]);
        finish(rig, [], |[], workers| passes(workers))
    });
    assert_eq!(counts, [2, 3]);
}
