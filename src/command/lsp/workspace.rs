//! The open documents, and the program that each is part of.

use std::collections::{BTreeMap, BTreeSet};

use pim::{Checked, Loader, Position};
use serde_json::{Value, json};

use super::super::check::LINTS_IN_A_CHECK;
use super::places::{Document, path_of, uri_of};

#[derive(Default)]
pub struct Workspace {
    /// By URI, like `views`.
    open: BTreeMap<String, Document>,
    /// Those that have been made since the last change.
    views: BTreeMap<String, View>,
}

/// An open document, analysed with the others of its program. The compiler knows each by its index, since a name's
/// ending would choose a language.
pub struct View {
    /// The open one is the first.
    documents: Vec<Document>,
    pub checked: Checked,
}

impl Workspace {
    pub fn set(&mut self, uri: &str, text: &str) {
        self.open.insert(uri.to_owned(), Document::new(uri.to_owned(), text.into()));
        self.views.clear();
    }

    pub fn close(&mut self, uri: &str) {
        self.open.remove(uri);
        self.views.clear();
    }

    pub fn open_documents(&self) -> Vec<String> {
        self.open.keys().cloned().collect()
    }

    pub fn view(&mut self, uri: &str) -> Option<&View> {
        if !self.views.contains_key(uri) {
            let documents = program_of(self.open.get(uri)?.clone(), self.neighbours(uri));
            self.views.insert(uri.to_owned(), View::new(documents));
        }
        self.views.get(uri)
    }

    /// The other `.kl1` files of a document's folder, as the editor has them or else as they are stored.
    fn neighbours(&self, uri: &str) -> Vec<Document> {
        let own = path_of(uri);
        let entries = own.as_ref().and_then(|own| own.parent()?.read_dir().ok()).into_iter().flatten();
        let open: BTreeMap<_, _> =
            self.open.values().filter_map(|it| Some((path_of(&it.uri)?, it))).collect();
        let paths: BTreeSet<_> =
            entries.flatten().map(|entry| entry.path()).filter(|it| it.is_file()).collect();
        let others = paths
            .iter()
            .filter(|&it| it.extension().is_some_and(|it| it == "kl1") && Some(it) != own.as_ref());
        let stored = |path| Some(Document::new(uri_of(path), std::fs::read(path).ok()?));
        others.filter_map(|path| open.get(path).map(|&it| it.clone()).or_else(|| stored(path))).collect()
    }
}

/// The modules that a text defines, and those that it names.
#[derive(Default)]
pub struct Modules {
    /// In the order written.
    pub defined: Vec<String>,
    named: BTreeSet<String>,
}

impl Modules {
    /// Goes by the tokens, so that it works on a text with syntax errors.
    pub fn of(text: &str) -> Modules {
        use pim_syntax::Token::{EndOfInput, Name, Punctuation};
        let (mut modules, mut bytes) = (Modules::default(), text.as_bytes());
        loop {
            let input = pim_syntax::Input { bytes, is_complete: true, encoding: Default::default() };
            let (tokens, ranges): (Vec<_>, Vec<_>) = pim_syntax::tokens(input).0.into_iter().unzip();
            match &tokens[..] {
                [Name(neck), Name(word), Punctuation(b'('), Name(module), ..]
                | [Name(neck), Name(word), Name(module), ..]
                    if (neck.name(), word.name()) == (b":-", b"module") =>
                {
                    modules.defined.push(module.to_string())
                }
                [Name(first), ..] if first.name() != b":-" && modules.defined.is_empty() => {
                    modules.defined.push("main".to_owned())
                }
                _ => {}
            }
            for pair in tokens.windows(2) {
                if let [Name(module), Name(colon)] = pair
                    && colon.name() == b":"
                {
                    modules.named.insert(module.to_string());
                }
            }
            match (tokens.last(), ranges.last()) {
                (Some(token), Some(range)) if *token != EndOfInput => bytes = &bytes[range.end..],
                _ => return modules,
            }
        }
    }
}

/// A folder may hold several programs. A neighbour belongs to this one if it defines a module that is named in it, or
/// names one that is defined in it, and defines none again.
fn program_of(first: Document, neighbours: Vec<Document>) -> Vec<Document> {
    let (mut known, mut documents) = (Modules::of(&first.text), vec![first]);
    let mut neighbours: Vec<_> = neighbours.into_iter().map(|it| (Modules::of(&it.text), it)).collect();
    let uses = |user: &Modules, other: &Modules| other.defined.iter().any(|it| user.named.contains(it));
    loop {
        neighbours.retain(|(modules, _)| !modules.defined.iter().any(|it| known.defined.contains(it)));
        let needed = neighbours.iter().position(|(modules, _)| uses(&known, modules));
        let Some(at) = needed.or_else(|| neighbours.iter().position(|(modules, _)| uses(modules, &known)))
        else {
            return documents;
        };
        let (modules, document) = neighbours.remove(at);
        known.defined.extend(modules.defined);
        known.named.extend(modules.named);
        documents.push(document);
    }
}

impl View {
    /// The name of the open document in the compiler's messages.
    pub const OWN: &str = "0";

    fn new(documents: Vec<Document>) -> View {
        let mut loader = Loader::default();
        loader.lint(LINTS_IN_A_CHECK);
        for (index, document) in documents.iter().enumerate() {
            // Only one of over 4 GiB is refused, and then left out.
            _ = loader.add_text(&index.to_string(), document.text.as_str());
        }
        View { documents, checked: loader.analyse() }
    }

    pub fn document(&self) -> &Document {
        &self.documents[0]
    }

    /// `None` for a place in the library.
    pub fn location(&self, place: &Position) -> Option<Value> {
        let document = self.documents.get(place.file.parse::<usize>().ok()?)?;
        Some(json!({ "uri": document.uri, "range": document.range(place) }))
    }
}
