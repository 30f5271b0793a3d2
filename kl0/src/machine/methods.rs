//! The layouts of ESP's objects, and method dispatch. Classes and macros are in `library/esp`.

use std::sync::Arc;

use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use super::Engine;
use super::pc::Pc;
use super::program::Scope;
use crate::compile::code::Procedure;
use crate::term::{Functor, Result, Term, atom};
use crate::text::Syntax;

/// The slots of a class object, or of each instance of a class. Layouts are numbered from 1, in the order of
/// [`Classes`].
pub(crate) struct Layout {
    /// `#name` or `$name`
    pub(crate) title: String,
    pub(crate) slots: FxHashMap<Atom, usize>,
}

#[derive(Clone)]
pub(crate) struct Classes {
    layouts: Arc<Vec<Arc<Layout>>>,
    pub(crate) syntax: Syntax,
}

impl Default for Classes {
    fn default() -> Classes {
        Classes { layouts: Arc::default(), syntax: Syntax::esp() }
    }
}

impl Classes {
    /// Returns the layout's number.
    pub(crate) fn add_layout(&mut self, layout: Layout) -> usize {
        Arc::make_mut(&mut self.layouts).push(Arc::new(layout));
        self.layouts.len()
    }

    pub(crate) fn layout(&self, number: usize) -> Option<Arc<Layout>> {
        self.layouts.get(number.wrapping_sub(1)).cloned()
    }
}

#[derive(Default)]
pub(super) struct MethodCaches {
    /// A monomorphic cache for each selector: the layout that it was last sent to, and that layout's method.
    last: Vec<Option<(u64, Pc)>>,
    /// By layout and selector. A layout's methods never change: a class that is redefined gets new layouts.
    methods: FxHashMap<(u64, Functor), Pc>,
}

impl Engine {
    /// Makes a predicate the method for a layout and a selector, unless their arities differ.
    pub(crate) fn set_method(&mut self, layout: u64, selector: Functor, method: Functor) -> Result<()> {
        let procedure = self.procedure(Scope::User, method);
        let entry = self.link(procedure)?;
        if method.arity() == selector.arity() {
            self.links.methods.methods.insert((layout, selector), entry);
        }
        Ok(())
    }

    /// The receiver is in the first register.
    #[inline(always)]
    pub(super) fn cached_method(&mut self, selector: Procedure) -> Option<Pc> {
        let (last, entry) = (*self.links.methods.last.get(selector.index())?)?;
        (self.blob_number(self.registers[0]) == last).then_some(entry)
    }

    /// Handles a miss in the cache. On the first send to a layout, the library builds the method. Returns
    /// where to go on.
    #[inline(never)]
    pub(super) fn look_up_method(&mut self, procedure: Procedure, selector: Functor) -> Pc {
        let layout = self.blob_number(self.registers[0]);
        let MethodCaches { last, methods } = &mut self.links.methods;
        if let Some(&entry) = methods.get(&(layout, selector)) {
            last.resize(last.len().max(procedure.index() + 1), None);
            last[procedure.index()] = Some((layout, entry));
            return entry;
        }
        self.registers[0] = self.heap.compound(selector.name(), &self.registers[..selector.arity()]);
        self.registers[1] = Term::small(layout as i64);
        let combine = self.procedure(Scope::System, Functor::new(atom!("$esp_first_send"), 2));
        self.enter(combine, 2)
    }
}
