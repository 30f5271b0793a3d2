//! The clauses of dynamic predicates, with the logical update view.
//!
//! A search sees the clauses that existed in the generation in which it began. An erased clause leaves its
//! chains at once, but is kept aside for as long as an older search is open.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU8;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::deep_index::{Head, Holes};
use super::pc::Code;
use crate::compile::code::Offset;
use crate::term::{Functor, Heap, Key, Record, Term, Terms};

/// Only this many leading arguments have an index to themselves.
const KEYED_ARGUMENTS: usize = 6;
/// A predicate with more clauses than this gets an index for an argument when a search could use it.
const FEW_CLAUSES: usize = 8;
/// A predicate has at most this many indexes of whole heads, each for goals with other variables.
const DEEP_INDEXES: usize = 6;
/// Hashing this many subterms of a goal costs about as much as trying one clause.
const SUBTERMS_PER_CLAUSE: usize = 32;
/// What a clause takes besides its term.
const OVERHEAD_BYTES: usize = 160;

type Keys = [Option<Key>; KEYED_ARGUMENTS];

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

impl Clause {
    fn head(&self) -> Head<'_, Record> {
        let record = &self.record;
        Head { terms: record, args: record.args(record.arg(record.root(), 0)), budget: record.cells().len() }
    }

    fn bytes(&self) -> usize {
        self.record.bytes() + OVERHEAD_BYTES
    }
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

/// The clauses by a key. Those that have none, because of a variable, are under `None`.
type Index = FxHashMap<Option<Key>, Chain>;

/// One or two chains that have all the clauses that may match a goal.
type Chains<'d> = [Option<&'d Chain>; 2];

fn size(chains: &Chains) -> usize {
    chains.iter().flatten().map(|chain| chain.len()).sum()
}

fn look_up(index: &Index, key: Key) -> Chains<'_> {
    [Some(key), None].map(|key| index.get(&key))
}

#[derive(Clone, Default)]
pub(crate) struct Dynamic {
    all: Chain,
    indexes: [OnceLock<Index>; KEYED_ARGUMENTS],
    deep_indexes: [OnceLock<Box<(Holes, Index)>>; DEEP_INDEXES],
    /// The cells of the largest clause that it has had.
    largest: usize,
    /// The lowest and the highest position that have been used.
    ends: [i64; 2],
    erased: BTreeMap<Position, (Generation, Arc<Clause>)>,
    last_erasure: Generation,
    /// How many erased clauses the last sweep had to keep. The next waits until there are over twice as many.
    kept_at_last_sweep: usize,
}

impl Dynamic {
    fn index_by(&self, key: impl Fn(&Clause) -> Option<Key>) -> Index {
        let mut index = Index::default();
        self.all.find(Position(i64::MIN), |clause| {
            index.entry(key(clause)).or_default().add(clause.clone());
            false
        });
        index
    }

    /// Each index that has been made, with the key that a clause has in it.
    fn indexes_of(&mut self, clause: &Clause) -> impl Iterator<Item = (&mut Index, Option<Key>)> {
        let by_argument =
            self.indexes.iter_mut().zip(clause.keys).filter_map(|(it, key)| Some((it.get_mut()?, key)));
        let deep = self.deep_indexes.iter_mut().map_while(OnceLock::get_mut);
        by_argument.chain(deep.map(|it| (&mut it.1, clause.head().key(&it.0))))
    }

    /// The clauses for a goal with these arguments. Indexes are tried until few are left.
    pub(super) fn select(&self, heap: &Heap, args: &[Term]) -> Selection<'_> {
        let keys: Keys = std::array::from_fn(|at| Key::of(heap, *args.get(at)?));
        let mut chains = [Some(&self.all), None];
        for (arg, key) in keys.iter().enumerate().filter_map(|(arg, key)| Some((arg, (*key)?))) {
            if size(&chains) > FEW_CLAUSES {
                let index = self.indexes[arg].get_or_init(|| self.index_by(|clause| clause.keys[arg]));
                chains = std::cmp::min_by_key(chains, look_up(index, key), size);
            }
        }
        let says_more = || {
            let bound =
                args.iter().map(|&arg| heap.resolve(arg)).enumerate().filter(|(_, arg)| !arg.is_var());
            bound
                .enumerate()
                .any(|(earlier, (at, arg))| earlier > 0 || at >= KEYED_ARGUMENTS || arg.is_compound())
        };
        if size(&chains) > FEW_CLAUSES && says_more() {
            let budget = self.largest.min(SUBTERMS_PER_CLAUSE * size(&chains));
            chains = self.select_deeply(&Head { terms: heap, args, budget }, chains);
        }
        Selection { predicate: self, keys, chains }
    }

    /// If many clauses have variables where the goal has none, a second index leaves those places out too.
    #[inline(never)]
    fn select_deeply<'d>(&'d self, goal: &Head<Heap>, best: Chains<'d>) -> Chains<'d> {
        let Some(holes) = goal.widen(&Holes::default()) else { return best };
        let Some(found) = self.look_up_deeply(goal, &holes) else { return best };
        let unkeyed = found[1].filter(|chain| chain.len() > FEW_CLAUSES);
        let wider = unkeyed.and_then(|chain| chain.find(Position(i64::MIN), |_| true)?.head().widen(&holes));
        let second = wider.and_then(|holes| self.look_up_deeply(goal, &holes));
        [best, found].into_iter().chain(second).min_by_key(size).unwrap_or(best)
    }

    /// Makes the index if there is room for it, and else takes the best of the others.
    fn look_up_deeply(&self, goal: &Head<Heap>, holes: &Holes) -> Option<Chains<'_>> {
        let make = || Box::new((holes.clone(), self.index_by(|clause| clause.head().key(holes))));
        let all = || self.deep_indexes.iter().map(|place| &**place.get_or_init(make));
        match all().find(|(own, _)| own == holes) {
            Some((_, index)) => Some(look_up(index, goal.key(holes)?)),
            None => {
                all().filter_map(|(holes, index)| Some(look_up(index, goal.key(holes)?))).min_by_key(size)
            }
        }
    }
}

