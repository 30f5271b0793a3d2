//! ESP's objects and the dispatch of their methods. Classes and macros are in `library/esp`.

mod data;
mod parser;

use std::sync::{Arc, LazyLock};

pub(crate) use data::BUILTINS;
use pim_syntax::{Atom, Fixity};
use rustc_hash::FxHashMap;

use crate::code::Pc;
use crate::machine::Engine;
use crate::program::Scope;
use crate::term::{Functor, Term, atom};
use crate::text::{Quotes, Syntax, operators};

/// A method is called as a procedure whose name has this before it.
const SELECTOR_PREFIX: &[u8] = b"$:";

/// What a class object, or each instance of a class, is like. Its number is its place in [`Classes`], plus one.
struct Layout {
    /// `#name` or `$name`
    title: String,
    slots: FxHashMap<Atom, usize>,
}

#[derive(Clone)]
pub(crate) struct Classes {
    layouts: Arc<Vec<Arc<Layout>>>,
    pub(crate) syntax: Syntax,
}

impl Default for Classes {
    fn default() -> Classes {
        static SYNTAX: LazyLock<Syntax> = LazyLock::new(|| {
            let operators = operators(&[
                (1200, Fixity::Fx, "?-"),
                (1100, Fixity::Xfx, ":-"),
                (1099, Fixity::Xfx, "=> ==>"),
                (1098, Fixity::Yfx, "when where with by"),
                (1050, Fixity::Xfy, ";"),
                (1040, Fixity::Xfy, "->"),
                (1000, Fixity::Xfy, ","),
                (999, Fixity::Fx, "` ``"),
                (900, Fixity::Fy, r"\+"),
                (700, Fixity::Xfx, r"= \= is := == \== =:= =\= < > =< >= =.. @< @> @=< @>="),
                (500, Fixity::Yfx, r"+ - /\ \/ xor"),
                (400, Fixity::Yfx, "* / div << >>"),
                (400, Fixity::Xfx, "mod"),
                (200, Fixity::Yfx, "!"),
                (200, Fixity::Fy, r"- + \"),
                (100, Fixity::Fy, ":"),
                (100, Fixity::Xfx, ":"),
                (90, Fixity::Fy, "#"),
                (90, Fixity::Xfx, "#"),
                (50, Fixity::Xfx, "##"),
            ]);
            Syntax { operators, double_quotes: Quotes::String, is_esp: true }
        });
        Classes { layouts: Arc::default(), syntax: SYNTAX.clone() }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct CacheId(usize);

/// The method that one selector led to last.
struct Cache {
    selector: Functor,
    last: Option<(u64, Pc)>,
}

#[derive(Default)]
pub(crate) struct MethodCaches {
    caches: Vec<Cache>,
    /// By layout and selector. A layout's methods never change: a class that is redefined gets new layouts.
    methods: FxHashMap<(u64, Functor), Pc>,
}

impl MethodCaches {
    pub(crate) fn for_selector(&mut self, selector: Functor) -> Option<CacheId> {
        selector.name().name().starts_with(SELECTOR_PREFIX).then(|| {
            self.caches.push(Cache { selector, last: None });
            CacheId(self.caches.len() - 1)
        })
    }
}

impl Engine {
    /// The receiver is in the first register. Returns where to go on.
    #[inline(always)]
    pub(crate) fn dispatch(&mut self, cache: CacheId) -> Pc {
        let layout = self.blob_number(self.registers[0]);
        match self.links.methods.caches[cache.0].last {
            Some((last, entry)) if last == layout => entry,
            _ => self.look_up_method(cache, layout),
        }
    }

    #[inline(never)]
    fn look_up_method(&mut self, cache: CacheId, layout: u64) -> Pc {
        let MethodCaches { caches, methods } = &mut self.links.methods;
        let Cache { selector, last } = &mut caches[cache.0];
        if let Some(&entry) = methods.get(&(layout, *selector)) {
            *last = Some((layout, entry));
            return entry;
        }
        self.registers[0] = self.heap.compound(selector.name(), &self.registers[..selector.arity()]);
        self.registers[1] = Term::small(layout as i64);
        let combine = self.procedure(Scope::System, Functor::new(atom!("$esp_first_send"), 2));
        self.enter(combine, 2)
    }
}
