//! One test that the variables of an expression are small, in place of an overflow check for each of its operations.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use pim_gc::tag;

use super::select::Frame;
use super::{Emitter, Range, Val};
use crate::flat::Expr;
use crate::ir::Place;

/// In instructions: a check of the flags, a check of the one operand that is not a constant, and a variable's part in
/// the test for being small.
const CHECK: usize = 3;
const LINEAR_CHECK: usize = 1;
const VARIABLE: usize = 2;
/// The bounds that are tried, as powers of two. Programs pass a lower one too often.
const BITS: [u32; 8] = [52, 40, 29, 26, 22, 18, 16, 14];

type Variables = Vec<(Place, Value, Range)>;

fn narrowed(Range(min, max): Range, bits: u32) -> Range {
    let [min, max] = [min, max].map(|bound| bound.clamp(-1 << bits, (1 << bits) - 1));
    Range(min, max)
}

/// The range of an expression, and what its overflow checks cost. `None` if it has floats.
fn assess(expr: &Expr<Place>, range_of: &impl Fn(Place) -> Option<Range>) -> Option<(Range, usize)> {
    Some(match expr {
        Expr::Int(value) => (Range::only(*value), 0),
        Expr::IntVar(place) => (range_of(*place)?, 0),
        Expr::IntOp(op, x, y) => {
            let ((x, before), (y, after)) = (assess(x, range_of)?, assess(y, range_of)?);
            match Range::after(*op, x, y) {
                exact if exact.is_within(Range::ALL) => (exact, before + after),
                _ => {
                    (Range::ALL, before + after + if x.0 == x.1 || y.0 == y.1 { LINEAR_CHECK } else { CHECK })
                }
            }
        }
        _ => return None,
    })
}

/// The bound under which nothing overflows, if testing for it is cheaper, and the expression's range.
fn plan(expr: &Expr<Place>, variables: &Variables) -> Option<(u32, Range)> {
    let known = |place| variables.iter().find(|it| it.0 == place).map(|it| it.2);
    let (range, cost) = assess(expr, &known).filter(|&(_, cost)| cost > 1 + VARIABLE)?;
    let is_safe =
        |&bits: &u32| assess(expr, &|place| Some(narrowed(known(place)?, bits))).is_some_and(|it| it.1 == 0);
    let bits = BITS.into_iter().find(is_safe)?;
    let tested = variables.iter().filter(|it| !it.2.is_within(narrowed(Range::ALL, bits))).count();
    (1 + VARIABLE * tested < cost).then_some((bits, range))
}

impl<'a> Emitter<'a> {
    pub fn int_unless_small(
        &mut self,
        frame: &mut Frame<'a>,
        expr: &Expr<Place>,
        fail: Block,
    ) -> (Value, Range) {
        let mut places = Vec::new();
        expr.for_each_var(&mut |&place| places.push(place));
        places.sort_unstable();
        places.dedup();
        let int = |place| {
            if let Val::Int(term, range) = self.place(frame, place) {
                Some((place, term, range))
            } else {
                None
            }
        };
        let variables: Variables = places.into_iter().filter_map(int).collect();
        let is_wanted = !self.unit.wraps && frame.computed(expr).is_none();
        let Some((bits, range)) = is_wanted.then(|| plan(expr, &variables)).flatten() else {
            return self.int(frame, expr, fail);
        };
        let ((done, result), large, half) = (self.join(), self.block(), 1 << (bits + tag::IMMEDIATE_SHIFT));
        let mut all = self.word(0);
        for &(_, term, _) in variables.iter().filter(|it| !it.2.is_within(narrowed(Range::ALL, bits))) {
            let biased = self.offset(term, half);
            all = self.b.ins().bor(all, biased);
        }
        let are_small = self.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, all, 2 * half);
        self.expect(are_small, large);
        let term = frame.scoped(|frame| {
            for &(place, term, range) in &variables {
                frame.learn(place, Val::Int(term, narrowed(range, bits)));
            }
            self.int(frame, expr, fail).0
        });
        self.jump(done, &[term]);
        self.enter(large);
        let term = frame.scoped(|frame| self.int(frame, expr, fail).0);
        self.jump(done, &[term]);
        self.enter(done);
        frame.note_computed(expr, (result, range));
        (result, range)
    }
}
