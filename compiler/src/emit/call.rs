//! Calling a predicate: as a jump, in line, or as a function.

use cranelift_codegen::ir::{ExtFuncData, ExternalName, Inst, InstBuilder, UserExternalName, Value};
use pim_gc::{PredicateId, WORD_BYTES};
use pim_runtime::abi::{Mode, Registers};

use super::builder::MAX_INLINE_WORDS;
use super::link::{Function, Symbol, Target, Version};
use super::{Arg, Emitter, Exit, Val};
use crate::ir::{Key, Preference, Role};
use crate::unit::Unit;

/// Sizes are in units of `Predicate::size`. They trade compile time against calls saved.
const FUNCTION_BUDGET: usize = 300;
pub const CYCLE_BUDGET: usize = 1200;
const MAX_INLINED_PREDICATE: usize = 40;
/// The same for one that leads to no recursion. A call would be much of its time.
const MAX_INLINED_LEAF: usize = 120;
/// How many copies of one predicate, and how many predicates in all, may be inside each other.
const MAX_COPIES: usize = 2;
const MAX_NESTING: usize = 3;
/// With more arguments, two copies of a predicate do not fit in the registers.
const MAX_UNROLLED_ARITY: usize = 8;

/// Code that runs once is not worth the time that inlining takes to compile.
pub fn inline_budget(unit: &Unit, version: &Version, is_first_member: bool) -> usize {
    let is_usual = unit.is_usual_version(version.predicate, version.eager);
    if is_usual && unit.may_repeat(version.predicate) {
        FUNCTION_BUDGET / if is_first_member { 1 } else { 2 }
    } else {
        0
    }
}

