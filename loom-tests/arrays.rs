//! The versions of a shared vector, which hand one storage on to each other.

use loom::thread::spawn;
use pim_gc::{Array, Construct, Heap, Term, Update, View};

use crate::{number, numbers_seen, two_heaps};

/// Long enough for an update to leave a change record, and not to copy.
const LENGTH: usize = 97;

fn array(term: Term) -> Array {
    let View::Vector(array) = term.view() else { panic!("a vector is missing") };
    array
}

fn shared_zeros(heap: &mut Heap) -> Array {
    let vector = heap.vector(LENGTH, []);
    array(heap.promote(vector).multiple())
}

#[test]
fn an_old_version_never_changes_under_its_reader() {
    let whole = |old: Array| old.to_terms()[0];
    for read in [|old: Array| old.get(0), whole] {
        let seen = numbers_seen(2, move || {
            let [mut heap, _] = two_heaps();
            let old = shared_zeros(&mut heap);
            let reader = spawn(move || read(old));
            assert_eq!(heap.update(old, 0, Term::int(1)).2, Update::ChangeRecord);
            number(reader.join().unwrap())
        });
        assert_eq!(seen, [0]);
    }
}

#[test]
fn of_two_updates_to_one_version_each_sees_only_its_own() {
    let winners = numbers_seen(2, || {
        let [mut first, second] = two_heaps();
        let old = shared_zeros(&mut first);
        let updaters = [(first, 0), (second, 1)]
            .map(|(mut heap, index)| spawn(move || (heap.update(old, index, Term::int(1)), heap)));
        let [((one, _, how), _first), ((other, ..), _second)] =
            updaters.map(|updater| updater.join().unwrap());
        let start = |version: Array| [0, 1].map(|index| number(version.get(index)));
        assert_eq!([old, array(one), array(other)].map(start), [[0, 0], [1, 0], [0, 1]]);
        u8::from(how == Update::ChangeRecord)
    });
    assert_eq!(winners, [0, 1]);
}
