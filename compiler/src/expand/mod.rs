//! From source text to flat clauses: directives, modules, and the grouping of clauses into predicates.

mod arithmetic;
mod clause;
mod equations;
mod flatten;
mod singletons;
mod terms;
mod traps;

use pim_syntax::{Atom, Diagnostic, FileId, Form, Input, Node, Operators, Read, Reader, Sources, Span, Tree};
use rustc_hash::{FxHashMap, FxHashSet};

pub use arithmetic::{named_arithmetic, named_operator};
use clause::{Draft, Expander, Separator};
use flatten::Flattener;
pub use traps::shallow_inequality;

use crate::flat::{Predicate, PredicateName};

/// After this many, the rest of a file is more likely noise than news.
const MAX_SYNTAX_ERRORS: usize = 20;

/// The name of the predicate that is made for a goal given on its own.
const QUERY: &str = "$query";

/// The values that `:- with` has given to variable names.
type Constants<'t> = FxHashMap<&'t [u8], Node<'t>>;

/// What reading the source shows of likely mistakes.
#[derive(Default)]
pub struct Lints {
    pub traps: Vec<Diagnostic>,
    /// The variables that occur only once.
    pub singletons: Vec<Span>,
    /// The predicates that `:- unchecked` names.
    pub unchecked: Vec<PredicateName>,
}

struct FileExpander<'t, 'd> {
    file: FileId,
    module: Atom,
    constants: Constants<'t>,
    predicates: Vec<Predicate>,
    positions: FxHashMap<PredicateName, usize>,
    /// The predicate of the last clause.
    current: Option<usize>,
    separator: Option<Separator>,
    diagnostics: &'d mut Vec<Diagnostic>,
    /// If they are wanted, with the text of the file.
    lints: Option<(&'d mut Lints, &'d [u8])>,
}

pub fn expand(
    sources: &Sources,
    file: FileId,
    diagnostics: &mut Vec<Diagnostic>,
    lints: Option<&mut Lints>,
) -> Vec<Predicate> {
    let trees = read_all(sources, file, diagnostics);
    let lints = lints.map(|lints| (lints, sources.content(file).0));
    let mut expander = FileExpander { lints, ..FileExpander::new(file, Atom::new("main"), diagnostics) };
    trees.iter().for_each(|tree| expander.item(tree));
    expander.predicates
}

/// For a file that holds one goal: predicates of which the first runs it, and the names of its arguments.
pub fn expand_query(
    sources: &Sources,
    file: FileId,
    module: Atom,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Vec<Predicate>, Vec<String>) {
    let errors = diagnostics.len();
    let trees = read_all(sources, file, diagnostics);
    let [tree] = &trees[..] else {
        let error = Diagnostic::error("expected one goal").hint("join several with commas");
        diagnostics.extend((diagnostics.len() == errors).then_some(error));
        return Default::default();
    };
    let mut seen = FxHashSet::default();
    let names: Vec<&[u8]> =
        singletons::variables(tree).map(|(name, _)| name).filter(|name| seen.insert(*name)).collect();
    let goal = tree
        .root()
        .functor()
        .filter(|(name, _)| matches!(*name, b"?-" | b":-"))
        .map_or(tree.root(), |(_, [goal])| goal);
    let mut expander = FileExpander::new(file, module, diagnostics);
    match Expander::new(file, module, &expander.constants).query(goal, &names) {
        Ok(draft) => expander.add(draft),
        Err(error) => expander.diagnostics.push(*error),
    }
    (expander.predicates, names.iter().map(|name| String::from_utf8_lossy(name).into_owned()).collect())
}

