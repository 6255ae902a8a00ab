//! The code for each construct.

use super::{load, numbered};
use crate::bytecode::Constant::{Float, Int, Str};
use crate::bytecode::Prototype;

fn instructions(proto: &Prototype) -> Vec<String> {
    proto
        .code
        .iter()
        .map(|instruction| format!("{instruction:?}"))
        .collect()
}

/// Compares the main function's code, but for its final `Return`.
#[track_caller]
fn assert_code(source: &str, expected: &str) {
    let code = instructions(&load(source).unwrap()).join("; ");
    assert_eq!(code, format!("{expected}; Return 0 1"));
}

#[test]
fn folds_only_what_cannot_fail_or_lose_a_sign() {
    assert_code(
        "return 2^53 + 1, -(3 // 2), ~1.0 | 4",
        "LoadK 0 k0; LoadK 1 k1; LoadK 2 k2; Return 0 4",
    );
    assert_code(
        "return 1 // 0, 1 / 0.0, 0.5 | 1, -0.0, 1e999 - 1e999",
        "IDiv 0 k1 k0; Div 1 k1 k2; BOr 2 k3 k1; LoadK 3 k2; Unm 3 3; Sub 4 k4 k4; Return 0 6",
    );
    assert_code(
        "return '1' + 1, (x and 1) + 2",
        "Add 0 k0 k1; GetTabUp 1 0 k2; Test 1 0; Jmp 0 +1; LoadK 1 k1; Add 1 1 k3; Return 0 3",
    );
}

#[test]
fn operators_group_by_precedence() {
    assert_code(
        "local a, b; a = -a ^ -b * a + b << 1 & a ~ b | 1",
        "LoadNil 0 1; Unm 2 1; Pow 2 0 2; Unm 2 2; Mul 2 2 0; Add 2 2 1; Shl 2 2 k0; \
         BAnd 2 2 0; BXor 2 2 1; BOr 0 2 k0",
    );
    assert_code(
        "local a, b; a = a .. b .. (a .. b) .. 1",
        "LoadNil 0 1; Move 2 0; Move 3 1; Move 4 0; Move 5 1; Concat 4 4 5; LoadK 5 k0; \
         Concat 0 2 5",
    );
    assert_code(
        "local a, b; a = a - b - a ^ b ^ 2",
        "LoadNil 0 1; Sub 2 0 1; Pow 3 1 k0; Pow 3 0 3; Sub 0 2 3",
    );
}

#[test]
fn merges_nils_except_across_a_label() {
    assert_code("local a; local b, c; a = nil", "LoadNil 0 2");
    assert_code("local a; ::l:: local b", "LoadNil 0 0; LoadNil 1 0");
}

#[test]
fn logical_operators_deliver_values_or_booleans() {
    assert_code(
        "local a, b, c; a = b and c or 1",
        "LoadNil 0 2; Test 1 0; Jmp 0 +2; TestSet 0 2 1; Jmp 0 +1; LoadK 0 k0",
    );
    assert_code(
        "local a, b; a = a > b or b",
        "LoadNil 0 1; Lt 1 1 0; Jmp 0 +3; Move 0 1; Jmp 0 +2; LoadBool 0 0 1; LoadBool 0 1 0",
    );
    assert_code(
        "local a, b; a = not (a and b)",
        "LoadNil 0 1; Test 0 0; Jmp 0 +3; Not 0 1; Jmp 0 +2; LoadBool 0 0 1; LoadBool 0 1 0",
    );
    assert_code(
        "local a; if not a and 1 then a = not nil end",
        "LoadNil 0 0; Test 0 1; Jmp 0 +1; LoadBool 0 1 0",
    );
}

#[test]
fn adjusts_lists_of_values() {
    assert_code("local a, b, c = f()", "GetTabUp 0 0 k0; Call 0 1 4");
    assert_code("local a = 1, ...", "LoadK 0 k0; Vararg 1 1");
    assert_code("local a, b = (...)", "Vararg 0 2; LoadNil 1 0");
    assert_code(
        "return a:m(1, ...)",
        "GetTabUp 0 0 k0; SelfOp 0 0 k1; LoadK 2 k2; Vararg 3 0; TailCall 0 0 0; Return 0 0",
    );
    assert_code(
        "return 1, f()",
        "LoadK 0 k0; GetTabUp 1 0 k1; Call 1 1 0; Return 0 0",
    );
}

#[test]
fn assignment_copies_what_a_later_target_overwrites() {
    assert_code(
        "local t, i; t[i], i, t = 1, 2",
        "LoadNil 0 1; Move 2 1; Move 3 0; LoadK 4 k0; LoadK 5 k1; LoadNil 6 0; Move 0 6; \
         Move 1 5; SetTable 3 2 4",
    );
    assert_code(
        "a, _ENV = 1, 2",
        "GetUpval 0 0; LoadK 1 k1; LoadK 2 k2; SetUpval 2 0; SetTable 0 k0 1",
    );
}

