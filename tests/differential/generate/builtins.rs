//! Goals that bind a variable by a builtin, or by the processes of `helpers.kl1`.

use super::types::{STRING_LENGTH, Type, fill};
use super::{Generator, Scope};

impl Generator {
    /// The goal that binds `output`, if the kind that is drawn fits. Others that it needs go into the scope.
    pub fn builtin(&mut self, scope: &mut Scope, output: &str, of: &Type) -> Option<String> {
        match self.random.u32(..12) {
            0 => Some(self.race(scope, output, of)),
            1 if *of == Type::Int => Some(self.merger(scope, output)),
            2 if self.definitions > 0 => Some(self.server(scope, output, of)),
            _ if self.random.bool() => self.part(scope, output, of).or_else(|| self.whole(scope, output, of)),
            _ => self.whole(scope, output, of).or_else(|| self.part(scope, output, of)),
        }
    }

    fn part(&mut self, scope: &mut Scope, output: &str, of: &Type) -> Option<String> {
        let whole = self.choose(scope, |whole| match whole {
            Type::Vector(item, _) => **item == *of || *of == Type::Int,
            Type::Tuple(parts) => parts.contains(of),
            _ => *whole == Type::String && *of == Type::Int,
        })?;
        let (name, choice) = (&whole.name, self.random.u32(..5));
        Some(match &whole.of {
            Type::Vector(item, _) if **item != *of => format!("generic:size({name}, {output})"),
            Type::Vector(_, length) => {
                let index = self.index(scope, *length);
                match choice {
                    0 | 1 if self.style.updates => {
                        let (part, newer) = (self.term(scope, of), self.receiver(scope, &whole.of));
                        format!("set_vector_element({name}, {index}, {output}, {part}, {newer})")
                    }
                    2 => format!(
                        "vector_element({name}, {index}, {output}, {})",
                        self.receiver(scope, &whole.of)
                    ),
                    3 => format!("generic:element({name}, {index}, {output})"),
                    _ => format!("vector_element({name}, {index}, {output})"),
                }
            }
            Type::Tuple(parts) => {
                let position = 1 + parts.iter().position(|part| part == of)?;
                match choice {
                    0 | 1 if self.style.uses_setarg => {
                        let (part, newer) = (self.term(scope, of), self.receiver(scope, &whole.of));
                        format!("setarg({position}, {name}, {output}, {part}, {newer})")
                    }
                    2 => format!("arg({position}, {name}, {output}, {})", self.receiver(scope, &whole.of)),
                    3 => format!("arg({position}, {name}, {output})"),
                    _ => {
                        let part = |(at, part)| {
                            if at == position { output.to_owned() } else { self.receiver(scope, part) }
                        };
                        format!("{name} = {}", fill(&whole.of.forms()[0].0, (1..).zip(parts).map(part)))
                    }
                }
            }
            _ => format!("string_element({name}, {}, {output})", self.index(scope, STRING_LENGTH)),
        })
    }

    fn whole(&mut self, scope: &mut Scope, output: &str, of: &Type) -> Option<String> {
        Some(match of {
            Type::Vector(item, length) if self.style.updates && self.chance(80) => {
                let update = self.pick(&["set_vector_element", "generic:set_element"]);
                let (older, index, part) =
                    (self.term(scope, of), self.index(scope, *length), self.term(scope, item));
                format!("{update}({older}, {index}, {part}, {output})")
            }
            Type::Vector(item, length) if *length > 1 && self.random.bool() => {
                let [lower, upper] =
                    [(); 2].map(|()| self.term(scope, &Type::Vector(item.clone(), length / 2)));
                format!("generic:join({lower}, {upper}, {output})")
            }
            Type::Vector(item, length) => {
                let items: Vec<String> = (0..*length).map(|_| self.term(scope, item)).collect();
                format!("new_vector({output}, [{}])", items.join(", "))
            }
            Type::String if self.style.updates => {
                let (older, index) = (self.term(scope, of), self.index(scope, STRING_LENGTH));
                let code = self.int_expression(scope, 0, false);
                format!("set_string_element({older}, {index}, ~(97 + ({code} /\\ 15)), {output})")
            }
            Type::Tuple(parts) if self.style.uses_setarg => {
                let at = self.random.usize(..parts.len());
                format!(
                    "setarg({}, {}, {}, {output})",
                    at + 1,
                    self.term(scope, of),
                    self.term(scope, &parts[at])
                )
            }
            _ => return None,
        })
    }

    /// A goal that waits on two variables at once, of which one or both get the value.
    fn race(&mut self, scope: &mut Scope, output: &str, of: &Type) -> String {
        let (value, routes) = (self.term(scope, of), [self.name('V'), self.name('V')]);
        for route in &routes[self.pick(&[0..1, 1..2, 0..2, 0..2])] {
            let pragma = self.pragma(scope);
            scope.goals.push(format!("same({value}, {route}){pragma}"));
        }
        format!("either({}, {output}){}", routes.join(", "), self.pragma(scope))
    }

    fn merger(&mut self, scope: &mut Scope, output: &str) -> String {
        let [first, second] = [(); 2].map(|()| self.term(scope, &Type::List(Type::Int.into())));
        let merged = self.name('V');
        scope.goals.push(format!("merge({{{first}, {second}}}, {merged})"));
        format!("total({merged}, 0, {output}){}", self.pragma(scope))
    }

    /// A process with a state, and a client that waits for each answer before it asks again.
    fn server(&mut self, scope: &mut Scope, output: &str, of: &Type) -> String {
        self.definitions -= 1;
        let (name, topic, mut inside) = (self.name('s'), self.some_type(), Scope::default());
        let [question, state] = [&topic, of].map(|of| self.receiver(&mut inside, of));
        let [answer, next] = [&topic, of].map(|of| self.output(of));
        let head = format!("{name}([ask({question}, {}) | Rest], {state}, Last)", answer.name);
        let again = format!("{name}(Rest, {}, Last)", next.name);
        let body = self.body(inside, vec![answer, next]);
        self.source +=
            &format!("{name}([], State, Last) :- Last = State.\n{head} :-\n    {body}, {again}.\n\n");
        let (count, first, initial) = (self.count(scope), self.term(scope, &topic), self.term(scope, of));
        let (stream, pragma) = (self.name('V'), self.pragma(scope));
        scope.goals.push(format!("client({count}, {first}, {stream}){pragma}"));
        format!("{name}({stream}, {initial}, {output}){}", self.pragma(scope))
    }
}
