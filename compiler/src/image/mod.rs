//! A program's machine code and tables, stored so that it starts without being read or compiled.
//!
//! The code is one block that may be mapped anywhere. It takes every address from a table of symbols. What is not in
//! it, such as the code that `--stats` needs, is left to the two tiers, for which the source is then compiled again.
//!
//! An image has no version, since it is valid only in a copy of the executable that made it.

mod linker;

use std::fs::File;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use memmap2::{Mmap, MmapOptions};
use pim_gc::{Goal, PredicateId, SavedRun, StaticArea};
use pim_runtime::abi::{Callee, Counting};
use pim_runtime::native::Native;
use pim_runtime::{CodeSource, Executable, Implementation, Instrument, Linkage, Predicate, Program, Reducer};
use pim_syntax::{Atom, Sources, Span};
use serde::{Deserialize, Serialize};

use crate::jit::entry::{self, Entry};
use crate::jit::{Jit, backend};
use crate::unit::Unit;

/// Analysing recurses to the depth of the source's nesting.
const ANALYSIS_STACK_BYTES: usize = 32 << 20;

/// The length of the code, the code, and the [`Tables`]. It must be stored at a multiple of [`Image::ALIGNMENT`].
pub struct Image(pub Vec<u8>);

/// A place in the running executable, which moves as a whole from one process to the next.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct InBinary(isize);

impl InBinary {
    fn anchor() -> usize {
        entry::note_call as *const () as usize
    }

    fn at(address: usize) -> InBinary {
        InBinary(address.wrapping_sub(InBinary::anchor()) as isize)
    }

    fn address(self) -> usize {
        InBinary::anchor().wrapping_add_signed(self.0)
    }
}

/// Addresses in the code are offsets from its start.
#[derive(Serialize, Deserialize)]
enum StoredSymbol {
    InBinary(InBinary),
    Entry { callee: Callee, adapter: usize },
    Span(Span),
    Constant(u64),
}

#[derive(Serialize, Deserialize)]
struct StoredCode {
    trampoline: usize,
    entries: Vec<(PredicateId, Counting, usize)>,
    symbols: Vec<StoredSymbol>,
}

#[derive(Serialize, Deserialize)]
struct Tables<'a, P> {
    /// Of the processor, which the code may use.
    features: String,
    /// The code and the tables have their indices.
    #[serde(borrow)]
    atoms: Vec<&'a [u8]>,
    /// The name and text of each of the library's sources.
    library: Vec<(&'a str, &'a [u8])>,
    predicates: P,
    definitions: Vec<PredicateId>,
    natives: Vec<Option<InBinary>>,
    uses_mrb: bool,
    statics: Vec<SavedRun>,
    code: StoredCode,
}

fn host_features() -> Option<String> {
    Some(backend::host_isa().ok()?.isa_flags().iter().map(|flag| format!("{flag} ")).collect())
}

impl Image {
    pub const ALIGNMENT: usize = crate::jit::batch::FUNCTION_ALIGNMENT;

    /// The first so many sources are the program's own. `None` if the program cannot be stored.
    pub(crate) fn new(
        unit: &Unit,
        program: &Program,
        implementations: &[Option<Implementation>],
        given: usize,
    ) -> Option<Image> {
        if program.instrument != Instrument::None
            || implementations.iter().flatten().any(|it| it.data.is_some())
        {
            return None;
        }
        let (bytes, code) = linker::link(unit, program)?;
        let native = |it: &Implementation| InBinary::at(std::ptr::from_ref(it.native).expose_provenance());
        let tables = Tables {
            features: host_features()?,
            atoms: Atom::all().map(Atom::name).collect(),
            library: program.sources.files_from(given).collect(),
            predicates: &program.predicates,
            definitions: program.by_name.values().copied().collect(),
            natives: implementations.iter().map(|it| it.as_ref().map(native)).collect(),
            uses_mrb: program.uses_mrb,
            statics: unit.statics.save(),
            code,
        };
        let mut image = (bytes.len() as u64).to_le_bytes().to_vec();
        image.resize(Image::ALIGNMENT, 0);
        image.extend(bytes);
        postcard::to_extend(&tables, image).ok().map(Image)
    }
}

