//! Collecting the shared heap, with all workers stopped and several of them copying.
//!
//! Members race to copy an object. Each makes its own copy and then swaps a forwarding word into the original, so one
//! copy wins and all go on with that. A miss would split a variable in two. Loom models: `collection.rs`.

use std::time::Instant;

use crate::arena::Region;
use crate::pass::{Pass, Purpose};
use crate::sync::{self, AtomicUsize, Condvar, Mutex, Ordering};
use crate::{Heap, Roots, Survivors, Tracer};

/// How much a shared collection does. A wider one includes a narrower.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// Frees only whole blocks, and does not say which weak terms are dead.
    InPlace,
    Full,
    /// Also makes local what only one worker can reach. It copies twice.
    Demoting,
}

pub struct SharedCollection {
    scope: Scope,
    survey: Option<Pass>,
    last: Pass,
    members: usize,
    /// How many times members have come to a barrier.
    arrivals: Mutex<usize>,
    passed: Condvar,
    unfinished: AtomicUsize,
    marked_words: AtomicUsize,
}

impl SharedCollection {
    /// For so many threads, which must all take part.
    pub fn new(scope: Scope, members: usize) -> SharedCollection {
        let demotes = scope == Scope::Demoting;
        SharedCollection {
            scope,
            survey: demotes.then(|| Pass::new(Purpose::Survey, members)),
            last: Pass::new(
                match scope {
                    Scope::InPlace => Purpose::Mark,
                    Scope::Full => Purpose::Plain,
                    Scope::Demoting => Purpose::Demote,
                },
                members,
            ),
            marked_words: AtomicUsize::new(0),
            members,
            arrivals: Mutex::new(0),
            passed: Condvar::new(),
            unfinished: AtomicUsize::new(members),
        }
    }

    /// Members that have a core each wait for each other awake.
    pub fn with_cores(mut self, cores: usize) -> SharedCollection {
        self.survey
            .iter_mut()
            .chain([&mut self.last])
            .for_each(|pass| pass.has_cores = self.members <= cores);
        self
    }

    pub fn scope(&self) -> Scope {
        self.scope
    }

    /// The most words that one member had to copy in a row.
    pub fn longest_serial_work(&self) -> usize {
        self.last.longest_serial_work()
    }

    /// One member's part, for at least one heap. The member that finishes last returns false if what survived is not
    /// within the heap bound.
    ///
    /// # Safety
    /// Between them the members have every heap of the run once, and nothing else uses a term until all have returned.
    /// Every term that no heap's roots trace is invalid afterwards.
    pub unsafe fn take_part<R: Roots>(&self, heaps: &mut [(&mut Heap, R)]) -> bool {
        if self.scope == Scope::InPlace {
            self.mark_and_sweep(heaps);
            return true;
        }
        let (own, first) = (heaps.len() - 1, self.survey.as_ref().unwrap_or(&self.last));
        self.condemn(heaps, first);
        heaps.iter_mut().for_each(|(heap, roots)| heap.collect_with(roots, first));
        heaps[own].0.timed(|heap| Tracer::new(heap, false, Some(first)).assist(first));
        if let Some(survey) = &self.survey {
            heaps[own].0.release(survey.take_condemned(), 0);
            self.condemn(heaps, &self.last);
            heaps[own].0.timed(|heap| heap.keep_public(survey, &self.last));
            heaps.iter_mut().for_each(|(heap, roots)| heap.collect_with(roots, &self.last));
        }
        heaps
            .iter()
            .filter(|(heap, _)| heap.supply.shared.verifies())
            .for_each(|(heap, _)| heap.verify_shared());
        if self.unfinished.fetch_sub(1, Ordering::AcqRel) > 1 {
            return true;
        }
        heaps[own].1.sweep(&Survivors(()));
        heaps[own].0.release(self.last.take_condemned(), 0);
        heaps[own].0.supply.shared.note_collection(None)
    }

    fn mark_and_sweep<R: Roots>(&self, heaps: &mut [(&mut Heap, R)]) {
        let (shared, mut words) = (heaps[0].0.supply.shared.clone(), 0);
        shared.forget_growth();
        for (heap, roots) in heaps.iter_mut() {
            heap.replicas.clear();
            heap.stats.shared_collections += 1;
            words += heap.mark(roots, Some(&self.last));
        }
        heaps[0].0.timed(|heap| words += heap.assist_marking(&self.last));
        heaps.iter_mut().for_each(|(heap, _)| shared.note_shared_growth(heap.sweep(true)));
        self.marked_words.fetch_add(words, Ordering::Relaxed);
        if self.unfinished.fetch_sub(1, Ordering::AcqRel) == 1 {
            shared.note_collection(Some(self.marked_words.load(Ordering::Relaxed)));
        }
    }

    /// No member starts copying until all have done this.
    fn condemn<R>(&self, heaps: &mut [(&mut Heap, R)], pass: &Pass) {
        for (heap, _) in heaps {
            heap.supply.shared.forget_growth();
            heap.replicas.clear();
            pass.add_condemned(heap.shared.condemn(Region::CondemnedShared));
        }
        let mut arrivals = sync::lock(&self.arrivals);
        *arrivals += 1;
        let goal = arrivals.next_multiple_of(self.members);
        if *arrivals == goal {
            self.passed.notify_all();
        }
        drop(sync::wait_while((&self.arrivals, &self.passed), arrivals, pass.has_cores, |&arrivals| {
            arrivals < goal
        }));
    }
}

impl Heap {
    fn timed(&mut self, work: impl FnOnce(&mut Heap)) {
        let start = Instant::now();
        work(self);
        self.stats.collection_time += start.elapsed();
    }

    /// A major collection that also moves the shared objects that it reaches.
    fn collect_with(&mut self, roots: &mut dyn Roots, pass: &Pass) {
        self.stats.shared_collections += 1;
        self.collect_spaces(roots, false, Some(pass));
    }

    /// Copies what several workers can reach, and returns when the whole team has done so.
    fn keep_public(&mut self, survey: &Pass, pass: &Pass) {
        let mut tracer = Tracer::keeping_public(self, pass);
        survey.take_public().into_iter().for_each(|mut term| tracer.term(&mut term));
        tracer.finish();
        tracer.assist(pass);
    }
}
