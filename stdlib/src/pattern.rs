//! The module `regex`.

use std::sync::Arc;

use pim_gc::{Construct, Term};
use pim_runtime::native::{Native, Step, fail};
use pim_runtime::{Extension, FaultKind, Worker};
use regex_lite::Regex;
use rustc_hash::FxHashMap;

use crate::terms::{boolean, bytes, found, strings};

const MAX_KEPT: usize = 256;

/// The patterns that a worker has used lately.
#[derive(Default)]
pub(crate) struct Compiled(FxHashMap<String, Arc<Regex>>);

impl Extension for Compiled {}

pub(crate) static NATIVES: &[Native] = &[
    function!("regex", "contains", |worker, pattern, text| boolean(
        compile(worker, pattern)?.is_match(&decoded(text)?)
    )),
    function!("regex", "find", |worker, pattern, text| {
        let (regex, text) = (compile(worker, pattern)?, decoded(text)?);
        let groups = regex.captures(&text).map(|groups| {
            strings(worker.heap(), groups.iter().map(|it| it.map_or("", |it| it.as_str())), Term::NIL)
        });
        found(worker.heap(), groups)
    }),
    function!("regex", "find_all", |worker, pattern, text| {
        let regex = compile(worker, pattern)?;
        strings(worker.heap(), regex.find_iter(&decoded(text)?).map(|it| it.as_str()), Term::NIL)
    }),
    function!("regex", "split", |worker, pattern, text| {
        let regex = compile(worker, pattern)?;
        strings(worker.heap(), regex.split(&decoded(text)?), Term::NIL)
    }),
    function!("regex", "replace", |worker, pattern, new, text| {
        let regex = compile(worker, pattern)?;
        worker.heap().string(regex.replace_all(&decoded(text)?, decoded(new)?).as_bytes())
    }),
];

fn decoded(text: Term) -> Step<String> {
    Ok(String::from_utf8_lossy(&bytes(text)?).into_owned())
}

fn compile(worker: &mut Worker, pattern: Term) -> Step<Arc<Regex>> {
    let (pattern, Compiled(kept)) = (decoded(pattern)?, worker.state());
    if let Some(regex) = kept.get(&pattern) {
        return Ok(regex.clone());
    }
    let regex = Regex::new(&pattern)
        .or_else(|cause| fail(FaultKind::IllegalInput, format!("bad pattern: {cause}")))?;
    if kept.len() == MAX_KEPT {
        kept.clear();
    }
    Ok(kept.entry(pattern).or_insert(Arc::new(regex)).clone())
}
