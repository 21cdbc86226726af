//! The benchmark programs: `GROUP/NAME.mx`, each beside its twin `NAME.c`.
//!
//! An MX program is also a test program. Its opening comment holds a small input with its output, and a line
//! `Benchmark: …` with the input at which it is timed.

use crate::Result;
use std::fs;
use std::path::{Path, PathBuf};

/// The group of programs that mxc was not tuned on. It comes last, and stays out of the mean of the suite.
pub const LATE: &str = "late";

#[derive(Debug)]
pub struct Program {
    pub group: String,
    pub name: String,
    pub source: PathBuf,
    pub twin: PathBuf,
    pub full_input: String,
    pub small_input: String,
    pub small_output: String,
}

impl Program {
    /// `GROUP/NAME`.
    pub fn id(&self) -> String {
        format!("{}/{}", self.group, self.name)
    }
}

/// The programs under `directory` whose `GROUP/NAME` contains one of `filters` (all, if there are none), in order.
pub fn load(directory: &Path, filters: &[String]) -> Result<Vec<Program>> {
    let mut groups = entries(directory)?;
    groups.retain(|path| path.is_dir());
    groups.sort_by_key(|group| group.ends_with(LATE));
    load_groups(&groups, filters)
}

/// Likewise for the programs that lie directly in these directories.
pub fn load_groups(groups: &[PathBuf], filters: &[String]) -> Result<Vec<Program>> {
    let mut programs = Vec::new();
    for group in groups {
        for source in entries(group)?.iter().filter(|path| path.extension().is_some_and(|ext| ext == "mx")) {
            let text = fs::read_to_string(source).map_err(|error| error.to_string());
            let program = text.and_then(|text| parse(source, &text));
            programs.push(program.map_err(|error| format!("{}: {error}", source.display()))?);
        }
    }
    if let Some(filter) = filters.iter().find(|filter| !programs.iter().any(|p| p.id().contains(*filter))) {
        return Err(format!("no program has `{filter}` in its GROUP/NAME"));
    }
    programs.retain(|program| filters.is_empty() || filters.iter().any(|filter| program.id().contains(filter)));
    Ok(programs)
}

fn entries(directory: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(directory).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = listing.map_err(|error| format!("{}: {error}", directory.display()))?;
    paths.sort();
    Ok(paths)
}

fn parse(source: &Path, text: &str) -> Result<Program> {
    let (header, _) = text.split_once("*/").ok_or("there is no opening comment")?;
    let between = |start: &str, end: &str| {
        let found = header.split_once(start).and_then(|(_, rest)| rest.split_once(end));
        let (inside, _) = found.ok_or_else(|| format!("the opening comment lacks `{start}`"))?;
        Result::Ok(format!("{}\n", inside.trim()))
    };
    let stem = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Program {
        group: source.parent().map(stem).unwrap_or_default(),
        name: stem(source),
        source: source.to_owned(),
        twin: source.with_extension("c"),
        full_input: between("Benchmark:", "\n")?,
        small_input: between("=== input ===", "=== end ===")?,
        small_output: between("=== output ===", "=== end ===")?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str = "/*\nBenchmark: 500 2\n=== input ===\n7 1\n=== end ===\n=== output ===\n-3\n=== end ===\n*/";

    #[test]
    fn a_header_gives_both_inputs() {
        let program = parse(Path::new("programs/dense/lu.mx"), HEADER).unwrap();
        assert_eq!((program.id().as_str(), program.twin.to_str()), ("dense/lu", Some("programs/dense/lu.c")));
        assert_eq!([program.full_input, program.small_input, program.small_output], ["500 2\n", "7 1\n", "-3\n"]);
    }

    #[test]
    fn a_missing_part_is_named() {
        let error = parse(Path::new("lu.mx"), &HEADER.replace("Benchmark", "Size")).unwrap_err();
        assert_eq!(error, "the opening comment lacks `Benchmark:`");
    }

    #[test]
    fn filters_select_by_group_or_name() {
        let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("programs");
        let select = |filter: &str| load(&directory, &[filter.to_owned()]);
        assert!(select("dense/").unwrap().iter().all(|program| program.group == "dense"));
        assert_eq!(select("nbody").unwrap().iter().map(Program::id).collect::<Vec<_>>(), ["records/nbody"]);
        assert!(select("nobody").unwrap_err().contains("`nobody`"));
    }
}
