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
mod places;
mod profile;
mod select;
mod stubs;

use cranelift_codegen::ir::{AbiParam, Block, Function, Signature, Value, types};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_module::Module;
use pim_gc::{Goal, PredicateId, tag};
use pim_runtime::abi::{Counting, Mode};
use rustc_hash::FxHashMap;

use crate::jit::Linker;
use crate::unit::Unit;
use arithmetic::Range;
use builder::State;
pub use stubs::Stub;

/// One compiled function: a predicate, specialised to how it is called.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Version {
    pub predicate: PredicateId,
    pub modes: Box<[Mode]>,
    /// Its numeric arguments have been checked, and it speculates. When a check or a speculation fails,
    /// the call goes to the cautious version, which assumes nothing.
    pub eager: bool,
    pub counting: Counting,
}

impl Version {
    pub fn signature(&self) -> Signature {
        let mut signature = Signature::new(CallConv::Tail);
        let params = self.modes.iter().filter_map(|&mode| param_type(mode));
        signature.params = std::iter::once(types::I64).chain(params).map(AbiParam::new).collect();
        signature.returns = vec![AbiParam::new(types::I64); 2];
        signature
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

/// The start of a predicate being emitted, to which its tail calls to itself jump.
struct Loop {
    version: Version,
    exit: Exit,
    head: Block,
    params: Vec<Option<Variable>>,
}

struct Emitter<'a> {
    b: FunctionBuilder<'a>,
    unit: &'a Unit,
    linker: &'a mut Linker,
    counting: Counting,
    heap_pointer: Variable,
    state: State,
    /// The blocks that something jumps to, with what holds on all the ways there.
    labels: FxHashMap<Block, State>,
    loops: Vec<Loop>,
    /// The predicates being emitted, outermost first.
    nesting: Vec<PredicateId>,
    /// How much more may be inlined, in units of `Predicate::size`.
    inline_budget: usize,
    /// The fewest words by which the heap pointer advances before a call, which bounds the native stack.
    stride: usize,
}

fn emit(
    function: &mut Function,
    (unit, linker): (&Unit, &mut Linker),
    (counting, stride): (Counting, usize),
    fill: impl FnOnce(&mut Emitter, &[Value]),
) {
    let config = linker.module.target_config();
    let mut context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(function, &mut context);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let params = b.block_params(entry).to_vec();
    let heap_pointer = b.declare_var(types::I64);
    let (state, labels, loops, nesting) = Default::default();
    let mut emitter = Emitter {
        b,
        unit,
        linker,
        counting,
        heap_pointer,
        state,
        labels,
        loops,
        nesting,
        inline_budget: 0,
        stride,
    };
    fill(&mut emitter, &params);
    emitter.b.seal_all_blocks();
    emitter.b.finalize(config);
    layout::straighten(function);
}

pub fn function(function: &mut Function, unit: &Unit, linker: &mut Linker, version: &Version, stride: usize) {
    function.signature = version.signature();
    emit(function, (unit, linker), (version.counting, stride), |emitter, params| {
        emitter.set_top(params[0]);
        emitter.inline_budget = call::inline_budget(unit, version);
        let mut params = params[1..].iter().copied();
        let args =
            version.modes.iter().map(|&mode| Arg::of(mode, param_type(mode).and_then(|_| params.next())));
        emitter.predicate(version, args.collect(), Exit::Return, select::Placement::Function);
    });
}

pub fn entry_signature() -> Signature {
    let words = vec![AbiParam::new(types::I64); 2];
    Signature { params: words.clone(), returns: words, call_conv: CallConv::Tail }
}

/// The function that runs a goal record.
pub fn goal_entry(
    function: &mut Function,
    unit: &Unit,
    linker: &mut Linker,
    predicate: PredicateId,
    counting: Counting,
) {
    function.signature = entry_signature();
    emit(function, (unit, linker), (counting, 1), |emitter, params| {
        let &[top, goal] = params else { unreachable!("that is its signature") };
        emitter.set_top(top);
        emitter.state.advanced = true;
        let record = emitter.offset(goal, -(tag::BOXED as i64));
        let arity = unit.predicate(predicate).arity;
        let args =
            (0..arity).map(|at| Arg::Value(Val::Any(emitter.load(record, Goal::ARGS_OFFSET + at)))).collect();
        emitter.call(predicate, args, Exit::Return);
    });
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
