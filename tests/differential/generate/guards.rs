//! Heads and guards: splitting a case into cases that exclude each other.

use super::types::{ATOMS, STRINGS, Type, fill};
use super::{Generator, Scope, Value};

/// Each with its opposite.
const COMPARISONS: [[&str; 2]; 6] =
    [["<", ">="], [">=", "<"], [">", "=<"], ["=<", ">"], ["=:=", "=\\="], ["=\\=", "=:="]];

#[derive(Clone)]
pub struct Split {
    cases: Vec<Scope>,
    /// One of the cases always holds.
    is_complete: bool,
}

impl Split {
    pub fn complete(cases: Vec<Scope>) -> Split {
        Split { cases, is_complete: true }
    }

    fn partial(cases: Vec<Scope>) -> Split {
        Split { cases, is_complete: false }
    }
}

pub fn tested(scope: &Scope, test: String) -> Scope {
    let mut case = scope.clone();
    case.guard.push(test);
    case
}

impl Generator {
    /// Splits some of the cases further. `None` stands for `otherwise`.
    pub fn cases(&mut self, root: &Scope, mut split: Split) -> Vec<Option<Scope>> {
        // Starting again from the same cases keeps a loop going.
        let rest = if split.is_complete && self.chance(75) {
            split.clone()
        } else {
            Split::complete(vec![root.clone()])
        };
        for _ in 0..self.pick(&[0, 0, 0, 1, 1, 1, 2, 3]) {
            let case = split.cases.swap_remove(self.random.usize(..split.cases.len()));
            let finer = self.split(case);
            split.cases.extend(finer.cases);
            split.is_complete &= finer.is_complete;
        }
        self.random.shuffle(&mut split.cases);
        let mut cases: Vec<Option<Scope>> = split.cases.into_iter().map(Some).collect();
        if cases.len() > 1 && self.chance(15) {
            cases.insert(self.random.usize(1..cases.len()), None);
        }
        if !split.is_complete {
            cases.push(None);
            cases.extend(if self.chance(25) {
                self.cases(root, rest)
            } else {
                rest.cases.into_iter().map(Some).collect()
            });
        }
        cases
    }

    pub fn split(&mut self, mut scope: Scope) -> Split {
        // A second look at one value mostly makes cases that cannot arise.
        let may_repeat = self.chance(20);
        let is_new =
            |value: &&Value| may_repeat || !scope.guard.iter().any(|test| test.contains(&value.name));
        let Some(value) = self.random.choice(scope.values.iter().filter(is_new).collect::<Vec<_>>()).cloned()
        else {
            return Split::complete(vec![scope]);
        };
        let Value { name, of, .. } = &value;
        match (self.random.u32(..10), of) {
            (0, _) => Split::complete(vec![tested(&scope, format!("wait({name})"))]),
            (1, _) if of.has_equality() => self.equality(scope, &value),
            (2, Type::Int) => self.constants(&scope, name, &["0", "1", "2", "-1", "7"]),
            (3, Type::Int) => {
                let expression = self.int_operation(&mut scope, 1, true);
                Split::complete(vec![self.defining(&scope, &format!("_ := {expression}"), of)])
            }
            (_, Type::Int) => self.int_comparison(scope, name),
            (2, Type::Float) => {
                let expression = self.float_operation(&mut scope, 1);
                Split::complete(vec![self.defining(&scope, &format!("_ $:= {expression}"), of)])
            }
            (_, Type::Float) => {
                let other = self.float_expression(&mut scope, 1);
                Split::partial(
                    self.pick(&COMPARISONS).map(|op| tested(&scope, format!("{name} ${op} {other}"))).into(),
                )
            }
            (_, Type::Atom) => self.constants(&scope, name, &ATOMS),
            (2..5, Type::String) => self.constants(&scope, name, &STRINGS),
            (_, Type::String) => self.indexing(scope, &format!("string_element({name}, #, _)"), &Type::Int),
            (2..5, Type::Vector(item, _)) => {
                self.indexing(scope, &format!("vector_element({name}, #, _)"), item)
            }
            (2..5, Type::Tuple(parts)) => {
                let at = self.random.usize(..parts.len());
                Split::complete(vec![self.defining(
                    &scope,
                    &format!("arg({}, {name}, _)", at + 1),
                    &parts[at],
                )])
            }
            (_, Type::Any) => self.type_tests(&scope, name),
            _ => self.by_form(&scope, &value, false),
        }
    }

    /// The test defines a new value at its last `_`.
    fn defining(&mut self, scope: &Scope, test: &str, of: &Type) -> Scope {
        let (name, (before, after)) = (self.name('G'), test.rsplit_once('_').unwrap());
        let mut case = tested(scope, format!("{before}{name}{after}"));
        case.add(&name, of);
        case
    }

