//! Random programs that have one result under any schedule.
//!
//! Each variable has a type and one value. A goal reads only values that were generated before it, however
//! the goals are then shuffled. Clauses exclude each other or follow `otherwise`, and recursion is on a
//! smaller first input.

mod arithmetic;
mod bodies;
mod builtins;
mod calls;
mod guards;
mod loops;
mod networks;
mod types;

use std::rc::Rc;

use calls::Signature;
use fastrand::Rng;
use types::Type;

/// The name of the argument pair of any clause that has one.
pub const PAIR: &str = "Pair";

pub struct Program {
    /// It defines `result/1`, and may call `helpers.kl1` and `harness.kl1`.
    pub source: String,
    pub wraps: bool,
}

#[derive(Clone)]
struct Value {
    name: String,
    of: Type,
    is_used: bool,
}

/// A clause or a branch, as far as it has been written.
#[derive(Clone, Default)]
struct Scope {
    head: String,
    guard: Vec<String>,
    goals: Vec<String>,
    /// What the next test or goal may read.
    values: Vec<Value>,
    own: Option<Rc<Signature>>,
    /// What a recursive call may take as its first input.
    smaller: Vec<String>,
    /// How many more goals it is to have, roughly.
    effort: u32,
}

impl Scope {
    fn add(&mut self, name: &str, of: &Type) {
        self.values.push(Value { name: name.to_owned(), of: of.clone(), is_used: false });
    }
}

/// Each program has its own mix, since the compiler treats a program by what it uses anywhere.
struct Style {
    types: Vec<Type>,
    wraps: bool,
    updates: bool,
    uses_setarg: bool,
    has_network: bool,
    // In percent.
    pragmas: u32,
    shoen: u32,
    shuffles: u32,
    /// The most that a loop counts to.
    count: i64,
}

struct Generator {
    random: Rng,
    style: Style,
    names: usize,
    /// How many more predicates and conditionals there may be.
    definitions: u32,
    finished: Vec<Rc<Signature>>,
    source: String,
}

impl Generator {
    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    /// All names have one length, so none is part of another.
    fn name(&mut self, initial: char) -> String {
        self.names += 1;
        format!("{initial}{:04}", self.names)
    }

    /// Prefers a value that nothing has read, so that what is computed shows in the result.
    fn choose(&mut self, scope: &mut Scope, is_suitable: impl Fn(&Type) -> bool) -> Option<Value> {
        let mut suitable: Vec<&mut Value> =
            scope.values.iter_mut().filter(|it| is_suitable(&it.of)).collect();
        if self.chance(85) && suitable.iter().any(|value| !value.is_used) {
            suitable.retain(|value| !value.is_used);
        }
        let value = self.random.choice(suitable)?;
        value.is_used = true;
        Some(value.clone())
    }

    fn result(&mut self) {
        let mut scope = Scope::default();
        for _ in 0..self.random.u32(1..4) {
            scope.effort = 1;
            let of = self.some_type();
            let signature = self.callee(&scope, &[of]);
            signature.inspect(|signature| self.call(&mut scope, signature, &mut Vec::new()));
        }
        if self.style.has_network {
            self.network(&mut scope);
        }
        let shown = scope.values.iter().filter(|value| !value.is_used || self.random.bool());
        let shown: Vec<&str> = shown.map(|value| &*value.name).collect();
        scope.goals.push(format!("Result = [{}]", shown.join(", ")));
        let body = self.arrange(scope.goals);
        self.source += &format!("result(Result) :- {body}.\n\n");
    }
}

pub fn generate(random: &mut Rng, count: i64, has_network: bool) -> Program {
    let updates = random.bool();
    let style = Style {
        types: (0..random.u32(1..4)).map(|_| Type::random(random, 2)).chain([Type::Int]).collect(),
        wraps: random.bool(),
        updates,
        uses_setarg: updates && random.bool(),
        has_network,
        pragmas: [0, 5, 15, 40][random.usize(..4)],
        shoen: if random.u32(..6) == 0 { 25 } else { 0 },
        shuffles: [0, 20, 80][random.usize(..3)],
        count,
    };
    let (names, finished, source) = Default::default();
    let definitions = random.u32(1..7);
    let mut generator = Generator { random: random.fork(), style, names, definitions, finished, source };
    generator.result();
    Program { source: generator.source, wraps: generator.style.wraps }
}
