//! ESP's mutable things: objects, heap vectors and strings. Backtracking does not undo a change to them.

use std::sync::{Arc, Mutex};

use crate::machine::{Builtin, Engine, Layout, effect, pure};
use crate::sync::lock;
use crate::term::{Exception, Foreign, Heap, Record, Result, Term, Terms, View, deeper};

/// What a slot or an element holds.
#[derive(Clone)]
enum Stored {
    Immediate(Term),
    Copied(Record),
}

/// Slots or elements. Dropping them grows the stack, which a long chain of objects would overflow.
struct Cells(Mutex<Vec<Stored>>);

impl Drop for Cells {
    fn drop(&mut self) {
        deeper(|| lock(&self.0).clear());
    }
}

struct Object {
    layout: Arc<Layout>,
    slots: Cells,
}

struct HeapVector(Cells);

struct MutableString {
    bits: usize,
    codes: Mutex<Vec<u32>>,
}

impl Foreign for Object {
    fn describe(&self, _: bool) -> String {
        self.layout.title.clone()
    }
}

impl Foreign for HeapVector {
    fn describe(&self, _: bool) -> String {
        format!("heap_vector({})", lock(&self.0.0).len())
    }
}

impl Foreign for MutableString {
    fn describe(&self, is_quoted: bool) -> String {
        let text: String =
            lock(&self.codes).iter().map(|&code| char::from_u32(code).unwrap_or('\u{fffd}')).collect();
        if is_quoted { crate::text::quoted(&text, '"') } else { text }
    }

    fn text(&self) -> Option<String> {
        Some(self.describe(false))
    }
}

impl Cells {
    fn new(count: usize) -> Cells {
        Cells(Mutex::new(vec![Stored::Immediate(Term::ZERO); count]))
    }
}