    /// Matches in the head, which uses the variable up, or in the guard.
    fn matching(&mut self, scope: &Scope, name: &str, pattern: &str) -> Scope {
        let is_tested = scope.guard.iter().any(|test| test.contains(name));
        if is_tested || scope.head.matches(name).count() != 1 || self.chance(25) {
            return tested(scope, format!("{name} = {pattern}"));
        }
        let mut case = Scope { head: scope.head.replace(name, pattern), ..scope.clone() };
        case.values.retain(|value| value.name != name);
        case.smaller.retain(|smaller| smaller != name);
        case
    }

    /// With `recurs`, the parts of the same type are for recursive calls.
    pub fn by_form(&mut self, scope: &Scope, value: &Value, recurs: bool) -> Split {
        let recurs = recurs || scope.smaller.contains(&value.name);
        let case = |(form, parts): (String, Vec<Type>)| {
            let names: Vec<String> = parts.iter().map(|_| self.name('G')).collect();
            let mut case = self.matching(scope, &value.name, &fill(&form, names.clone()));
            for (name, of) in names.into_iter().zip(&parts) {
                case.add(&name, of);
                case.smaller.extend((recurs && *of == value.of).then_some(name));
            }
            case
        };
        Split::complete(value.of.forms().into_iter().map(case).collect())
    }

    fn constants(&mut self, scope: &Scope, name: &str, constants: &[&str]) -> Split {
        let first = self.random.usize(..constants.len());
        Split::partial(
            constants[first..].iter().map(|constant| self.matching(scope, name, constant)).collect(),
        )
    }

    fn equality(&mut self, mut scope: Scope, value: &Value) -> Split {
        match self.choose(&mut scope, |it| *it == value.of).filter(|other| other.name != value.name) {
            Some(other) if scope.head.contains(&other.name) => {
                Split::partial(vec![self.matching(&scope, &value.name, &other.name)])
            }
            Some(other) => Split::partial(vec![tested(&scope, format!("{} = {}", value.name, other.name))]),
            None => Split::complete(vec![scope]),
        }
    }

    /// The index, at `#`, may be out of range.
    fn indexing(&mut self, mut scope: Scope, test: &str, of: &Type) -> Split {
        let index = self.choose(&mut scope, |it| *it == Type::Int).filter(|_| self.random.bool());
        let index = index.map_or_else(|| self.random.u32(..2).to_string(), |index| index.name);
        Split::partial(vec![self.defining(&scope, &test.replace('#', &index), of)])
    }

    fn int_comparison(&mut self, mut scope: Scope, name: &str) -> Split {
        let (other, [holds, fails]) = (self.int_expression(&mut scope, 1, true), self.pick(&COMPARISONS));
        let subject = match self.random.u32(..8) {
            0 => format!("({})", self.int_operation(&mut scope, 0, true)),
            1 => format!("({other} mod {name})"),
            _ => name.to_owned(),
        };
        let test = |op: &str| format!("{subject} {op} {other}");
        let swapped = |op: &str| {
            let mirror =
                [("<", ">"), (">", "<"), ("=<", ">="), (">=", "=<")].into_iter().find(|it| it.0 == op);
            format!("{other} {} {subject}", mirror.map_or(op, |it| it.1))
        };
        let tests = match self.random.u32(..6) {
            0 => vec![test("<"), test("=:="), swapped(">")],
            1 => {
                vec![format!("( {} ; {name} =:= 1 )", test(holds)), format!("{}, {name} =\\= 1", test(fails))]
            }
            2 => vec![test(holds), swapped(fails)],
            3 => return Split::partial(vec![tested(&scope, test(holds))]),
            _ => vec![test(holds), test(fails)],
        };
        // A division by zero fails them all.
        Split {
            cases: tests.into_iter().map(|test| tested(&scope, test)).collect(),
            is_complete: subject == name,
        }
    }

    fn type_tests(&mut self, scope: &Scope, name: &str) -> Split {
        let known = |test: String, of: Type| {
            let mut case = tested(scope, test);
            case.add(name, &of);
            case
        };
        let mut cases = vec![
            known(self.pick(&[format!("integer({name})"), format!("{name} > 0")]), Type::Int),
            known(self.pick(&[format!("float({name})"), format!("{name} $< 3.0")]), Type::Float),
            known(format!("atom({name})"), Type::Atom),
            self.defining(scope, &format!("list({name}), arg(1, {name}, _)"), &Type::Any),
            self.defining(scope, &format!("{name} = t(_, _)"), &Type::Any),
            self.defining(scope, &format!("vector({name}, _)"), &Type::Int),
        ];
        self.random.shuffle(&mut cases);
        cases.truncate(self.random.usize(1..4));
        Split::partial(cases)
    }
}
