//! The graph of paths on which modes are solved.
//!
//! A path leads from an argument down into a term, such as "the second argument of a `get` in this stream". Each has
//! two parties, of which one should write it. Paths that must have the same mode are merged by union-find, with their
//! subpaths, so that a recursive type becomes a cycle (Ueda and Morita's mode graph). A class keeps what is known of
//! each party, and not just a direction, so that a conflict can be told in terms of the source.

use pim_syntax::Atom;
use rustc_hash::FxHashMap;

/// One party's end of a path. The lowest bit tells the two apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End(u32);

impl End {
    pub fn opposite(self) -> End {
        End(self.0 ^ 1)
    }

    pub fn class(self) -> usize {
        self.0 as usize >> 1
    }

    fn side(self) -> usize {
        self.0 as usize & 1
    }

    /// The opposite end if `other` is the second of its path.
    fn seen_from(self, other: End) -> End {
        End(self.0 ^ (other.0 & 1))
    }
}

/// A step down into a term. Lists and vectors count as functors named [`Atom::DOT`] and [`Atom::VECTOR`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step {
    name: u32,
    pub arity: usize,
    pub index: usize,
}

impl Step {
    pub fn new(name: Atom, arity: usize, index: usize) -> Step {
        Step { name: name.index(), arity, index }
    }

    pub fn name(self) -> Atom {
        Atom::from_index(self.name)
    }
}

/// An index into the table of places where something is done to a path.
#[derive(Clone, Copy, PartialEq)]
pub struct FactId(pub u32);

/// What a writer writes. Two writers are no mistake if one may just take apart or confirm what the other made.
#[derive(Clone, Copy, PartialEq)]
pub enum Written {
    /// A structure with variables in it.
    Pattern,
    Atom(Atom),
    Values,
}

/// What is known to be done at one end of a path, each by some clause.
#[derive(Clone, Copy, Default)]
pub struct Conduct {
    pub writes: Option<(FactId, Written)>,
    pub waits: Option<FactId>,
    /// The variable goes no further, and that looks like an oversight.
    pub drops: Option<FactId>,
    /// The same, for a variable that has a name and so was surely meant to be used.
    pub forgets: Option<FactId>,
    /// The variable goes no further, for whatever reason.
    pub ignores: bool,
    /// This end seems to be the writer, on grounds that are too weak for a warning.
    pub supplies: bool,
    /// It writes a functor, or an atom other than `[]`.
    pub gives_verdict: bool,
}

impl Conduct {
    pub fn supplier() -> Conduct {
        Conduct { supplies: true, ..Conduct::default() }
    }

    fn absorb(&mut self, other: Conduct) {
        self.writes = match (self.writes, other.writes) {
            (Some((fact, mine)), Some((_, theirs))) if mine != theirs => Some((fact, Written::Values)),
            (mine, theirs) => mine.or(theirs),
        };
        self.waits = self.waits.or(other.waits);
        self.drops = self.drops.or(other.drops);
        self.forgets = self.forgets.or(other.forgets);
        self.ignores |= other.ignores;
        self.supplies |= other.supplies;
        self.gives_verdict |= other.gives_verdict;
    }
}

#[derive(Clone, Copy)]
pub enum Conflict {
    TwoWriters(FactId, FactId),
    TwoReaders(FactId, FactId),
    /// One party both writes and waits.
    BothWays {
        writer: FactId,
        reader: FactId,
    },
    Dropped {
        drop: FactId,
        writer: Option<FactId>,
        reader: Option<FactId>,
    },
    /// The two ends of a path that this writes or reads have been made one.
    Crossed(FactId),
}

fn conflict(one: Conduct, other: Conduct) -> Option<Conflict> {
    let writer = one.writes.map(|(fact, _)| fact);
    if let Some(drop) =
        one.forgets.filter(|_| writer.is_some()).or(other.waits.and(one.forgets.or(one.drops)))
    {
        return Some(Conflict::Dropped { drop, writer, reader: other.waits });
    }
    match (one.writes, one.waits, other.writes, other.waits) {
        (Some((writer, _)), Some(reader), ..) => Some(Conflict::BothWays { writer, reader }),
        (Some((first, x)), _, Some((second, y)), _)
            if x != Written::Pattern && y != Written::Pattern && (x != y || x == Written::Values) =>
        {
            Some(Conflict::TwoWriters(first, second))
        }
        (_, Some(first), None, Some(second)) => Some(Conflict::TwoReaders(first, second)),
        _ => None,
    }
}

#[derive(Clone, Default)]
struct Class {
    ends: [Conduct; 2],
    /// In order, each with the end that belongs to the party of this class's first end.
    steps: Vec<(Step, End)>,
    /// It has no one mode. Nothing more is concluded from it, so that a mistake is reported once.
    is_mixed: bool,
}

#[derive(Default)]
pub struct Paths {
    /// For each class, the end that its first end has been merged into, or that end itself.
    parents: Vec<End>,
    classes: Vec<Class>,
    /// Those found since this was last emptied.
    pub conflicts: Vec<Conflict>,
}

/// The paths of a predicate's arguments. Each call gets a copy, so one predicate may be used in several modes.
#[derive(Default)]
pub struct Summary {
    classes: Vec<Class>,
    arguments: Vec<End>,
}

impl Paths {
    pub fn fresh(&mut self) -> End {
        self.add(Class::default())
    }

    fn add(&mut self, class: Class) -> End {
        let end = End(2 * self.classes.len() as u32);
        self.parents.push(end);
        self.classes.push(class);
        end
    }

