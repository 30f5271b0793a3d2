//! The clauses of dynamic predicates, with the logical update view.
//!
//! A search sees the clauses that existed in the generation in which it began. An erased clause leaves its
//! chains at once, but is kept aside for as long as an older search is open.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU8;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::pc::Code;
use crate::compile::code::Offset;
use crate::term::{Functor, Key, Record, Terms};

/// Only this many leading arguments select clauses.
pub(super) const KEYED_ARGUMENTS: usize = 6;
/// A predicate with more clauses than this gets an index for an argument when a search could use it.
const FEW_CLAUSES: usize = 8;
/// What a clause takes besides its term.
const OVERHEAD_CELLS: usize = 24;

pub(super) type Keys = [Option<Key>; KEYED_ARGUMENTS];

/// Orders the clauses of one predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position(pub(crate) i64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Generation(pub(crate) i64);

pub(crate) struct Clause {
    pub(crate) position: Position,
    born: Generation,
    keys: Keys,
    /// `Head :- Body`
    pub(crate) record: Record,
    /// A rule is interpreted until it has been used enough to be worth compiling.
    pub(crate) uses: AtomicU8,
    pub(crate) code: OnceLock<Option<(Arc<Code>, Offset)>>,
}

#[derive(Clone)]
enum Chain {
    Few(SmallVec<[Arc<Clause>; 2]>),
    Many(BTreeMap<Position, Arc<Clause>>),
}

impl Default for Chain {
    fn default() -> Chain {
        Chain::Few(SmallVec::new())
    }
}

impl Chain {
    fn len(&self) -> usize {
        match self {
            Chain::Few(clauses) => clauses.len(),
            Chain::Many(clauses) => clauses.len(),
        }
    }

    fn add(&mut self, clause: Arc<Clause>) {
        match self {
            Chain::Few(clauses) => {
                clauses.insert(clauses.partition_point(|other| other.position < clause.position), clause);
                if clauses.len() > 2 * FEW_CLAUSES {
                    *self = Chain::Many(clauses.drain(..).map(|clause| (clause.position, clause)).collect());
                }
            }
            Chain::Many(clauses) => drop(clauses.insert(clause.position, clause)),
        }
    }

    fn remove(&mut self, position: Position) -> Option<Arc<Clause>> {
        match self {
            Chain::Few(clauses) => {
                Some(clauses.remove(clauses.iter().position(|it| it.position == position)?))
            }
            Chain::Many(clauses) => clauses.remove(&position),
        }
    }

    fn find<'c>(
        &'c self,
        from: Position,
        mut is_wanted: impl FnMut(&'c Arc<Clause>) -> bool,
    ) -> Option<&'c Arc<Clause>> {
        match self {
            Chain::Few(clauses) => clauses.iter().find(|clause| clause.position >= from && is_wanted(clause)),
            Chain::Many(clauses) => {
                clauses.range(from..).map(|(_, clause)| clause).find(|clause| is_wanted(clause))
            }
        }
    }
}

/// The clauses by their key in one argument. Those with a variable there are under `None`.
type Index = FxHashMap<Option<Key>, Chain>;

#[derive(Clone, Default)]
pub(crate) struct Dynamic {
    all: Chain,
    indexes: [OnceLock<Index>; KEYED_ARGUMENTS],
    /// The lowest and the highest position that have been used.
    ends: [i64; 2],
    erased: BTreeMap<Position, (Generation, Arc<Clause>)>,
    last_erasure: Generation,
    /// How many erased clauses the last sweep had to keep. The next waits until there are over twice as many.
    kept_at_last_sweep: usize,
}

impl Dynamic {
    fn index(&self, arg: usize) -> &Index {
        self.indexes[arg].get_or_init(|| {
            let mut index = Index::default();
            self.all.find(Position(i64::MIN), |clause| {
                index.entry(clause.keys[arg]).or_default().add(clause.clone());
                false
            });
            index
        })
    }

    /// One or two chains that have all the clauses that may match. Indexes are tried until few clauses are
    /// left.
    fn chains(&self, keys: &Keys) -> [Option<&Chain>; 2] {
        let mut best = [Some(&self.all), None];
        let size =
            |chains: &[Option<&Chain>; 2]| chains.iter().flatten().map(|chain| chain.len()).sum::<usize>();
        for (arg, key) in keys.iter().enumerate().filter(|(_, key)| key.is_some()) {
            if size(&best) > FEW_CLAUSES {
                best = std::cmp::min_by_key(best, [key, &None].map(|key| self.index(arg).get(key)), size);
            }
        }
        best
    }

