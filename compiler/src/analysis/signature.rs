//! Writing the modes of a predicate: `+` for an input, `-` for an output and `?` for neither or either. A structure is
//! spelt out only where a part of it goes the other way, as in `account(+[withdraw(+, -)], +, -)`.

use pim_syntax::Atom;
use rustc_hash::FxHashSet;

use super::modes::Modes;
use super::paths::{End, Paths, Step};
use super::program::Program;

/// How many levels of structure are looked into.
const DEPTH: usize = 4;

struct Writer {
    paths: Paths,
    depth: usize,
    /// The classes that have been looked into for this argument. Each is spelt out once.
    seen: FxHashSet<usize>,
}

/// One for each predicate.
pub fn signatures(program: &Program, modes: &Modes) -> Vec<String> {
    let mut signatures = vec![String::new(); program.predicates.len()];
    for (members, summary) in program.components.iter().zip(&modes.components) {
        let mut writer = Writer { paths: Paths::default(), depth: 0, seen: FxHashSet::default() };
        let mut ends = writer.paths.instantiate(summary, |conduct| conduct).into_iter();
        for &member in members {
            // Its callers stand in where its own clauses leave a direction open.
            let argument = |(&expected, end)| {
                writer.seen.clear();
                writer.mode(end, expected).0
            };
            let args: Vec<String> = modes.expected[member].iter().zip(&mut ends).map(argument).collect();
            let name = program.predicates[member].name.name;
            signatures[member] =
                if args.is_empty() { name.to_string() } else { format!("{name}({})", args.join(", ")) };
        }
    }
    signatures
}

impl Writer {
    /// Also returns whether anything in it is known to go against `otherwise`.
    fn mode(&mut self, end: End, otherwise: Option<bool>) -> (String, bool) {
        let is_writer = self.paths.is_writer(end).or(otherwise);
        let sign = is_writer.map_or("?", |is_writer| if is_writer { "-" } else { "+" });
        let inside = self.inside(end, is_writer);
        (format!("{sign}{inside}"), is_writer != otherwise || !inside.is_empty())
    }

    fn inside(&mut self, end: End, is_writer: Option<bool>) -> String {
        let class = self.paths.find(end).class();
        if is_writer.is_none() || self.depth == DEPTH || !self.seen.insert(class) {
            return String::new();
        }
        self.depth += 1;
        let steps = self.paths.steps(end);
        let functors = steps.chunk_by(|(x, _), (y, _)| (x.name(), x.arity) == (y.name(), y.arity));
        let mut forms: Vec<String> = functors.filter_map(|parts| self.form(parts, is_writer)).collect();
        self.depth -= 1;
        forms.sort();
        forms.join(" | ")
    }

    fn form(&mut self, parts: &[(Step, End)], is_writer: Option<bool>) -> Option<String> {
        let (name, arity) = (parts[0].0.name(), parts[0].0.arity);
        let (mut args, mut turns) = (vec!["?".to_owned(); arity], false);
        // The tail of a list is taken to be like the list.
        for &(step, end) in parts.iter().filter(|(step, _)| name != Atom::DOT || step.index == 0) {
            let (text, has_turn) = self.mode(end, is_writer);
            (args[step.index], turns) = (text, turns || has_turn);
        }
        let usual = if is_writer == Some(true) { '-' } else { '+' };
        turns.then(|| match name {
            Atom::DOT => format!("[{}]", args[0].strip_prefix(usual).unwrap_or(&args[0])),
            Atom::VECTOR => format!("{{{}}}", args.join(", ")),
            _ => format!("{name}({})", args.join(", ")),
        })
    }
}