fn read_all(sources: &Sources, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> Vec<Tree> {
    let (bytes, encoding) = sources.content(file);
    let (mut reader, operators) = (Reader::default(), Operators::default());
    let (mut trees, mut position, mut errors) = (Vec::new(), 0, 0);
    if bytes.starts_with(b"#!") {
        position = bytes.iter().position(|&byte| byte == b'\n').unwrap_or(bytes.len());
    }
    while errors < MAX_SYNTAX_ERRORS {
        match reader.read(Input { bytes, is_complete: true, encoding }, &mut position, &operators) {
            Read::Term(tree) => trees.push(tree.clone()),
            Read::Error(error) => {
                errors += 1;
                diagnostics.push(
                    Diagnostic::error(format!("syntax error: {}", error.message)).at(file.span(error.range)),
                );
            }
            Read::Incomplete | Read::EndOfInput => break,
        }
    }
    trees
}

fn inline_c(span: Span) -> Diagnostic {
    let hint =
        "write the predicate in Rust and register it with `pim::Loader::add_function`: see docs/embedding.md";
    Diagnostic::error("inline C is not supported").at(span).hint(hint)
}

impl<'t, 'd> FileExpander<'t, 'd> {
    fn new(file: FileId, module: Atom, diagnostics: &'d mut Vec<Diagnostic>) -> FileExpander<'t, 'd> {
        let (constants, predicates, positions, current, separator, lints) = Default::default();
        FileExpander {
            file,
            module,
            constants,
            predicates,
            positions,
            current,
            separator,
            diagnostics,
            lints,
        }
    }

    fn item(&mut self, tree: &'t Tree) {
        let item = tree.root();
        match (Separator::of(item), item.functor()) {
            (separator @ Some(_), _) => self.separator = separator,
            (_, Some((b":-" | b"?-", [directive]))) => self.directive(directive),
            _ => self.clause(tree),
        }
    }

    fn directive(&mut self, directive: Node<'t>) {
        let span = self.file.span(directive.range());
        match (directive.functor(), directive.functor()) {
            (Some((b"module", [name])), _) => match name.form() {
                Form::Atom(name) => (self.module, self.current) = (name, None),
                _ => self.diagnostics.push(Diagnostic::error("a module's name must be an atom").at(span)),
            },
            (Some((b"with", [definitions])), _) => {
                definitions.chain(",").into_iter().for_each(|it| self.constant(it))
            }
            (Some((b"unchecked", [names])), _) => {
                names.chain(",").into_iter().for_each(|it| self.unchecked(it))
            }
            (_, Some((b":", [kind, _]))) if matches!(kind.functor(), Some((b"inline", []))) => {
                self.diagnostics.push(inline_c(span));
            }
            // Programs from PIMOS have these, and KLIC ignores them too.
            (Some((b"public" | b"mode" | b"with_macro", [_])), _) => {}
            _ => self.diagnostics.push(Diagnostic::warning("unknown directive, ignored").at(span)),
        }
    }

    fn unchecked(&mut self, indicator: Node) {
        match (terms::predicate_name(indicator, self.module).map(|(name, _)| name), &mut self.lints) {
            (Some(name), Some((lints, _))) => lints.unchecked.push(name),
            (Some(_), None) => {}
            (None, _) => {
                let warning = Diagnostic::warning("`unchecked` takes `name/arity`, so this is ignored");
                self.diagnostics.push(warning.at(self.file.span(indicator.range())));
            }
        }
    }

    fn constant(&mut self, definition: Node<'t>) {
        match definition.functor().map(|(operator, [name, value])| (operator, name.form(), value)) {
            Some((b"=", Form::Variable(name), value)) => drop(self.constants.insert(name, value)),
            _ => {
                let error = Diagnostic::error("`with` takes definitions of the form `Name = Value`");
                self.diagnostics.push(error.at(self.file.span(definition.range())));
            }
        }
    }

    fn clause(&mut self, source: &'t Tree) {
        let separator = self.separator.take();
        let mut draft = match Expander::new(self.file, self.module, &self.constants).clause(source.root()) {
            Ok(draft) => draft,
            Err(error) => return self.diagnostics.push(*error),
        };
        if let Some((lints, text)) = &mut self.lints {
            let is_exempt = |name: &[u8]| self.constants.contains_key(name) || draft.pairs.contains(&name);
            lints.singletons.extend(singletons::find(source, self.file, is_exempt));
            lints.traps.extend(traps::warnings(source, self.file, text, &draft.pairs));
        }
        draft.branch.separator = separator;
        self.add(draft);
    }

    fn add(&mut self, draft: Draft) {
        let position = *self.positions.entry(draft.name).or_insert_with(|| {
            self.predicates.push(Predicate {
                name: draft.name,
                span: draft.span,
                conditional_in: None,
                clauses: Vec::new(),
                has_alternatively: false,
            });
            self.current = Some(self.predicates.len() - 1);
            self.predicates.len() - 1
        });
        if self.current.replace(position) != Some(position) {
            let error = Diagnostic::error(format!(
                "the clauses of {}/{} are not together",
                draft.name.name, draft.name.arity
            ));
            self.diagnostics
                .push(error.at(draft.span).label(self.predicates[position].span, "the first is here"));
        }
        Flattener {
            predicates: &mut self.predicates,
            owner: draft.name,
            places: &draft.places,
            diagnostics: self.diagnostics,
        }
        .add_clause(position, draft.head, draft.branch);
    }
}
