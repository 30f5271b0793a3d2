//! The atom table. Loom cannot see into boxcar's vector of names, so it takes a push as one step.
//! The third new name makes the index grow.

use loom::thread::spawn;
use pim_syntax::Atom;

use crate::model;

#[test]
fn a_name_has_one_atom_whichever_thread_makes_it() {
    model(|| {
        let other = spawn(|| ["b", "c", "a", "b"].map(Atom::new));
        let [a, b] = ["a", "b"].map(Atom::new);
        assert_eq!(other.join().unwrap(), [b, Atom::new("c"), a, b]);
        assert_eq!([a.name(), b.name()], [b"a", b"b"]);
    });
}
