//! Lists the files that `cellfit demo` writes: the repository's `data` and `fits/demo*` folders.
//! Also tells the tests whether the measured data beside the repository are there.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let [package, out] =
        ["CARGO_MANIFEST_DIR", "OUT_DIR"].map(|key| PathBuf::from(env::var_os(key).expect(key)));
    // `bundled` holds links into the repository, which packaging replaces by their files. Where Git
    // makes no links, the repository itself is there.
    let linked = package.join("bundled");
    let top = if linked.join("data").is_dir() { linked } else { package.join("../..") };

    println!("cargo::rustc-check-cfg=cfg(shared_data)");
    // Watching a path that is absent would rebuild the package every time.
    let shared = package.join("../../../shared/data/README.md");
    if shared.is_file() {
        println!("cargo::rerun-if-changed={}", shared.display());
        println!("cargo::rustc-cfg=shared_data");
    }

    let mut folders = vec!["data".to_owned()];
    let demos = names(&top.join("fits"))?.into_iter().filter(|name| name.starts_with("demo"));
    folders.extend(demos.map(|name| format!("fits/{name}")));
    let mut list = String::new();
    for folder in folders {
        println!("cargo::rerun-if-changed={}", top.join(&folder).display());
        add_files(&top, &folder, &mut list)?;
    }
    fs::write(out.join("demo_files.rs"), format!("&[\n{list}]\n"))?;
    let manifest = fs::read_to_string(top.join("fits/demo/cell.toml"))?;
    fs::write(out.join("cell.toml"), manifest.replace("../../data/", "data/"))
}

fn names(folder: &Path) -> io::Result<Vec<String>> {
    let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name().display().to_string()));
    let mut names = entries.collect::<io::Result<Vec<_>>>()?;
    names.sort();
    Ok(names)
}

fn add_files(top: &Path, folder: &str, list: &mut String) -> io::Result<()> {
    for name in names(&top.join(folder))? {
        let relative = format!("{folder}/{name}");
        let path = top.join(&relative);
        if path.is_dir() {
            add_files(top, &relative, list)?;
        } else if [".csv", ".json", ".md", ".toml"].iter().any(|ending| name.ends_with(ending)) {
            *list += &format!("({relative:?}, include_bytes!({path:?})),\n");
        }
    }
    Ok(())
}
