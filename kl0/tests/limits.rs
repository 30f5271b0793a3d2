//! The bound on memory, and the order of growth of time.

mod support;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use pim_kl0::{Language, Settings};
use support::Session;

/// A goal here takes under a second, and far longer than this if it is quadratic.
const PATIENCE: Duration = Duration::from_secs(120);

fn session(language: Language, text: &str, megabytes: usize) -> Session {
    let mut settings = Settings::default();
    settings.max_bytes = megabytes << 20;
    let interrupt = settings.interrupt.clone();
    std::thread::spawn(move || {
        std::thread::sleep(PATIENCE);
        interrupt.store(true, Relaxed);
    });
    let mut session = Session::with(language, text, settings);
    assert_eq!(session.complaints(), "");
    session
}

fn assert_out_of_memory(language: Language, text: &str, goals: &[&str]) {
    for goal in goals {
        let answers = session(language, text, 4).answers(goal);
        assert!(answers.contains("error: out of memory"), "{goal}: {answers}");
    }
}

const PROLOG: &str = "
tree(0, a) :- !.
tree(N, n(T, T)) :- M is N - 1, tree(M, T).
atoms :- between(1, inf, N), atom_concat(a, N, _), fail.
repeated(Count, Code, Atom) :- format(atom(Atom), '~*c', [Count, Code]).";

const ESP: &str = "
class node has
    :ring(C, A) :- :new(C, A), :new(C, B), A!next := f(B), B!next := A, new_heap_vector(V, 500), A!load := V;
    :chain(C, Last) :- :new(C, A), A!next := Last, :chain(C, A);
    :vectors(C, Kept) :- new_heap_vector(V, 10000), :vectors(C, [V | Kept]), true(Kept);
    :strings(C, Kept) :- new_string(S, 10000, 8), :strings(C, [S | Kept]), true(Kept);
instance attribute next, load;
end.";

const LM: &str = "
(define-predicate wrap
  ((wrap ?b ?b 0) (cut))
  ((wrap ?r ?b ?n) (lazy-bag-of ?c ?x (member ?x ?b)) (difference ?m ?n 1) (wrap ?r ?c ?m)))
(define-predicate fact (:options (:type :dynamic)) ((fact 1)))";

#[test]
fn whatever_grows_meets_the_bound() {
    let goals = [
        "atoms",
        "between(1, inf, N), number_codes(N, C), atom_codes(_, [0'b | C]), fail",
        "between(1, inf, N), format(string(S), 'c~d', [N]), term_to_atom(_, S), fail",
        "numlist(1, 1000, L), between(1, 1000, N), atom_concat(key, N, K), nb_setval(K, L), fail",
        "numlist(1, 10000, L), repeat, assertz(fact(L)), fail",
        "tree(40, T), with_output_to(string(_), write(T))",
        "tree(40, T), format('~w', [T])",
        "with_output_to(string(_), (repeat, write(some_text), fail))",
    ];
    assert_out_of_memory(Language::Prolog, PROLOG, &goals);
    let goals = [
        ":chain(#node, 0)",
        ":vectors(#node, [])",
        ":strings(#node, [])",
        "new_heap_vector(V, 1000), numlist(1, 1000, L), between(0, 999, I), set_vector_element(V, I, L), fail",
    ];
    assert_out_of_memory(Language::Esp, ESP, &goals);
    let goals = [
        "(wrap ? (a) 10000)",
        "(and (repeat) (generate-symbol ?w) (assert ((fact 2)) ?w) (fail))",
        "(and (repeat) (define-predicate p ((p 1))) (p ?) (fail))",
    ];
    assert_out_of_memory(Language::LmProlog, LM, &goals);
}

#[test]
fn a_program_goes_on_after_it_has_made_too_many_atoms() {
    let goal = "catch(atoms, error(resource_error(R), _), true), length(_L, 10000), last(_L, x)";
    assert_eq!(session(Language::Prolog, PROLOG, 4).answers(goal), "R = memory");
}