/// What stored code points to, and the tiers for whatever it lacks.
struct Loaded {
    _memory: (Mmap, StaticArea, Vec<Entry>, Vec<Span>),
    linkage: Arc<Linkage>,
    analyse: Box<dyn Fn() -> Arc<Unit> + Send + Sync>,
    jit: OnceLock<Arc<Jit>>,
}

impl CodeSource for Loaded {
    fn prepare(&self, _: usize, _: usize) {}

    fn reduce(&self, reducer: &mut Reducer, goal: Goal) {
        let analyse = || {
            let thread = std::thread::Builder::new().stack_size(ANALYSIS_STACK_BYTES);
            let unit =
                std::thread::scope(|scope| thread.spawn_scoped(scope, || (self.analyse)()).ok()?.join().ok());
            Jit::new(unit.unwrap_or_else(|| pim_gc::exhausted()), self.linkage.clone(), None)
        };
        self.jit.get_or_init(analyse).reduce(reducer, goal);
    }
}

/// # Safety
/// As for [`crate::load`].
pub unsafe fn load(
    mut sources: Sources,
    file: &File,
    range: Range<u64>,
    analyse: Box<dyn Fn() -> Arc<Unit> + Send + Sync>,
) -> Option<Executable> {
    // SAFETY: the caller promises that the file does not change.
    let memory = unsafe {
        MmapOptions::new().offset(range.start).len((range.end - range.start) as usize).map_exec(file)
    }
    .ok()?;
    let length = u64::from_le_bytes(*memory.first_chunk()?) as usize;
    let (code, tables) = memory.get(Image::ALIGNMENT..)?.split_at_checked(length)?;
    let tables: Tables<Vec<Predicate>> = postcard::from_bytes(tables).ok()?;
    let has_same_atoms =
        || tables.atoms.iter().zip(0..).all(|(name, index)| Atom::from_bytes(name).index() == index);
    if Some(&tables.features) != host_features().as_ref() || !has_same_atoms() {
        return None;
    }
    tables
        .library
        .iter()
        .try_for_each(|&(name, text)| sources.add(name.to_owned(), text.to_vec()).map(drop))
        .ok()?;
    let Tables { predicates, definitions, natives, uses_mrb, statics, code: stored, .. } = tables;
    // SAFETY: the runs were saved from one area, and this one is kept with the code that points to it.
    let (statics, relocation) = unsafe { StaticArea::restore(&statics) };
    let base = code.as_ptr().expose_provenance();
    // With room for all, they do not move.
    let (mut entries, mut spans) =
        (Vec::with_capacity(stored.symbols.len()), Vec::with_capacity(stored.symbols.len()));
    let address = |symbol| match symbol {
        StoredSymbol::InBinary(place) => place.address() as u64,
        StoredSymbol::Constant(bits) => relocation.apply(bits),
        StoredSymbol::Span(span) => std::ptr::from_ref::<Span>(spans.push_mut(span)) as u64,
        StoredSymbol::Entry { callee, adapter } => {
            std::ptr::from_ref::<Entry>(entries.push_mut(Entry::new(callee, base + adapter, None))) as u64
        }
    };
    let linkage = Arc::new(Linkage::new(predicates.len(), stored.symbols.into_iter().map(address).collect()));
    for (predicate, counting, entry) in stored.entries {
        // SAFETY: the code was made for these symbols, and the executable keeps it mapped.
        unsafe { linkage.publish(base + stored.trampoline, predicate, counting, base + entry) };
    }
    let name = |id: PredicateId| predicates.get(id.0 as usize).map(|it| ((it.module, it.name, it.arity), id));
    let by_name = definitions.into_iter().map(name).collect::<Option<_>>()?;
    // SAFETY: an executable with the same code has the same native at the same distance from the anchor.
    let native = |place: InBinary| unsafe { &*std::ptr::with_exposed_provenance::<Native>(place.address()) };
    let implementations =
        natives.into_iter().map(|it| Some(Implementation { native: native(it?), data: None })).collect();
    let program =
        Program { sources: sources.into(), predicates, by_name, instrument: Instrument::None, uses_mrb };
    let loaded = Loaded {
        _memory: (memory, statics, entries, spans),
        linkage: linkage.clone(),
        analyse,
        jit: OnceLock::new(),
    };
    Some(Executable::new(program, implementations, Arc::new(loaded), linkage))
}
