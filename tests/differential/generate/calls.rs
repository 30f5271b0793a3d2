//! Defining predicates, and the many ways to call one.

use std::rc::Rc;

use super::guards::{Split, tested};
use super::types::{Type, fill};
use super::{Generator, PAIR, Scope, Value};

#[derive(Clone, PartialEq)]
pub enum Pair {
    /// An input, then an output.
    Accumulator(Type),
    /// A list of these as an output, then its tail.
    Stream(Type),
}

pub struct Signature {
    name: String,
    inputs: Vec<Type>,
    pub outputs: Vec<Type>,
    pub pair: Option<Pair>,
    /// Its first input is a number that it counts down.
    counts: bool,
    /// For each argument, its place among the inputs and outputs, and a form to wrap it in.
    layout: Vec<(usize, &'static str)>,
}

impl Signature {
    fn args(&self, inputs_and_outputs: &[String]) -> Vec<String> {
        self.layout.iter().map(|&(at, form)| fill(form, [inputs_and_outputs[at].clone()])).collect()
    }
}

impl Scope {
    /// The predicate being defined, if it can call itself here.
    pub fn recursion(&self) -> Option<Rc<Signature>> {
        self.own.clone().filter(|_| !self.smaller.is_empty())
    }
}

impl Generator {
    /// A predicate, old or new, with an output of the first of the types.
    pub fn callee(&mut self, scope: &Scope, types: &[Type]) -> Option<Rc<Signature>> {
        if self.definitions == 0 || self.chance(25) {
            let suitable = self.finished.iter().filter(|it| it.outputs.contains(&types[0]));
            let old = self.random.choice(suitable.cloned().collect::<Vec<_>>());
            if old.is_some() || self.definitions == 0 {
                return old;
            }
        }
        self.definitions -= 1;
        let signature = Rc::new(self.signature(scope, types));
        self.define(&signature);
        self.finished.push(signature.clone());
        Some(signature)
    }

    fn signature(&mut self, scope: &Scope, types: &[Type]) -> Signature {
        let mut inputs = Vec::new();
        for _ in 0..self.pick(&[1, 1, 2, 2, 3, 3, 4, 9]) {
            let at_hand = self.random.choice(&scope.values).filter(|_| self.chance(60));
            inputs.push(at_hand.map_or_else(|| self.some_type(), |value| value.of.clone()));
        }
        let counts = !matches!(inputs[0], Type::List(_) | Type::Tree) && self.chance(65);
        inputs.splice(..0, counts.then_some(Type::Int));
        let mut outputs = types[..self.random.usize(1..=types.len())].to_vec();
        outputs.extend((0..self.pick(&[0, 0, 0, 1, 1, 2])).map(|_| self.some_type()));
        let pair = match self.random.u32(..12) {
            0 => Some(Pair::Accumulator(self.some_type())),
            1 => Some(Pair::Stream(self.some_type())),
            2..8 => scope.own.as_ref().and_then(|own| own.pair.clone()),
            _ => None,
        };
        let form = |at| (at, if self.chance(6) { self.pick(&["w(_)", "[_]", "{_}"]) } else { "_" });
        let mut layout: Vec<_> = (0..inputs.len() + outputs.len()).map(form).collect();
        if self.chance(30) {
            self.random.shuffle(&mut layout);
        }
        Signature { name: self.name('p'), inputs, outputs, pair, counts, layout }
    }

    fn define(&mut self, signature: &Rc<Signature>) {
        let mut root = Scope { own: Some(signature.clone()), ..Scope::default() };
        signature.inputs.iter().for_each(|of| root.add(&self.name('A'), of));
        let outputs: Vec<Value> = signature.outputs.iter().map(|of| self.output(of)).collect();
        let names: Vec<String> = root.values.iter().chain(&outputs).map(|it| it.name.clone()).collect();
        let pair = signature.pair.as_ref().map_or(String::new(), |_| format!("-{PAIR}"));
        root.head = format!("{}({}){pair}", signature.name, signature.args(&names).join(", "));
        if let Some(Pair::Accumulator(of)) = signature.pair.as_ref().filter(|_| self.random.bool()) {
            let name = self.name('G');
            root.guard.push(format!("{PAIR} = {name}"));
            root.add(&name, of);
        }
        let first = &root.values[0];
        let split = match first.of {
            Type::List(_) | Type::Tree => self.by_form(&root, first, true),
            _ if signature.counts => {
                let mut more = tested(&root, format!("{} > 0", first.name));
                more.smaller.push(format!("~({} - 1)", first.name));
                more.smaller.extend(self.chance(20).then(|| format!("~({} / 4)", first.name)));
                Split::complete(vec![tested(&root, format!("{} =< 0", first.name)), more])
            }
            _ => Split::complete(vec![root.clone()]),
        };
        let cases = self.cases(&root, split);
        let clause = |case: Option<Scope>| match case {
            Some(case) => {
                format!(
                    "{} :- {} |\n    {}.\n",
                    case.head.clone(),
                    case.guard_text(),
                    self.body(case, outputs.clone())
                )
            }
            None => "otherwise.\n".to_owned(),
        };
        let clauses: String = cases.into_iter().map(clause).collect();
        self.source += &(clauses + "\n");
    }

