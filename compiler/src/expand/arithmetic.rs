//! Arithmetic expressions, written with operators or as goals like `add(X, Y, Z)`.

use pim_syntax::Atom;

use crate::flat::{Comparison, Expr, FloatFunction, FloatOp, IntOp, Term, named};

/// The part of an expression that is not arithmetic of the type wanted.
pub type Misfit<'a> = &'a Term;

pub fn int(term: &Term) -> Result<Expr, Misfit<'_>> {
    let with_constant = |op, constant, x| Ok(Expr::IntOp(op, Expr::Int(constant).into(), int(x)?.into()));
    match term {
        Term::Var(var) => Ok(Expr::IntVar(*var)),
        Term::Int(value) => Ok(Expr::Int(*value)),
        Term::Functor(name, args) => match (name.name(), &args[..]) {
            (b"+", [x]) => with_constant(IntOp::Add, 0, x),
            (b"-", [x]) => with_constant(IntOp::Subtract, 0, x),
            (b"\\", [x]) => with_constant(IntOp::Xor, -1, x),
            (b"abs", [x]) => with_constant(IntOp::Distance, 0, x),
            (b"round", [x]) => {
                Ok(Expr::Truncate(Expr::FloatFunction(FloatFunction::Round, float(x)?.into()).into()))
            }
            (b"int", [x]) => Ok(Expr::Truncate(float(x)?.into())),
            (name, [x, y]) => {
                Ok(Expr::IntOp(named(&IntOp::NAMES, name).ok_or(term)?, int(x)?.into(), int(y)?.into()))
            }
            _ => Err(term),
        },
        _ => Err(term),
    }
}

pub fn float(term: &Term) -> Result<Expr, Misfit<'_>> {
    match term {
        Term::Var(var) => Ok(Expr::FloatVar(*var)),
        Term::Int(value) => Ok(Expr::Float((*value as f64).to_bits())),
        Term::Float(value) => Ok(Expr::Float(value.to_bits())),
        Term::Functor(name, args) => match (name.name(), &args[..]) {
            (b"+", [x]) => float(x),
            (b"float", [x]) => Ok(Expr::ToFloat(int(x)?.into())),
            (name, [x]) => {
                Ok(Expr::FloatFunction(named(&FloatFunction::NAMES, name).ok_or(term)?, float(x)?.into()))
            }
            (name, [x, y]) => Ok(Expr::FloatOp(
                named(&FloatOp::NAMES, name).ok_or(term)?,
                float(x)?.into(),
                float(y)?.into(),
            )),
            _ => Err(term),
        },
        _ => Err(term),
    }
}

/// The comparison that a guard test makes, and whether it is of floats.
pub fn comparison(name: &[u8]) -> Option<(Comparison, bool)> {
    let (name, is_float) = name.strip_prefix(b"$").map_or((name, false), |name| (name, true));
    let comparison = match name {
        b"<" | b"less_than" => Comparison::Less,
        b"=<" | b"not_greater_than" => Comparison::LessOrEqual,
        b"=:=" | b"equal" => Comparison::Equal,
        b"=\\=" | b"not_equal" => Comparison::NotEqual,
        b">=" | b"not_less_than" => Comparison::GreaterOrEqual,
        b">" | b"greater_than" => Comparison::Greater,
        _ => return None,
    };
    Some((comparison, is_float))
}

/// `add(X, Y, Z)` and its kin: the operator, and a constant that stands in for one operand.
pub fn named_operator(name: Atom, arity: usize) -> Option<(IntOp, Option<i64>)> {
    Some(match (name.name(), arity) {
        (b"add", 3) => (IntOp::Add, None),
        (b"subtract", 3) => (IntOp::Subtract, None),
        (b"multiply", 3) => (IntOp::Multiply, None),
        (b"divide", 3) => (IntOp::Divide, None),
        (b"modulo", 3) => (IntOp::Modulo, None),
        (b"and", 3) => (IntOp::And, None),
        (b"or", 3) => (IntOp::Or, None),
        (b"exclusive_or", 3) => (IntOp::Xor, None),
        (b"shift_left", 3) => (IntOp::ShiftLeft, None),
        (b"shift_right", 3) => (IntOp::ShiftRight, None),
        (b"plus", 2) => (IntOp::Add, Some(0)),
        (b"minus", 2) => (IntOp::Subtract, Some(0)),
        (b"complement", 2) => (IntOp::Xor, Some(-1)),
        _ => return None,
    })
}

/// The expression that such a goal assigns to its last argument, or `Err` for an operand of the wrong type.
pub fn named_arithmetic(name: Atom, args: &[Term]) -> Option<Result<Expr, ()>> {
    let (op, constant) = named_operator(name, args.len())?;
    let operands = args[..args.len() - 1].iter().map(|arg| match arg {
        Term::Var(var) => Ok(Expr::IntVar(*var)),
        Term::Int(value) => Ok(Expr::Int(*value)),
        _ => Err(()),
    });
    let operands: Result<Vec<Expr>, ()> =
        constant.map(|value| Ok(Expr::Int(value))).into_iter().chain(operands).collect();
    Some(operands.map(|operands| Expr::IntOp(op, operands[0].clone().into(), operands[1].clone().into())))
}
