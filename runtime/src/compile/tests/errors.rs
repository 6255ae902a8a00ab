//! The wording and position of syntax errors.

use super::assert_error;

#[test]
fn faulty_tokens() {
    assert_error("x = 3f", "s:1: malformed number near '3f'");
    assert_error("x = 1e+", "s:1: malformed number near '1e+'");
    assert_error("x = 1..2", "s:1: malformed number near '1..2'");
    assert_error("x = [==a", "s:1: invalid long string delimiter near '[=='");
    assert_error("x = 'a\n'", "s:1: unfinished string near ''a'");
    assert_error("x = 'a", "s:1: unfinished string near <eof>");
    assert_error("x = 'a\\", "s:1: unfinished string near <eof>");
    assert_error(
        "x = [[\n\n",
        "s:3: unfinished long string (starting at line 1) near <eof>",
    );
    assert_error(
        "\n--[=[ ]]\n",
        "s:3: unfinished long comment (starting at line 2) near <eof>",
    );
    assert_error("x = $", "s:1: unexpected symbol near '$'");
    assert_error("x = \x01", "s:1: unexpected symbol near '<\\1>'");
    assert_error("x = \0", "s:1: unexpected symbol");
}

#[test]
fn faulty_escapes() {
    assert_error("x = '\\65\\q'", "s:1: invalid escape sequence near ''A\\q'");
    assert_error(
        "x = '\\x1g'",
        "s:1: hexadecimal digit expected near ''\\x1g'",
    );
    assert_error(
        "x = '\\2567'",
        "s:1: decimal escape too large near ''\\2567'",
    );
    assert_error("x = '\\u1'", "s:1: missing '{' near ''\\u1'");
    assert_error(
        "x = '\\u{}'",
        "s:1: hexadecimal digit expected near ''\\u{}'",
    );
    assert_error("x = '\\u{1'", "s:1: missing '}' near ''\\u{1''");
    assert_error(
        "x = '\\u{1100000}'",
        "s:1: UTF-8 value too large near ''\\u{110000'",
    );
}

#[test]
fn faulty_grammar() {
    assert_error("x", "s:1: syntax error near <eof>");
    assert_error("f() = 1", "s:1: syntax error near '='");
    assert_error("a, (b) = 1", "s:1: syntax error near '='");
    assert_error("a, b", "s:1: '=' expected near <eof>");
    assert_error("x = }", "s:1: unexpected symbol near '}'");
    assert_error("a:b = 1", "s:1: function arguments expected near '='");
    assert_error("local 1", "s:1: <name> expected near '1'");
    assert_error("for a b", "s:1: '=' or 'in' expected near 'b'");
    assert_error("function f(a,)", "s:1: <name> or '...' expected near ')'");
    assert_error("function a:b.c() end", "s:1: '(' expected near '.'");
    assert_error("f(1", "s:1: ')' expected near <eof>");
    assert_error(
        "f(\n1",
        "s:2: ')' expected (to close '(' at line 1) near <eof>",
    );
    assert_error(
        "if a then\nelse else",
        "s:2: 'end' expected (to close 'if' at line 1) near 'else'",
    );
    assert_error(
        "repeat\nend",
        "s:2: 'until' expected (to close 'repeat' at line 1) near 'end'",
    );
    assert_error("return 1;;", "s:1: <eof> expected near ';'");
    assert_error(
        "function f() return ... end",
        "s:1: cannot use '...' outside a vararg function near '...'",
    );
}

#[test]
fn the_token_is_quoted_as_it_was_read() {
    assert_error("local 0x1.80", "s:1: <name> expected near '0x1.80'");
    assert_error("local 'a\\66'", "s:1: <name> expected near ''aB''");
    assert_error("local [=[\r\na]=]", "s:2: <name> expected near '[=[a]=]'");
    assert_error("local 'a\\0b'", "s:1: <name> expected near ''a'");
}

#[test]
fn every_kind_of_line_break_counts_once() {
    assert_error("\n\r\r\n\r\r=", "s:5: unexpected symbol near '='");
    assert_error("x = 'a\\\r\nb\\z\n\n' =", "s:4: unexpected symbol near '='");
}

#[test]
fn faulty_jumps() {
    assert_error("goto a", "s:1: no visible label 'a' for <goto> at line 1");
    assert_error(
        "do ::a:: end goto a",
        "s:1: no visible label 'a' for <goto> at line 1",
    );
    assert_error(
        "::a:: function f() goto a end\n\nx = 1",
        "s:3: no visible label 'a' for <goto> at line 1",
    );
    assert_error("\nbreak", "s:2: <break> at line 2 not inside a loop");
    assert_error("::a::\n::a::", "s:2: label 'a' already defined on line 1");
    assert_error(
        "goto a; local x ::a:: f()",
        "s:1: <goto a> at line 1 jumps into the scope of local 'x'",
    );
    assert_error(
        "repeat goto a; local x ::a:: until x",
        "s:1: <goto a> at line 1 jumps into the scope of local 'x'",
    );
}

#[test]
fn the_first_error_in_the_text_wins() {
    assert_error(
        "::a:: ::a:: x = = 1",
        "s:1: label 'a' already defined on line 1",
    );
    assert_error("goto a; x = = 1", "s:1: unexpected symbol near '='");
}
