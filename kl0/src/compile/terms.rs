//! Code that matches and builds terms.

use super::clause::ClauseCompiler;
use super::code::{BuiltinRef, Instr, Part, Reg};
use crate::term::{Functor, Heap, Result, Tag, Term, Terms, deeper};

/// A ground term of more cells than this is copied as a block.
const LARGEST_BUILT: usize = 8;
/// The limit for a ground term that is matched. It is higher, since matching piece by piece can fail early
/// and needs no copy.
const LARGEST_MATCHED: usize = 64;

impl<B: BuiltinRef> ClauseCompiler<'_, B> {
    fn ground_size(&mut self, term: Term) -> Option<usize> {
        let term = self.heap.resolve(term);
        if !term.is_compound() {
            return (!term.is_var()).then_some(0);
        }
        if let Some(&size) = self.ground_sizes.get(&term) {
            return size;
        }
        let args = self.resolved_args(term);
        let size = deeper(|| {
            args.iter().try_fold(args.len(), |size, &arg| Some(size.saturating_add(self.ground_size(arg)?)))
        });
        self.ground_sizes.insert(term, size);
        size
    }

    fn is_block(&mut self, term: Term, largest: usize) -> bool {
        term.has(Tag::Boxed) || self.ground_size(term).is_some_and(|size| size > largest)
    }

    fn use_cells(&mut self, cells: usize) {
        let used = &mut self.places.path.cells_used;
        *used += cells;
        if *used > Heap::MARGIN {
            *used = 0;
            self.out.emit(Instr::Reserve { cells: cells as u32 });
        }
    }

    pub(super) fn take_for(&mut self, variable: Term) -> Result<Reg> {
        let register = self.places.take(self.wanted_register(variable))?;
        self.places.assign(register, variable);
        Ok(register)
    }

    /// Loads or creates the variable if it is in no register.
    pub(super) fn register_holding(&mut self, variable: Term, preferred: Option<usize>) -> Result<Reg> {
        if let Some(register) = self.places.register_of(variable) {
            return Ok(register);
        }
        let to = self.places.take(preferred.or(self.wanted_register(variable)))?;
        match self.places.slot_of(variable) {
            Some(from) => self.out.emit(Instr::Load { to, from }),
            None => {
                self.use_cells(1);
                self.out.emit(Instr::PutVariable { to });
            }
        }
        self.places.assign(to, variable);
        Ok(to)
    }

    /// Gets a term into a register, which the caller releases.
    pub(super) fn build(&mut self, term: Term, preferred: Option<usize>) -> Result<Reg> {
        let term = self.heap.resolve(term);
        if term.is_var() {
            self.places.consume(term);
            return self.register_holding(term, preferred);
        }
        if !term.is_pointer() || self.is_block(term, LARGEST_BUILT) {
            let to = self.places.take(preferred)?;
            let instr = match term.is_pointer() {
                true => Instr::PutRecord { to, record: self.out.code.attach(self.heap.record(term)) },
                false => Instr::PutConstant { to, value: term },
            };
            self.out.emit(instr);
            return Ok(to);
        }
        // Going from the right keeps few registers busy along a list.
        let args = self.resolved_args(term);
        let mut inner = vec![None; args.len()];
        for (register, &arg) in inner.iter_mut().zip(&args).rev() {
            if arg.is_pointer() && !arg.is_var() {
                *register = Some(deeper(|| self.build(arg, None))?);
            }
        }
        let parts = self.parts(&args, &inner, Part::Value)?;
        inner.into_iter().flatten().for_each(|register| self.places.release(register));
        let to = self.places.take(preferred)?;
        self.use_cells(1 + args.len());
        match (self.functor_of(term), &parts[..]) {
            (Functor::CONS, &[Instr::Part(head), Instr::Part(tail)]) => {
                self.out.emit(Instr::PutList { to, head, tail });
            }
            (functor, _) => self.emit_with_parts(Instr::PutStruct { to, functor }, parts),
        }
        Ok(to)
    }

    fn resolved_args(&self, term: Term) -> Vec<Term> {
        self.heap.args(term).iter().map(|&arg| self.heap.resolve(arg)).collect()
    }

    fn functor_of(&self, compound: Term) -> Functor {
        self.heap.functor(compound).expect("the term is compound")
    }

    fn emit_with_parts(&mut self, first: Instr<B>, parts: Vec<Instr<B>>) {
        std::iter::once(first).chain(parts).for_each(|instr| self.out.emit(instr));
    }

    /// `inner` has a register for each argument that is neither a variable nor a constant.
    fn parts(
        &mut self,
        args: &[Term],
        inner: &[Option<Reg>],
        nested: fn(Reg) -> Part,
    ) -> Result<Vec<Instr<B>>> {
        let part = |(&arg, &inner): (&Term, &Option<Reg>)| match inner {
            Some(register) => Ok(Instr::Part(nested(register))),
            None if arg.is_var() => self.variable_part(arg).map(Instr::Part),
            None => Ok(Instr::ConstantPart(arg)),
        };
        args.iter().zip(inner).map(part).collect()
    }

    fn variable_part(&mut self, variable: Term) -> Result<Part> {
        self.places.consume(variable);
        Ok(match (self.places.register_of(variable), self.places.slot_of(variable)) {
            (Some(register), _) => Part::Value(register),
            (_, Some(slot)) => Part::Saved(slot),
            _ if self.places.is_live(variable) => Part::Fresh(self.take_for(variable)?),
            _ => Part::Fresh(Reg::DISCARD),
        })
    }

    pub(super) fn head(&mut self, args: &[Term]) -> Result<()> {
        (0..args.len()).for_each(|at| self.places.hold(Reg::new(at)));
        let mut patterns = Vec::new();
        for (at, &arg) in args.iter().enumerate() {
            match self.heap.resolve(arg) {
                variable if self.places.is_fresh(variable) && !self.places.is_last_occurrence(variable) => {
                    self.match_register(Reg::new(at), variable)?;
                }
                variable if self.places.is_fresh(variable) => {
                    self.places.consume(variable);
                    self.places.release(Reg::new(at));
                }
                pattern => patterns.push((Reg::new(at), pattern)),
            }
        }
        patterns.into_iter().try_for_each(|(from, pattern)| self.match_register(from, pattern))
    }

    pub(super) fn unify(&mut self, left: Term, right: Term) -> Result<()> {
        let (left, right) = (self.heap.resolve(left), self.heap.resolve(right));
        let is_known = |term: Term| term.is_var() && !self.places.is_fresh(term);
        let (value, pattern) =
            if is_known(right) || self.places.is_fresh(left) { (right, left) } else { (left, right) };
        let from = self.build(value, self.wanted_register(pattern))?;
        self.match_register(from, pattern)
    }

    /// Unifies what a register holds with a resolved term, and releases the register.
    pub(super) fn match_register(&mut self, from: Reg, pattern: Term) -> Result<()> {
        let mut pending = vec![(from, pattern)];
        while let Some((from, pattern)) = pending.pop() {
            if self.places.is_fresh(pattern) {
                self.places.consume(pattern);
                if self.places.is_temporary(from) {
                    self.places.assign(from, pattern);
                } else {
                    let to = self.take_for(pattern)?;
                    self.out.emit(Instr::Move { to, from });
                }
                self.places.forget_dead();
                continue;
            }
            self.places.path.may_have_woken = true;
            if !pattern.is_pointer() {
                self.out.emit(Instr::GetConstant { from, value: pattern });
                self.places.release(from);
            } else if pattern.is_var() || self.is_block(pattern, LARGEST_MATCHED) {
                let right = self.build(pattern, None)?;
                self.out.emit(Instr::Unify { left: from, right });
                self.places.release(from);
                self.places.release(right);
            } else {
                pending.extend(self.match_compound(from, pattern)?.into_iter().rev());
            }
            self.places.forget_dead();
        }
        Ok(())
    }

    /// Matches the outermost level, and returns the registers and patterns of the levels below.
    fn match_compound(&mut self, from: Reg, pattern: Term) -> Result<Vec<(Reg, Term)>> {
        self.places.release(from);
        let args = self.resolved_args(pattern);
        let register =
            |arg: &Term| (arg.is_pointer() && !arg.is_var()).then(|| self.places.take(None)).transpose();
        let inner = args.iter().map(register).collect::<Result<Vec<_>>>()?;
        let parts = self.parts(&args, &inner, Part::Fresh)?;
        self.use_cells(1 + args.len());
        match (self.functor_of(pattern), &parts[..]) {
            (Functor::CONS, &[Instr::Part(head), Instr::Part(tail)]) => self.out.emit(match (head, tail) {
                (Part::Fresh(head), Part::Fresh(tail)) => Instr::GetListFreshFresh { from, head, tail },
                (Part::Value(head), Part::Fresh(tail)) => Instr::GetListValueFresh { from, head, tail },
                _ => Instr::GetList { from, head, tail },
            }),
            (functor, _) => self.emit_with_parts(Instr::GetStruct { from, functor }, parts),
        }
        Ok(inner.into_iter().zip(args).filter_map(|(register, arg)| Some((register?, arg))).collect())
    }
}
