//! Looking for a program's modules in folders.

use std::path::{Path, PathBuf};

use pim_compiler::Outline;
use pim_syntax::{Atom, Sources};

use crate::Messages;

pub(crate) fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

/// The `.kl1` files in a folder and below it, in order. It leaves out what is hidden or cannot be read, links to
/// folders, and folders that a build tool has marked as its cache.
pub fn source_files(folder: &Path) -> Vec<PathBuf> {
    let (mut files, mut folders) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            let path = entry.path();
            let path = path.strip_prefix(".").unwrap_or(&path).to_owned();
            match entry.file_type() {
                _ if is_hidden(&path) => {}
                Ok(kind) if kind.is_dir() && !path.join("CACHEDIR.TAG").exists() => folders.push(path),
                _ if path.extension().is_some_and(|it| it == "kl1") && path.is_file() => files.push(path),
                _ => {}
            }
        }
    }
    files.sort();
    files
}

struct Candidate {
    path: PathBuf,
    /// Known once it has been read.
    modules: Option<Vec<Atom>>,
}

impl Candidate {
    fn defines(&mut self, module: Atom) -> bool {
        let read = || {
            let (mut sources, mut outline) = (Sources::default(), Outline::default());
            let file = sources.add(String::new(), std::fs::read(&self.path).ok()?).ok()?;
            outline.add(&sources, file);
            Some(outline.modules().collect())
        };
        self.modules.get_or_insert_with(|| read().unwrap_or_default()).contains(&module)
    }
}

/// Some folders, each of which is listed when it is first looked in.
pub(crate) struct Project(Vec<(PathBuf, Option<Vec<Candidate>>)>);

impl Project {
    pub(crate) fn new(folders: Vec<PathBuf>) -> Project {
        Project(folders.into_iter().map(|folder| (folder, None)).collect())
    }

    /// A file that is named after the module comes first. Only such a file takes the place of the library's.
    pub(crate) fn find(&mut self, module: Atom) -> Result<Option<PathBuf>, Messages> {
        let name = format!("{module}.kl1");
        match self.find_among(module, |path| path.ends_with(&name))? {
            None if pim_library::source(module.name()).is_none() => {
                self.find_among(module, |path| !path.as_os_str().as_encoded_bytes().ends_with(b"_test.kl1"))
            }
            found => Ok(found),
        }
    }

    /// The nearest to the top of the first folder that has any.
    fn find_among(
        &mut self,
        module: Atom,
        is_eligible: impl Fn(&Path) -> bool,
    ) -> Result<Option<PathBuf>, Messages> {
        for (folder, candidates) in &mut self.0 {
            let list =
                || source_files(folder).into_iter().map(|path| Candidate { path, modules: None }).collect();
            let eligible = candidates.get_or_insert_with(list).iter_mut().filter(|it| is_eligible(&it.path));
            let defining = eligible.filter_map(|it| it.defines(module).then_some(&it.path));
            let mut found: Vec<(usize, &PathBuf)> =
                defining.map(|path| (path.components().count(), path)).collect();
            found.sort();
            match found[..] {
                [] => {}
                [(depth, first), (other_depth, second), ..] if depth == other_depth => {
                    return Err(Messages::error(format!(
                        "the module {module} is in both {} and {}; name one of them on the command line",
                        first.display(),
                        second.display()
                    )));
                }
                [(_, path), ..] => return Ok(Some(path.clone())),
            }
        }
        Ok(None)
    }
}
