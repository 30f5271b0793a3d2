//! The order of the strands that a stack was cut into.

use std::sync::Arc;

use loom::thread::spawn;
use pim_runtime::protocols::Place;

use crate::{Plain, model};

#[test]
fn a_strand_that_moves_sees_that_it_is_first_or_its_new_worker_is_told() {
    model(|| {
        let (first, data) = (Place::new(0), Arc::new(Plain::default()));
        let (share, seen) = (first.follower(0), data.clone());
        let thief = spawn(move || {
            share.move_to(1);
            share.is_first() && seen.get() == 1
        });
        data.add(1);
        let told = first.leave();
        assert!(thief.join().unwrap() || told == Some(1));
    });
}

#[test]
fn when_two_strands_end_together_the_third_is_told_once() {
    model(|| {
        let first = Place::new(0);
        let (third, second) = (first.follower(2), first.follower(1));
        let other = spawn(move || {
            let newest = second.follower(1);
            [second.leave(), newest.leave()]
        });
        let told = [first.leave()].into_iter().chain(other.join().unwrap());
        assert_eq!((told.filter(|&worker| worker == Some(2)).count(), third.rank()), (1, 0));
    });
}
