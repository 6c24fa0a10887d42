//! Finds the files that a pattern names.
//!
//! A pattern is followed one folder at a time, and a name that exists is taken as it stands. So
//! brackets in real names, and in the manifest's own folder, need no escaping.

use std::fs;
use std::path::{Component, Path, PathBuf};

use cellfit_ingest::Source;
use glob::{MatchOptions, Pattern};

use crate::Result;
use crate::error::{Context, bail};
use crate::files::file_name;
use crate::toml_file::nearest;

/// The files that a pattern such as `cycle_*.csv` matches, as a manifest's would, for callers whose
/// shell leaves patterns alone. A path that exists, or that matches nothing, stands for itself.
pub fn expand_pattern(path: &Path) -> Vec<PathBuf> {
    let pattern = path.to_str().filter(|text| text.contains(['*', '?', '[']) && !path.exists());
    let found = pattern.and_then(|pattern| find(Path::new(""), pattern).ok());
    found.unwrap_or_else(|| vec![path.to_owned()])
}

/// The files that `pattern` matches from `folder`, with numbers in their names in order.
pub fn find(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    if pattern.contains(char::is_control) {
        bail!("a backslash in {pattern:?} was read as an escape; write paths with /");
    }
    let portable =
        if folder.join(pattern).exists() { pattern } else { &pattern.replace('\\', "/") };
    let mut found = vec![folder.to_owned()];
    for part in Path::new(portable).components() {
        let mut next = Vec::new();
        for parent in &found {
            next.extend(follow(parent, part)?);
        }
        if next.is_empty() {
            let part = part.as_os_str().to_string_lossy();
            bail!("no file matches \"{pattern}\": {}", dead_end(&found, &part));
        }
        found = next;
    }
    found.retain(|path| path.is_file());
    if found.is_empty() {
        bail!("\"{pattern}\" matches no plain file; for those in a folder, end it with /*");
    }
    found.sort_by_cached_key(|path| (counting_order(&path.to_string_lossy()), path.clone()));
    Ok(found)
}

fn follow(parent: &Path, part: Component) -> Result<Vec<PathBuf>> {
    let literal = parent.join(part);
    if literal.exists() {
        return Ok(vec![literal]);
    }
    let text = part.as_os_str().to_string_lossy();
    if text == "**" {
        return with_descendants(parent);
    }
    let Ok(pattern) = Pattern::new(&text) else { return Ok(Vec::new()) };
    let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
    // Excel keeps a lock file named ~$… beside each open workbook.
    let wanted = |name: &String| pattern.matches_with(name, options) && !name.starts_with("~$");
    Ok(entries(parent)?.into_iter().filter(|path| wanted(&file_name(path))).collect())
}

/// A folder and all visible folders below it. Links are not followed, so that none can loop.
fn with_descendants(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut all = vec![folder.to_owned()];
    for path in entries(folder)? {
        if path.is_dir() && !path.is_symlink() && !file_name(&path).starts_with('.') {
            all.extend(with_descendants(&path)?);
        }
    }
    Ok(all)
}

fn here(folder: &Path) -> &Path {
    if folder == "" { Path::new(".") } else { folder }
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    if !here(folder).is_dir() {
        return Ok(Vec::new());
    }
    let listed = fs::read_dir(here(folder))
        .and_then(|entries| entries.map(|entry| Ok(folder.join(entry?.file_name()))).collect());
    listed.with_context(|| format!("cannot list the folder {}", here(folder).display()))
}

/// Says where a pattern stopped matching.
fn dead_end(parents: &[PathBuf], part: &str) -> String {
    let [parent] = parents else {
        return format!("none of the {} folders on its way has \"{part}\"", parents.len());
    };
    let mut names: Vec<String> = entries(parent).iter().flatten().map(|p| file_name(p)).collect();
    names.sort();
    let remedy = match nearest(part, names.iter().map(String::as_str)) {
        Some(name) => format!("the nearest is \"{name}\""),
        None => "it is empty".into(),
    };
    format!(
        "{} has no \"{part}\" ({remedy}); paths start at the manifest's folder",
        here(parent).display()
    )
}

/// A key by which "part2" sorts before "part10".
fn counting_order(name: &str) -> Vec<u8> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let padded = runs.flat_map(|run| {
        let zeros = if run[0].is_ascii_digit() { 20_usize.saturating_sub(run.len()) } else { 0 };
        std::iter::repeat_n(b'0', zeros).chain(run.iter().copied())
    });
    padded.collect()
}

/// Names files by their paths below the deepest folder that holds them all, so that results do
/// not depend on where the campaign is kept.
pub struct Names(PathBuf);

impl Names {
    pub fn among<'a>(sources: impl IntoIterator<Item = &'a Source>) -> Self {
        let folders =
            sources.into_iter().filter_map(Source::file).map(|file| resolved(&file.join("..")));
        let shared = folders.reduce(|a, b| {
            a.components().zip(b.components()).take_while(|(a, b)| a == b).map(|p| p.0).collect()
        });
        Self(shared.unwrap_or_default())
    }

    pub fn of(&self, source: &Source) -> String {
        let Some(file) = source.file() else { return source.to_string() };
        let full = resolved(file);
        let parts = full.strip_prefix(&self.0).unwrap_or(&full).iter();
        parts.map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/")
    }
}

/// An absolute path without `..`, in which links keep their own names.
pub fn resolved(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        match part {
            Component::ParentDir => drop(plain.pop()),
            part => plain.push(part),
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_find_real_names_in_counting_order() -> Result<()> {
        let scratch = tempfile::tempdir()?;
        let top = scratch.path().join("run [1]*");
        for name in ["25 C/p10.csv", "25 C/p2.csv", "25 C/.p3.csv", "25 C/old/p1.csv", "a[0].csv"] {
            fs::create_dir_all(top.join(name).with_file_name(""))?;
            fs::write(top.join(name), "")?;
        }
        let found = |pattern: &str| -> Result<String> {
            let names = Names(top.clone());
            Ok(find(&top, pattern)?
                .iter()
                .map(|f| names.of(&f.into()))
                .collect::<Vec<_>>()
                .join(";"))
        };
        assert_eq!(found("25 */*.csv")?, "25 C/p2.csv;25 C/p10.csv");
        assert_eq!(found("25 C\\p[12].csv")?, "25 C/p2.csv");
        assert_eq!(found("**/p1.csv")?, "25 C/old/p1.csv");
        assert_eq!(found("25 C/../a[0].csv")?, "a[0].csv");
        assert_eq!(found(&format!("{}/*.csv", top.display()))?, "a[0].csv");
        Ok(())
    }
}
