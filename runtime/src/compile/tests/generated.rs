//! Random programs: valid ones compile to code that verifies, and damaged ones never panic.

use super::load;

/// Each rule lists its alternatives, of which the first ends the recursion soonest.
const GRAMMAR: &[(&str, &[&str])] = &[
    (
        "BLOCK",
        &[
            "",
            "STAT",
            "STAT STAT",
            "STAT STAT STAT",
            "STAT return LIST",
        ],
    ),
    (
        "STAT",
        &[
            "local NAME",
            "local NAME , NAME = LIST",
            "; VAR = LIST",
            "; VAR , VAR , VAR = LIST",
            "; CALL",
            "do BLOCK end",
            "if EXP then BLOCK elseif EXP then BLOCK else BLOCK end",
            "while EXP do STAT if EXP then break end BLOCK end",
            "repeat BLOCK until EXP",
            "for NAME = EXP , EXP do BLOCK end",
            "for NAME , NAME in LIST do BLOCK end",
            "do :: top :: STAT if EXP then goto out ; STAT end STAT goto top :: out :: end",
            "local function NAME ( ... ) BLOCK end",
            "function NAME : m ( NAME , ... ) BLOCK end",
        ],
    ),
    (
        "EXP",
        &[
            "ATOM",
            "ATOM",
            "PREFIX",
            "EXP BINARY EXP",
            "EXP and EXP",
            "EXP or EXP",
            "UNARY EXP",
            "{ LIST }",
            "{ NAME = EXP ; [ EXP ] = EXP , LIST }",
            "function ( ... ) BLOCK end",
        ],
    ),
    ("LIST", &["EXP", "EXP , LIST"]),
    ("PREFIX", &["NAME", "VAR", "CALL", "( EXP )"]),
    ("VAR", &["NAME", "PREFIX . NAME", "PREFIX [ EXP ]"]),
    (
        "CALL",
        &[
            "PREFIX ( )",
            "PREFIX ( LIST )",
            "PREFIX : m ( LIST )",
            "PREFIX 's'",
        ],
    ),
];

/// Rules that do not recurse.
const WORDS: &[(&str, &[&str])] = &[
    ("NAME", &["a", "b", "c", "_ENV"]),
    (
        "ATOM",
        &[
            "a",
            "b",
            "nil",
            "true",
            "false",
            "0",
            "1",
            "2.5e1",
            "'\\u{41}\\x41'",
            "[=[s]=]",
            "...",
        ],
    ),
    ("UNARY", &["not", "not", "-", "#", "~"]),
    (
        "BINARY",
        &["+", "//", "^", "&", "<<", "..", "==", "~=", "<", ">="],
    ),
];

struct Generator(u64);

impl Generator {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    fn expand(&mut self, text: &str, depth: u32, out: &mut String) {
        for word in text.split_whitespace() {
            let rule = |rules: &[(&str, &'static [&'static str])]| {
                rules.iter().find(|rule| rule.0 == word).map(|rule| rule.1)
            };
            let choice = match (rule(GRAMMAR), rule(WORDS)) {
                (Some(choices), _) if depth == 0 => choices[0],
                (Some(choices), _) | (_, Some(choices)) => choices[self.below(choices.len())],
                _ => {
                    out.push_str(word);
                    out.push(' ');
                    continue;
                }
            };
            self.expand(choice, depth.saturating_sub(1), out);
        }
    }

    fn program(&mut self) -> String {
        let mut source = String::new();
        self.expand("local a STAT BLOCK", 6, &mut source);
        source
    }
}

#[test]
fn valid_programs_compile_and_verify() {
    let mut generator = Generator(1);
    for _ in 0..3000 {
        let source = generator.program();
        assert_eq!(load(&source).err(), None, "{source}");
    }
}

#[test]
fn damaged_programs_compile_or_are_refused_with_a_position() {
    const BYTES: &[u8] = b"()[]{}=,.:;'\"\\-e0x \0\xff";
    let mut generator = Generator(2);
    let mut refused = 0;
    for round in 0..3000 {
        let mut source = generator.program().into_bytes();
        let at = generator.below(source.len());
        match round % 3 {
            0 => source.truncate(at),
            1 => _ = source.remove(at),
            _ => source[at] = BYTES[generator.below(BYTES.len())],
        }
        if let Err(message) = load(&source) {
            assert!(message.starts_with("s:1: "), "{message}");
            refused += 1;
        }
    }
    assert!((1000..3000).contains(&refused), "{refused}");
}
