//! The commands that the docs show, and the files that the repository ships.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Sandbox, project};

fn pages() -> impl Iterator<Item = PathBuf> {
    let files = project("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    files.filter(|path| path.extension().is_some_and(|e| e == "md")).chain([project("README.md")])
}

/// A page's blocks in one language, each with a line break before it.
pub(crate) fn blocks(page: &Path, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap();
    text.split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| format!("\n{}", rest.split("```").next().unwrap()))
        .collect()
}

/// Runs each ```` ```console ```` block of a page. Lines after `$ ` and `> ` are commands; the others are
/// output that must appear, unless they are `...`. Returns the number of commands.
fn run_page(page: &Path) -> usize {
    let sandbox = Sandbox::new();
    sandbox.link("examples", project("examples")).link("oracles", project("oracles"));
    let path = format!("{}:{}", Sandbox::binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
    let blocks = blocks(page, "console").into_iter();
    let mut count = 0;
    for step in
        blocks.flat_map(|block| block.replace("\\\n", " ").split("\n$ ").skip(1).map(str::to_owned).collect::<Vec<_>>())
    {
        let step = step.replace("\n> ", "\0");
        let (command, shown) = step.split_once('\n').unwrap_or((&step, ""));
        let command = command.replace('\0', "\n");
        let script = format!("exec 2>&1; {command}");
        let output = Command::new("bash")
            .args(["-o", "pipefail", "-c", &script])
            .env("PATH", &path)
            .current_dir(sandbox.path(""))
            .output()
            .unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        assert_eq!(
            output.status.success(),
            !shown.starts_with("error:"),
            "{}: `{command}` printed {printed}",
            page.display()
        );
        for line in shown.lines().map(|line| line.trim_end_matches("...").trim_end()) {
            assert!(printed.contains(line), "{}: `{command}` did not print {line:?}, but:\n{printed}", page.display());
        }
        count += 1;
    }
    count
}

#[test]
fn the_commands_in_the_docs_print_what_they_show() {
    assert!(pages().map(|page| run_page(&page)).sum::<usize>() >= 8);
}

#[test]
fn every_other_block_of_commands_has_a_test() {
    // By `prices::fetching`, `python_readers`, `tests/python/test_docs.py` and `scripts/test-install.sh`.
    let tested =
        ["prices.md sh", "oracle-file.md python", "gateway.md sh", "python.md pycon", "scale.md pycon", "python.md sh"];
    for page in pages() {
        for language in ["sh", "bash", "shell", "python", "pycon", "rust"] {
            let (kind, lines) =
                (format!("{} {language}", page.file_name().unwrap().display()), blocks(&page, language).concat());
            assert!(
                tested.contains(&kind.as_str())
                    || lines.lines().all(|line| line.is_empty() || line.starts_with("make ")),
                "{kind}"
            );
        }
    }
}

#[test]
fn the_shipped_oracle_is_what_its_recipe_builds() {
    let sandbox = Sandbox::new();
    let mut recipe = Command::new("bash");
    let built = recipe
        .arg(project("oracles/build.sh"))
        .arg("aws-us")
        .arg(sandbox.path(""))
        .env("SKYPLUMB", Sandbox::binary())
        .output()
        .unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    assert!(
        sandbox.read("aws-us.oracle") == std::fs::read(project("oracles/aws-us.oracle")).unwrap(),
        "run oracles/build.sh aws-us"
    );
}