    pub fn count(&mut self, scope: &mut Scope) -> String {
        let count = self.random.i64(1..=if scope.own.is_none() { self.style.count } else { 4 });
        if self.chance(70) {
            count.to_string()
        } else {
            format!("~({count} + {} mod 3)", self.int_expression(scope, 0, false))
        }
    }

    /// Binds and removes the last wanted variables that its outputs fit. Other outputs become values.
    pub fn call(&mut self, scope: &mut Scope, callee: &Rc<Signature>, wanted: &mut Vec<Value>) {
        let is_recursive = scope.own.as_ref().is_some_and(|own| Rc::ptr_eq(own, callee));
        let mut args = Vec::from_iter(match is_recursive {
            true => Some(scope.smaller.remove(self.random.usize(..scope.smaller.len()))),
            false => callee.counts.then(|| self.count(scope)),
        });
        scope.values.iter_mut().filter(|value| args.contains(&value.name)).for_each(|it| it.is_used = true);
        args.extend(callee.inputs[args.len()..].iter().map(|of| self.term(scope, of)).collect::<Vec<_>>());
        let is_threaded = scope.own.as_ref().is_some_and(|own| own.pair == callee.pair) && self.chance(90);
        let pair = callee.pair.as_ref().filter(|_| !is_threaded).map(|pair| match pair {
            Pair::Accumulator(of) => (self.term(scope, of), of.clone(), false),
            Pair::Stream(item) => {
                let list = Type::List(item.clone().into());
                (self.term(scope, &list), list, true)
            }
        });
        let spare_outputs = vec!["_".to_owned(); callee.outputs.len()];
        let doomed_args = callee.args(&[&args[..], &spare_outputs].concat());
        for of in &callee.outputs {
            let at = wanted.iter().rposition(|value| value.of == *of);
            args.push(at.map_or_else(|| self.receiver(scope, of), |at| wanted.remove(at).name));
        }
        let signal = args[args.len() - 1].clone();
        let mut args = callee.args(&args);
        if let Some((input, of, is_output_first)) = pair {
            let output = self.receiver(scope, &of);
            args.extend(if is_output_first { [output, input] } else { [input, output] });
        }
        let code = format!("predicate#(main:{}/{})", callee.name, args.len());
        let (name, list) = (&callee.name, args.join(", "));
        let goal = match self.random.u32(..100) {
            _ if callee.pair.is_some() && is_threaded => format!("{name}({list})-{PAIR}"),
            _ if !is_recursive && self.chance(self.style.shoen) => {
                format!(
                    "supervised({}, {code}, {{{list}}})",
                    self.pick(&["plain", "stopped", "metered", "replaced"])
                )
            }
            0..3 => format!("generic:call({code}, {list})"),
            _ => format!("{name}({list})"),
        };
        if !is_recursive && callee.pair.is_none() && self.chance(self.style.shoen / 2) {
            scope.goals.push(format!("doomed({signal}, {code}, {{{}}})", doomed_args.join(", ")));
        }
        // Two goals race to give the outputs the same values.
        let is_doubled =
            !is_recursive && callee.pair.is_none() && callee.outputs.iter().all(Type::has_equality);
        for _ in 0..if is_doubled && self.chance(8) { 2 } else { 1 } {
            let pragma = self.pragma(scope);
            scope.goals.push(format!("{goal}{}", if goal.starts_with("generic") { "" } else { &pragma }));
        }
    }

    /// A new variable for an output or, if it has one form, that form with variables in it.
    pub fn receiver(&mut self, scope: &mut Scope, of: &Type) -> String {
        if let [(form, parts)] = &of.forms()[..]
            && self.chance(20)
        {
            return fill(form, parts.iter().map(|part| self.receiver(scope, part)));
        }
        let name = self.name('V');
        scope.add(&name, of);
        name
    }

    /// Its argument may be a head's variable, which no goal of this body makes.
    pub fn pragma(&mut self, scope: &Scope) -> String {
        if !self.chance(self.style.pragmas) {
            return String::new();
        }
        let given = scope.values.iter().find(|value| value.of == Type::Int && !value.name.starts_with('V'));
        let amount = given.filter(|_| self.random.bool()).map(|value| value.name.clone());
        let amount = amount.unwrap_or_else(|| self.random.u32(..9).to_string());
        match self.random.u32(..8) {
            0 => "@lower_priority".to_owned(),
            1 => format!("@lower_priority({amount})"),
            2 => format!("@priority({})", self.pick(&[&*amount, "134217726"])),
            _ => format!("@node({amount})"),
        }
    }
}
