//! Telling, before a program is loaded, whether it takes text in double quotes to be a string.
//!
//! Codes are the default, and programs rely on that. So only a call that needs strings counts, and only if a goal
//! leads to it. The sources are read as tokens, which needs none of their operators. Any doubt means codes.

use std::path::{Path, PathBuf};

use memchr::memmem;
use pim_syntax::{Atom, Diagnostic};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::machine::Engine;
use crate::term::{Heap, atom};
use crate::text::{Kind, Language, Parser, Quotes, Syntax};

/// Only systems in which that text is a string have these.
const STRING_PREDICATES: [&str; 8] = [
    "split_string",
    "read_line_to_string",
    "read_file_to_string",
    "read_string",
    "string_lower",
    "string_upper",
    "string_code",
    "term_string",
];
/// How a goal that loads files starts.
const LOADERS: [&str; 7] =
    ["consult(", "ensure_loaded(", "use_module(", "include(", "reexport(", ":- [", ":-["];

/// A language, unless it is KL1, a name and a text.
type Source<'s> = (Option<Language>, &'s str, &'s [u8]);

fn contains(text: &[u8], word: &str) -> bool {
    memmem::find(text, word.as_bytes()).is_some()
}

fn words(text: &[u8], is_inside: impl Fn(u8) -> bool) -> impl Iterator<Item = &str> {
    let words = text.split(move |&byte| byte.is_ascii() && !byte.is_ascii_alphanumeric() && !is_inside(byte));
    words.filter(|word| !word.is_empty()).filter_map(|word| str::from_utf8(word).ok())
}

/// A Prolog file that a source seems to load, though perhaps only in a comment.
struct NamedFile {
    name: String,
    path: PathBuf,
    text: Vec<u8>,
}

/// Adds those that are not among the files yet.
fn add_files_named_in(text: &[u8], source: &Path, files: &mut Vec<NamedFile>) {
    let starts = LOADERS.iter().flat_map(|it| memmem::find_iter(text, it).map(|at| at + it.len()));
    let arguments = starts.filter_map(|at| text[at..].split(|byte| b"()]".contains(byte)).next());
    for name in
        arguments.flat_map(|it| words(it, |byte| b"_-./".contains(&byte))).filter(|&it| it != "library")
    {
        let found =
            Language::candidates(source.parent().unwrap_or(source).join(name)).find(|path| path.is_file());
        if let Some(path) = found.filter(|path| Language::of(path) == Some(Language::Prolog))
            && let Ok(path) = path.canonicalize()
            && files.iter().all(|file| file.path != path)
            && let Ok(text) = std::fs::read(&path)
        {
            files.push(NamedFile { name: name.to_owned(), path, text });
        }
    }
}

/// Which names lead to which. Arities and modules are ignored.
#[derive(Default)]
struct Outline {
    /// The names in each predicate's clauses, and under `None` those in directives and goals.
    mentions: FxHashMap<Option<Atom>, Vec<Atom>>,
    /// The calls of [`STRING_PREDICATES`], each after its caller.
    string_calls: Vec<(Option<Atom>, Atom)>,
    /// The names that the program defines, asserts, declares or asks about.
    own: FxHashSet<Atom>,
    /// It loads a file whose name it computes, or lets an unknown predicate fail.
    is_opaque: bool,
}

impl Outline {
    fn add_text(&mut self, text: &[u8]) {
        let (syntax, mut heap, mut at) = (Syntax::default(), Heap::default(), 0);
        loop {
            let mut parser = Parser::new(text, at, &syntax, &mut heap);
            let mut tokens = Vec::new();
            while !matches!(parser.peek(), Kind::FullStop | Kind::EndOfInput) {
                tokens.push(match parser.advance().kind {
                    Kind::Quoted(name) => Kind::Name(name),
                    other => other,
                });
            }
            self.add_sentence(&tokens);
            if parser.advance().kind == Kind::EndOfInput {
                return;
            }
            at = parser.end();
        }
    }

