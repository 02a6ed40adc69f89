//! Usage and exit status. Being here, it also makes `cargo test` build the binary for `tests/`.

use std::process::Command;

fn run(arguments: &[&str]) -> (Option<i32>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_skyplumb")).args(arguments).output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

/// Checks the command and all below it, and returns how many they are.
fn check_examples(command: &[&str]) -> usize {
    let (status, help) = run(&[command, &["--help"]].concat());
    let examples = help.split_once("\nExample").unwrap_or_else(|| panic!("{help}")).1.split("\n\n").next().unwrap();
    assert!(status == Some(0) && examples.contains(&format!("skyplumb {}", command.join(" "))), "{help}");
    assert!(examples.lines().all(|line| line.len() < 80), "a terminal would break these lines: {examples}");
    let listed = help.split_once("\nCommands:\n").map_or("", |(_, rest)| rest.split("\n\n").next().unwrap());
    let names =
        listed.lines().filter_map(|line| line[2..].split(' ').next()).filter(|name| !["", "help"].contains(name));
    1 + names.map(|name| check_examples(&[command, &[name]].concat())).sum::<usize>()
}

#[test]
fn every_commands_help_has_examples() {
    assert!(check_examples(&[]) >= 24);
}

#[test]
fn bash_completes_commands_options_and_values() {
    let (status, script) = run(&["completions", "bash"]);
    assert_eq!(status, Some(0));
    let file = format!("{}/skyplumb.bash", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&file, script).unwrap();
    for (typed, offered) in [
        ("gatew", "gateway"),
        ("place --repl", "--replicas"),
        ("place --distinct v", "vendor"),
        ("generate ub", "uber"),
    ] {
        let ask = format!(
            r#"source "$0"; COMP_WORDS=(skyplumb {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _skyplumb skyplumb "${{COMP_WORDS[COMP_CWORD]}}" "${{COMP_WORDS[COMP_CWORD - 1]}}"; echo "${{COMPREPLY[@]}}""#
        );
        let output = Command::new("bash").args(["-c", &ask, &file]).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), offered);
    }
}

#[test]
fn bad_usage_exits_with_2() {
    for arguments in [
        &[][..],
        &["place"],
        &["build"],
        &["prices", "list", "--threads", "0"],
        &["prices", "list", "--threads", "9999"],
    ] {
        assert_eq!(run(arguments), (Some(2), String::new()), "{arguments:?}");
    }
}
