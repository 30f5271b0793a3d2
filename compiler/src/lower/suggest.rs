//! What the author of a call to an undefined predicate may have meant.

use pim_syntax::{Atom, Diagnostic};

use super::{Lowered, Name, builtins};

/// What Prolog programmers write, and what KL1 has instead.
const FROM_PROLOG: [(&[&str], &str); 8] = [
    (&["is/2"], "KL1 writes `X := Expression`, or `X $:= Expression` for floats"),
    (
        &["write/1", "writeln/1", "writeq/1", "nl/0", "format/1", "format/2"],
        "output is a stream of messages: `io:outstream([print(X), nl])`",
    ),
    (&["fail/0", "false/0", "\\+/1", "not/1"], "KL1 does not backtrack; use guards and `otherwise`"),
    (
        &["==/2", "\\=/2", "var/1", "nonvar/1"],
        "tests stand in a guard: `X = Y`, `X \\= Y` or `wait(X)` before the `|`",
    ),
    (
        &["assert/1", "asserta/1", "assertz/1", "retract/1"],
        "KL1 has no database; keep state in the arguments of a process",
    ),
    (&["\\==/2"], "in a guard, before the `|`, two terms differ if `compare(X, Y, Order), Order =\\= 0`"),
    (&["halt/0", "halt/1"], "a program ends when no goal is left, or with `unix:exit(Status)`"),
    (&["call/1"], "call a predicate object: `generic:call(predicate#(name/1), X)`"),
];

/// The candidate that is nearest to a name, if a slip of the hand could explain the difference.
fn nearest<T: Ord>(name: Atom, candidates: impl Iterator<Item = (String, T)>) -> Option<(String, T)> {
    let name = name.to_string();
    let scored = candidates.map(|(other, extra)| (strsim::osa_distance(&name, &other), extra, other));
    let is_near = |distance: usize, other: &str| {
        distance <= name.len().div_ceil(4) && distance < name.len().min(other.len())
    };
    scored
        .filter(|(distance, _, other)| is_near(*distance, other))
        .min()
        .map(|(_, extra, other)| (other, extra))
}

pub fn explain(program: &Lowered, (module, name, arity): Name, error: Diagnostic) -> Diagnostic {
    let is_public = |name: &Atom| !name.name().starts_with(b"$");
    let documented =
        builtins::DOCUMENTED.iter().map(|&(name, arity)| (Atom::new("builtin"), Atom::new(name), arity));
    let mut known: Vec<Name> = program.by_name.keys().copied().chain(documented).collect();
    known.retain(|(module, name, _)| is_public(module) && is_public(name));
    known.sort_by_key(|&(module, name, arity)| (module.name(), name.name(), arity));
    known.dedup();
    let is_visible = |other: Atom| other == module || other.name() == b"builtin";

    let namesakes: Vec<Name> = known.iter().copied().filter(|it| is_visible(it.0) && it.1 == name).collect();
    if !namesakes.is_empty() {
        let indicators: Vec<String> =
            namesakes.iter().map(|(_, name, arity)| format!("{name}/{arity}")).collect();
        let error = error.hint(format!("the module {} has {}", namesakes[0].0, indicators.join(" and ")));
        let definition =
            |other: &Name| Some((program.runtime[program.by_name.get(other)?.0 as usize].span?, other.2));
        let definitions = namesakes.iter().filter_map(definition);
        return definitions
            .fold(error, |error, (span, arity)| error.label(span, format!("this is {name}/{arity}")));
    }
    let indicator = format!("{name}/{arity}");
    if let Some((_, hint)) =
        FROM_PROLOG.iter().find(|(indicators, _)| indicators.contains(&indicator.as_str()))
    {
        return error.hint(*hint);
    }
    if builtins::in_guard(&program.tests, false, name, arity).is_some() {
        return error.hint(format!("{indicator} is a test, which can only stand in a guard, before the `|`"));
    }
    if !known.iter().any(|it| it.0 == module) {
        let modules = known.iter().map(|it| it.0.to_string()).chain(pim_library::names().map(str::to_owned));
        return error.hint(match nearest(module, modules.map(|other| (other, ()))) {
            Some((other, ())) => format!("there is no module {module}; did you mean {other}?"),
            None => format!("there is no module {module}; is its file on the command line?"),
        });
    }
    let neighbours =
        known.iter().filter(|it| is_visible(it.0)).map(|it| (it.1.to_string(), (it.2.abs_diff(arity), it.2)));
    match (known.iter().find(|it| (it.1, it.2) == (name, arity)), nearest(name, neighbours)) {
        (Some((other, ..)), _) => error.hint(format!("did you mean {other}:{indicator}?")),
        (_, Some((other, (_, arity)))) => error.hint(format!("did you mean {other}/{arity}?")),
        _ => error,
    }
}
