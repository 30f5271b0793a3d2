//! Backtracking searches from KL1.

use crate::support::{Folder, Run, SCHEDULES, assert_contains, output};

const PROLOG: &str = "
pick(List, X) :- member(X, List).
natural(N) :- between(1, inf, N).
same(X, X).
endless(_) :- repeat, fail.
broken(X) :- member(X, [1, 2]) ; throw(oops(3)).
:- dynamic note/1.
noted(N, Notes) :- assertz(note(N)), findall(X, note(X), Notes).
odd(big, X) :- X is 1 << 70.
odd(cyclic, X) :- X = f(X).
odd(frozen, X) :- freeze(X, fail).
odd(halt, _) :- halt(5).
tree(0, a) :- !.
tree(N, n(T, T)) :- M is N - 1, tree(M, T).
height(a, 0).
height(n(T, _), N) :- height(T, M), N is M + 1.
bulky(N) :- numlist(1, 10000, L), member(N, L).";

const KL1: &str = "
supervise(Goal, Control, Solutions, Report) :- shoen:execute(predicate#(search:all/2), {Goal, Solutions}, Control, Report).

limited(Goal, Milliseconds, Outcome) :- parallel:time_limit(predicate#(search:all/2), {Goal, _}, Milliseconds, Outcome).

tree(0, T) :- T = a.
tree(N, T) :- N > 0 | T = n(U, U), M := N - 1, tree(M, U).

% Opens searches until one fails to answer.
hoard(Open) :- search:on_demand(bulky, [First | Rest]), hoard(First, [Rest | Open]).
hoard(solution(_), Open) :- hoard(Open).

% Aborts at the first report that is not an acknowledgement.
first_news(Goal, Orders, Solutions, News) :- supervise(Goal, [start | Control], Solutions, Report), orders(Orders, Control, Rest), news(Report, Rest, News).
orders([], Control, Rest) :- Control = Rest.
orders([Order | Orders], Control, Rest) :- Control = [Order | More], orders(Orders, More, Rest).
news([started | Report], Control, News) :- news(Report, Control, News).
news([resource_added | Report], Control, News) :- news(Report, Control, News).
news([exception(Kind, {Ball, Rest}, _, _) | _], Control, News) :- News = Kind - Ball, Rest = [stopped], Control = [abort].
news([resource_low | _], Control, News) :- News = resource_low, Control = [abort].

% The count must stand still between the stop and the start.
paused(Same) :- supervise(endless, [start | Control], _, [started | Report]), after(5, Go), stop(Go, Control, Report, Same).
after(Milliseconds, Go) :- timer:instantiate_after(time(0, 0, ~(Milliseconds * 1000)), Go).
stop([], Control, Report, Same) :- Control = [stop | Rest], stopped(Report, Rest, Same).
stopped([stopped | Report], Control, Same) :- Control = [statistics | Rest], after(30, Go), again(Go, Rest), compare(Report, Same).
again([], Control) :- Control = [statistics, abort].
compare([_, statistics({A}), _, statistics({B}) | _], Same) :- A =:= B | Same = yes.
";

fn run(goal: &str, options: &str) -> Run {
    let folder = Folder::with(KL1);
    folder.write("p.pl", PROLOG);
    folder.write("e.esp", "class c has :scaled(_, N, N * 2); :scaled(_, _, \"text\"); end.");
    folder.write("l.lmp", "(define-predicate split ((split ?l ?a ?b) (append ?l ?a ?b)))");
    folder.write("goal", goal);
    folder.pim(&format!("run {options} main.kl1 p.pl e.esp l.lmp -g \"$(cat goal)\""))
}

#[test]
fn solutions_come_as_a_stream() {
    let cases = [
        (
            "search:all(pick(L), S), L = [1, f(a), [2.5, \"s\"], {x, y}]",
            "L = [1,f(a),[2.5,\"s\"],{x,y}]\nS = [1,f(a),[2.5,\"s\"],{x,y}]\n",
        ),
        ("search:all(pick([]), S)", "S = []\n"),
        ("search:all(prolog(\"X = f(Y, Y), Y = N\", ['N' = 1]), S)", "S = [[f(1,1),1]]\n"),
        ("search:all(prolog(\"X = f(Y, Y)\", []), [[f(1, Z), _]])", "Z = 1\n"),
        ("search:all(esp(\":scaled(#c, N, X)\", ['N' = 4]), S)", "S = [[8],[\"text\"]]\n"),
        ("search:all(lm_prolog(\"(split ?l ?a ?b)\", ['?l' = [x]]), S)", "S = [[[],[x]],[[x],[]]]\n"),
        ("search:on_demand(natural, [A, B])", "A = solution(1)\nB = solution(2)\n"),
        ("search:on_demand(pick([a]), [A, B, C])", "A = solution(a)\nB = none\nC = none\n"),
        ("search:all(lm_prolog(\"(= ?x 1)\", []), A), search:all(pick([2]), B)", "A = [[1]]\nB = [2]\n"),
        ("search:all(noted(1), A), search:all(noted(2), B)", "A = [[1]]\nB = [[2]]\n"),
    ];
    for (goal, expected) in cases {
        for schedule in SCHEDULES {
            assert_eq!(output(run(goal, schedule)), expected, "{goal} {schedule}");
        }
    }
}

#[test]
fn a_term_keeps_its_sharing_both_ways() {
    let goals = [
        "search:all(tree(2000), [_T]), search:all(height(_T), H)",
        "search:all(height(_T), H), tree(2000, _T)",
        "tree(2000, _T), search:all(prolog(\"height(T, H)\", ['T' = _T]), [H])",
    ];
    for goal in goals {
        assert_eq!(run(goal, "-j 2 --max-heap 64M").success(), "H = [2000]\n", "{goal}");
    }
}

#[test]
fn open_searches_share_one_bound() {
    assert_contains(&run("hoard([])", "-j 1 --max-heap 16M").failure(1), &["in a search: out of memory"]);
}

#[test]
fn a_split_search_is_shared_out() {
    let args = "\"$ROOT/examples/search/split.kl1\" \"$ROOT/examples/search/queens.pl\"";
    for schedule in SCHEDULES {
        assert_eq!(output(Folder::new().pim(&format!("run {schedule} {args}"))), "92\n");
    }
    let run = Folder::new().pim(&format!("run --simulate 2 --stats {args} -g 'count(9, N)'"));
    let inferences = |worker: &str| {
        let row = run.stderr.lines().find(|line| line.split_whitespace().next() == Some(worker)).unwrap();
        row.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap()
    };
    assert_eq!(run.stdout, "N = 352\n");
    assert!(inferences("1") > 0.3 * inferences("total"), "{}", run.stderr);
}

#[test]
fn a_search_obeys_its_shoen() {
    let lazy = "lm_prolog(\"(and (lazy-bag-of ?b ? (repeat) (fail)) (= ?b ()))\", [])";
    let eager = lazy.replace("lazy", "eager");
    for schedule in ["-j 1", "-j 4"] {
        for goal in ["endless", lazy, &eager] {
            assert_eq!(run(&format!("limited({goal}, 20, O)"), schedule).success(), "O = timed_out\n");
        }
        assert_eq!(
            run("first_news(endless, [add_resource(50000)], _, N)", schedule).success(),
            "N = resource_low\n"
        );
        assert_eq!(run("paused(Same)", schedule).success(), "Same = yes\n");
        assert_eq!(
            run("first_news(broken, [], S, N)", schedule).success(),
            "S = [1,2,stopped]\nN = search_error-oops(3)\n"
        );
    }
}

#[test]
fn what_goes_wrong_is_told() {
    let cases = [
        ("search:all(broken, _)", "in a search: nothing catches oops(3)"),
        ("search:all(missing, _)", "unknown procedure missing/1"),
        ("search:all(odd(big), _)", "does not fit in 60 bits"),
        ("search:all(odd(cyclic), _)", "cyclic"),
        ("search:all(odd(frozen), _)", "a constraint"),
        ("search:all(7, _)", "expected a goal"),
        ("search:all(prolog(\"a b\", []), _)", "syntax error"),
        ("search:all(prolog(\"true\", ['X' = 1]), _)", "no variable X"),
    ];
    for (goal, message) in cases {
        assert_contains(&run(goal, "-j 2").failure(1), &[message]);
    }
    run("search:all(odd(halt), _)", "-j 2").failure(5);
    assert_contains(&Folder::new().pim("run -g 'search:all(p, _)'").failure(1), &["needs a .pl"]);
    let folder = Folder::with("main.");
    folder.write("p.pl", "p(.");
    assert_contains(&folder.pim("run main.kl1 p.pl").failure(2), &["p.pl:1:3"]);
}
