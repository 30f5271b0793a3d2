//! The set of idle workers.

use std::sync::Arc;

use loom::thread::spawn;
use pim_runtime::protocols::IdleSet;

use crate::model;

#[test]
fn two_victims_never_claim_one_thief_and_no_request_is_lost() {
    model(|| {
        let set = Arc::new(IdleSet::new(3));
        let victims = [(); 2].map(|()| {
            let set = set.clone();
            spawn(move || set.claim())
        });
        let has_left = set.remove(1);
        set.insert(0);
        let claimed = victims.into_iter().filter_map(|victim| victim.join().unwrap());
        let mut all: Vec<usize> = claimed
            .chain(has_left.then_some(1))
            .chain((0..3).filter(|&worker| set.contains(worker)))
            .collect();
        all.sort_unstable();
        assert_eq!(all, [0, 1, 2]);
    });
}
