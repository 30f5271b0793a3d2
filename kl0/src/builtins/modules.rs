//! Modules, and declarations about a module's predicates. The directives are in `library/prolog/modules.pl`.

use pim_syntax::Diagnostic;

use crate::machine::{Builtin, Engine, Scope, effect, pure};
use crate::term::{Functor, Result, Term, check_body};

pub(super) static ALL: &[Builtin] = &[
    effect("$enter_module", 1, |engine, args| {
        let name = engine.heap.expect_atom(args[0])?;
        engine.known.program.declare_module(name);
        engine.loading.enter_module(name);
        Ok(true)
    }),
    // Unlike `$enter_module/1`, it does not make the file that module's.
    effect("$switch_module", 1, |engine, args| {
        let name = engine.heap.expect_atom(args[0])?;
        engine.known.program.declare_module(name);
        engine.loading.switch_module(Some(name).filter(|&name| Scope::named(name) != Scope::User));
        Ok(true)
    }),
    pure("$loading_module", 1, |engine, args| {
        Ok(engine.unify(args[0], engine.loading_scope().module().into()))
    }),
    // Puts a module before a term that has none.
    pure("$qualify", 3, |engine, args| match engine.heap.split_module(args[1]) {
        (Some(_), _) => Ok(engine.unify(args[2], args[1])),
        (None, plain) => {
            let module = engine.heap.expect_atom(args[0])?;
            engine.unify_with(args[2], |heap| heap.qualified(module, plain))
        }
    }),
    // The arguments are a term, its module, and the rest.
    pure("$split_module", 3, |engine, args| {
        let (scope, rest) = engine.scoped(Scope::User, args[0]);
        Ok(engine.unify(args[1], scope.module().into()) && engine.unify(args[2], rest))
    }),
    pure("$qualified_goals", 2, |engine, args| {
        let (scope, body) = engine.scoped(Scope::User, args[0]);
        check_body(&engine.heap, body)?;
        engine.unify_with(args[1], |heap| heap.qualified_goals(scope.module(), body))
    }),
    // The arguments are a head as the importing module has it, and as its source has.
    effect("$import", 2, |engine, args| {
        let (name, source) = (engine.expect_name(args[0])?, engine.expect_name(args[1])?);
        let program = &engine.known.program;
        let differs =
            |old: &(Scope, Functor)| program.local(old.0, old.1) != program.local(source.0, source.1);
        if let Some((old, _)) = program.import_of(name).filter(differs) {
            let [old, new] = [old, source.0].map(Scope::module);
            let warning =
                Diagnostic::warning(format!("{:?} of {new} replaces the one imported from {old}", name.1));
            engine.report(warning.or_at(engine.loading.place));
        }
        if name.1.arity() == source.1.arity() {
            engine.known.program.import(name, source);
            engine.unlink(name.1);
        }
        Ok(true)
    }),
    effect("$multifile", 1, |engine, args| {
        let (scope, functor) = engine.expect_name(args[0])?;
        engine.known.program.announce(functor);
        engine.declare_multifile(scope, functor).map(|()| true)
    }),
    effect("$discontiguous", 1, |engine, args| {
        engine.known.program.announce(engine.expect_name(args[0])?.1);
        Ok(true)
    }),
    effect("$declare_meta", 1, |engine, args| {
        let ((scope, functor), (_, head)) = (engine.expect_name(args[0])?, engine.heap.split_module(args[0]));
        let key = engine.home(scope, functor);
        let target = engine.known.program.target_of(key);
        engine.known.program.declare_meta(target.scope, target.functor, engine.heap.record(head));
        engine.unlink(key);
        Ok(true)
    }),
    effect("$declare_transparent", 1, |engine, args| {
        let (scope, functor) = engine.expect_name(args[0])?;
        engine.check_may_change(functor)?;
        let key = engine.home(scope, functor);
        engine.known.program.declare_transparent(key);
        engine.unlink(key);
        Ok(true)
    }),
    // The arguments are a goal, and the module that defines its predicate, if that is transparent.
    pure("$transparent_in", 2, |engine, args| {
        let ((scope, functor), program) = (engine.expect_name(args[0])?, &engine.known.program);
        let target = program.resolve(scope, functor).filter(|it| program.is_transparent(it.key));
        Ok(target.is_some_and(|it| engine.unify(args[1], it.scope.module().into())))
    }),
    pure("$meta_head", 2, |engine, args| {
        let ((scope, functor), program) = (engine.expect_name(args[0])?, &engine.known.program);
        let Some(head) = program.callee(scope, functor).and_then(|it| program.meta_head(it)) else {
            return Ok(false);
        };
        let head = engine.heap.load(head);
        Ok(engine.unify(args[1], head))
    }),
];

impl Engine {
    /// The scope and the name of a goal or a head.
    pub(super) fn expect_name(&self, term: Term) -> Result<(Scope, Functor)> {
        let (scope, rest) = self.scoped(Scope::User, term);
        Ok((scope, self.heap.expect_callable(rest)?))
    }
}
