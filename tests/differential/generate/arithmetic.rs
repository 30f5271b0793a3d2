//! Expressions, with constants at the edges of the compiler's reasoning about ranges.

use super::types::Type;
use super::{Generator, Scope};

const MAX: i64 = (1 << 59) - 1;

impl Generator {
    pub fn int_constant(&mut self) -> String {
        let (power, offset) = (1 << self.random.u32(..59), self.random.i64(-1..=1));
        let is_large = self.chance(if self.style.wraps { 25 } else { 6 });
        let value = match self.random.u32(..6) {
            0 if is_large => self.pick(&[MAX, -MAX, -MAX - 1]),
            1 if is_large => self.random.i64(-power..=power),
            2 if is_large => offset - power,
            _ if is_large => power + offset,
            _ => self.random.i64(-3..12),
        };
        value.to_string()
    }

    pub fn float_constant(&mut self) -> String {
        format!("{:?}", f64::from(self.random.i8(-8..24)) / 4.0)
    }

    /// In a guard nothing may overflow, since the schedule decides which guards are tried.
    pub fn int_expression(&mut self, scope: &mut Scope, depth: u32, in_guard: bool) -> String {
        if depth > 0 && self.chance(45) {
            return format!("({})", self.int_operation(scope, depth - 1, in_guard));
        }
        let value = self.chance(75).then(|| self.choose(scope, |it| *it == Type::Int)).flatten();
        value.map_or_else(|| format!("({})", self.int_constant()), |value| value.name)
    }

    pub fn int_operation(&mut self, scope: &mut Scope, depth: u32, in_guard: bool) -> String {
        let may_overflow = !in_guard || self.style.wraps;
        let [x, y] = [(); 2].map(|()| self.int_expression(scope, depth, in_guard));
        let bits = self.pick(&[3, 4, 10, 25, 40]);
        let (divisor, count) = (self.random.i64(1..1 << bits), self.random.u32(..64));
        match self.random.u32(if may_overflow { 0..24 } else { 0..8 }) {
            0 | 1 => format!("{x} {} {divisor}", self.pick(&["/", "mod", "mod"])),
            2 | 3 => format!("{x} {} {y}", self.pick(&["/\\", "\\/", "xor"])),
            4 => format!("{x} mod ({y} \\/ 1)"),
            5 => format!("{x} >> {}", self.pick(&[(count / 8).to_string(), format!("({y} /\\ 63)")])),
            6 => format!("({x} mod 1000) {} ({y} /\\ 255)", self.pick(&["+", "-", "*"])),
            7 => format!("\\({x})"),
            8 => format!("{x} / ({y} \\/ 1)"),
            9 => format!("-({x})"),
            10 if self.style.wraps || self.chance(20) => {
                format!("{x} << {}", self.pick(&[count.to_string(), format!("({y} /\\ 63)")]))
            }
            11 if !in_guard && self.chance(20) => format!("{x} {} {y}", self.pick(&["/", "mod"])),
            12 | 13 if !in_guard && self.style.types.contains(&Type::Float) => {
                format!("int({})", self.float_expression(scope, 0))
            }
            _ => format!("{x} {} {y}", self.pick(&["+", "+", "-", "*"])),
        }
    }

    pub fn float_expression(&mut self, scope: &mut Scope, depth: u32) -> String {
        if depth > 0 && self.chance(45) {
            return format!("({})", self.float_operation(scope, depth - 1));
        }
        let value = self.chance(80).then(|| self.choose(scope, |it| *it == Type::Float)).flatten();
        value.map_or_else(|| format!("({})", self.float_constant()), |value| value.name)
    }

    pub fn float_operation(&mut self, scope: &mut Scope, depth: u32) -> String {
        let x = self.float_expression(scope, depth);
        match self.random.u32(..8) {
            0 => format!("{}({x})", self.pick(&["-", "sqrt", "floor", "sin"])),
            1 => format!("{x} + float({})", self.int_expression(scope, 0, true)),
            _ => format!("{x} {} {}", self.pick(&["+", "-", "*", "/"]), self.float_expression(scope, depth)),
        }
    }

    /// An argument that is below a power of two.
    pub fn index(&mut self, scope: &mut Scope, length: usize) -> String {
        if self.random.bool() {
            return self.random.usize(..length).to_string();
        }
        format!("~({} /\\ {})", self.int_expression(scope, 0, false), length - 1)
    }
}
