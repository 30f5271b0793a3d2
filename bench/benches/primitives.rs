//! What the runtime's primitives cost.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pim::{Loader, Options, Outcome, Program, Report};
use pim_gc::{Construct, Heap, Roots, SharedHeap, Term, Tracer, View};

/// How many times each benchmark does its operation.
const COUNT: usize = 100_000;

fn heaps<const WORKERS: usize>() -> [Heap; WORKERS] {
    let shared = Arc::new(SharedHeap::new(1 << 30, WORKERS, false));
    // SAFETY: each benchmark is done with its terms before it drops its heaps.
    std::array::from_fn(|worker| unsafe { Heap::new(shared.clone(), worker) })
}

fn numbers(heap: &mut Heap) -> Term {
    heap.list((0..COUNT).map(|n| Term::int(n as i64)), Term::NIL)
}

fn shared_variables(heap: &mut Heap) -> Vec<Term> {
    let variables: Vec<Term> = (0..COUNT).map(|_| heap.new_variable()).collect();
    variables.into_iter().map(|variable| heap.promote(variable)).collect()
}

/// Returns how many of them this worker bound.
fn bind_shared(heap: &mut Heap, variables: &[Term]) -> usize {
    variables.iter().filter_map(|term| heap.bind_shared(term.as_variable()?, Term::NIL)).count()
}

struct Root(Term);

impl Roots for Root {
    fn trace(&mut self, tracer: &mut Tracer) {
        tracer.term(&mut self.0);
    }
}

fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

fn update(keeps_old_versions: bool) -> Duration {
    let [mut heap] = heaps();
    let mut vector = heap.vector(COUNT, []);
    timed(|| {
        for index in 0..COUNT {
            let View::Vector(version) = if keeps_old_versions { vector.multiple() } else { vector }.view()
            else {
                unreachable!()
            };
            (vector, ..) = heap.update(version, index, Term::NIL);
        }
    })
}

fn heap_operations(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("heap");
    group.throughput(Throughput::Elements(COUNT as u64));
    let mut add = |name: &str, once: fn() -> Duration| {
        group.bench_function(name, |bencher| bencher.iter_custom(|rounds| (0..rounds).map(|_| once()).sum()));
    };
    add("bind local", || {
        let [mut heap] = heaps();
        let variables: Vec<Term> = (0..COUNT).map(|_| heap.new_variable()).collect();
        timed(|| assert!(variables.iter().all(|variable| variable.bind_if_plain(Term::NIL))))
    });
    add("bind shared", || {
        let [mut heap] = heaps();
        let variables = shared_variables(&mut heap);
        timed(|| assert_eq!(bind_shared(&mut heap, &variables), COUNT))
    });
    add("bind contended", || {
        let [mut first, mut second] = heaps();
        let variables = shared_variables(&mut first);
        timed(|| {
            let (mine, theirs) =
                rayon::join(|| bind_shared(&mut first, &variables), || bind_shared(&mut second, &variables));
            assert_eq!(mine + theirs, COUNT);
        })
    });
    add("promote a list cell", || {
        let [mut heap] = heaps();
        let list = numbers(&mut heap);
        timed(|| assert_ne!(black_box(heap.promote(list)), list))
    });
    add("collect a list cell", || {
        let [mut heap] = heaps();
        let mut root = Root(numbers(&mut heap));
        // SAFETY: the root is the only term.
        timed(|| unsafe { heap.collect(&mut root) })
    });
    add("update in place", || update(false));
    add("update by change record", || update(true));
}

fn compile(source: &str) -> Program {
    let mut loader = Loader::default();
    loader.add_text("benchmark.kl1", source.replace("COUNT", &COUNT.to_string())).unwrap();
    loader.compile().unwrap()
}

fn run(program: &Program, workers: usize) -> Report {
    let mut options = Options::default();
    options.workers = workers;
    program.run(options)
}

fn scheduling(criterion: &mut Criterion) {
    let ping_pong = |node: usize| {
        compile(&format!(
            "main :- pass(Ping, Pong)@node({node}), pass([COUNT | Pong], Ping).
            pass([], Out) :- Out = [].
            pass([0 | _], Out) :- Out = [].
            pass([N | In], Out) :- N > 0 | Out = [~(N - 1) | Rest], pass(In, Rest)."
        ))
    };
    let mut group = criterion.benchmark_group("scheduling");
    group.throughput(Throughput::Elements(COUNT as u64)).sample_size(10);
    for (name, node) in [("suspend and wake", 0), ("suspend and wake across workers", 1)] {
        let program = ping_pong(node);
        group.bench_function(name, |bencher| {
            bencher.iter(|| assert!(matches!(run(&program, 1 + node).outcome, Outcome::Finished)))
        });
    }
    group.finish();

    // The rest of the chain is stolen after each link, so the time that workers spend idle is the cost of
    // that.
    let chain = compile(
        "main :- chain(2000).
        chain(0).
        chain(N) :- N > 0 | work(10000), chain(~(N - 1)).
        work(0).
        work(N) :- N > 0 | work(~(N - 1)).",
    );
    let idle_per_steal = || {
        let workers = run(&chain, 2).workers;
        let steals: u64 = workers.iter().map(|it| it.steals).sum();
        workers.iter().map(|it| it.idle_time).sum::<Duration>() / steals.max(1) as u32
    };
    // It exits with the microseconds from `abort` to `terminated`.
    let abort = compile(
        "main :- current_node(_, Nodes), shoen:execute(predicate#(main:spread/1), {Nodes}, [start | Control], Report),
            timer:instantiate_after(time(0, 0, 5000), Now),
            ( Now = [] -> timer:get_time_of_day(Start), ( wait(Start) -> Control = [abort], finish(Report, Start) ) ).
        spread(0).
        spread(N) :- N > 0 | spin@node(N), spread(~(N - 1)).
        spin :- spin.
        finish([started, aborted, terminated], Start) :-
            timer:get_time_of_day(End), timer:sub(End, Start, time(0, Seconds, Micros)), unix:exit(~(Seconds * 1000000 + Micros)).",
    );
    let abort_time = |workers| match run(&abort, workers).outcome {
        Outcome::Exited(microseconds) => Duration::from_micros(microseconds as u64),
        other => panic!("{other:?}"),
    };
    let mut group = criterion.benchmark_group("latency");
    group.sample_size(10).sampling_mode(criterion::SamplingMode::Flat);
    let mut add = |name: &str, once: &dyn Fn() -> Duration| {
        // One run takes far longer than what it measures, so each sample is the mean of a few.
        let mean = || (0..5).map(|_| once()).sum::<Duration>() / 5;
        group.bench_function(name, |bencher| bencher.iter_custom(|rounds| mean().mul_f64(rounds as f64)));
    };
    add("steal", &idle_per_steal);
    add("abort on 2 workers", &|| abort_time(2));
    add("abort on 4 workers", &|| abort_time(4));
}

criterion_group!(benches, heap_operations, scheduling);
criterion_main!(benches);
