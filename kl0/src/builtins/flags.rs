//! Flags, operators and clocks.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use pim_syntax::{Atom, Fixity, Operators};

use crate::machine::{Builtin, Engine, Unknown, effect, pure};
use crate::term::{Exception, Functor, Result, Term, Terms, atom};
use crate::text::Quotes;

const UNKNOWN: [(Unknown, &str); 3] =
    [(Unknown::Error, "error"), (Unknown::Fail, "fail"), (Unknown::Warning, "warning")];
const QUOTES: [(Quotes, &str); 4] =
    [(Quotes::Codes, "codes"), (Quotes::Chars, "chars"), (Quotes::Atom, "atom"), (Quotes::String, "string")];

/// SWI-Prolog's flags for its top level, its messages and its speed. Setting one has no effect.
const IDLE_FLAGS: &str = "answer_write_options toplevel_print_options toplevel_print_anon \
    debugger_write_options verbose verbose_load color_term debug_on_error generate_debug_info optimise gc \
    last_call_optimisation stack_limit table_space discontiguous_warnings single_var_warnings \
    redefine_warnings";
const LONGEST_DOZE_SECONDS: f64 = 0.02;

pub(super) static ALL: &[Builtin] = &[
    pure("$flags", 1, |engine, args| {
        let pairs: Vec<Term> = flags(engine)
            .map(|(name, value)| engine.heap.compound(Atom::MINUS, &[Term::named(name), value]))
            .into();
        engine.unify_with(args[0], |heap| heap.list(&pairs))
    }),
    effect("set_prolog_flag", 2, set_flag),
    effect("op", 3, |engine, args| {
        let mut operators = engine.known.syntax.operators.clone();
        engine.add_operators(&mut operators, args)?;
        engine.known.syntax.operators = operators;
        Ok(true)
    }),
    pure("$operators", 1, |engine, args| {
        let mut all = engine.known.syntax.operators.by_class().concat();
        all.sort_by_key(|&(name, fixity, priority)| {
            (std::cmp::Reverse(priority), fixity.name(), name.name())
        });
        let term = |(name, fixity, priority): (Atom, Fixity, u16)| {
            engine.heap.compound(
                atom!("op"),
                &[Term::count(priority.into()), Term::named(fixity.name()), name.into()],
            )
        };
        let terms: Vec<Term> = all.into_iter().map(term).collect();
        engine.unify_with(args[0], |heap| heap.list(&terms))
    }),
    effect("get_time", 1, |engine, args| engine.unify_with(args[0], |heap| heap.float(seconds_now()))),
    // Sleeps for a moment, so that an interrupt is soon noticed. Fails once the time has come.
    effect("$doze", 1, |engine, args| {
        let end = engine.heap.number(args[0]).ok_or(Exception::expected("number", args[0]))?.to_float();
        let is_early = end > seconds_now() && engine.known.rehearsal.is_none();
        if is_early {
            std::thread::sleep(Duration::from_secs_f64(
                (end - seconds_now()).clamp(0.0, LONGEST_DOZE_SECONDS),
            ));
            engine.pause_soon();
        }
        Ok(is_early)
    }),
    effect("$seed", 1, |engine, args| {
        fastrand::seed(engine.heap.expect_integer(args[0])? as u64);
        Ok(true)
    }),
    pure("$is_swi", 0, |engine, _| Ok(engine.known.flags.is_swi)),
    effect("$inferences", 1, |engine, args| {
        Ok(engine.unify(args[0], Term::small(engine.inferences() as i64)))
    }),
    effect("$memory", 1, |engine, args| Ok(engine.unify(args[0], Term::count(engine.bytes_used())))),
    effect("$fresh_number", 1, |engine, args| Ok(engine.unify(args[0], Term::count(fresh_number())))),
    pure("$has_room", 1, |engine, args| engine.check_room(engine.heap.expect_count(args[0])?).map(|()| true)),
];

fn seconds_now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

/// Larger than any before it, in the whole process.
pub(super) fn fresh_number() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    NEXT.fetch_add(1, Relaxed)
}