#[test]
fn garbage_off_the_heap_is_freed() {
    let mut esp = session(Language::Esp, ESP, 4);
    for garbage in ["new_heap_vector(_, 10000)", "new_string(_, 100000, 8)", ":ring(#node, _)"] {
        let goal = format!(
            ":ring(#node, _A), ( between(1, 2000, _), {garbage}, fail ; `(f(_B)) = _A!next, _B!next == _A )"
        );
        assert_eq!(esp.answers(&goal), "yes", "{garbage}");
    }
    let mut lm = session(Language::LmProlog, LM, 4);
    assert_eq!(lm.answers("(cannot-prove (repeat 5000) (lazy-bag-of (? . ?) 1 (repeat)) (fail))"), "yes");
    let worlds = "(cannot-prove (repeat 5000) (generate-symbol ?w) (with-world ?w (fact ?)) (fail))";
    assert_eq!(lm.answers(worlds), "yes");
    let strings = "forall(between(1, 100000, _N), (string_concat(a, _N, _S), sub_string(_S, 1, _, 0, _), string_codes(_S, _)))";
    assert_eq!(session(Language::Prolog, PROLOG, 4).answers(strings), "yes");
}

#[test]
fn a_lazy_bag_is_small() {
    let goal = "(and (wrap ?ignore (a) 2000) (= ?ignore (?x . ?)))";
    assert_eq!(session(Language::LmProlog, LM, 32).answers(goal), "?x = a");
}

#[test]
fn a_text_that_is_larger_than_memory_can_be_written() {
    let answers = session(Language::Prolog, PROLOG, 1).answers("\\+ \\+ (tree(19, _T), write(_T))");
    assert_eq!(answers.len(), 5 * (1 << 19) - 4 + "\"\"".len());
}

#[test]
fn facts_are_found_by_any_part_of_their_heads() {
    let shapes = [
        ("seen(N-N)", "seen(N-N)"),
        ("seen([a,b,c,d,e,f,g,h,i,j,k,l,N])", "seen([a,b,c,d,e,f,g,h,i,j,k,l,N])"),
        ("seen(at(x, p(N)), N)", "seen(at(_, p(N)), _)"),
        ("seen(k(N, _))", "seen(k(N, bound))"),
        ("seen(a, b, c, d, e, f, N)", "seen(_, _, _, _, _, _, N)"),
    ];
    for (fact, goal) in shapes {
        let each = "between(1, 100000, N)";
        let goal = format!(
            "forall({each}, assertz({fact})), forall({each}, findall(x, {goal}, [x])),
            forall(({each}, N > 1), (findall(x, retract({goal}), [x]))), findall(N, {goal}, Left)"
        );
        assert_eq!(session(Language::Prolog, "", 256).answers(&goal), "Left = [1]", "{fact}");
    }
}

#[test]
fn an_index_changes_no_answer() {
    fn term(random: &mut fastrand::Rng, depth: usize) -> String {
        match random.usize(..if depth == 0 { 4 } else { 10 }) {
            leaf @ 0..4 => ["a", "1.5", "_", "7"][leaf].to_owned(),
            4..8 => format!("f({},{})", term(random, depth - 1), term(random, depth - 1)),
            _ => format!("[{}|{}]", term(random, depth - 1), term(random, depth - 1)),
        }
    }
    let mut random = fastrand::Rng::with_seed(19);
    let mut terms = |count| (0..count).map(|_| term(&mut random, 3)).collect::<Vec<_>>().join(",");
    let text = format!("facts([{}]). goals([{}]).", terms(400), terms(200));
    let goal = "facts(_Fs), goals(_Gs), forall(nth1(_N, _Fs, _F), assertz(p(_F, _N))),
        forall(member(_G, _Gs), (findall(_N, p(_G, _N), _Ns), findall(_N, nth1(_N, _Fs, _G), _Ns)))";
    assert_eq!(session(Language::Prolog, &text, 64).answers(goal), "yes");
}

#[test]
fn a_step_along_a_text_does_not_cost_its_length() {
    for code in ["0'a", "0'é"] {
        let goal = format!(
            "repeated(200000, {code}, _Start), atom_concat(_Start, b, _A), atom_string(_A, _S),
            findall(_P, (sub_atom(_A, _P, 1, _, _C), atom_length(_A, _), _C == b), InAtom),
            findall(_P, (sub_string(_S, _P, 1, _, _C), string_length(_S, _), atom_string(b, _C)), InString),
            sub_atom(_A, 0, 1, _, _First), aggregate_all(max(_P), sub_atom(_A, _P, _, _, _First), Last)"
        );
        let answers = session(Language::Prolog, PROLOG, 64).answers(&goal);
        assert_eq!(answers, "InAtom = [200000], InString = [200000], Last = 199999");
    }
}