impl Emitter<'_> {
    /// Makes a call that is not the last thing to do, and returns its result, unless it cannot return.
    pub fn call_and_continue(&mut self, callee: PredicateId, args: Vec<Arg>) -> Value {
        let (done, result) = self.join();
        self.call(callee, args, Exit::Jump(done));
        if self.enter(done) {
            self.profile_return();
        }
        result
    }

    pub fn call(&mut self, callee: PredicateId, args: Vec<Arg>, exit: Exit) {
        self.profile_call(callee);
        let untyped = self.block();
        if let Some(typed) = self.check_types(callee, &args, untyped) {
            self.call_version(
                &self.version(callee, &typed, self.unit.has_eager_version(callee)),
                typed,
                exit,
            );
        }
        if self.enter(untyped) {
            self.call_cautiously(callee, &args, exit);
        }
    }

    pub fn call_cautiously(&mut self, callee: PredicateId, args: &[Arg], exit: Exit) {
        self.call_function(&self.version(callee, args, false), args, exit);
    }

    /// Goes on with the arguments that the callee wants as numbers known to be, if they can be.
    fn check_types(
        &mut self,
        callee: PredicateId,
        args: &[Arg],
        untyped: cranelift_codegen::ir::Block,
    ) -> Option<Vec<Arg>> {
        let unit = self.unit;
        let check = |(&arg, preference): (&Arg, &Preference)| {
            let (Arg::Value(val), Preference::Int | Preference::Float) = (arg, preference) else {
                return Some(arg);
            };
            let key = if *preference == Preference::Int { Key::Int } else { Key::Float };
            let dispatch = self.dispatch(val, &[key], None, |emitter, _| emitter.jump(untyped, &[]));
            if self.enter(dispatch.other) {
                self.jump_to_cold(untyped);
            }
            self.enter(dispatch.cases[0]).then(|| Arg::Value(self.refined(dispatch.subject, key)))
        };
        args.iter().zip(&unit.predicate(callee).preferences).map(check).collect()
    }

    fn version(&self, predicate: PredicateId, args: &[Arg], eager: bool) -> Version {
        let mode = |(arg, preference): (&Arg, &Preference)| match (arg, preference) {
            (Arg::Hole(_), _) => Mode::Hole,
            (Arg::Result, _) => Mode::Result,
            (_, Preference::Int) if eager => Mode::Int,
            (_, Preference::Float) if eager => Mode::Float,
            _ => Mode::Any,
        };
        let modes = args.iter().zip(&self.unit.predicate(predicate).preferences).map(mode).collect();
        // A whole version does not go back to the one that has needed it.
        let is_whole =
            self.members.first().is_some_and(|it| it.version.is_whole && it.version.predicate == predicate);
        Version { predicate, modes, eager, is_whole, counting: self.counting }
    }

    fn call_version(&mut self, version: &Version, args: Vec<Arg>, exit: Exit) {
        let starts = self.members.iter().chain(&self.loops);
        let mut start = starts.rev().find(|it| it.version == *version && it.exit == exit).cloned();
        if start.is_none() && self.should_inline(version.predicate) {
            return self.inline(version, args, exit);
        }
        if start.is_none() && exit == Exit::Return && self.should_absorb(version) {
            start = Some(self.declare(version, exit));
            self.members.extend(start.clone());
        }
        let Some(start) = start else { return self.call_function(version, &args, exit) };
        self.pass(&start.params, &version.modes, &args);
        let is_forward = self.members[self.started_members.min(self.members.len())..]
            .iter()
            .any(|it| it.head == start.head);
        if is_forward && self.state.checked {
            return self.jump(start.checked, &[]);
        }
        self.advance();
        self.jump(start.head, &[]);
    }

    /// A jump leaves the arguments where they are, while a call must move those that do not fit in registers.
    fn should_absorb(&mut self, version: &Version) -> bool {
        let is_in_cycle = self
            .members
            .first()
            .is_some_and(|own| self.unit.are_in_one_cycle(own.version.predicate, version.predicate));
        if !is_in_cycle
            || self.state.cold
            || self.baseline.is_some()
            || !self.unit.is_compilable(version.predicate)
        {
            return false;
        }
        let left = self.cycle_budget.checked_sub(self.size(version.predicate));
        left.filter(|_| self.linker.absorb(version)).map(|left| self.cycle_budget = left).is_some()
    }

    fn should_inline(&mut self, callee: PredicateId) -> bool {
        if !self.unit.is_compilable(callee) {
            return false;
        }
        let size = self.size(callee);
        let fits = match self.unit.predicate(callee).role {
            // The scheduler's entry to it has nothing to fall back on but the function.
            Role::Builtin => return !self.nesting.is_empty(),
            Role::Conditional => true,
            _ => {
                let open = self.nesting.iter().filter(|&&open| open == callee).count();
                // A loop is fastest in a function of its own, with no calls around it to spill for.
                let is_other_loop = open == 0 && self.unit.is_loop(callee);
                !is_other_loop
                    && size
                        <= if self.unit.predicate(callee).may_run_long {
                            MAX_INLINED_PREDICATE
                        } else {
                            MAX_INLINED_LEAF
                        }
                    && open
                        < if self.unit.predicate(callee).arity <= MAX_UNROLLED_ARITY { MAX_COPIES } else { 1 }
                    && self.nesting.len() < MAX_NESTING
            }
        };
        let fits = fits
            && (!self.is_thrifty || self.unit.predicate(callee).role == Role::Conditional)
            && size < self.inline_budget;
        self.inline_budget -= if fits { size + 1 } else { 0 };
        fits
    }

    /// Moves the heap pointer if nothing else has, so that no loop or recursion escapes the limit.
    pub fn advance(&mut self) {
        if !self.state.advanced {
            self.allocate(self.stride);
        }
    }

    pub fn machine_args(&mut self, modes: &[Mode], args: &[Arg]) -> Vec<Value> {
        let value = |(&mode, &arg): (&Mode, &Arg)| match arg {
            Arg::Result => None,
            Arg::Hole(cell) => Some(cell),
            Arg::Value(Val::Float { number, .. }) if mode == Mode::Float => Some(number),
            Arg::Value(val) => Some(self.term(val)),
        };
        modes.iter().zip(args).filter_map(value).collect()
    }

    pub fn call_function(&mut self, version: &Version, args: &[Arg], exit: Exit) {
        let mut values = self.machine_args(&version.modes, args);
        self.advance();
        values.insert(0, self.top());
        let call = self.call_linked(Function::Version(version.clone()), &values, exit == Exit::Return);
        if exit == Exit::Return {
            return;
        }
        let &[top, result] = self.b.inst_results(call) else { unreachable!("that is its signature") };
        self.set_top(top);
        (self.state.room, self.state.checked) = (0, false);
        if self.state.cold {
            // Better here than on the path that this one joins.
            self.ensure_room(MAX_INLINE_WORDS);
        }
        self.leave(exit, result);
    }

    pub fn call_linked(&mut self, function: Function, args: &[Value], is_tail: bool) -> Inst {
        let signature = super::signature(&function, self.linker.config().default_call_conv);
        let signature = self.b.import_signature(signature);
        let address = match (self.linker.target(function.clone(), !self.state.cold), function) {
            (Target::InBatch(index), _) => {
                let name =
                    self.b.func.declare_imported_user_function(UserExternalName { namespace: 0, index });
                let data = ExtFuncData {
                    name: ExternalName::user(name),
                    signature,
                    colocated: true,
                    patchable: false,
                };
                let callee = self.b.import_function(data);
                return if is_tail {
                    self.b.ins().return_call(callee, args)
                } else {
                    self.b.ins().call(callee, args)
                };
            }
            (Target::Compiled(address), _) => self.word(address as u64),
            (Target::Lazy, Function::Version(version)) => self.lazy_address(version),
            (Target::Lazy, _) => unreachable!("only a version can be lazy"),
        };
        let ins = self.b.ins();
        if is_tail {
            ins.return_call_indirect(signature, address, args)
        } else {
            ins.call_indirect(signature, address, args)
        }
    }

    /// The address of a version if it has been compiled by now, and else that of its adapter.
    fn lazy_address(&mut self, version: Version) -> Value {
        let entry = self.name_callee(version);
        self.acquire(entry, 0)
    }

    /// Leaves a version's entry where a stub looks for it, and returns it.
    pub fn name_callee(&mut self, version: Version) -> Value {
        let (entry, registers) = (self.address_of(Symbol::Entry(version)), self.registers());
        self.store(registers, Registers::CALLEE / WORD_BYTES, entry);
        entry
    }
}
