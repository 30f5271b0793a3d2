//! Shared variables.

use std::sync::Arc;

use loom::thread::spawn;
use pim_gc::Term;
use pim_gc::shared_cell::{Demand, WorkerSet, bind, set_lead, watch};
use pim_gc::sync::{AtomicU64, Ordering};

use crate::{Plain, model};

fn unbound() -> Arc<AtomicU64> {
    Arc::new(AtomicU64::new(Demand::default().mark()))
}

#[test]
fn of_two_binders_one_wins_and_the_other_sees_its_data() {
    model(|| {
        let (cell, data) = (unbound(), Arc::new([Plain::default(), Plain::default()]));
        let binders = [0, 1].map(|binder| {
            let (cell, data) = (cell.clone(), data.clone());
            spawn(move || {
                data[binder].add(1);
                let has_won = bind(&cell, Term::int(binder as i64)).is_some();
                assert!(has_won || data[1 - binder].get() == 1);
                has_won
            })
        });
        let won = binders.map(|binder| binder.join().unwrap());
        assert_ne!(won[0], won[1]);
        assert_eq!(cell.load(Ordering::Relaxed), Term::int(won[1].into()).bits());
    });
}

#[test]
fn each_waiter_is_told_or_sees_the_value() {
    model(|| {
        let (cell, data) = (unbound(), Arc::new(Plain::default()));
        let waiters = [1, 2].map(|worker| {
            let (cell, data) = (cell.clone(), data.clone());
            spawn(move || {
                let is_waiting = watch(&cell, WorkerSet::only(worker), worker == 1);
                assert!(is_waiting || data.get() == 1);
                is_waiting.then_some(worker)
            })
        });
        data.add(1);
        let told: Vec<usize> = bind(&cell, Term::NIL).unwrap().waiting.members(3).collect();
        let waiting: Vec<usize> = waiters.into_iter().filter_map(|waiter| waiter.join().unwrap()).collect();
        assert_eq!(told, waiting);
    });
}

#[test]
fn recording_a_lead_loses_neither_a_waiter_nor_a_value() {
    model(|| {
        let cell = unbound();
        let (watched, led) = (cell.clone(), cell.clone());
        let waiter = spawn(move || watch(&watched, WorkerSet::only(1), false));
        let producer = spawn(move || set_lead(&led, 4, true));
        let told: Vec<usize> = bind(&cell, Term::NIL).unwrap().waiting.members(3).collect();
        assert_eq!(told, Vec::from_iter(waiter.join().unwrap().then_some(1)));
        producer.join().unwrap();
        assert_eq!(cell.load(Ordering::Relaxed), Term::NIL.bits());
    });
}
