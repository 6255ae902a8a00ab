//! Binary chunks, the verifier, names and listings, on compiled and on hand-made functions.

use std::sync::Arc;

use super::OpCode::*;
use super::*;
use crate::compile::compile;

const SAMPLE: &str = "
    local t = {1, 2.5, 'three', x = true, [false] = nil, ...}
    for i = 1, #t do t[i] = t[i] and i .. '' end
    for k, v in pairs(t) do print(k, v) end
    return t:m(function(a) return t, a < 1 end)";

fn compiled(source: &str) -> Prototype {
    compile(source.as_bytes(), b"=s", 0).unwrap()
}

fn complaint(chunk: &[u8]) -> Option<String> {
    match undump(chunk, b"=s").err()? {
        LoadError::Syntax(message) => Some(String::from_utf8(message).unwrap()),
        LoadError::Memory => panic!("out of memory"),
    }
}

#[test]
#[cfg(all(target_endian = "little", target_pointer_width = "64"))]
fn writes_the_bytes_that_luac_does() {
    let expected = [
        &b"\x1bLuaS\0\x19\x93\r\n\x1a\n\x04\x08\x04\x08\x08"[..],
        b"\x78\x56\0\0\0\0\0\0\0\0\0\0\0\x28\x77\x40\x01",
        b"\x03=s\0\0\0\0\0\0\0\0\0\x01\x02",
        b"\x02\0\0\0\x01\0\0\0\x26\0\x80\0",
        b"\x01\0\0\0\x04\x02k",
        b"\x01\0\0\0\x01\0\0\0\0\0",
        b"\x02\0\0\0\x01\0\0\0\x01\0\0\0",
        b"\x01\0\0\0\x02a\x01\0\0\0\x02\0\0\0",
        b"\x01\0\0\0\x05_ENV",
    ];
    assert_eq!(dump(&compiled("local a = 'k'"), false), expected.concat());
}

#[test]
fn strings_of_every_size_class_survive() {
    for length in [0, 40, 41, 253, 254, 70_000] {
        let proto = compiled(&format!("return '{}'", "x".repeat(length)));
        assert_eq!(undump(&dump(&proto, false), b"=s"), Ok(proto));
    }
}

#[test]
fn stripping_keeps_only_what_runs() {
    let full = compiled(SAMPLE);
    let stripped = undump(&dump(&full, true), b"=s").unwrap();
    for (full, stripped) in [(&full, &stripped), (&full.protos[0], &stripped.protos[0])] {
        assert_eq!(
            (&stripped.code, &stripped.constants),
            (&full.code, &full.constants)
        );
        assert_eq!(
            (&stripped.source, &stripped.upvalues[0].name),
            (&None, &None)
        );
        assert!(stripped.lines.is_empty() && stripped.locals.is_empty());
    }
}

#[test]
fn every_prefix_of_a_chunk_is_truncated() {
    let chunk = dump(&compiled(SAMPLE), false);
    for length in 0..chunk.len() {
        assert_eq!(
            complaint(&chunk[..length]).unwrap(),
            "s: truncated precompiled chunk"
        );
    }
}

#[test]
fn a_foreign_header_is_named() {
    for (at, what) in [
        (1, "not a"),
        (4, "version mismatch in"),
        (15, "lua_Integer size mismatch in"),
    ] {
        let mut chunk = dump(&compiled(""), true);
        chunk[at] += 1;
        assert_eq!(
            complaint(&chunk),
            Some(format!("s: {what} precompiled chunk"))
        );
    }
}

#[test]
fn a_chunk_with_any_bit_flipped_is_refused_or_can_be_inspected() {
    let chunk = dump(&compiled(SAMPLE), false);
    let mut accepted = 0;
    for bit in 0..chunk.len() * 8 {
        let mut damaged = chunk.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        if let Ok(proto) = undump(&damaged, b"=s") {
            accepted += 1;
            assert!(listing(&proto).lines().count() > proto.code.len());
            for (pc, instruction) in proto.code.iter().enumerate() {
                proto.describe_callee(pc);
                proto.describe_register(pc, instruction.b());
            }
        }
    }
    assert!(0 < accepted && accepted < chunk.len() * 8);
}

