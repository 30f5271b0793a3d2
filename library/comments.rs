//! The comments that describe predicates, in the library or in any source.
//!
//! A predicate's comment stands straight above its first clause. In the library, that of a predicate which is meant
//! for programs starts with a goal of it, and has its examples on lines of the form `?- Goal.  Answer`.

pub struct Entry<'a> {
    pub module: &'a str,
    pub name: &'a str,
    /// Without the `%`.
    pub comment: Vec<&'a str>,
}

impl<'a> Entry<'a> {
    pub fn is_public(&self) -> bool {
        self.comment
            .first()
            .and_then(|line| line.strip_prefix(self.name))
            .is_some_and(|rest| rest.starts_with('('))
    }

    /// The comment in one line, without its examples.
    pub fn description(&self) -> String {
        self.comment.iter().copied().filter(|line| !line.starts_with("?- ")).collect::<Vec<_>>().join(" ")
    }

    /// Each goal, with the lines that it prints joined by commas.
    pub fn examples(&self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.comment.iter().filter_map(|line| line.strip_prefix("?- ")?.split_once(".  "))
    }
}

/// An entry for each clause that starts a line, and one without a name for each `:- module`.
pub fn entries(source: &str) -> Vec<Entry<'_>> {
    let (mut entries, mut module, mut comment) = (Vec::new(), "main", Vec::new());
    for line in source.lines() {
        if let Some(text) = line.strip_prefix('%') {
            comment.push(text.trim_start_matches('%').trim());
            continue;
        }
        let (name, comment) = (leading_name(line), std::mem::take(&mut comment));
        if let Some(rest) = line.strip_prefix(":-").and_then(|rest| rest.trim_start().strip_prefix("module"))
        {
            module = leading_name(rest.trim_start_matches([' ', '(']));
            entries.push(Entry { module, name, comment });
        } else if name.starts_with(char::is_lowercase) && !matches!(name, "otherwise" | "alternatively") {
            entries.push(Entry { module, name, comment });
        }
    }
    entries
}

fn leading_name(text: &str) -> &str {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap_or_default()
}
