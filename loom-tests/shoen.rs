//! A shoen's termination and control.

use std::sync::Arc;

use loom::thread::spawn;
use pim_gc::sync::{Mutex, lock};
use pim_runtime::{Shoen, ShoenId, Status};

use crate::{Plain, model};

fn running() -> Arc<Shoen> {
    let shoen = Arc::new(Shoen::new(ShoenId(1), 0, None));
    shoen.command(Status::Running);
    shoen
}

#[test]
fn termination_comes_once_and_after_a_stolen_goal() {
    model(|| {
        let (shoen, offer, work) =
            (running(), Arc::new(Mutex::new(None)), Arc::new([Plain::default(), Plain::default()]));
        // Runs a goal, lets go of a hold, and counts a termination only if it sees all the work done.
        let finish = {
            let work = work.clone();
            move |shoen: Arc<Shoen>, goal: usize| {
                work[goal].add(1);
                let has_terminated = shoen.release();
                assert!(!has_terminated || work.iter().all(|goal| goal.get() == 1));
                u32::from(has_terminated)
            }
        };
        let take_offer = {
            let (offer, finish) = (offer.clone(), finish.clone());
            move || {
                let taken = lock(&offer).take();
                taken.map_or(0, |shoen| finish(shoen, 1))
            }
        };
        let thief = spawn(take_offer.clone());
        *lock(&offer) = Some(shoen.held());
        assert_eq!(finish(shoen, 0) + take_offer() + thief.join().unwrap(), 1);
    });
}

#[test]
fn a_worker_that_takes_up_a_goal_sees_an_abort_or_is_told_of_it() {
    model(|| {
        let outer = running();
        let inner = Arc::new(Shoen::new(ShoenId(2), 0, Some(outer.clone())));
        inner.command(Status::Running);
        let worker = spawn(move || {
            inner.visit(1);
            inner.status()
        });
        outer.command(Status::Aborted);
        let is_told = outer.visitors().members(2).any(|visitor| visitor == 1);
        assert!(worker.join().unwrap() == Status::Aborted || is_told);
    });
}

#[test]
fn a_goal_that_is_woken_after_the_notice_of_an_abort_does_not_run() {
    use pim_runtime::protocols::Mailbox;
    use pim_runtime::protocols::Team;

    #[derive(PartialEq)]
    enum Mail {
        Bound,
        Review,
    }

    model(|| {
        let (shoen, post) = (running(), Arc::new((Team::new(1), Mailbox::new(0))));
        shoen.visit(0);
        let binder = spawn({
            let post = post.clone();
            move || post.1.post(&post.0, Mail::Bound)
        });
        let home = spawn({
            let (shoen, post) = (shoen.clone(), post.clone());
            move || {
                shoen.command(Status::Aborted);
                shoen.visitors().members(1).for_each(|_| post.1.post(&post.0, Mail::Review));
            }
        });
        let mut has_notice = false;
        let mut read_mail = || {
            let mut mail = Vec::new();
            post.1.collect(&mut mail);
            has_notice |= mail.contains(&Mail::Review);
            assert!(!has_notice || shoen.status() == Status::Aborted);
        };
        read_mail();
        [binder, home].into_iter().for_each(|thread| thread.join().unwrap());
        read_mail();
        assert!(has_notice);
    });
}
