//! Adding the library's modules to a program.
//!
//! A program gets the modules that it names and does not define. If it defines one that the standard library needs
//! too, the library's own is loaded beside it, with `$` before its name.

use pim_runtime::native::Native;
use pim_runtime::{Implementation, LIBRARY_FOLDER};
use pim_syntax::{Atom, Diagnostic, FileId, Sources};
use rustc_hash::FxHashSet;

use crate::flat::{Goal, Predicate, PredicateName, Term};
use crate::{Function, Options, expand};

/// The whole body of a predicate that is written in Rust.
const NATIVE_BODY: &[u8] = b"$native";

fn alias(module: Atom) -> Atom {
    Atom::new(&format!("${module}"))
}

fn without_alias(module: Atom) -> &'static [u8] {
    module.name().strip_prefix(b"$").unwrap_or(module.name())
}

fn function(module: Atom, native: &'static Native) -> Function {
    let name = (module, Atom::new(native.name), native.arity);
    Function { name, implementation: Implementation { native, data: None } }
}

/// Those that every program has.
fn built_in(options: &Options) -> impl Iterator<Item = &'static Native> + use<> {
    options.natives.iter().flat_map(|natives| natives.predicates).copied().flatten()
}

/// Turns each `name(...) :- '$native'.` into a function, so that a program has only the natives of its own modules.
pub fn bind_natives(predicates: &mut Vec<Predicate>, options: &mut Options) {
    let natives = options.library_natives;
    predicates.retain(|predicate| {
        let PredicateName { module, name, arity } = predicate.name;
        let is_native = matches!(&predicate.clauses[..], [clause]
            if matches!(&clause.body[..], [(Goal::Call { name, .. }, _)] if name.name() == NATIVE_BODY));
        let is_it = |it: &&Native| {
            (it.module.as_bytes(), it.name.as_bytes(), it.arity)
                == (without_alias(module), name.name(), arity)
        };
        let native = is_native.then(|| natives.iter().copied().flatten().find(is_it)).flatten();
        options.functions.extend(native.map(|native| function(module, native)));
        native.is_none()
    });
}

/// The modules that the program has for itself. Rust functions may be added to one of KLIC's.
fn own_modules(predicates: &[Predicate], options: &Options) -> FxHashSet<Atom> {
    let of_functions = options.functions.iter().map(|function| function.name.0);
    let of_functions = of_functions.filter(|module| pim_library::is_standard(module.name()));
    predicates.iter().map(|predicate| predicate.name.module).chain(of_functions).collect()
}

pub fn add(
    predicates: &mut Vec<Predicate>,
    sources: &mut Sources,
    options: &mut Options,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let own = own_modules(predicates, options);
    let (mut seen, mut scanned) = (own.clone(), 0);
    while let Some(predicate) = predicates.get(scanned) {
        scanned += 1;
        for module in predicate.modules_named().into_iter().filter(|&module| seen.insert(module)) {
            let is_alias = module.name().starts_with(b"$");
            let original = Atom::from_bytes(without_alias(module));
            if is_alias && own.contains(&original) {
                let natives = built_in(options).filter(|native| native.module.as_bytes() == original.name());
                options.functions.extend(natives.map(|native| function(module, native)));
            }
            let Some(text) = pim_library::source(module.name()) else { continue };
            let name = format!("{LIBRARY_FOLDER}{module}.kl1");
            let file = sources.add(name, text.into()).expect("the library is text");
            let mut added = expand::expand(sources, file, diagnostics, None);
            // As in KLIC, its own modules call a program's in place of each other.
            if pim_library::is_standard(original.name()) || is_alias && own.contains(&original) {
                let is_hidden = |it: Atom| own.contains(&it) && !matches!(it.name(), b"generic" | b"builtin");
                for predicate in &mut added {
                    for_each_name(predicate, &mut |it, _| {
                        *it = if is_hidden(*it) { alias(*it) } else { *it }
                    });
                }
                bind_natives(&mut added, options);
            }
            predicates.extend(added);
        }
    }
}

/// Visits the module of each name in a predicate, with the name and arity that it qualifies.
fn for_each_name(predicate: &mut Predicate, visit: &mut impl FnMut(&mut Atom, (Atom, usize))) {
    let mut names: Vec<&mut PredicateName> = vec![&mut predicate.name];
    names.extend(&mut predicate.conditional_in);
    let mut terms = Vec::new();
    for (goal, _) in predicate.clauses.iter_mut().flat_map(|clause| &mut clause.body) {
        match goal {
            Goal::Unify(x, y) => terms.extend([x, y]),
            Goal::Assign(..) => {}
            Goal::Call { module, name, args, .. } => {
                module.iter_mut().for_each(|module| visit(module, (*name, args.len())));
                terms.extend(args);
            }
        }
    }
    while let Some(term) = terms.pop() {
        match term {
            Term::Predicate(name, _) => names.push(name),
            Term::Module(module) => visit(module, (Atom::NIL, 0)),
            Term::List(items, tail) => terms.extend(items.iter_mut().chain([&mut **tail])),
            Term::Functor(_, parts) | Term::Vector(parts) => terms.extend(parts),
            _ => {}
        }
    }
    names.into_iter().for_each(|it| visit(&mut it.module, (it.name, it.arity)));
}

/// What some files define, and what they name.
#[derive(Default)]
pub struct Outline {
    defined: Vec<(Atom, Atom, usize)>,
    named: Vec<(Atom, Atom, usize)>,
}

impl Outline {
    /// Errors are left for [`crate::compile`] to report.
    pub fn add(&mut self, sources: &Sources, file: FileId) {
        let predicates = expand::expand(sources, file, &mut Vec::new(), None);
        self.defined.extend(predicates.iter().map(|it| (it.name.module, it.name.name, it.name.arity)));
        self.add_names(predicates);
    }

    pub fn add_query(&mut self, sources: &Sources, file: FileId) {
        self.add_names(expand::expand_query(sources, file, Atom::new("builtin"), &mut Vec::new()).0);
    }

    /// Each comes once for every predicate that it defines.
    pub fn modules(&self) -> impl Iterator<Item = Atom> {
        self.defined.iter().map(|name| name.0)
    }

    fn add_names(&mut self, predicates: Vec<Predicate>) {
        for mut predicate in predicates {
            for_each_name(&mut predicate, &mut |module, (name, arity)| {
                self.named.push((*module, name, arity))
            });
        }
    }

    /// The modules that are named and not defined. One that KLIC has counts only if it lacks a predicate that is named.
    pub fn missing_modules(&self, options: &Options) -> Vec<Atom> {
        let mut settled: FxHashSet<Atom> = self.modules().collect();
        settled.extend(["builtin", "generic"].map(Atom::new));
        settled.extend(options.functions.iter().map(|function| function.name.0));
        let (mut library, mut sources, mut seen) = (Outline::default(), Sources::default(), settled.clone());
        library
            .defined
            .extend(built_in(options).map(|it| (Atom::new(it.module), Atom::new(it.name), it.arity)));
        for &(module, ..) in &self.named {
            if seen.insert(module)
                && !pim_library::is_standard(module.name())
                && let Some(text) = pim_library::source(module.name())
            {
                let file = sources.add(String::new(), text.into()).expect("the library is text");
                library.add(&sources, file);
            }
        }
        let missing =
            self.named.iter().filter(|name| !settled.contains(&name.0) && !library.defined.contains(name));
        let mut modules: Vec<Atom> = missing.map(|name| name.0).collect();
        modules.sort_by_key(|module| module.name());
        modules.dedup();
        modules
    }
}
