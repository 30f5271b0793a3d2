//! Generated programs that alias and update vectors, strings and functors, against a model that always copies.

use std::fmt;

use fastrand::Rng;

use crate::support::run;

const PROGRAMS: u64 = 150;
const STEPS: usize = 60;

#[derive(Clone)]
enum Value {
    Int(usize),
    String(Vec<u8>),
    Vector(Vec<Value>),
    Functor(Vec<Value>),
    List(Vec<Value>),
}

impl Value {
    fn size(&self) -> usize {
        match self {
            Value::Int(_) | Value::String(_) => 1,
            Value::Vector(parts) | Value::Functor(parts) | Value::List(parts) => {
                1 + parts.iter().map(Value::size).sum::<usize>()
            }
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (open, parts, close) = match self {
            Value::Int(value) => return write!(out, "{value}"),
            Value::String(bytes) => return write!(out, "\"{}\"", String::from_utf8_lossy(bytes)),
            Value::Vector(parts) => ("{", parts, "}"),
            Value::Functor(parts) => ("f(", parts, ")"),
            Value::List(parts) => ("[", parts, "]"),
        };
        write!(out, "{open}{}{close}", parts.iter().map(Value::to_string).collect::<Vec<_>>().join(","))
    }
}

/// Each gives `X` back as `A`.
const MOVES: &[&str] = &[
    "A = X",
    "same(X, A)",
    "same(X, A)@node(1)",
    "same(X, A)@node(2)",
    "await(X, A)",
    "await(X, A)@node(1)",
    "await(Y, A), same(Y, Z), same(X, Z)",
    "await(Y, A), same(X, Y)@lower_priority",
    "same(f(X), f(A))",
    "merge([X], S), first(S, A)",
    "generic:new(merge, In, S), first(S, A), same([X | Rest], In), Rest = []",
    "generic:call(predicate#(main:same/2), X, A)",
];

/// Each gives `X` back as both `A` and `B`. The part before `|` is a guard on `W`, which is made from `X`.
const ALIASES: &[(&str, &str)] = &[
    ("X", "true | A = W, B = W"),
    ("X", "V = W | same(V, A), same(W, B)"),
    ("X", "true | same(W, Y), same(Y, A), same(Y, B)"),
    ("X", "true | await(Y, A), await(Y, B), same(W, Y)"),
    ("X", "true | same(Y, A), same(Y, B), same(W, Y)@node(1)"),
    ("X", "true | same(W, A), same(A, B)"),
    ("X", "true | await(A, B), same(W, A)"),
    ("X", "true | S = [W], first(S, A), first(S, B)"),
    ("X", "true | S = f(W), inside(S, A), inside(S, B)"),
    ("X", "true | S = {W}, inside(S, A), inside(S, B)"),
    ("X", "true | S = f(W), same(S, f(A)), same(S, f(B))"),
    ("X", "true | S = f(Y), inside(S, A), inside(S, B), same(W, Y)"),
    ("X", "true | S = [Y], same([W], S), first(S, A), await(Y, B)"),
    ("X", "true | S = f(Y), same(S, f(W)), inside(S, A), await(Y, B)"),
    ("X", "true | S = [W], merge(S, M), first(M, A), first(S, B)"),
    ("X", "true | S = [W], new_vector(V, S), inside(V, A), first(S, B)"),
    ("X", "true | V = {W}, generic:join(V, {}, J), inside(J, A), inside(V, B)"),
    ("X", "true | V = {W}, generic:split(V, 0, _, J), inside(J, A), inside(V, B)"),
    ("X", "true | functor_table:(F =.. [f, W]), inside(F, A), inside(F, B)"),
    ("X", "true | S = f(W), by_arg(S, A), by_arg(S, B)"),
    ("X", "true | fill(W, f(Y), B), same(Y, A)"),
    ("X", "true | await(B, A), same(W, B)"),
    ("X", "true | pair(W, A, _), same(A, B)"),
    ("X", "true | pair(W, B, _), same(B, A)"),
    ("X", "true | B = A, same(W, A)"),
    ("X", "true | A = W, same(A, B)"),
    ("X", "true | S = f(Y), pair(W, Y, _), inside(S, A), same(Y, B)"),
    ("X", "true | S = f(Y), same(W, Y), inside(S, A), same(Y, B)"),
    ("X", "true | S = f(Y), pair(W, Y, Z), await(Z, _), same(Y, B), inside(S, A)"),
    ("[X]", "W = [P] | A = P, first(W, B)"),
    ("f(X)", "W = f(P) | A = P, inside(W, B)"),
    ("{X}", "W = {P} | A = P, inside(W, B)"),
    ("[f(X)]", "W = [f(P)] | A = P, first(W, F), inside(F, B)"),
    ("[0, X]", "W = [_ | T] | first(T, A), second(W, B)"),
    ("{X}", "vector_element(W, 0, P) | A = P, inside(W, B)"),
    ("{X}", "generic:element(W, 0):P | A = P, inside(W, B)"),
    ("{X}", "W = {P}, vector_element(W, 0, Q) | A = P, B = Q"),
    ("{X}", "vector(W, N), I := N - 1, vector_element(W, I, P), vector_element(W, 0, Q) | A = P, B = Q"),
    ("{X}", "true | vector_element(W, 0, A, V), inside(V, B)"),
    ("{X}", "true | generic:element(W, 0, A), set_vector_element(W, 0, B, 0, _)"),
    ("[{X}]", "W = [V], vector_element(V, 0, P) | A = P, first(W, U), inside(U, B)"),
    ("f(X)", "arg(1, W, P) | A = P, inside(W, B)"),
    ("[X]", "arg(1, W, P) | A = P, first(W, B)"),
    ("f(X)", "W = f(P), arg(1, W, Q) | A = P, B = Q"),
    ("f(X)", "true | arg(1, W, A, F), inside(F, B)"),
    ("{X}", "functor(W, Name, 0) | inside(Name, A), inside(W, B)"),
    ("{X}", "W = {P}, functor(W, Name, 0) | A = P, inside(Name, B)"),
];

const HELPERS: &str = "
same(X, Y) :- Y = X.
await(X, Y) :- wait(X) | Y = X.
first([X | _], Y) :- Y = X.
second([_, X], Y) :- Y = X.
inside(f(X), Y) :- Y = X.
inside({X}, Y) :- Y = X.
by_arg(F, Y) :- arg(1, F, X) | Y = X.
fill(X, f(Y), Z) :- same(Y, Z), Y = X.
pair(X, Y, Z) :- Y = X, Z = 0.
constant(X) :- X = {{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25,
    26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50,
    51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 71, 72, 73, 74, 75,
    76, 77, 78, 79, 80, 81, 82, 83, 84, 85, 86, 87, 88, 89, 90, 91, 92, 93, 94, 95, 96, 97}, \"constant\", f(1, 2)}.
show(Values) :- klicio:klicio([stdout(normal([putt(Values)]))]).
";

struct Generator {
    random: Rng,
    /// A program that uses it is compiled differently.
    uses_setarg: bool,
    goals: Vec<String>,
    clauses: Vec<String>,
    live: Vec<(String, Value)>,
    names: usize,
}

impl Generator {
    fn define(&mut self, value: Value) -> String {
        self.names += 1;
        self.live.push((format!("V{}", self.names), value));
        format!("V{}", self.names)
    }

    /// Usually the value is used up, so that what is made from it has a single reference.
    fn take(&mut self) -> (String, Value) {
        let at = if self.random.bool() { self.live.len() - 1 } else { self.random.usize(..self.live.len()) };
        if self.random.u8(..8) == 0 { self.live[at].clone() } else { self.live.remove(at) }
    }

    fn call(&mut self, head: &str, rest: &str, args: &[String]) {
        let name = format!("p{}", self.clauses.len());
        self.clauses.push(format!("{name}({head}) :- {rest}."));
        self.goals.push(format!("{name}({})", args.join(", ")));
    }

    fn create(&mut self) {
        // Only the longest gets change records.
        let length = [1, 3, 97, 97][self.random.usize(..4)];
        let (value, goal) = match self.random.u8(..6) {
            0 => (Value::String(vec![b'a'; length]), format!("new_string(@, {:?}, 8)", vec![b'a'; length])),
            1 => (Value::Functor(vec![Value::Int(0); length]), format!("new_functor(@, f, {length})")),
            2 => {
                let (numbers, pair) = ((1..=97).map(Value::Int).collect(), (1..=2).map(Value::Int).collect());
                (
                    Value::Vector(vec![
                        Value::Vector(numbers),
                        Value::String(b"constant".into()),
                        Value::Functor(pair),
                    ]),
                    "constant(@)".into(),
                )
            }
            _ => (Value::Vector(vec![Value::Int(0); length]), format!("new_vector(@, {length})")),
        };
        let name = self.define(value);
        self.goals.push(goal.replace('@', &name));
    }

    fn update(&mut self) {
        let (name, mut value) = self.take();
        let is_nested = self.random.bool() && !self.live.is_empty();
        let nested = is_nested.then(|| self.take()).filter(|(_, part)| part.size() + value.size() < 200);
        let (part_name, part) = nested.unwrap_or((self.names.to_string(), Value::Int(self.names)));
        let (builtin, parts, first) = match &mut value {
            Value::String(bytes) => {
                let (at, code) = (self.random.usize(..bytes.len()), self.random.u8(b'b'..=b'z'));
                bytes[at] = code;
                let new = self.define(value);
                return self.goals.push(format!("set_string_element({name}, {at}, {code}, {new})"));
            }
            Value::Vector(parts) => {
                (["set_vector_element(#, ^", "generic:set_element(#, ^"][self.random.usize(..2)], parts, 0)
            }
            Value::Functor(parts) if self.uses_setarg => ("setarg(^, #", parts, 1),
            _ => {
                let list = self.define(Value::List(vec![value, part]));
                return self.goals.push(format!("{list} = [{name}, {part_name}]"));
            }
        };
        let filled =
            parts.iter().position(|part| !matches!(part, Value::Int(_))).filter(|_| self.random.bool());
        let at = filled.unwrap_or_else(|| self.random.usize(..parts.len()));
        let old = std::mem::replace(&mut parts[at], part);
        let old = if matches!(old, Value::Int(_)) { String::new() } else { self.define(old) + ", " };
        let (start, new) =
            (builtin.replace('#', &name).replace('^', &(at + first).to_string()), self.define(value));
        self.goals.push(format!("{start}, {old}{part_name}, {new})"));
    }

    fn step(&mut self) {
        match self.random.u8(..10) {
            _ if self.live.is_empty() => self.create(),
            0 | 1 => self.create(),
            2 => {
                let (name, value) = self.take();
                let (rest, args) = (MOVES[self.random.usize(..MOVES.len())], [name, self.define(value)]);
                self.call("X, A", rest, &args);
            }
            3..=5 => {
                let ((name, value), (wrapper, rest)) =
                    (self.take(), ALIASES[self.random.usize(..ALIASES.len())]);
                let mut copies = [self.define(value.clone()), self.define(value)];
                self.random.shuffle(&mut copies);
                self.call(
                    "W, A, B",
                    rest,
                    &[wrapper.replace('X', &name), copies[0].clone(), copies[1].clone()],
                );
                self.update();
            }
            _ => self.update(),
        }
    }
}

/// The source, and what it must print.
fn generate(seed: u64) -> (String, String) {
    let (goals, clauses, live) = Default::default();
    let mut generator = Generator {
        random: Rng::with_seed(seed),
        uses_setarg: seed.is_multiple_of(2),
        goals,
        clauses,
        live,
        names: 0,
    };
    (0..STEPS).for_each(|_| generator.step());
    let Generator { goals, clauses, live, .. } = generator;
    let (names, values): (Vec<String>, Vec<Value>) = live.into_iter().unzip();
    // The lowest priority reads the old versions after the updates.
    let main = format!("main :-\n{},\nshow([{}])@priority(0).", goals.join(",\n"), names.join(", "));
    (format!("{main}\n{}{HELPERS}", clauses.join("\n")), Value::List(values).to_string())
}

#[test]
fn updates_agree_with_a_model_that_always_copies() {
    let schedules = ["-j 1", "-j 3", "-j 1", "-j 1 --gc-stress", "-j 3 --gc-stress"];
    let mut updates_in_place = 0;
    for (seed, schedule) in (0..PROGRAMS).zip(schedules.iter().cycle()) {
        let (source, expected) = generate(seed);
        let run = run(&source, &format!("{schedule} --stats"));
        assert!(
            run.status == Some(0) && run.stdout == expected,
            "seed {seed}, {schedule}:\n{source}\nexpected {expected}\n{run:?}"
        );
        updates_in_place += run.updates()[0];
    }
    assert!(updates_in_place > 5 * PROGRAMS, "a test that copies everything shows nothing");
}
