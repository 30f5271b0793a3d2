//! ESP's mutable things: objects, heap vectors and strings. Backtracking does not undo a change to them.

use std::sync::{Arc, Mutex};

use crate::machine::{Builtin, Charge, Layout, Mutable, effect, pure};
use crate::sync::lock;
use crate::term::{Exception, Foreign, Heap, Result, Term, Terms, View};

struct MutableString {
    bits: usize,
    codes: Mutex<Vec<u32>>,
    _charge: Charge,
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
        let length = layout.slots.values().max().map_or(0, |last| last + 1);
        let object = engine.new_mutable(Some(layout), length, number as u64)?;
        Ok(engine.unify(args[1], object))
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
        let value = slot(&engine.heap, args).map(|at| engine.read_cell(args[0], at));
        Ok(value.is_some_and(|value| engine.unify(args[2], value)))
    }),
    effect("$set_slot", 3, |engine, args| {
        Ok(slot(&engine.heap, args).map(|at| engine.write_cell(args[0], at, args[2])).is_some())
    }),
    effect("$new_heap_vector", 2, |engine, args| {
        let vector = engine.new_mutable(None, engine.heap.expect_count(args[1])?, 0)?;
        Ok(engine.unify(args[0], vector))
    }),
    pure("$heap_vector", 2, |engine, args| {
        Ok(vector_length(&engine.heap, args[0])
            .is_some_and(|length| engine.unify(args[1], Term::count(length))))
    }),
    pure("$heap_element", 3, |engine, args| {
        let at = index(&engine.heap, args, vector_length(&engine.heap, args[0]))?;
        let element = engine.read_cell(args[0], at);
        Ok(engine.unify(args[2], element))
    }),
    effect("$set_heap_element", 3, |engine, args| {
        let at = index(&engine.heap, args, vector_length(&engine.heap, args[0]))?;
        engine.write_cell(args[0], at, args[2]);
        Ok(true)
    }),
    // The arguments are the string, its text or a number of zeros, and the bits in an element.
    effect("$new_string", 3, |engine, args| {
        let codes: Vec<u32> = match engine.heap.view(args[1]) {
            View::Int(_) => engine
                .heap
                .expect_count(args[1])
                .and_then(|length| engine.check_room(length).map(|()| vec![0; length]))?,
            _ => engine.heap.expect_text(args[1])?.chars().map(u32::from).collect(),
        };
        let bits = Some(engine.heap.expect_count(args[2])?).filter(|bits| (1..=32).contains(bits));
        let string = MutableString {
            bits: bits.ok_or(Exception::Domain("element_size", args[2]))?,
            _charge: engine.charge(2 * size_of::<MutableString>() + size_of_val(&codes[..])),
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
        let code = with_code(&engine.heap, args, |code| *code)?;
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
        with_code(&engine.heap, args, |element| *element = code as u32).map(|()| true)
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
    effect("$track_levels", 0, |engine, _| {
        engine.track_levels();
        Ok(true)
    }),
    pure("$tracks_levels", 0, |engine, _| Ok(engine.known.program.tracks_levels())),
    effect("$esp_whole", 0, |engine, _| {
        engine.loading.part = None;
        Ok(true)
    }),
];

fn slot(heap: &Heap, args: &[Term]) -> Option<usize> {
    heap.blob_of::<Mutable>(args[0])?.layout.as_ref()?.slots.get(&args[1].as_atom()?).copied()
}

fn vector_length(heap: &Heap, term: Term) -> Option<usize> {
    heap.blob_of::<Mutable>(term).filter(|it| it.layout.is_none()).map(|vector| vector.length)
}

/// The first two arguments are an array and an index. There is no length if the array is of the wrong kind.
fn index(heap: &Heap, args: &[Term], length: Option<usize>) -> Result<usize> {
    let length = length.ok_or_else(|| Exception::expected("heap_vector_or_string", args[0]))?;
    Some(heap.expect_count(args[1])?).filter(|&at| at < length).ok_or(Exception::Domain("index", args[1]))
}

fn with_code<T>(heap: &Heap, args: &[Term], work: impl FnOnce(&mut u32) -> T) -> Result<T> {
    let codes = heap.blob_of::<MutableString>(args[0]).map(|string| lock(&string.codes));
    let at = index(heap, args, codes.as_ref().map(|codes| codes.len()))?;
    Ok(work(&mut codes.expect("it has a length")[at]))
}
