//! Usage and exit status. Being here, it also makes `cargo test` build the binary for `tests/`.

use std::process::Command;

fn run(arguments: &[&str]) -> (Option<i32>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_skyplumb")).args(arguments).output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn help_has_examples() {
    for command in [
        &["place"][..],
        &["workload"],
        &["plan"],
        &["explain"],
        &["prices", "import", "aws"],
        &["prices", "fetch"],
        &["prices", "diff"],
        &["build"],
        &["serve"],
        &["simulate"],
        &["gateway"],
        &["generate"],
        &["merge"],
        &["verify"],
        &["inspect"],
        &["completions"],
        &["prices", "list"],
        &["prices", "show"],
        &["prices", "import", "skypie"],
    ] {
        let (status, help) = run(&[command, &["--help"]].concat());
        assert!(status == Some(0) && help.contains(&format!("\n  skyplumb {}", command.join(" "))), "{help}");
    }
}

#[test]
fn bash_completes_commands_options_and_values() {
    let (status, script) = run(&["completions", "bash"]);
    assert_eq!(status, Some(0));
    let file = format!("{}/skyplumb.bash", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&file, script).unwrap();
    for (typed, offered) in [("gatew", "gateway"), ("place --repl", "--replicas"), ("place --engine i", "ilp")] {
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
