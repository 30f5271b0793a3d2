//! The source languages.

use std::path::Path;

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

    pub fn of(path: &Path) -> Option<Language> {
        let extension = path.extension()?;
        Language::EXTENSIONS.iter().find(|(known, _)| extension == *known).map(|&(_, language)| language)
    }
}
