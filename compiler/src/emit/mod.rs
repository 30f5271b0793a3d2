//! Generating Cranelift IR for one version of a predicate.
//!
//! A body's goals are native calls, depth first and left to right. Any call may instead become a goal
//! record, when it finds an input unbound or the limit lowered; its outputs are then variables, and the
//! caller carries on as if nothing had happened. Every function takes the heap pointer first, and returns
//! it with a result, which is `[]` if it has none. The pinned register holds the worker's `Registers`.

mod arithmetic;
mod body;
mod builder;
mod call;
mod dispatch;
mod layout;
pub mod link;
mod order;
mod places;
mod product;
mod profile;
mod range;
mod select;
mod small;
mod stubs;
mod suspend;
mod usage;

use cranelift_codegen::ir::{self, AbiParam, Block, Signature, Value, types};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use pim_gc::{Goal, PredicateId, tag};
use pim_runtime::abi::{Counting, Mode};
use rustc_hash::FxHashMap;

use crate::ir::Preference;
use crate::unit::Unit;
use builder::State;
use link::{Function, Link, Quality, Version};
use range::Range;

fn signature_for(modes: &[Mode]) -> Signature {
    let params = [types::I64].into_iter().chain(modes.iter().filter_map(|&mode| param_type(mode)));
    Signature {
        params: params.map(AbiParam::new).collect(),
        returns: vec![AbiParam::new(types::I64); 2],
        call_conv: CallConv::Tail,
    }
}

/// That of a goal's entry, which takes the goal.
fn entry_signature() -> Signature {
    signature_for(&[Mode::Any])
}

pub fn signature(function: &Function, native: CallConv) -> Signature {
    match function {
        Function::Version(version) => signature_for(&version.modes),
        Function::GoalEntry { .. } => entry_signature(),
        Function::Stub(stub) => stubs::signature(stub, native),
    }
}

fn param_type(mode: Mode) -> Option<types::Type> {
    match mode {
        Mode::Result => None,
        Mode::Float => Some(types::F64),
        Mode::Any | Mode::Int | Mode::Hole => Some(types::I64),
    }
}

/// A term, with what is known about it.
#[derive(Clone, Copy, Debug)]
enum Val {
    Any(Value),
    /// Not a reference.
    Bound(Value),
    /// Tagged.
    Int(Value, Range),
    Float {
        number: Value,
        boxed: Option<Value>,
    },
}

#[derive(Clone, Copy, Debug)]
enum Arg {
    Value(Val),
    Hole(Value),
    Result,
}

/// Where a call goes when it is done.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Exit {
    Return,
    /// To a block that takes the result.
    Jump(Block),
}

/// The start of a predicate being emitted, to which tail calls of it jump.
#[derive(Clone)]
struct Loop {
    version: Version,
    exit: Exit,
    head: Block,
    /// Past the limit check. A jump that cannot close a cycle may go here.
    checked: Block,
    params: Vec<Option<Variable>>,
}

struct Emitter<'a> {
    b: FunctionBuilder<'a>,
    unit: &'a Unit,
    linker: &'a mut dyn Link,
    counting: Counting,
    heap_pointer: Variable,
    state: State,
    /// The blocks that something jumps to, with what holds on all the ways there.
    labels: FxHashMap<Block, State>,
    /// For each term that has inherited the multiple reference bit: the word that was loaded, and the path to it.
    unmarked: FxHashMap<Value, (Value, Value)>,
    loops: Vec<Loop>,
    /// The function's own predicate, and those that it has absorbed because they are in a cycle of last calls with it.
    members: Vec<Loop>,
    /// How many of them have been emitted, or are being.
    started_members: usize,
    /// How much more may be absorbed, in units of `Predicate::size`.
    cycle_budget: usize,
    /// The predicates being emitted, outermost first.
    nesting: Vec<PredicateId>,
    /// How much more may be inlined, in units of `Predicate::size`.
    inline_budget: usize,
    /// The version being emitted, if it is baseline code.
    baseline: Option<Version>,
    /// The code is to be short, since it is that or seldom runs.
    is_thrifty: bool,
    /// The fewest words by which the heap pointer advances before a call, which bounds the native stack.
    stride: usize,
}

