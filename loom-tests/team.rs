//! Sleeping and waking, termination, and the handshake for a shared collection.

use std::sync::Arc;

use loom::thread::{JoinHandle, spawn};
use pim_runtime::schedule::mailbox::Mailbox;
use pim_runtime::schedule::signals::Flags;
use pim_runtime::schedule::team::{Team, Wake};

use crate::{Plain, model};

/// Workers whose only work is to pass on a message so many more times, or to ask for a collection.
struct Crew {
    team: Team,
    mailboxes: Vec<Mailbox<Job>>,
    heaps: Vec<Plain>,
    collections: Vec<Plain>,
    demotions: Vec<Plain>,
}

#[derive(Clone, Copy)]
enum Job {
    PassOn(u32),
    Collect { demotes: bool },
}

impl Crew {
    fn run(workers: usize, jobs: &[(usize, Job)]) -> Arc<Crew> {
        let plain = || (0..workers).map(|_| Plain::default()).collect();
        let mailboxes = (0..workers).map(Mailbox::new).collect();
        let crew = Arc::new(Crew {
            team: Team::new(workers),
            mailboxes,
            heaps: plain(),
            collections: plain(),
            demotions: plain(),
        });
        let start = |worker| {
            let crew = crew.clone();
            spawn(move || {
                crew.team.await_start(worker);
                crew.work(worker);
            })
        };
        let others: Vec<JoinHandle<()>> = (1..workers).map(start).collect();
        jobs.iter().for_each(|&(worker, job)| crew.mailboxes[worker].post(&crew.team, job));
        crew.work(0);
        others.into_iter().for_each(|other| other.join().unwrap());
        crew
    }

    fn work(&self, me: usize) {
        loop {
            let flags = self.team.signals(me).take();
            if flags.contains(Flags::STOP) {
                return;
            }
            let mut jobs = Vec::new();
            if flags.contains(Flags::MAIL) {
                self.mailboxes[me].collect(&mut jobs);
            }
            jobs.into_iter().for_each(|job| self.perform(me, job));
            if flags.contains(Flags::COLLECT) {
                self.collect(me);
            }
            if self.team.sleep(me) == Wake::Quiescent {
                // Looking at every heap is safe only if nothing is running.
                self.heaps.iter().for_each(|heap| heap.add(0));
                self.team.stop();
                self.team.resume();
            }
        }
    }

    fn perform(&self, me: usize, job: Job) {
        self.heaps[me].add(1);
        match job {
            Job::PassOn(0) => {}
            Job::PassOn(more) => {
                self.mailboxes[(me + 1) % self.heaps.len()].post(&self.team, Job::PassOn(more - 1))
            }
            Job::Collect { demotes } => self.team.request_collection(demotes),
        }
    }

    fn collect(&self, me: usize) {
        let round = self.team.join_collection().unwrap();
        let own: Vec<usize> = std::iter::from_fn(|| round.adopt()).chain([me]).collect();
        round.barrier();
        for worker in own {
            self.heaps[worker].add(0);
            self.collections[worker].add(1);
            self.demotions[worker].add(round.passes.survey.is_some().into());
        }
        self.team.leave_collection(&round, || self.heaps.iter().for_each(|heap| heap.add(0)));
    }
}

fn counts(counters: &[Plain]) -> Vec<u32> {
    counters.iter().map(Plain::get).collect()
}

#[test]
fn no_message_is_lost_and_the_end_comes_after_the_last() {
    model(|| assert_eq!(counts(&Crew::run(2, &[(1, Job::PassOn(2))]).heaps), [1, 2]));
}

#[test]
fn a_collection_takes_each_heap_once_and_does_not_wait_for_a_sleeper() {
    model(|| assert_eq!(counts(&Crew::run(2, &[(0, Job::Collect { demotes: false })]).collections), [1, 1]));
}

#[test]
fn a_worker_that_is_being_woken_stays_out_of_a_collection() {
    model(|| {
        let crew = Crew::run(2, &[(1, Job::PassOn(1)), (0, Job::Collect { demotes: false })]);
        assert_eq!((counts(&crew.heaps), counts(&crew.collections)), (vec![2, 1], vec![1, 1]));
    });
}

#[test]
fn a_demotion_is_not_lost_to_a_plain_collection_that_has_been_asked_for() {
    model(|| {
        let crew = Crew::run(2, &[(1, Job::Collect { demotes: true }), (0, Job::Collect { demotes: false })]);
        assert_eq!(counts(&crew.demotions), [1, 1]);
    });
}
