//! The predicates that the REPL can complete and describe.

use pim::Loader;
use pim_library::comments::{Entry, entries};
use rustyline::completion::Completer;
use rustyline::{Context, Helper};

struct Name {
    module: String,
    /// Empty for the module itself.
    name: String,
    /// Goals need not say the module.
    is_in_reach: bool,
    comment: String,
}

#[derive(Default)]
pub struct Names(Vec<Name>);

impl Name {
    fn new(entry: &Entry, is_in_reach: bool) -> Name {
        let comment = entry.comment.iter().map(|line| format!("{line}\n")).collect();
        Name { module: entry.module.to_owned(), name: entry.name.to_owned(), is_in_reach, comment }
    }

    fn qualified(&self) -> String {
        format!("{}:{}", self.module, self.name)
    }
}

impl Names {
    /// Those of a program, and of the library's modules that it does not replace.
    pub fn of(loader: &Loader) -> Names {
        let texts = loader.texts().filter_map(|(_, text)| pim_syntax::decode(text.to_vec()).ok());
        let texts: Vec<String> = texts.map(|(text, _)| String::from_utf8_lossy(&text).into_owned()).collect();
        let own: Vec<Entry> = texts.iter().flat_map(|text| entries(text)).collect();
        let has = |module: &str| own.iter().any(|entry| entry.module == module);
        let default = own.first().filter(|_| !has("main")).map_or("main", |first| first.module);
        let library = pim_library::names().filter(|&module| !has(module));
        let library = library.filter_map(|module| pim_library::source(module.as_bytes())).flat_map(entries);
        let library = library.filter(|entry| entry.is_public() || entry.name.is_empty());
        let own = own.iter().map(|entry| Name::new(entry, entry.module == default));
        Names(own.chain(library.map(|entry| Name::new(&entry, false))).collect())
    }

    /// For `module`, `name` or `module:name`. An arity is ignored.
    pub fn describe(&self, wanted: &str) -> String {
        let wanted = wanted.split('/').next().unwrap_or_default();
        let is_wanted =
            |it: &&Name| [&it.qualified(), &it.name, &it.module].iter().any(|name| *name == wanted);
        let found: Vec<&Name> = self.0.iter().filter(is_wanted).collect();
        let indented = |it: &Name| it.comment.lines().map(|line| format!("    {line}\n")).collect::<String>();
        let described = found.iter().filter(|it| !it.comment.is_empty());
        let text: String = described
            .map(|it| format!("{}\n{}", it.qualified().trim_end_matches(':'), indented(it)))
            .collect();
        match (found.is_empty(), text.is_empty()) {
            (true, _) => format!("neither the program nor the standard library has {wanted}\n"),
            (_, true) => format!("no comment stands above {wanted}\n"),
            _ => text,
        }
    }
}

impl Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, end: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let start =
            line[..end].trim_end_matches(|it: char| it.is_alphanumeric() || matches!(it, '_' | ':')).len();
        let typed = &line[start..end];
        let spelling = |it: &Name| match () {
            () if typed.contains(':') => (!it.name.is_empty()).then(|| it.qualified()),
            () if it.is_in_reach && !it.name.is_empty() => Some(it.name.clone()),
            () => Some(format!("{}:", it.module)),
        };
        let mut names: Vec<String> =
            self.0.iter().filter_map(spelling).filter(|it| it.starts_with(typed)).collect();
        names.sort();
        names.dedup();
        Ok((start, names))
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Names {}

impl rustyline::validate::Validator for Names {}

impl Helper for Names {}