    /// The end that stands for all that have been merged with this one.
    pub fn find(&mut self, mut end: End) -> End {
        loop {
            let parent = self.parents[end.class()];
            if parent.class() == end.class() {
                return end;
            }
            let grandparent = self.parents[parent.class()].seen_from(parent);
            self.parents[end.class()] = grandparent;
            end = grandparent.seen_from(end);
        }
    }

    /// The same party's end of a subpath.
    pub fn descend(&mut self, end: End, step: Step) -> End {
        let end = self.find(end);
        match self.classes[end.class()].steps.binary_search_by_key(&step, |&(step, _)| step) {
            Ok(at) => self.classes[end.class()].steps[at].1.seen_from(end),
            Err(at) => {
                let part = self.fresh();
                self.classes[end.class()].steps.insert(at, (step, part));
                part.seen_from(end)
            }
        }
    }

    /// The subpaths that the program mentions.
    pub fn steps(&mut self, end: End) -> Vec<(Step, End)> {
        let end = self.find(end);
        self.classes[end.class()].steps.iter().map(|&(step, part)| (step, part.seen_from(end))).collect()
    }

    pub fn conduct(&mut self, end: End) -> Conduct {
        let end = self.find(end);
        let class = &self.classes[end.class()];
        if class.is_mixed { Conduct::default() } else { class.ends[end.side()] }
    }

    /// Whether this end is the writer, if that is known.
    pub fn is_writer(&mut self, end: End) -> Option<bool> {
        let (mine, theirs) = (self.conduct(end), self.conduct(end.opposite()));
        let grounds = [
            (mine.waits.is_some(), false),
            (mine.writes.is_some(), true),
            (theirs.writes.is_some(), false),
            (theirs.waits.is_some(), true),
            (mine.supplies != theirs.supplies, mine.supplies),
        ];
        grounds.into_iter().find_map(|(holds, verdict)| holds.then_some(verdict))
    }

    pub fn note(&mut self, end: End, conduct: Conduct) {
        let end = self.find(end);
        self.classes[end.class()].ends[end.side()].absorb(conduct);
        self.check(end);
    }

    pub fn give_up_on(&mut self, end: End) {
        let end = self.find(end);
        self.classes[end.class()].is_mixed = true;
    }

    fn check(&mut self, root: End) {
        let Class { ends: [one, other], is_mixed, .. } = &mut self.classes[root.class()];
        if !*is_mixed && let Some(conflict) = conflict(*one, *other).or_else(|| conflict(*other, *one)) {
            *is_mixed = true;
            self.conflicts.push(conflict);
        }
    }

    /// Makes two ends one, and likewise those of all their subpaths.
    pub fn merge(&mut self, one: End, other: End) {
        let mut pending = vec![(one, other)];
        while let Some((one, other)) = pending.pop() {
            let (mut kept, mut lost) = (self.find(one), self.find(other));
            if kept == lost.opposite() {
                let known = [kept, lost].map(|end| self.conduct(end));
                let fact = known.iter().find_map(|it| it.writes.map(|(fact, _)| fact).or(it.waits));
                self.conflicts.extend(fact.map(Conflict::Crossed));
                self.give_up_on(kept);
            }
            if kept.class() == lost.class() {
                continue;
            }
            if self.classes[kept.class()].steps.len() < self.classes[lost.class()].steps.len() {
                std::mem::swap(&mut kept, &mut lost);
            }
            let target = kept.seen_from(lost);
            self.parents[lost.class()] = target;
            let Class { ends, steps, is_mixed } = std::mem::take(&mut self.classes[lost.class()]);
            let class = &mut self.classes[target.class()];
            class.is_mixed |= is_mixed;
            class.ends[target.side()].absorb(ends[0]);
            class.ends[target.opposite().side()].absorb(ends[1]);
            for (step, part) in steps {
                match class.steps.binary_search_by_key(&step, |&(step, _)| step) {
                    Ok(at) => pending.push((class.steps[at].1, part.seen_from(target))),
                    Err(at) => class.steps.insert(at, (step, part.seen_from(target))),
                }
            }
            self.check(target);
        }
    }

    /// Keeps at most so many paths, the shortest first.
    pub fn summarise(&mut self, arguments: &[End], most: usize) -> Summary {
        let (mut order, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut number = |root: End, order: &mut Vec<usize>, is_needed: bool| {
            if !numbers.contains_key(&root.class()) && (is_needed || order.len() < most) {
                numbers.insert(root.class(), End(2 * order.len() as u32));
                order.push(root.class());
            }
            numbers.get(&root.class()).map(|end| end.seen_from(root))
        };
        let arguments =
            arguments.iter().filter_map(|&end| number(self.find(end), &mut order, true)).collect();
        let mut classes = Vec::new();
        while let Some(&class) = order.get(classes.len()) {
            let mut class = self.classes[class].clone();
            class.steps.retain_mut(|(_, part)| {
                number(self.find(*part), &mut order, false).map(|copy| *part = copy).is_some()
            });
            class.steps.shrink_to_fit();
            classes.push(class);
        }
        Summary { classes, arguments }
    }

    /// Returns the callee's ends of the arguments. `retell` may change what is known of each end.
    pub fn instantiate(&mut self, summary: &Summary, retell: impl Fn(Conduct) -> Conduct) -> Vec<End> {
        let base = 2 * self.classes.len() as u32;
        for Class { ends, steps, is_mixed } in &summary.classes {
            let steps = steps.iter().map(|&(step, part)| (step, End(base + part.0))).collect();
            self.add(Class { ends: ends.map(&retell), steps, is_mixed: *is_mixed });
        }
        summary.arguments.iter().map(|end| End(base + end.0)).collect()
    }
}
