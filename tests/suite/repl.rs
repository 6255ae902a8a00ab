//! The REPL, on a pipe and on a terminal.

use crate::folder::Folder;
use crate::process::{grua, run};
use crate::terminal::Terminal;

/// Standard output after the banner, and standard error.
fn piped(input: &str) -> (String, String) {
    let outcome = run(grua().arg("-i"), input.as_bytes());
    let out = outcome.success();
    (out.split_once('\n').unwrap().1.into(), outcome.err())
}

#[test]
fn expressions_are_printed_and_statements_may_span_lines() {
    let (out, err) =
        piped("1 + 1, nil\n=3\nx = [[a\nb]]\nif x then\nreturn x\nend\nio.write('w')\n");
    assert!(
        out.starts_with("> 2\tnil\n> 3\n> >> > >> >> a\nb\n> wfile ("),
        "{out}"
    );
    assert!(out.ends_with(")\n> \n") && err.is_empty());
}

#[test]
fn errors_do_not_end_it() {
    let (out, err) = piped("error('a')\nx = = 1\nprint(“a”)\n7\nprint = nil\n8\nx =");
    assert_eq!(out, "> > > > 7\n> > > >> \n> \n");
    assert!(err.starts_with("stdin:1: a\nstack traceback:\n"), "{err}");
    for message in [
        "\nstdin:1: unexpected symbol near '='\n",
        "\nhint: that line has a curly quote",
        "\nerror calling 'print' (attempt to call a nil value)\n",
        "\nstdin:1: unexpected symbol near <eof>\n",
    ] {
        assert!(err.contains(message), "{message} is not in {err}");
    }
}

#[test]
fn prompts_come_from_globals() {
    assert_eq!(piped("_PROMPT, _PROMPT2 = 1, '+'\ndo\nend\n").0, "> 1+1\n");
}

#[test]
fn a_terminal_gets_editing_completion_and_history() {
    let folder = Folder::new();
    let start = || Terminal::start(folder.grua().env("GRUA_HISTORY", "history"));
    let mut terminal = start();
    terminal.exchange("", "> ");
    terminal.exchange("math.maxi\t\r", "9223372036854775807\r\n");
    // Ctrl-A goes to the start of the line.
    terminal.exchange("", "> ");
    terminal.exchange("* 7\x016 \r", "42\r\n");
    terminal.exchange("", "> ");
    terminal.exchange("\x04", "");
    assert_eq!(terminal.finish().0, Some(0));

    let mut terminal = start();
    terminal.exchange("", "> ");
    terminal.exchange("\x1b[A + 1\r", "43\r\n");
}

#[test]
fn lines_typed_ahead_are_kept() {
    let mut terminal = Terminal::start(grua().env("GRUA_HISTORY", ""));
    terminal.exchange("", "> ");
    terminal.exchange("for i = 41, 42 do\rprint(i * 2)\rend\r", "82\r\n84\r\n");
}

#[test]
fn control_c_drops_a_statement_or_stops_it() {
    let mut terminal = Terminal::start(grua().env("GRUA_HISTORY", ""));
    terminal.exchange("", "> ");
    terminal.exchange("if true then\r", ">> ");
    terminal.exchange("\x03", "\r\n");
    terminal.exchange("", "> ");
    terminal.exchange("print(6 * 7) while true do end\r", "42\r\n");
    terminal.exchange("\x03", "interrupted!");
    terminal.exchange("", "> ");
    terminal.exchange("os.exit(5)\r", "");
    assert_eq!(terminal.finish().0, Some(5));
}

#[test]
fn colour_needs_a_terminal_and_no_objection() {
    let has_colour = |name, value| {
        let terminal = Terminal::start(grua().arg("--help").env(name, value));
        terminal.finish().1.contains('\x1b')
    };
    assert!(has_colour("NO_COLOR", ""));
    assert!(!has_colour("NO_COLOR", "1"));
    assert!(!has_colour("TERM", "dumb"));
}
