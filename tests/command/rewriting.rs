//! The scheduler knows nothing of a program's shape, so writing it another way changes little.

use crate::support::run;

/// A head of distinct variables, and the guard and body of each clause.
type Predicate = (&'static str, &'static [(&'static str, &'static str)]);

const STIR: Predicate = (
    "stir(N, X, Y)",
    &[("N =:= 0", "Y = X"), ("N > 0, M := N - 1, Z := (X * 171 + 1) mod 30269", "stir(M, Z, Y)")],
);
const SUM: Predicate =
    ("sum(L, A, S)", &[("L = []", "S = A"), ("L = [X | Xs], B := (A + X) mod 1000003", "sum(Xs, B, S)")]);
const JOBS: Predicate = (
    "jobs(N, X, L)",
    &[
        ("N =:= 0", "L = []"),
        ("N > 0, M := N - 1, Z := N + X", "L = [Y | T], stir(3000, Z, Y), jobs(M, X, T)"),
    ],
);
const TREE: Predicate = (
    "tree(N, S)",
    &[("N < 2", "stir(100, N, S)"), ("N >= 2, L := N - 1, R := N - 2", "tree(L, A), tree(R, B), S := A + B")],
);
const ROUNDS: Predicate = (
    "rounds(N, X, S)",
    &[("N =:= 0", "S = X"), ("N > 0, M := N - 1", "jobs(500, X, L), sum(L, 0, Y), rounds(M, Y, S)")],
);
const COUNT: Predicate =
    ("count(N, L)", &[("N =:= 0", "L = []"), ("N > 0, M := N - 1", "L = [N | T], count(M, T)")]);
const MAP: Predicate =
    ("map(L, R)", &[("L = []", "R = []"), ("L = [X | Xs]", "R = [Y | Ys], stir(2000, X, Y), map(Xs, Ys)")]);

/// Goals that bind `S`, and the predicates that they need.
const PROGRAMS: [(&str, &[Predicate]); 4] = [
    ("tree(27, S)", &[TREE, STIR]),
    ("jobs(10000, 1, L), sum(L, 0, S)", &[JOBS, SUM, STIR]),
    ("rounds(20, 1, S)", &[ROUNDS, JOBS, SUM, STIR]),
    ("count(15000, L), map(L, M), sum(M, 0, S)", &[COUNT, MAP, SUM, STIR]),
];

fn as_written(&(head, clauses): &Predicate) -> String {
    clauses.iter().map(|(guard, body)| format!("{head} :- {guard} | {body}.\n")).collect()
}

fn through_a_helper(&(head, clauses): &Predicate) -> String {
    let call = &head[..=head.find('(').unwrap()];
    let clause = |(guard, body): &(&str, &str)| {
        format!("{head} :- {guard} | {}.\n", body.replace(call, &format!("again_{call}")))
    };
    clauses.iter().map(clause).collect::<String>() + &format!("again_{head} :- {head}.\n")
}

fn with_a_dead_clause(predicate @ &(head, _): &Predicate) -> String {
    let first = head.split(['(', ',']).nth(1).unwrap();
    format!("{}{head} :- {first} = never | {head}, {head}.\n", as_written(predicate))
}

fn as_a_conditional(&(head, clauses): &Predicate) -> String {
    let branches: Vec<String> = clauses.iter().map(|(guard, body)| format!("{guard} -> {body}")).collect();
    format!("{head} :- ( {} ).\n", branches.join(" ; "))
}

#[test]
fn a_prediction_moves_by_under_a_tenth() {
    for (goals, predicates) in PROGRAMS {
        let predict = |write: fn(&Predicate) -> String| {
            let clauses: String = predicates.iter().map(write).collect();
            let main = format!("main :- {goals}, show(S). show(S) :- wait(S) | io:outstream([print(S)]).");
            run(format!("{main}\n{clauses}"), "--simulate 8")
        };
        let original = predict(as_written);
        assert!(original.prediction() > 4.0, "{goals}: {}", original.stderr);
        for rewrite in [through_a_helper, with_a_dead_clause, as_a_conditional] {
            let rewritten = predict(rewrite);
            let (before, after) = (original.prediction(), rewritten.prediction());
            println!("{goals}: {before} and {after}");
            assert_eq!(rewritten.stdout, original.stdout);
            assert!((after / before - 1.0).abs() < 0.1, "{before} and {after}:\n{}", rewrite(&predicates[0]));
        }
    }
}
