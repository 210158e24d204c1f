use std::process::Command;

use crate::harness::*;

/// What bash offers for the last word of `line`.
fn offered(project: &Project, line: &str) -> Vec<String> {
    let script = r#"
        eval "$("$LANYARD" completions bash)"
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        [[ $(complete -p lanyard) =~ -F\ ([^ ]+) ]]
        "${BASH_REMATCH[1]}" lanyard "${COMP_WORDS[COMP_CWORD]}" "${COMP_WORDS[COMP_CWORD - 1]}"
        echo "${COMPREPLY[@]}""#;
    let mut bash = Command::new("bash");
    bash.args(["-c", script, "bash"]).args(line.split(' '));
    let ended = Process::run(bash.env("LANYARD", env!("CARGO_BIN_EXE_lanyard")).current_dir(project.folder()));
    assert_eq!((ended.code, ended.log.as_str()), (Some(0), ""));
    ended.output.split_whitespace().map(String::from).collect()
}

#[test]
fn bash_completes_commands_options_choices_and_paths() {
    let project = Project::empty();
    project.write("captures/first.jsonl", "");
    for (line, expected) in [
        ("lanyard back", "backtest"),
        ("lanyard data f", "fetch"),
        ("lanyard run bot.yaml --dr", "--dry-run"),
        ("lanyard schema r", "rhai"),
        ("lanyard run --play captures/f", "captures/first.jsonl"),
    ] {
        assert_eq!(offered(&project, line), [expected], "{line}");
    }
}

#[test]
fn each_shell_has_a_script_and_any_other_is_refused_with_the_choices() {
    let project = Project::empty();
    for shell in ["zsh", "fish", "elvish", "PowerShell"] {
        let ended = project.lanyard(&["completions", shell]);
        assert!(ended.code == Some(0) && ended.output.contains("dry-run"), "{shell}: {}", ended.log);
    }
    project.lanyard(&["completions", "csh"]).assert_refused(2, &["csh", "bash", "fish"]);
    assert!(project.lanyard(&["completions", "--help"]).output.contains("~/.bashrc"));
}

#[test]
fn a_reader_that_has_gone_is_no_error() {
    let (project, (reader, writer)) = (Project::empty(), std::io::pipe().unwrap());
    drop(reader);
    let ended = lanyard(project.folder(), &["completions", "bash"]).stdout(writer).output().unwrap();
    assert_eq!((ended.status.code(), String::from_utf8_lossy(&ended.stderr)), (Some(0), "".into()));
}
