//! Within each crate, files depend on each other one way only, and only `law/` and `body/` ask what kind theirs is.

use crate::support::root;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module's path within its crate.
type Module = Vec<String>;

/// Each module's source, without comments and unit tests.
fn read_modules(path: &Path, module: Module, sources: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        let own = if ["mod", "lib"].contains(&&*name) { module.clone() } else { [&module[..], &[name]].concat() };
        if path.is_dir() {
            read_modules(&path, own, sources);
        } else if path.extension().is_some_and(|end| end == "rs") && !path.ends_with("tests.rs") {
            let text = std::fs::read_to_string(&path).unwrap().replace('\r', "");
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            sources.insert(own, Vec::from_iter(code.filter(|line| !line.trim_start().starts_with("//"))).join("\n"));
        }
    }
}

fn modules_of(name: &str) -> BTreeMap<Module, String> {
    let mut sources = BTreeMap::new();
    read_modules(&root().join(name).join("src"), Vec::new(), &mut sources);
    sources
}

/// The paths in a text, with those in the braces of an import written out.
fn paths_in(text: &str, is_import: bool) -> Vec<Vec<String>> {
    let spaced = if is_import { text.replace("::{", " { ").replace('}', " } ") } else { text.replace(['{', '}'], " ") };
    let (mut paths, mut prefixes) = (Vec::<Vec<String>>::new(), vec![Vec::new()]);
    for word in spaced.replace("::", "·").split(|c: char| !c.is_alphanumeric() && !"_·{}".contains(c)) {
        match word {
            "" => {}
            "{" => prefixes.extend(paths.pop()),
            "}" => drop(prefixes.pop()),
            _ => paths
                .push(prefixes[prefixes.len() - 1].iter().cloned().chain(word.split('·').map(String::from)).collect()),
        }
    }
    paths.retain(|path| path.len() > 1);
    paths
}

/// The paths that some code passes on, those that it imports, and those that it writes out.
fn names_in(code: &str) -> [Vec<Vec<String>>; 3] {
    let (mut names, mut lines): ([Vec<_>; 3], _) = (Default::default(), code.lines().map(str::trim));
    while let Some(line) = lines.next() {
        let is_import = line.starts_with("use ") || line.starts_with("pub") && line.split(' ').nth(1) == Some("use");
        let mut text = line.to_string();
        while is_import && !text.ends_with(';') {
            text += lines.next().unwrap();
        }
        names[if is_import { usize::from(line.starts_with("use ")) } else { 2 }].extend(paths_in(&text, is_import));
    }
    names
}

/// The file that defines what `path` names in `module`, if it is in this crate.
fn home(sources: &BTreeMap<Module, String>, module: &Module, path: &[String]) -> Option<Module> {
    let child = |parent: &Module, name: &String| [&parent[..], std::slice::from_ref(name)].concat();
    let mut at = module.clone();
    for (step, name) in path.iter().enumerate() {
        match name.as_str() {
            "crate" => at.clear(),
            "super" => drop(at.pop()),
            "self" => {}
            _ if sources.contains_key(&child(&at, name)) => at = child(&at, name),
            _ if step == 0 => return None,
            _ => {
                let imports = names_in(&sources[&at]).into_iter().take(2);
                let import = imports.flatten().find(|import| import.last() == Some(name) && import[..] != *path);
                return import.map_or(Some(at.clone()), |import| home(sources, &at, &import));
            }
        }
    }
    Some(at).filter(|at| !sources.keys().any(|other| other.len() > at.len() && other.starts_with(at)))
}

/// The uses that lead back to where they start.
fn circles(uses: &BTreeMap<Module, BTreeSet<Module>>) -> Vec<String> {
    let leads_to = |from: &Module, to: &Module| {
        let (mut seen, mut next) = (BTreeSet::new(), vec![from]);
        while let Some(module) = next.pop() {
            next.extend(uses.get(module).into_iter().flatten().filter(|&used| seen.insert(used)));
        }
        seen.contains(to)
    };
    let steps = uses.iter().flat_map(|(module, used)| used.iter().map(move |other| (module, other)));
    steps
        .filter(|(from, to)| leads_to(to, from))
        .map(|(from, to)| format!("{} -> {}", from.join("/"), to.join("/")))
        .collect()
}

