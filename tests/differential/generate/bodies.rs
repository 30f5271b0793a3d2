//! Bodies: goals that bind the outputs, in some order.

use super::calls::Pair;
use super::types::Type;
use super::{Generator, PAIR, Scope, Value};

impl Generator {
    pub fn output(&mut self, of: &Type) -> Value {
        Value { name: self.name('V'), of: of.clone(), is_used: true }
    }

    /// A new variable, with a goal that binds it.
    pub fn computed(&mut self, scope: &mut Scope, of: &Type, is_recursive: bool) -> String {
        let value = self.output(of);
        let wanted = &mut vec![value.clone()];
        match scope.recursion().filter(|_| is_recursive) {
            Some(own) => self.call(scope, &own, wanted),
            None => self.bind(scope, wanted),
        }
        scope.values.push(value.clone());
        value.name
    }

    /// Binds at least the last of the wanted variables, and removes those that it binds.
    fn bind(&mut self, scope: &mut Scope, wanted: &mut Vec<Value>) {
        let types: Vec<Type> = wanted.iter().rev().map(|value| value.of.clone()).collect();
        let (choice, may_grow) = (self.random.u32(..20), scope.effort > 0);
        scope.effort = scope.effort.saturating_sub(1);
        if let Some(own) = scope.recursion().filter(|own| choice < 7 && own.outputs.contains(&types[0])) {
            return self.call(scope, &own, wanted);
        }
        if may_grow && choice < 2 && self.definitions > 0 && !scope.values.is_empty() {
            return self.conditional(scope, std::mem::take(wanted));
        }
        if may_grow
            && choice < 8
            && let Some(callee) = self.callee(scope, &types)
        {
            return self.call(scope, &callee, wanted);
        }
        let Value { name, of, .. } = wanted.pop().unwrap();
        let goal = (may_grow && choice < 15).then(|| self.builtin(scope, &name, &of)).flatten();
        let goal = goal.unwrap_or_else(|| match of {
            Type::Int if self.chance(70) => format!("{name} := {}", self.int_operation(scope, 2, false)),
            Type::Float if self.chance(70) => format!("{name} $:= {}", self.float_operation(scope, 2)),
            _ if self.chance(45) => format!("{name} = {}", self.construct(scope, &of, 0)),
            _ if self.chance(80) => format!("{name} = {}", self.term(scope, &of)),
            _ => format!("{} = {name}", self.term(scope, &of)),
        });
        scope.goals.push(goal);
    }

    fn conditional(&mut self, scope: &mut Scope, outputs: Vec<Value>) {
        self.definitions -= 1;
        let root = Scope { head: String::new(), guard: Vec::new(), goals: Vec::new(), ..scope.clone() };
        let split = self.split(root.clone());
        let cases = self.cases(&root, split);
        let branch = |case: Option<Scope>| match case {
            Some(case) => format!("{} -> {}", case.guard_text(), self.body(case, outputs.clone())),
            None => "otherwise".to_owned(),
        };
        let branches: Vec<String> = cases.into_iter().map(branch).collect();
        scope.goals.push(format!("( {} )", branches.join("\n    ; ")));
        scope.smaller.clear();
    }

    fn thread_pair(&mut self, scope: &mut Scope, pair: &Pair) {
        let goal = match pair {
            Pair::Stream(item) => format!("{PAIR} <= {}", self.term(scope, item)),
            Pair::Accumulator(Type::List(item)) => format!("{} => {PAIR}", self.term(scope, item)),
            Pair::Accumulator(Type::Int) => {
                format!("{PAIR} {} {}", self.pick(&["+=", "-="]), self.int_expression(scope, 1, false))
            }
            Pair::Accumulator(of) => format!("{PAIR} <== {}", self.term(scope, of)),
        };
        scope.goals.push(goal);
    }

    pub fn body(&mut self, mut scope: Scope, mut wanted: Vec<Value>) -> String {
        scope.effort = self.random.u32(..5);
        if let Some(pair) = scope.own.as_ref().and_then(|own| own.pair.clone()) {
            (0..self.random.u32(..3)).for_each(|_| self.thread_pair(&mut scope, &pair));
        }
        if let Some(own) = scope.recursion().filter(|_| self.chance(20)) {
            self.call(&mut scope, &own, &mut Vec::new());
        }
        self.random.shuffle(&mut wanted);
        while let Some(output) = wanted.last().cloned() {
            self.bind(&mut scope, &mut wanted);
            scope.values.extend(self.chance(25).then_some(Value { is_used: false, ..output }));
        }
        if let Some(own) = scope.recursion().filter(|_| self.chance(80)) {
            self.call(&mut scope, &own, &mut Vec::new());
        }
        self.arrange(scope.goals)
    }

    /// The goals that thread the pair keep their order.
    pub fn arrange(&mut self, mut goals: Vec<String>) -> String {
        let threaded: Vec<String> = goals.iter().filter(|goal| goal.contains(PAIR)).cloned().collect();
        if self.chance(self.style.shuffles) {
            self.random.shuffle(&mut goals);
        }
        goals.iter_mut().filter(|goal| goal.contains(PAIR)).zip(threaded).for_each(|(at, goal)| *at = goal);
        if goals.is_empty() { "true".to_owned() } else { goals.join(", ") }
    }
}

impl Scope {
    pub fn guard_text(&self) -> String {
        if self.guard.is_empty() { "true".to_owned() } else { self.guard.join(", ") }
    }
}
