//! The values of strings and numerals, and what lies between tokens.

use super::load;
use crate::bytecode::Constant;

fn constants(expressions: &[u8]) -> Vec<Constant> {
    load([b"return ", expressions].concat()).unwrap().constants
}

#[test]
fn strings_are_decoded() {
    let cases: [(&[u8], &[u8]); _] = [
        (br#"'\a\b\f\n\r\t\v\\\"\''"#, b"\x07\x08\x0c\n\r\t\x0b\\\"'"),
        (br"'\0\0659\255\xfF0'", b"\0A9\xff\xff0"),
        (
            br"'\u{0}\u{0000e9}\u{10FFFF}'",
            "\0\u{e9}\u{10ffff}".as_bytes(),
        ),
        (br"'\u{d800}\u{dfff}'", b"\xed\xa0\x80\xed\xbf\xbf"),
        (b"'a\\z \r\n\t b\\\r\nc'", b"ab\nc"),
        (b"\"'\xe9\0\"", b"'\xe9\0"),
        (b"[[\n\na\\n]]", b"\na\\n"),
        (b"[[\r\na\r\rb\n\r\nc]]", b"a\n\nb\n\nc"),
        (b"[=[]]]==]]=]", b"]]]==]"),
        (b"[[]]", b""),
    ];
    for (literal, value) in cases {
        assert_eq!(constants(literal), [Constant::Str(value.into())]);
    }
}

#[test]
fn a_sign_belongs_to_a_numeral_only_after_its_exponent_mark() {
    use Constant::{Float, Int};
    assert_eq!(
        constants(b"1e+1, 0x1e+1, 0x1p+1, .5, 3., 9223372036854775808"),
        [
            Float(10.0),
            Int(31),
            Float(2.0),
            Float(0.5),
            Float(3.0),
            Float(9223372036854775808.0)
        ]
    );
}

#[test]
fn comments_end_at_their_bracket_or_their_line() {
    let source = b"--[==[ 9, ]] \n ]==] 1, --[= 9,\r 2, --- [[ 9,\n\x0b\x0c 3 --";
    assert_eq!(constants(source), [1, 2, 3].map(Constant::Int));
}
