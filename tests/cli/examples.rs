//! Every example in the manual and in `--help` runs as written, in a folder from `cellfit demo`.

use std::collections::HashSet;
use std::process::Command;

use crate::support::{Scratch, binary, repository, shared};

/// The commands in a text: lines of a shell block, or indented ones, that begin with the program's name.
fn examples(text: &str) -> Vec<String> {
    let (mut found, mut block) = (Vec::new(), None);
    for line in text.replace("\\\n", "").lines() {
        if let Some(language) = line.strip_prefix("```") {
            block = block.xor(Some(language == "sh"));
        } else if block.unwrap_or(line.starts_with("  ")) && line.trim().starts_with("cellfit ") {
            found.push(line.trim().to_owned());
        }
    }
    found
}

/// Runs a text's examples in order. None may write where an earlier one did.
fn run_all(source: &str, text: &str, folder: &Scratch) -> usize {
    let mut written = HashSet::new();
    let examples = examples(text);
    for example in &examples {
        let mut words = example.split_whitespace().skip_while(|word| *word != "-o");
        let is_new = words.nth(1).is_none_or(|output| written.insert(output));
        assert!(is_new, "{source}: `{example}` writes over an earlier result");
        let script = format!("cellfit() {{ \"$0\" \"$@\"; }}; {example}");
        let mut shell = Command::new("sh");
        let done = shell.args(["-c", &script]).arg(binary()).current_dir(folder.path("."));
        let done = done.output().unwrap();
        let stderr = String::from_utf8_lossy(&done.stderr);
        assert!(done.status.success(), "{source}: `{example}` failed: {stderr}");
    }
    examples.len()
}

fn demo() -> Scratch {
    let folder = Scratch::new();
    folder.line(0, "demo .");
    folder
}

#[test]
fn the_examples_of_every_command_run() {
    let help = Scratch::new().line(0, "--help").0;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands = listed.map_while(|line| line.split_whitespace().next());
    let commands: Vec<&str> = commands.filter(|&command| command != "help").collect();
    assert!(commands.contains(&"fit"), "{help}");
    for command in commands {
        let folder = demo();
        let help = folder.line(0, &format!("{command} --help")).0;
        assert!(run_all(command, &help, &folder) > 0, "{command} has no example");
    }
}

#[test]
fn the_examples_of_every_page_run() {
    let pages = std::fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|ending| ending == "md"));
    let mut count = 0;
    for page in pages.chain([repository("README.md")]).filter(|it| !it.ends_with("tutorial.md")) {
        let text = std::fs::read_to_string(&page).unwrap();
        count += run_all(&page.display().to_string(), &text, &demo());
    }
    assert!(count > 25, "only {count} examples were found");
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn the_tutorial_runs_on_its_measured_cell() {
    let folder = Scratch::new();
    std::os::unix::fs::symlink(shared("data/cells/panasonic-18650pf"), folder.path("raw")).unwrap();
    let text = std::fs::read_to_string(repository("docs/tutorial.md")).unwrap();
    assert!(run_all("tutorial.md", &text, &folder) >= 4);
}

#[test]
fn a_pattern_may_match_a_folder_named_for_a_temperature_below_zero() {
    let folder = demo();
    folder.write("-10degC/EIS/sweep.csv", folder.read("data/demo/5degC/eis_soc50.csv"));
    assert_eq!(run_all("a pattern", "  cellfit eis */EIS/*.csv -o out", &folder), 1);
    assert_eq!(folder.column("out/spectra.csv", "temperature_c"), [-10.0]);
}
