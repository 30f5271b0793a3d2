//! Two members of a shared collection that reach the same objects.

use std::sync::Arc;

use loom::thread::spawn;
use pim_gc::{Construct, Heap, Roots, Scope, SharedCollection, SharedHeap, Term, Tracer, View};

use crate::{explore, two_heaps};

struct Root(Term);

impl Roots for Root {
    fn trace(&mut self, tracer: &mut Tracer) {
        tracer.term(&mut self.0);
    }
}

#[test]
fn members_that_race_to_copy_a_list_and_its_variable_agree_on_one_copy() {
    explore(2, || {
        let [mut first, second] = two_heaps();
        let variable = first.new_variable();
        let list = first.cons(Term::ZERO, variable);
        let (list, collection) = (first.promote(list), Arc::new(SharedCollection::new(Scope::Full, 2)));
        let members = [first, second].map(|mut heap: Heap| {
            let collection = collection.clone();
            spawn(move || {
                let mut part = [(&mut heap, Root(list))];
                // SAFETY: each heap has one member, and its only root is traced.
                assert!(unsafe { collection.take_part(&mut part) });
                (part[0].1.0, heap)
            })
        });
        let [(one, _first), (other, _second)] = members.map(|member| member.join().unwrap());
        let View::Cons(cell) = one.view() else { panic!("the list is gone") };
        assert!(one == other && one != list && cell.head() == Term::ZERO);
        assert!(cell.tail().as_variable().is_some_and(|it| it.demand().is_some()));
    });
}

#[test]
fn no_member_sweeps_what_another_has_yet_to_mark() {
    explore(2, || {
        // Verifying blanks every dead word.
        let shared = Arc::new(SharedHeap::new(1 << 30, 2, true));
        // SAFETY: the heaps outlive their terms.
        let [mut first, mut second] = [0, 1].map(|worker| unsafe { Heap::new(shared.clone(), worker) });
        let lists = [1, 2].map(|head| first.cons(Term::int(head), Term::NIL)).map(|list| first.promote(list));
        // Loom wants the words of marks to be touched before the race.
        let mut both = [(&mut first, Root(lists[0])), (&mut second, Root(lists[1]))];
        // SAFETY: the one member has every heap and root.
        unsafe { SharedCollection::new(Scope::InPlace, 1).take_part(&mut both) };
        let collection = Arc::new(SharedCollection::new(Scope::InPlace, 2));
        let members = [(first, lists[0]), (second, lists[1])].map(|(mut heap, list)| {
            let collection = collection.clone();
            // SAFETY: each heap has one member, and its only root is traced.
            spawn(move || (unsafe { collection.take_part(&mut [(&mut heap, Root(list))]) }, heap))
        });
        let _heaps = members.map(|member| member.join().unwrap());
        assert_eq!(lists.map(|list| list.as_cons().unwrap().head()), [1, 2].map(Term::int));
    });
}
