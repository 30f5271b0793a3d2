//! Any source is refused with messages that can be shown, or becomes machine code. That code is never run.
#![no_main]

use fastrand::Rng;
use pim_compiler::{Options, Stage, compile};
use pim_runtime::Instrument;
use pim_runtime::native::Natives;
use pim_syntax::{Diagnostic, Encoding, Input, Operators, Read, Reader, Sources};

/// As much as the command gives the compiler.
const STACK_BYTES: usize = 32 << 20;

static NATIVES: [&Natives; 3] = [&pim_runtime::NATIVES, &pim_builtins::NATIVES, &pim_instruments::NATIVES];

fn generate_code(text: &[u8]) {
    let mut sources = Sources::default();
    let Ok(file) = sources.add("input.kl1".to_owned(), text.to_vec()) else { return };
    let mut options = Options::default();
    options.natives = &NATIVES;
    // Both make code for every predicate, and the first also links it.
    if text.len() & 1 == 0 {
        options.makes_image = true
    } else {
        options.listing = Some((Stage::Asm, None))
    }
    (options.wrap, options.max_lints) = (text.len() & 2 != 0, 3);
    options.instrument = match text.len() / 4 % 8 {
        0 => Instrument::Trace,
        1 => Instrument::Profile,
        _ => Instrument::None,
    };
    let done = compile(sources, &[file], options);
    assert!(done.diagnostics.iter().all(|message| !done.sources.render(message, false).is_empty()));
    assert_eq!(done.program.is_none(), done.diagnostics.iter().any(Diagnostic::is_error));
}

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        thread.spawn_scoped(scope, || generate_code(text)).unwrap();
    });
});

/// Puts a copy of one subterm in the place of another, or after it.
fn graft(text: &[u8], random: &mut Rng) -> Option<Vec<u8>> {
    let input = Input { bytes: text, is_complete: true, encoding: Encoding::of(text) };
    let (mut reader, mut position, operators) = (Reader::default(), 0, Operators::default());
    let mut subterms = Vec::new();
    while let Read::Term(tree) = reader.read(input, &mut position, &operators) {
        subterms.extend(tree.nodes().map(|node| node.range()));
    }
    let (old, new) = (random.choice(&subterms)?, &text[random.choice(&subterms)?.clone()]);
    let (end, separator) = if random.u8(..4) == 0 { (old.end, &b", "[..]) } else { (old.start, &b" "[..]) };
    Some([&text[..end], separator, new, b" ", &text[old.end..]].concat())
}

// Changing bytes alone seldom gets past the reader.
libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let random = &mut Rng::with_seed(seed.into());
    match graft(&data[..size], random).filter(|text| text.len() <= max_size && random.u8(..4) > 0) {
        Some(text) => {
            data[..text.len()].copy_from_slice(&text);
            text.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(data, size, max_size),
    }
});