/// A function with 8 registers and one each of constants, upvalues and nested functions.
fn with_code(code: &[Instruction]) -> Prototype {
    let mut proto = compiled("f = function() end");
    proto.max_stack = 8;
    proto.lines.clear();
    proto.code = [code, &[Instruction::abc(Return, 0, 1, 0)]].concat();
    proto
}

#[track_caller]
fn assert_flaw(proto: &Prototype, flaw: &str) {
    let expected = format!("s: {flaw} in precompiled chunk");
    assert_eq!(
        complaint(&dump(proto, false)),
        Some(expected),
        "{:?}",
        proto.code
    );
}

#[test]
fn operands_are_verified_to_the_last_that_exists() {
    const K: u32 = CONSTANT_BIT;
    let (register, constant, upvalue) = ("bad register", "bad constant index", "bad upvalue index");
    // Each row is valid, until one is added to the operand at the given position.
    for (op, operands, position, flaw) in [
        (Move, [7, 7, 0], 0, register),
        (Move, [7, 7, 0], 1, register),
        (LoadK, [7, 0, 0], 2, constant),
        (LoadNil, [4, 3, 0], 1, register),
        (GetUpval, [7, 0, 0], 1, upvalue),
        (GetTabUp, [7, 0, K], 1, upvalue),
        (GetTabUp, [7, 0, K], 2, constant),
        (SetTabUp, [0, K, 7], 0, upvalue),
        (GetTable, [7, 7, 7], 2, register),
        (SelfOp, [6, 7, K], 0, register),
        (Add, [7, K, 7], 1, constant),
        (Add, [7, K, 7], 2, register),
        (Concat, [0, 6, 7], 1, register),
        (Concat, [0, 6, 7], 2, register),
        (Call, [4, 4, 5], 1, register),
        (Call, [4, 4, 5], 2, register),
        (Return, [4, 5, 0], 1, register),
        (SetList, [4, 3, 1], 1, register),
        (Vararg, [4, 5, 0], 1, register),
        (Closure, [7, 0, 0], 2, "bad function index"),
    ] {
        let function = |[a, b, c]: [u32; 3]| with_code(&[Instruction::abc(op, a, b, c)]);
        assert_eq!(complaint(&dump(&function(operands), false)), None, "{op:?}");
        let mut beyond = operands;
        beyond[position] += 1;
        assert_flaw(&function(beyond), flaw);
    }
}

#[test]
fn control_flow_is_verified() {
    let (abc, asbx, extra) = (Instruction::abc, Instruction::asbx, Instruction::extra_arg);
    let jump = |offset| asbx(Jmp, 0, offset);
    let (open, take) = (abc(Vararg, 1, 0, 0), abc(Call, 0, 0, 1));
    assert_eq!(
        complaint(&dump(&with_code(&[jump(0), open, take]), false)),
        None
    );
    let cases: [(&[Instruction], &str); _] = [
        (&[Instruction(63)], "bad opcode"),
        (&[jump(1)], "bad jump"),
        (&[jump(-2)], "bad jump"),
        (&[asbx(TForLoop, 0, 0)], "bad jump"),
        (&[abc(LoadBool, 0, 0, 1)], "bad jump"),
        (&[jump(1), abc(LoadKx, 0, 0, 0), extra(0)], "bad jump"),
        (&[abc(LoadKx, 0, 0, 0), extra(1)], "bad constant index"),
        (&[abc(LoadKx, 0, 0, 0)], "bad instruction sequence"),
        (&[abc(SetList, 0, 1, 0), extra(0)], "bad list index"),
        (&[abc(SetList, 0, 1, 0), extra(1 << 25)], "bad list index"),
        (&[abc(Eq, 0, 0, 0)], "bad instruction sequence"),
        (&[abc(Test, 0, 0, 2), jump(0)], "bad condition"),
        (&[asbx(ForLoop, 5, 0)], "bad register"),
        (
            &[abc(TForCall, 3, 0, 1), asbx(TForLoop, 5, 0)],
            "bad register",
        ),
        (&[abc(TForCall, 0, 0, 1), asbx(TForLoop, 3, 0)], "bad loop"),
        (&[abc(TailCall, 1, 1, 0), take], "bad instruction sequence"),
        (&[open], "bad value list"),
        (&[take], "bad value list"),
        (&[jump(1), take], "bad value list"),
        (&[jump(1), open, take], "bad value list"),
        (&[open, abc(Call, 1, 0, 1)], "bad value list"),
    ];
    for (code, flaw) in cases {
        assert_flaw(&with_code(code), flaw);
    }
}

