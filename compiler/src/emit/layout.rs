//! Arranging blocks so that the usual path is straight.
//!
//! Cranelift puts the second target of a branch next, and allocates registers in that order.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{Block, Function, InstBuilder, InstructionData, Value};

/// The opposite of a condition, made at the cursor.
pub fn negated(cursor: &mut FuncCursor, condition: Value) -> Value {
    match cursor.func.dfg.value_def(condition).inst().map(|inst| cursor.func.dfg.insts[inst]) {
        Some(InstructionData::IntCompare { cond, args: [x, y], .. }) => {
            cursor.ins().icmp(cond.complement(), x, y)
        }
        Some(InstructionData::FloatCompare { cond, args: [x, y], .. }) => {
            cursor.ins().fcmp(cond.complement(), x, y)
        }
        _ => cursor.ins().icmp_imm_u(IntCC::Equal, condition, 0),
    }
}

/// The emitter has put the likelier target of each branch first, unless it is cold.
pub fn straighten(function: &mut Function) {
    let blocks: Vec<Block> = function.layout.blocks().collect();
    // Blocks mostly come before their successors, so one pass backwards finds those that lead only to cold
    // ones.
    for &block in blocks[1..].iter().rev() {
        let mut successors = function.block_successors(block).peekable();
        if successors.peek().is_some() && successors.all(|next| function.layout.is_cold(next)) {
            drop(successors);
            function.layout.set_cold(block);
        }
    }
    for block in blocks {
        let Some(last) = function.layout.last_inst(block) else { continue };
        let InstructionData::Brif { opcode, arg, blocks: [yes, no] } = function.dfg.insts[last] else {
            continue;
        };
        if !function.layout.is_cold(yes.block(&function.dfg.value_lists)) {
            let arg = negated(&mut FuncCursor::new(function).at_inst(last), arg);
            function.dfg.insts[last] = InstructionData::Brif { opcode, arg, blocks: [no, yes] };
        }
    }
}
