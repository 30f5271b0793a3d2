//! What the server says about a document. Each offset is of a byte in it.

use pim::{Loader, Message, Predicate};
use serde_json::{Value, json};

use super::workspace::{Modules, View};

const LIBRARY_MANUAL: &str = include_str!("../../../docs/library.md");

/// The protocol's numbers.
const ERROR: u8 = 1;
const WARNING: u8 = 2;
const FUNCTION: u8 = 3;
const MODULE: u8 = 9;

pub fn diagnostics(view: &View) -> Vec<Value> {
    let diagnostic = |message: Message| {
        let place = message.position().filter(|place| place.file == View::OWN)?;
        let labels = message.labels();
        let related =
            labels.filter_map(|(at, text)| Some(json!({ "location": view.location(&at)?, "message": text })));
        let lines: Vec<&str> =
            [message.text()].into_iter().chain(message.hints().iter().map(String::as_str)).collect();
        Some(json!({
            "range": view.document().range(&place),
            "severity": if message.is_error() { ERROR } else { WARNING },
            "source": "pim",
            "message": lines.join("\n"),
            "relatedInformation": related.collect::<Vec<Value>>(),
        }))
    };
    view.checked.messages().iter().filter_map(diagnostic).collect()
}

fn subject(view: &View, offset: usize) -> Option<Predicate<'_>> {
    view.checked.predicate_at(View::OWN, offset)
}

pub fn definition(view: &View, offset: usize) -> Value {
    subject(view, offset).and_then(|it| view.location(&it.heads().next()?)).into()
}

pub fn references(view: &View, offset: usize) -> Value {
    subject(view, offset)
        .into_iter()
        .flat_map(Predicate::references)
        .filter_map(|it| view.location(&it))
        .collect()
}

/// The heads too.
pub fn mentions(view: &View, offset: usize) -> Value {
    let places = subject(view, offset).into_iter().flat_map(|it| it.heads().chain(it.references()));
    places.filter_map(|it| view.location(&it)).collect()
}

pub fn hover(view: &View, offset: usize) -> Value {
    let text = |it: Predicate| format!("```kl1\n{}:{}\n```\n{}", it.module(), it.modes(), documentation(it));
    subject(view, offset).map(|it| json!({ "contents": markdown(text(it)) })).into()
}

fn markdown(text: String) -> Value {
    json!({ "kind": "markdown", "value": text })
}

/// The comment above one of the user's, or else the manual's rows that name it, from its module's part if any do.
fn documentation(predicate: Predicate) -> String {
    if predicate.is_own() {
        return predicate.comment();
    }
    let (module, name) = (predicate.module(), predicate.name());
    let spellings =
        [format!("`{name}("), format!("`{name}`"), format!("`{module}:{name}("), format!("Module:{name}(")];
    let mut rows = Vec::new();
    for section in LIBRARY_MANUAL.split("\n## ") {
        let is_about_module =
            section.lines().next().is_some_and(|title| title.to_lowercase().starts_with(&module));
        let passages = section.split("\n\n").flat_map(|passage| passage.split("\n|"));
        rows.extend(passages.filter(|row| {
            let names_module =
                is_about_module || ["`", ":"].iter().any(|end| row.contains(&format!("`{module}{end}")));
            names_module && spellings.iter().any(|it| row.contains(it))
        }));
    }
    rows.iter().map(|row| row.trim_matches([' ', '|']).replace(" | ", ": ")).collect::<Vec<_>>().join("\n\n")
}

/// After `module:` the predicates of that module, and elsewhere those of the current one, the builtins and the modules.
pub fn completion(view: &View, offset: usize) -> Value {
    let is_word = |it: char| it.is_alphanumeric() || it == '_';
    let before = view.document().text[..offset].trim_end_matches(is_word);
    let qualifier = before.strip_suffix(':').map(|before| &before[before.trim_end_matches(is_word).len()..]);
    let item = |it: Predicate| json!({ "label": it.name(), "kind": FUNCTION, "detail": it.modes(), "documentation": markdown(documentation(it)) });
    let current = Modules::of(before).defined.pop().unwrap_or_else(|| "main".to_owned());
    match qualifier {
        Some("") => json!([]),
        Some(module) if view.checked.predicates().any(|it| it.is_own() && it.module() == module) => {
            view.checked.predicates().filter(|it| it.module() == module).map(item).collect()
        }
        Some(module) => {
            // The goal that is being typed cannot be read yet, so nothing has brought its module in.
            let mut loader = Loader::default();
            _ = loader.add_text("goal", format!("p :- '{module}':p."));
            loader
                .analyse()
                .predicates()
                .filter(|it| !it.is_own() && it.module() == module)
                .map(item)
                .collect()
        }
        None => {
            let visible =
                view.checked.predicates().filter(|it| it.module() == current || it.module() == "builtin");
            let used = view.checked.predicates().map(Predicate::module);
            let modules: std::collections::BTreeSet<_> =
                used.chain(pim_library::names().map(str::to_owned)).collect();
            visible.map(item).chain(modules.iter().map(|it| json!({ "label": it, "kind": MODULE }))).collect()
        }
    }
}