/// See [`Emitter::stride`].
pub fn function(wanted: &Function, unit: &Unit, linker: &mut dyn Link, stride: usize) -> ir::Function {
    let (config, mut code) = (linker.config(), ir::Function::new());
    code.signature = signature(wanted, config.default_call_conv);
    let counting = match *wanted {
        Function::Version(Version { counting, .. }) | Function::GoalEntry { counting, .. } => counting,
        Function::Stub(_) => Counting::default(),
    };
    let mut context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(&mut code, &mut context);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let params = b.block_params(entry).to_vec();
    let heap_pointer = b.declare_var(types::I64);
    let (state, labels, loops, members, nesting) = Default::default();
    let baseline = match wanted {
        Function::Version(version) if linker.quality(wanted) == Quality::Baseline => Some(version.clone()),
        _ => None,
    };
    let mut emitter = Emitter {
        b,
        unit,
        linker,
        counting,
        heap_pointer,
        state,
        labels,
        unmarked: FxHashMap::default(),
        loops,
        members,
        started_members: 0,
        cycle_budget: call::CYCLE_BUDGET,
        nesting,
        inline_budget: 0,
        is_thrifty: baseline.is_some(),
        baseline,
        stride,
    };
    match wanted {
        Function::Version(version) => emitter.version_body(version, &params),
        Function::GoalEntry { predicate, .. } => emitter.goal_entry(*predicate, params[0], params[1]),
        Function::Stub(stub) => emitter.stub(stub, &params),
    }
    emitter.b.seal_all_blocks();
    emitter.b.finalize(config);
    layout::straighten(&mut code);
    code
}

impl Emitter<'_> {
    fn version_body(&mut self, version: &Version, params: &[Value]) {
        self.set_top(params[0]);
        let start = self.declare(version, Exit::Return);
        start
            .params
            .iter()
            .flatten()
            .zip(&params[1..])
            .for_each(|(&param, &value)| self.b.def_var(param, value));
        self.jump(start.head, &[]);
        self.members.push(start);
        while let Some(member) = self.members.get(self.started_members).cloned() {
            self.inline_budget = call::inline_budget(self.unit, &member.version, self.started_members == 0);
            self.started_members += 1;
            self.member(member);
        }
    }

    /// The function that runs a goal record.
    fn goal_entry(&mut self, predicate: PredicateId, top: Value, goal: Value) {
        self.set_top(top);
        self.state.advanced = true;
        let record = self.offset(goal, -(tag::BOXED as i64));
        // A goal has mostly had to wait, so its inputs are references. The predicate's code expects otherwise.
        let ir = self.unit.predicate(predicate);
        let needed = crate::modes::needs(ir).into_iter().fold(0, |all, set| all | set);
        let arg = |at: usize| {
            let term = self.load(record, Goal::ARGS_OFFSET + at);
            let is_needed = at < 64 && needed >> at & 1 == 1 && ir.preferences[at] == Preference::None;
            Arg::Value(Val::Any(if is_needed { self.follow_once(term) } else { term }))
        };
        let args = (0..ir.arity).map(arg).collect();
        self.call(predicate, args, Exit::Return);
    }
}

impl Arg {
    fn of(mode: Mode, value: Option<Value>) -> Arg {
        match (mode, value) {
            (Mode::Result, _) | (_, None) => Arg::Result,
            (Mode::Any, Some(term)) => Arg::Value(Val::Any(term)),
            (Mode::Int, Some(term)) => Arg::Value(Val::Int(term, Range::ALL)),
            (Mode::Float, Some(number)) => Arg::Value(Val::Float { number, boxed: None }),
            (Mode::Hole, Some(cell)) => Arg::Hole(cell),
        }
    }
}
