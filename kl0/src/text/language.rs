//! The source languages.

use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    #[default]
    Prolog,
    Esp,
    LmProlog,
}

impl Language {
    pub const EXTENSIONS: [(&str, Language); 4] = [
        ("pl", Language::Prolog),
        ("esp", Language::Esp),
        ("lmp", Language::LmProlog),
        ("lisp", Language::LmProlog),
    ];

    /// The usual extensions, and then those that other systems give to Prolog.
    fn extensions() -> impl Iterator<Item = (&'static str, Language)> {
        Language::EXTENSIONS
            .into_iter()
            .chain(["pro", "prolog", "PL", "plt"].map(|it| (it, Language::Prolog)))
    }

    /// The files that a name may stand for, in the order to try them.
    pub(crate) fn candidates(name: PathBuf) -> impl Iterator<Item = PathBuf> {
        let bare = [name.clone()].into_iter();
        bare.chain(Language::extensions().map(move |(extension, _)| name.with_added_extension(extension)))
    }

    /// The extension may be in either case.
    pub fn of(path: &Path) -> Option<Language> {
        let extension = path.extension()?;
        Language::extensions()
            .find(|(known, _)| extension.eq_ignore_ascii_case(known))
            .map(|(_, language)| language)
    }
}
