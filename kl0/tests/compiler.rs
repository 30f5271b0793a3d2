//! Generated clauses must give the same answers when compiled as when an interpreter takes them goal by goal.
//!
//! `SEEDS=100000 cargo test --release -p pim-kl0 --test compiler` tries more of them.

mod support;

use fastrand::Rng;
use pim_kl0::{Language, Settings};
use support::Session;

const PREDICATES: usize = 4;

const INTERPRETER: &str = "
solve(G) :- '$level'(L), solve(G, L).
solve((A, B), L) :- !, solve(A, L), solve(B, L).
solve((If -> Then ; Else), L) :- !, ( solve(If) -> solve(Then, L) ; solve(Else, L) ).
solve((If *-> Then ; Else), L) :- !, ( solve(If) *-> solve(Then, L) ; solve(Else, L) ).
solve((A ; B), L) :- !, ( solve(A, L) ; solve(B, L) ).
solve(\\+ G, _) :- !, \\+ solve(G).
solve(findall(T, G, R), _) :- !, findall(T, solve(G), R).
solve(catch(G, ball(B), R), _) :- !, catch(solve(G), ball(B), solve(R)).
solve(!, L) :- !, '$cut'(L).
solve(G, _) :- predicate_property(G, built_in), !, call(G).
solve(G, _) :- '$level'(L), functor(G, Name, Arity), functor(Head, Name, Arity), clause(Head, Body), G = Head, solve(Body, L).

% Which of two errors comes first is left open, and so is when memory runs out.
answers(G, Goal, All) :- catch(findall(G, Goal, Found), Ball, ( ( Ball = ball(_) ; Ball = error(resource_error(_), _) ) -> Found = Ball ; Found = error )), copy_term_nat(Found, All).
agree((Waiting, G)) :- call(Waiting), answers(G, G, Compiled), answers(G, solve(G), Solved),
    ( ( Compiled =@= Solved ; member(error(_, _), [Compiled, Solved]) ) -> true ; print(Compiled), nl, print(Solved) ).
";

struct Generator {
    random: Rng,
    arities: [usize; PREDICATES],
}

impl Generator {
    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.random.usize(..choices.len())].to_owned()
    }

    fn variable(&mut self) -> String {
        self.pick(&["A", "B", "C", "D", "E", "F", "_"])
    }

    fn term(&mut self, depth: usize) -> String {
        match self.random.usize(..if depth == 0 { 8 } else { 12 }) {
            0..5 => self.variable(),
            5..8 => self.pick(&["0", "1", "2", "a", "[]", "1.5", "[1,2,3,4,5,6]"]),
            8 | 9 => format!("[{}|{}]", self.term(depth - 1), self.term(depth - 1)),
            10 => format!("f({})", self.term(depth - 1)),
            _ => format!("g({}, {})", self.term(depth - 1), self.term(depth - 1)),
        }
    }

    fn expression(&mut self, depth: usize) -> String {
        match self.random.usize(..if depth == 0 { 2 } else { 4 }) {
            0 => self.pick(&["A", "B"]),
            1 => self.pick(&["1", "2", "1152921504606846975"]),
            _ => format!(
                "({} {} {})",
                self.expression(depth - 1),
                self.pick(&["+", "-", "*"]),
                self.expression(depth - 1)
            ),
        }
    }

    fn call(&mut self, predicate: usize, depth: usize) -> String {
        let args: Vec<String> = (0..self.arities[predicate]).map(|_| self.term(depth)).collect();
        format!("p{predicate}({})", args.join(", "))
    }

    fn body(&mut self, below: usize, depth: usize) -> String {
        let goals: Vec<String> = (0..self.random.usize(1..4)).map(|_| self.goal(below, depth)).collect();
        goals.join(", ")
    }

    /// It calls only earlier predicates, so it ends.
    fn goal(&mut self, below: usize, depth: usize) -> String {
        let (x, y) = (self.variable(), self.variable());
        let kind = self.random.usize(..if depth == 0 { 16 } else { 25 });
        let mut inner = || self.body(below, depth.saturating_sub(1));
        match kind {
            16..19 => format!("({} -> {} ; {})", inner(), inner(), inner()),
            19 | 20 => format!("({} ; {})", inner(), inner()),
            21 => format!("({} *-> {} ; {})", inner(), inner(), inner()),
            22 => format!("\\+ ({})", inner()),
            23 => format!("findall({x}, ({}), L), {y} = L", inner()),
            24 => format!("catch(({}, throw(ball({x}))), ball({y}), ({}))", inner(), inner()),
            0..3 => format!("{} = {}", self.term(1), self.term(2)),
            3 => format!("{}({x})", self.pick(&["var", "nonvar", "atomic", "compound"])),
            4 => format!("{x} {} {}", self.pick(&["==", "\\==", "\\="]), self.term(1)),
            5 => format!("(number(A), number(B) -> {x} is {} ; true)", self.expression(2)),
            6 => format!("number(A), number(B), {} < {}", self.expression(1), self.expression(1)),
            7 | 8 => format!("member({x}, [1, {y}])"),
            9 => "!".to_owned(),
            10 => {
                format!("freeze({x}, {})", if x == "_" { "true".to_owned() } else { format!("atomic({x})") })
            }
            12 if x != "_" => format!("freeze({x}, (true ; true)), {y} = {x}"),
            11 => self.pick(&["garbage_collect", "true", "functor(g(a, b), C, D)", "arg(1, f(E), F)"]),
            _ if below == 0 => format!("{x} = {y}"),
            _ => {
                let predicate = self.random.usize(..below);
                self.call(predicate, 1)
            }
        }
    }
}

#[test]
fn compiled_clauses_agree_with_an_interpreter() {
    let seeds = std::env::var("SEEDS").ok().and_then(|count| count.parse().ok()).unwrap_or(1500);
    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let mut generator = Generator { arities: std::array::from_fn(|_| random.usize(1..5)), random };
        let mut program = String::new();
        for predicate in 0..PREDICATES {
            for _ in 0..generator.random.usize(1..4) {
                program +=
                    &format!("{} :- {}.\n", generator.call(predicate, 1), generator.body(predicate, 2));
            }
        }
        let mut settings = Settings::default();
        settings.max_bytes = 16 << 20;
        let mut session = Session::with(Language::Prolog, &format!("{INTERPRETER}{program}"), settings);
        assert_eq!(session.complaints(), "", "{program}");
        for predicate in (0..PREDICATES).cycle().take(3 * PREDICATES) {
            let waiting = generator
                .pick(&["true", "(freeze(A, true), freeze(B, (true ; true)), freeze(C, atomic(C)))"]);
            let goal = format!("({waiting}, {})", generator.call(predicate, 1));
            assert_eq!(
                session.answers(&format!("\\+ \\+ agree({goal})")),
                "yes",
                "seed {seed}: {goal} with\n{program}"
            );
        }
    }
}