/// The circles among the files, and among the modules of each depth.
fn circles_in(sources: &BTreeMap<Module, String>) -> Vec<String> {
    let mut edges = Vec::new();
    for (module, code) in sources {
        let [passed_on, imported, written] = names_in(code);
        let words = || code.split(|c: char| !c.is_alphanumeric() && c != '_');
        let is_used_too = |path: &Vec<String>| words().filter(|word| *word == path[path.len() - 1]).count() > 1;
        let used = passed_on.into_iter().filter(is_used_too).chain(imported).chain(written);
        edges.extend(used.filter_map(|path| Some((module, home(sources, module, &path)?))));
    }
    let at_depth = |depth: usize| {
        let (mut uses, cut) =
            (BTreeMap::<_, BTreeSet<_>>::new(), |module: &Module| module[..depth.min(module.len())].to_vec());
        for (from, to) in edges.iter().filter(|(from, to)| cut(from) != cut(to)) {
            uses.entry(cut(from)).or_default().insert(cut(to));
        }
        circles(&uses)
    };
    Vec::from_iter(BTreeSet::from_iter((1..=5).flat_map(at_depth)))
}

#[test]
fn a_circle_within_a_folder_is_found_through_its_exports() {
    let mut sources = BTreeMap::from(
        [
            (vec![], "mod a;"),
            (vec!["a"], "pub use b::B;\npub(crate) use c::{C, D};"),
            (vec!["a", "b"], "use super::{C, D};\npub struct B;"),
            (vec!["a", "c"], "pub struct C; pub struct D(crate::a::B);"),
        ]
        .map(|(module, code)| (module.into_iter().map(String::from).collect::<Module>(), code.to_string())),
    );
    assert_eq!(circles_in(&sources), ["a/b -> a/c", "a/c -> a/b"]);
    sources.insert(vec!["a".into(), "c".into()], "pub struct C; pub struct D;".into());
    assert_eq!(circles_in(&sources), [""; 0]);
}

#[test]
fn there_is_no_circle_at_any_depth() {
    let found = ["kernels-ptx", "engine", "pno", "cli", "python"].map(|name| circles_in(&modules_of(name)).join("\n"));
    assert!(found.iter().all(String::is_empty), "{}", found.join("\n\n"));
}

#[test]
fn only_the_law_compares_forms_with_the_energy_and_only_the_body_asks_for_cells() {
    for (module, code) in ["pno", "cli", "python"].into_iter().flat_map(modules_of) {
        let is_in = |folder: &str| module.first().is_some_and(|first| first == folder);
        let asks = ["== Form::Energy", "!= Form::Energy", "Form::Energy =>", "== Some(Form::Energy)"];
        assert!(is_in("law") || asks.iter().all(|words| !code.replace("pno::", "").contains(words)), "{module:?}");
        assert!(is_in("body") || !code.contains("body.mesh"), "{module:?}");
    }
}

#[test]
fn no_law_kernel_or_solver_knows_that_a_body_is_divided() {
    let may_know = |module: &Module| match &Vec::from_iter(module.iter().map(String::as_str))[..] {
        ["law" | "solver", ..] | ["job", "statics"] => false,
        ["job", "bonds", file] => *file == "setup",
        _ => true,
    };
    let own = modules_of("pno").into_iter().filter(|(module, _)| !may_know(module));
    for (module, code) in own.chain(["kernels-ptx", "engine"].into_iter().flat_map(modules_of)) {
        assert!(["Ranks", ".ranks", ".halo"].iter().all(|word| !code.contains(word)), "{module:?}");
    }
}