    /// The first clause from a position on that a search of this generation sees, and that may match.
    pub(crate) fn next(&self, keys: &Keys, from: Position, generation: Generation) -> Option<&Clause> {
        let is_wanted = |clause: &Arc<Clause>| {
            let agree = |(own, wanted): (&Option<Key>, &Option<Key>)| {
                own.is_none() || wanted.is_none() || own == wanted
            };
            clause.born <= generation && clause.keys.iter().zip(keys).all(agree)
        };
        let found = self.chains(keys).into_iter().flatten().filter_map(|chain| chain.find(from, is_wanted));
        let living = found.min_by_key(|clause| clause.position);
        if generation >= self.last_erasure {
            return living.map(Arc::as_ref);
        }
        let mut dead = self.erased.range(from..living.map_or(Position(i64::MAX), |clause| clause.position));
        let dead = dead.find(|(_, (died, clause))| *died > generation && is_wanted(clause));
        dead.map(|(_, (_, clause))| clause).or(living).map(Arc::as_ref)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Database {
    predicates: Arc<FxHashMap<Functor, Arc<Dynamic>>>,
    generation: Generation,
    cells: usize,
}

impl Database {
    #[inline]
    pub(super) fn generation(&self) -> Generation {
        self.generation
    }

    pub(crate) fn cells(&self) -> usize {
        self.cells
    }

    pub(crate) fn get(&self, functor: Functor) -> Option<&Dynamic> {
        self.predicates.get(&functor).map(Arc::as_ref)
    }

    fn change(&mut self, functor: Functor) -> &mut Dynamic {
        Arc::make_mut(Arc::make_mut(&mut self.predicates).entry(functor).or_default())
    }

    pub(crate) fn add(&mut self, functor: Functor, record: Record, at_end: bool) {
        self.generation.0 += 1;
        self.cells += record.cells().len() + OVERHEAD_CELLS;
        let (born, head) = (self.generation, record.args(record.arg(record.root(), 0)));
        let keys = std::array::from_fn(|at| Key::of(&record, *head.get(at)?));
        let predicate = self.change(functor);
        let end = &mut predicate.ends[usize::from(at_end)];
        *end += if at_end { 1 } else { -1 };
        let clause = Arc::new(Clause {
            position: Position(*end),
            born,
            keys,
            record,
            uses: 0.into(),
            code: OnceLock::new(),
        });
        for (index, key) in predicate.indexes.iter_mut().zip(keys) {
            index.get_mut().into_iter().for_each(|index| index.entry(key).or_default().add(clause.clone()));
        }
        predicate.all.add(clause);
    }

    /// Erases a clause, unless that has been done. `oldest_search` gives the generation of the oldest open
    /// search. It takes about `cost` steps, so sweeps are rarer the higher that is.
    pub(super) fn erase(
        &mut self,
        functor: Functor,
        position: Position,
        cost: usize,
        oldest_search: impl FnOnce() -> Option<Generation>,
    ) {
        self.generation.0 += 1;
        let (died, predicate) = (self.generation, self.change(functor));
        let Some(clause) = predicate.all.remove(position) else { return };
        for (index, key) in
            predicate.indexes.iter_mut().zip(clause.keys).filter_map(|(it, key)| Some((it.get_mut()?, key)))
        {
            if index.get_mut(&key).is_some_and(|chain| chain.remove(position).is_some() && chain.len() == 0) {
                index.remove(&key);
            }
        }
        let cells = clause.record.cells().len() + OVERHEAD_CELLS;
        predicate.last_erasure = died;
        predicate.erased.insert(position, (died, clause));
        if predicate.erased.len() > 2 * predicate.kept_at_last_sweep + FEW_CLAUSES + cost / 8 {
            let oldest = oldest_search();
            predicate.erased.retain(|_, (died, _)| oldest.is_some_and(|oldest| *died > oldest));
            predicate.kept_at_last_sweep = predicate.erased.len();
        }
        self.cells -= cells;
    }
}