#[test]
fn the_rest_of_a_function_is_verified() {
    let check = |flaw, damage: fn(&mut Prototype)| {
        let mut proto = compiled("local a = ... return function() return a, b end");
        damage(&mut proto);
        assert_flaw(&proto, flaw);
    };
    check("bad parameter count", |proto| proto.num_params = 3);
    check("bad line table", |proto| proto.lines.truncate(1));
    check("bad use of '...'", |proto| proto.is_vararg = false);
    check("bad jump", |proto| {
        (proto.code, proto.lines) = (vec![], vec![])
    });
    check("bad register", |proto| {
        Arc::make_mut(&mut proto.protos[0]).upvalues[0].index = 2
    });
    check("bad upvalue index", |proto| {
        Arc::make_mut(&mut proto.protos[0]).upvalues[1].index = 1
    });
    check("bad register", |proto| {
        Arc::make_mut(&mut proto.protos[0]).max_stack = 1
    });
    check("functions nested too deeply", |proto| {
        for _ in 0..200 {
            *proto = Prototype {
                protos: vec![Arc::new(proto.clone())],
                ..with_code(&[])
            };
        }
    });
}

#[test]
fn a_callee_is_named_by_where_it_came_from() {
    for (source, expected) in [
        ("f()", Some(("global", "f"))),
        ("local f; f()", Some(("local", "f"))),
        ("local _ENV; f()", Some(("global", "f"))),
        ("a.b.c()", Some(("field", "c"))),
        ("a[b]()", Some(("field", "?"))),
        ("a:m()", Some(("method", "m"))),
        ("_ENV()", Some(("upvalue", "_ENV"))),
        ("('s')()", Some(("constant", "s"))),
        ("local a = a + 1", Some(("metamethod", "__add"))),
        ("(a or b)()", None),
        ("f()()", None),
    ] {
        let proto = compiled(source);
        let expected = expected.map(|(kind, name)| (kind, name.as_bytes().to_vec()));
        assert_eq!(
            proto.describe_callee(proto.code.len() - 2),
            expected,
            "{source}"
        );
    }
}

#[test]
fn chunk_names_are_shortened() {
    let x = |count| "x".repeat(count);
    for (source, expected) in [
        (format!("={}", x(60)), x(59)),
        (format!("@{}", x(59)), x(59)),
        (format!("@a{}", x(59)), format!("...{}", x(56))),
        (x(44), format!("[string \"{}\"]", x(44))),
        (x(45), format!("[string \"{}...\"]", x(45))),
        ("a\nb".into(), "[string \"a...\"]".into()),
    ] {
        assert_eq!(chunk_id(source.as_bytes()), expected.as_bytes());
    }
}

#[test]
fn a_listing_shows_constants_and_jump_targets() {
    let expected = "\
function s:0-0 (parameters 0+, registers 2, upvalues 1)
    0 [1] SetTabUp 0 k0 k1     ; \"x\" 1.0
    1 [1] Jmp 0 -2             ; to 0
    2 [2] Return 0 1
";
    assert_eq!(listing(&compiled("::a:: x = 1.0\ngoto a")), expected);
}

#[test]
fn a_count_of_registers_fits_in_a_byte() {
    let returning_all = |registers: u8| Prototype {
        max_stack: registers,
        ..with_code(&[Instruction::abc(Return, 0, u32::from(registers) + 1, 0)])
    };
    assert_eq!(complaint(&dump(&returning_all(254), false)), None);
    assert_flaw(&returning_all(255), "bad frame size");
}