fn flags(engine: &mut Engine) -> [(&'static str, Term); 9] {
    let (flags, quotes) = (&engine.known.flags, engine.known.syntax.double_quotes);
    let args: Vec<Term> = engine.known.settings.args.iter().map(|arg| Term::named(arg)).collect();
    [
        ("bounded", Term::named("false")),
        ("max_arity", Term::count(Functor::MAX_ARITY)),
        ("integer_rounding_function", Term::named("toward_zero")),
        ("char_conversion", Term::named("off")),
        ("debug", Term::named(if flags.debugs { "on" } else { "off" })),
        ("unknown", Term::named(UNKNOWN[flags.unknown as usize].1)),
        ("occurs_check", Term::named(if flags.checks_occurrence { "true" } else { "false" })),
        ("double_quotes", Term::named(QUOTES.iter().find(|it| it.0 == quotes).map_or("", |it| it.1))),
        ("argv", engine.heap.list(&args)),
    ]
}

fn set_flag(engine: &mut Engine, args: &[Term]) -> Result<bool> {
    if args[1].is_var() {
        return Err(Exception::Instantiation);
    }
    let (flag, value) =
        (engine.heap.expect_atom(args[0])?.name(), args[1].as_atom().map_or(&b""[..], Atom::name));
    match (flag, value) {
        (b"debug", b"on" | b"off") => engine.known.flags.debugs = value == b"on",
        (b"char_conversion", b"off") | (b"encoding", b"utf8") => {}
        _ if IDLE_FLAGS.split(' ').any(|idle| idle.as_bytes() == flag) => {}
        (b"unknown", _) if let Some(&(unknown, _)) = UNKNOWN.iter().find(|it| it.1.as_bytes() == value) => {
            engine.known.flags.unknown = unknown
        }
        (b"occurs_check", b"true" | b"false") => engine.set_occurs_check(value == b"true"),
        (b"double_quotes", _)
            if let Some(&(quotes, _)) = QUOTES.iter().find(|it| it.1.as_bytes() == value) =>
        {
            (engine.known.syntax.double_quotes, engine.known.flags.has_chosen_quotes) = (quotes, true)
        }
        (b"debug" | b"char_conversion" | b"unknown" | b"occurs_check" | b"double_quotes", _) => {
            return Err(Exception::Domain("flag_value", engine.heap.compound(atom!("+"), &args[..2])));
        }
        _ if flags(engine).iter().any(|it| it.0.as_bytes() == flag) => {
            return Err(Exception::Permission("modify", "flag", args[0]));
        }
        _ => return Err(Exception::Domain("prolog_flag", args[0])),
    }
    Ok(true)
}

impl Engine {
    /// The arguments are those of `op/3`.
    pub(super) fn add_operators(&self, operators: &mut Operators, args: &[Term]) -> Result<()> {
        let heap = &self.heap;
        let priority =
            u16::try_from(heap.expect_integer(args[0])?).ok().filter(|&it| it <= Operators::MAX_PRIORITY);
        let priority = priority.ok_or(Exception::Domain("operator_priority", args[0]))?;
        let fixity = Fixity::from_name(heap.expect_atom(args[1])?.name())
            .ok_or(Exception::Domain("operator_specifier", args[1]))?;
        let (_, names) = heap.split_module(args[2]);
        let names = if names.as_atom().is_some() && names != Term::NIL {
            vec![names]
        } else {
            heap.expect_list(names)?
        };
        for term in names {
            let name = heap.expect_atom(term)?;
            let clashes = match fixity {
                Fixity::Xf | Fixity::Yf => operators.get(name).infix.is_some(),
                Fixity::Xfx | Fixity::Xfy | Fixity::Yfx => operators.get(name).postfix.is_some(),
                Fixity::Fx | Fixity::Fy => false,
            };
            match name.name() {
                b"," => return Err(Exception::Permission("modify", "operator", term)),
                b"|" if (1..=1000).contains(&priority) => {
                    return Err(Exception::Permission("create", "operator", term));
                }
                known if clashes && priority > 0 || matches!(known, b"[]" | b"{}") => {
                    return Err(Exception::Permission("create", "operator", term));
                }
                _ => operators.add(name, fixity, priority),
            }
        }
        Ok(())
    }
}