#[test]
fn constructors_mix_items_and_fields() {
    assert_code(
        "return {1, x = 2, [f()] = 3; 4, f()}",
        "NewTable 0 2 2; LoadK 1 k0; SetTable 0 k1 k2; GetTabUp 2 0 k3; Call 2 1 2; \
         SetTable 0 2 k4; LoadK 2 k5; GetTabUp 3 0 k3; Call 3 1 0; SetList 0 0 1; Return 0 2",
    );
}

#[test]
fn loops_test_at_the_end_or_jump_back() {
    assert_code(
        "for i = 1, 9 do f(i) end",
        "LoadK 0 k0; LoadK 1 k1; LoadK 2 k0; ForPrep 0 +3; GetTabUp 4 0 k2; Move 5 3; \
         Call 4 2 1; ForLoop 0 -4",
    );
    assert_code(
        "for k, v in f do end",
        "GetTabUp 0 0 k0; LoadNil 1 1; Jmp 0 +0; TForCall 0 2; TForLoop 2 -2",
    );
    assert_code(
        "local a; while a do if a == 1 then break end end",
        "LoadNil 0 0; Test 0 0; Jmp 0 +3; Eq 1 0 k0; Jmp 0 +1; Jmp 0 -5",
    );
    assert_code("repeat until nil", "LoadBool 0 0 0; Test 0 0; Jmp 0 -3");
}

#[test]
fn a_jump_to_a_jump_goes_straight_to_its_target() {
    assert_code(
        "local a; while a do if a then a = 1 end end",
        "LoadNil 0 0; Test 0 0; Jmp 0 +4; Test 0 0; Jmp 0 -4; LoadK 0 k0; Jmp 0 -6",
    );
}

#[test]
fn leaving_a_block_closes_captured_variables() {
    assert_code(
        "while true do local a; f = function() return a end; if a then break end end",
        "LoadNil 0 0; Closure 1 0; SetTabUp 0 k0 1; Test 0 1; Jmp 1 +2; Jmp 1 -6; Jmp 0 -7",
    );
    assert_code(
        "repeat local a until function() return a end",
        "LoadNil 0 0; Closure 1 0; Test 1 0; Jmp 1 -4; Jmp 1 +0",
    );
    assert_code("::again:: local a; goto again", "LoadNil 0 0; Jmp 1 -2");
    assert_code(
        "do goto out; local a; f = function() return a end ::out:: end",
        "Jmp 1 +4; LoadNil 0 0; Closure 1 0; SetTabUp 0 k0 1; Jmp 1 +0",
    );
}

#[test]
fn constants_are_shared_by_value_and_subtype() {
    let proto = load("return 1, 1.0, 'a', 2 - 1, 0.5 * 2, '\\97', [[a]]").unwrap();
    assert_eq!(proto.constants, [Int(1), Float(1.0), Str(b"a"[..].into())]);
}

#[test]
fn a_constant_that_a_nested_function_renumbered_is_added_again() {
    let proto = load("return 1, 2, function() return 2 end, 2").unwrap();
    assert_eq!(proto.constants, [Int(1), Int(2), Int(2)]);
}

#[test]
fn large_indices_take_a_register_or_an_extra_argument() {
    let ending = |items, rest, count| {
        let source = format!("local t = {{{}}} {rest}", numbered("#,", items));
        let code = instructions(&load(source).unwrap());
        code[code.len() - 1 - count..code.len() - 1].join("; ")
    };
    assert_eq!(ending(255, "t = t.x", 1), "GetTable 0 0 k255");
    assert_eq!(ending(256, "t = t.x", 2), "LoadK 1 k256; GetTable 0 0 1");
    assert_eq!(ending(511 * 50, "", 1), "SetList 0 50 511");
    assert_eq!(ending(511 * 50 + 1, "", 2), "SetList 0 1 0; ExtraArg 512");
    assert_eq!(ending(1 << 18, "t = 0", 2), "LoadKx 0; ExtraArg 262144");
}

#[test]
fn code_takes_the_line_of_the_last_token_or_of_its_operator_call_or_loop() {
    let proto = load("local a = b\n+\nc\nf(\n1\n)\nfor i = 1,\n2 do\nend").unwrap();
    assert_eq!(proto.lines, [2, 3, 2, 4, 6, 4, 7, 8, 8, 8, 7, 9]);
}

#[test]
fn records_where_each_local_is_live() {
    let proto = load("local a = 1 do local b = 2 f() end local function c() end f()").unwrap();
    let ranges: Vec<_> = proto
        .locals
        .iter()
        .map(|local| (&*local.name, local.start_pc, local.end_pc))
        .collect();
    assert_eq!(ranges, [(&b"a"[..], 1, 8), (b"b", 2, 4), (b"c", 5, 8)]);
}

#[test]
fn an_upvalue_passes_through_every_function_between() {
    let main = load("local a, b function f(c) return function() return c, b, g end end").unwrap();
    let origins = |proto: &Prototype| -> Vec<_> {
        proto
            .upvalues
            .iter()
            .map(|upvalue| (upvalue.in_stack, upvalue.index))
            .collect()
    };
    assert_eq!(origins(&main.protos[0]), [(true, 1), (false, 0)]);
    assert_eq!(
        origins(&main.protos[0].protos[0]),
        [(true, 0), (false, 0), (false, 1)]
    );
}