    fn add_sentence(&mut self, tokens: &[Kind]) {
        let is_neck = |name: Atom| matches!(name.name(), b":-" | b"?-" | b"-->" | b"=>");
        let head = match *tokens {
            [Kind::Name(name), ..] if is_neck(name) => None,
            [_, Kind::Name(colon), Kind::Name(name), ..] if colon == atom!(":") => Some(name),
            [Kind::Name(name), ..] => Some(name),
            _ => return,
        };
        self.own.extend(head);
        // For each open bracket, the name before it.
        let (mut within, mut is_in_body) = (Vec::<&[u8]>::new(), false);
        for (at, token) in tokens.iter().enumerate() {
            let (outer, next) = (within.last().copied().unwrap_or_default(), tokens.get(at + 1));
            let is_loader = matches!(outer, b"consult" | b"ensure_loaded" | b"use_module");
            match *token {
                Kind::Punctuation(b'(') => within.push(match tokens[..at] {
                    [.., Kind::Name(name)] => name.name(),
                    _ => outer,
                }),
                Kind::Punctuation(b')') => _ = within.pop(),
                Kind::Variable if is_loader => self.is_opaque = true,
                Kind::DoubleQuoted(ref name) if is_loader => {
                    self.mentions.entry(head).or_default().push(Atom::from_bytes(name));
                }
                Kind::Name(name) if is_neck(name) => is_in_body = true,
                Kind::Name(name) if outer == b"set_prolog_flag" => self.is_opaque |= name == atom!("unknown"),
                Kind::Name(name) if next == Some(&Kind::Name(atom!("/"))) || outer.starts_with(b"assert") => {
                    self.own.insert(name);
                }
                // The program may be ready for the predicate to be missing.
                Kind::Name(_) if within.contains(&&b"catch"[..]) => {}
                Kind::Name(name) => {
                    self.mentions.entry(head).or_default().push(name);
                    let is_called =
                        is_in_body && (next == Some(&Kind::Punctuation(b'(')) || outer == b"maplist");
                    if is_called && STRING_PREDICATES.iter().any(|it| it.as_bytes() == name.name()) {
                        self.string_calls.push((head, name));
                    }
                }
                _ => {}
            }
        }
    }

    /// Takes from the files those whose names a goal leads to.
    fn add_loaded(&mut self, files: &mut Vec<NamedFile>) {
        loop {
            let reached = self.reached();
            // `folder/file` without quotes is read as two names.
            let is_reached = |name: &str| reached.contains(&Some(Atom::new(name)));
            let is_loaded =
                |file: &NamedFile| is_reached(&file.name) || file.name.rsplit('/').take(1).any(is_reached);
            let Some(at) = files.iter().position(is_loaded) else { return };
            self.add_text(&files.swap_remove(at).text);
        }
    }

    fn reached(&self) -> FxHashSet<Option<Atom>> {
        let (mut reached, mut pending) = (FxHashSet::default(), vec![None]);
        while let Some(name) = pending.pop() {
            if reached.insert(name) {
                pending.extend(self.mentions.get(&name).into_iter().flatten().copied().map(Some));
            }
        }
        reached
    }
}

impl Engine {
    /// To be called before loading a program, with all its sources and the goal that is to run in place of
    /// `main/0`. Sets the flag `double_quotes` to `string` if the program needs that.
    pub fn choose_quotes(&mut self, sources: &[Source], goal: Option<&str>) {
        let (prolog, others): (Vec<&Source>, Vec<_>) =
            sources.iter().partition(|it| it.0 == Some(Language::Prolog));
        let directive = goal.map(|goal| format!(":- {goal}"));
        let mut texts: Vec<(&str, &[u8])> = prolog.iter().map(|it| (it.1, it.2)).collect();
        texts.extend(directive.as_deref().map(|text| ("", text.as_bytes())));
        let (mut files, mut next) = (Vec::new(), 0);
        texts.iter().for_each(|(name, text)| add_files_named_in(text, name.as_ref(), &mut files));
        while let Some(NamedFile { path, text, .. }) = files.get(next) {
            add_files_named_in(&text.clone(), &path.clone(), &mut files);
            next += 1;
        }
        let has = |word| {
            texts.iter().any(|it| contains(it.1, word)) || files.iter().any(|it| contains(&it.text, word))
        };
        if !STRING_PREDICATES.into_iter().any(has) {
            return;
        }
        let sets_flag = has("double_quotes");

        let (mut outline, mut unloaded) = (Outline::default(), Outline::default());
        texts.iter().for_each(|(_, text)| outline.add_text(text));
        outline.add_loaded(&mut files);
        let roots = outline.mentions.entry(None).or_default();
        if goal.is_none() && others.is_empty() && !roots.contains(&atom!("initialization")) {
            roots.push(atom!("main"));
        }
        roots.extend(others.iter().flat_map(|it| words(it.2, |byte| byte == b'_')).map(Atom::new));
        outline.add_loaded(&mut files);
        files.iter().for_each(|file| unloaded.add_text(&file.text));
        outline
            .string_calls
            .retain(|(_, callee)| !outline.own.contains(callee) && !unloaded.own.contains(callee));
        let reached = outline.reached();
        if !outline.is_opaque && outline.string_calls.iter().any(|(caller, _)| reached.contains(caller)) {
            self.known.syntax.double_quotes = Quotes::String;
        } else if let Some((_, callee)) = outline.string_calls.first().filter(|_| !sets_flag) {
            let text = format!("{callee} gives strings, but text in double quotes is a list of codes here");
            let hint = "start the program with `:- set_prolog_flag(double_quotes, string).`";
            self.lint_with(Diagnostic::warning(text).hint(hint));
        }
    }
}