pub(super) struct Selection<'d> {
    predicate: &'d Dynamic,
    keys: Keys,
    chains: Chains<'d>,
}

impl<'d> Selection<'d> {
    /// The first clause from a position on that a search of this generation sees, and that may match.
    pub(super) fn next(&self, from: Position, generation: Generation) -> Option<&'d Clause> {
        let Selection { predicate, keys, chains } = self;
        let is_wanted = |clause: &Arc<Clause>| {
            let agree = |(own, wanted): (&Option<Key>, &Option<Key>)| {
                own.is_none() || wanted.is_none() || own == wanted
            };
            clause.born <= generation && clause.keys.iter().zip(keys).all(agree)
        };
        let found = chains.iter().flatten().filter_map(|chain| chain.find(from, is_wanted));
        let living = found.min_by_key(|clause| clause.position);
        if generation >= predicate.last_erasure {
            return living.map(Arc::as_ref);
        }
        let mut dead =
            predicate.erased.range(from..living.map_or(Position(i64::MAX), |clause| clause.position));
        let dead = dead.find(|(_, (died, clause))| *died > generation && is_wanted(clause));
        dead.map(|(_, (_, clause))| clause).or(living).map(Arc::as_ref)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Database {
    predicates: Arc<FxHashMap<Functor, Arc<Dynamic>>>,
    generation: Generation,
    bytes: usize,
}

impl Database {
    #[inline]
    pub(super) fn generation(&self) -> Generation {
        self.generation
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn get(&self, functor: Functor) -> Option<&Dynamic> {
        self.predicates.get(&functor).map(Arc::as_ref)
    }

    fn change(&mut self, functor: Functor) -> &mut Dynamic {
        Arc::make_mut(Arc::make_mut(&mut self.predicates).entry(functor).or_default())
    }

    pub(crate) fn add(&mut self, functor: Functor, record: Record, at_end: bool) {
        self.generation.0 += 1;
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
        predicate
            .indexes_of(&clause)
            .for_each(|(index, key)| index.entry(key).or_default().add(clause.clone()));
        predicate.largest = predicate.largest.max(clause.record.cells().len());
        let bytes = clause.bytes();
        predicate.all.add(clause);
        self.bytes += bytes;
    }

    /// Erases a clause, unless that has been done. `searches` gives the generations of the open searches,
    /// oldest first. It takes about `cost` steps, so sweeps are rarer the higher that is.
    pub(super) fn erase(
        &mut self,
        functor: Functor,
        position: Position,
        cost: usize,
        searches: impl FnOnce() -> Vec<Generation>,
    ) {
        self.generation.0 += 1;
        let (died, predicate) = (self.generation, self.change(functor));
        let Some(clause) = predicate.all.remove(position) else { return };
        for (index, key) in predicate.indexes_of(&clause) {
            if index.get_mut(&key).is_some_and(|chain| chain.remove(position).is_some() && chain.len() == 0) {
                index.remove(&key);
            }
        }
        let bytes = clause.bytes();
        predicate.last_erasure = died;
        predicate.erased.insert(position, (died, clause));
        if predicate.erased.len() > 2 * predicate.kept_at_last_sweep + FEW_CLAUSES + cost / 8 {
            let searches = searches();
            predicate.erased.retain(|_, (died, clause)| {
                let first_to_see = searches.get(searches.partition_point(|&search| search < clause.born));
                first_to_see.is_some_and(|search| search < died)
            });
            predicate.kept_at_last_sweep = predicate.erased.len();
        }
        self.bytes -= bytes;
    }
}
