//! Mistakes in options, and what the command says about itself.

use std::process::Command;

use crate::process::{Outcome, grua, run};

fn with(arguments: &[&str]) -> Outcome {
    run(grua().args(arguments), b"")
}

#[test]
fn mistakes_in_short_options_have_the_references_wording() {
    for option in ["-x", "---", "-Ei", "-vv"] {
        with(&[option]).assert_failure(&format!("grua: unrecognized option '{option}'\nusage: "));
    }
    with(&["-l"]).assert_failure("'-l' needs argument");
    with(&["-e", "-v"]).assert_failure("'-e' needs argument");
}

#[test]
fn a_mistyped_option_gets_a_suggestion() {
    for (typed, meant) in [
        ("--benhc", "--bench"),
        ("--timout=3", "--timeout=3"),
        ("--memory=1M", "--max-memory=1M"),
        ("--jit_report", "--jit-report"),
        ("-jit=off", "--jit=off"),
        ("-h", "--help"),
    ] {
        with(&[typed]).assert_failure(&format!("Did you mean '{meant}'?"));
    }
    assert!(!with(&["--zzz"]).err().contains("Did you mean"));
}

#[test]
fn bad_values_and_combinations_are_explained() {
    for (arguments, message) in [
        (
            &["--jit=eagre"][..],
            "one of on, off, eager (did you mean 'eager'?)",
        ),
        (&["--jit"], "'--jit' needs a value, as in --jit=MODE"),
        (&["--sandbox=yes"], "'--sandbox' takes no value"),
        (
            &["--max-memory=lots"],
            "bad value 'lots' for '--max-memory'",
        ),
        (&["--dump=ir,x"], "one of bytecode, ir, clif, asm"),
        (&["--runs=3"], "'--runs' needs '--bench'"),
        (&["--bench", "-i"], "'-i' does not go with '--bench'"),
        (
            &["--bench", "--compile"],
            "'--bench' does not go with '--compile'",
        ),
    ] {
        with(arguments).assert_failure(message);
    }
}

#[test]
fn version() {
    let version = env!("CARGO_PKG_VERSION");
    assert_eq!(with(&["--version"]).success(), format!("grua {version}\n"));
    assert!(
        with(&["-v"])
            .success()
            .starts_with(&format!("Lua 5.3 (grua {version})"))
    );
}

#[test]
fn every_option_in_the_help_is_documented_and_completed() {
    let help = with(&["--help"]).success();
    assert!(
        help.lines()
            .all(|line| line.len() <= 80 && !line.contains('\x1b'))
    );
    let words = help.split(|c: char| !c.is_ascii_lowercase() && c != '-');
    let names: Vec<_> = words.filter_map(|word| word.strip_prefix("--")).collect();
    assert!(names.contains(&"max-memory"));

    let page = with(&["--man"]).success().replace(r"\-", "-");
    let [bash, zsh, fish] = ["bash", "zsh", "fish"].map(|s| with(&["--completions", s]).success());
    let fish = fish.replace("-l ", "--");
    let docs = include_str!("../../docs/command-line.md");
    for text in [&page, &bash, &zsh, &fish, docs] {
        for name in &names {
            assert!(
                text.contains(&format!("--{name}")),
                "--{name} is not in {text}"
            );
        }
    }
}

#[test]
fn bash_completes_options_and_their_values() {
    let script = with(&["--completions=bash"]).success();
    let complete = |words: &str| {
        let test = format!(
            "{script}\nCOMP_WORDS=(grua {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))\n\
             _grua; echo ${{COMPREPLY[*]}}"
        );
        run(&mut Command::new("bash"), test.as_bytes()).out()
    };
    assert_eq!(complete("--ji"), "--jit= --jit-report\n");
    assert_eq!(complete("--jit ="), "on off eager\n");
    assert_eq!(complete("--jit = o"), "on off\n");
    assert_eq!(complete("scr"), "\n");
}