pub(super) static ALL: &[Builtin] = &[
    // The arguments are a title, the names of the slots, and the layout's number.
    effect("$new_layout", 3, |engine, args| {
        let names = engine.heap.expect_list(args[1])?.into_iter().filter_map(Term::as_atom);
        let layout =
            Layout { title: engine.heap.expect_atom(args[0])?.to_string(), slots: names.zip(0..).collect() };
        let number = Term::count(engine.known.classes.add_layout(layout));
        Ok(engine.unify(args[2], number))
    }),
    effect("$new_object", 2, |engine, args| {
        let number = engine.heap.expect_count(args[0])?;
        let Some(layout) = engine.known.classes.layout(number) else {
            return Ok(false);
        };
        let slots = Cells::new(layout.slots.values().max().map_or(0, |last| last + 1));
        engine.unify_with(args[1], |heap| heap.blob(Arc::new(Object { layout, slots }), number as u64))
    }),
    pure("$layout", 2, |engine, args| {
        let number = engine.blob_number(args[0]);
        Ok(number > 0 && engine.unify(args[1], Term::small(number as i64)))
    }),
    // The arguments are a layout, a goal of the selector, and a goal of the predicate that is its method.
    effect("$set_method", 3, |engine, args| {
        let (layout, selector) =
            (engine.heap.expect_count(args[0])? as u64, engine.heap.expect_callable(args[1])?);
        engine.set_method(layout, selector, engine.heap.expect_callable(args[2])?).map(|()| true)
    }),
    // These two fail if there is no such slot.
    pure("$get_slot", 3, |engine, args| {
        let stored = slot(&engine.heap, args).map(|(object, at)| lock(&object.slots.0)[at].clone());
        Ok(stored.is_some_and(|stored| fetch(engine, args[2], &stored)))
    }),
    effect("$set_slot", 3, |engine, args| {
        let stored = store(&mut engine.heap, args[2]);
        Ok(slot(&engine.heap, args)
            .map(|(object, at)| std::mem::replace(&mut lock(&object.slots.0)[at], stored))
            .is_some())
    }),
    effect("$new_heap_vector", 2, |engine, args| {
        let length = engine.heap.expect_count(args[1])?;
        engine.check_room(length.saturating_mul(size_of::<Stored>() / size_of::<Term>()))?;
        engine.unify_with(args[0], |heap| heap.blob(Arc::new(HeapVector(Cells::new(length))), 0))
    }),
    pure("$heap_vector", 2, |engine, args| {
        let length = engine.heap.blob_of::<HeapVector>(args[0]).map(|vector| lock(&vector.0.0).len());
        Ok(length.is_some_and(|length| engine.unify(args[1], Term::count(length))))
    }),
    pure("$heap_element", 3, |engine, args| {
        let stored = with_element(&engine.heap, args, |it: &HeapVector| &it.0.0, |element| element.clone())?;
        Ok(fetch(engine, args[2], &stored))
    }),
    effect("$set_heap_element", 3, |engine, args| {
        let stored = store(&mut engine.heap, args[2]);
        with_element(
            &engine.heap,
            args,
            |it: &HeapVector| &it.0.0,
            |element| std::mem::replace(element, stored),
        )
        .map(|_| true)
    }),
    // The arguments are the string, its text or a number of zeros, and the bits in an element.
    effect("$new_string", 3, |engine, args| {
        let codes = match engine.heap.view(args[1]) {
            View::Int(_) => engine
                .heap
                .expect_count(args[1])
                .and_then(|length| engine.check_room(length).map(|()| vec![0; length]))?,
            _ => engine.heap.expect_text(args[1])?.chars().map(u32::from).collect(),
        };
        let bits = Some(engine.heap.expect_count(args[2])?).filter(|bits| (1..=32).contains(bits));
        let string = MutableString {
            bits: bits.ok_or(Exception::Domain("element_size", args[2]))?,
            codes: Mutex::new(codes),
        };
        engine.unify_with(args[0], |heap| heap.blob(Arc::new(string), 0))
    }),
    pure("$string", 3, |engine, args| {
        let sizes = engine
            .heap
            .blob_of::<MutableString>(args[0])
            .map(|it| [lock(&it.codes).len(), it.bits].map(Term::count));
        Ok(sizes.is_some_and(|[length, bits]| engine.unify(args[1], length) && engine.unify(args[2], bits)))
    }),
    pure("$string_element", 3, |engine, args| {
        let code = with_element(&engine.heap, args, |it: &MutableString| &it.codes, |code| *code)?;
        Ok(engine.unify(args[2], Term::small(code.into())))
    }),
    effect("$set_string_element", 3, |engine, args| {
        let (bits, code) = (
            engine.heap.blob_of::<MutableString>(args[0]).map_or(32, |it| it.bits),
            engine.heap.expect_count(args[2])?,
        );
        if code >> bits != 0 {
            return Err(Exception::Domain("string_element", args[2]));
        }
        with_element(&engine.heap, args, |it: &MutableString| &it.codes, |element| *element = code as u32)
            .map(|()| true)
    }),
    effect("$esp_operator", 3, |engine, args| {
        let mut operators = engine.known.classes.syntax.operators.clone();
        engine.add_operators(&mut operators, args)?;
        engine.known.classes.syntax.operators = operators;
        Ok(true)
    }),
    // Makes an error point at the member of a class that is being compiled.
    effect("$esp_at", 2, |engine, args| {
        let range = engine.heap.expect_count(args[0])?..engine.heap.expect_count(args[1])?;
        engine.loading.part = engine.loading.place.map(|place| place.within(range));
        Ok(true)
    }),
    effect("$esp_whole", 0, |engine, _| {
        engine.loading.part = None;
        Ok(true)
    }),
];

fn store(heap: &mut Heap, term: Term) -> Stored {
    if term.is_pointer() {
        Stored::Copied(heap.record_with_attributes(term))
    } else {
        Stored::Immediate(term)
    }
}

fn fetch(engine: &mut Engine, target: Term, stored: &Stored) -> bool {
    let value = match stored {
        Stored::Immediate(term) => *term,
        Stored::Copied(record) => engine.load_watched(record),
    };
    engine.unify(target, value)
}

fn slot<'h>(heap: &'h Heap, args: &[Term]) -> Option<(&'h Object, usize)> {
    let object = heap.blob_of::<Object>(args[0])?;
    Some((object, *object.layout.slots.get(&args[1].as_atom()?)?))
}

/// The first two arguments are an array and an index.
fn with_element<A: Foreign, E, T>(
    heap: &Heap,
    args: &[Term],
    elements: fn(&A) -> &Mutex<Vec<E>>,
    work: impl FnOnce(&mut E) -> T,
) -> Result<T> {
    let array =
        heap.blob_of::<A>(args[0]).ok_or_else(|| Exception::expected("heap_vector_or_string", args[0]))?;
    lock(elements(array))
        .get_mut(heap.expect_count(args[1])?)
        .map(work)
        .ok_or(Exception::Domain("index", args[1]))
}
