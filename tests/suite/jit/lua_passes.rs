//! Each pass over the Lua IR fires where it should, and holds back where it must.

use expect_test::{Expect, expect};

use super::snapshot::{assert_loops, listings};

#[track_caller]
fn check(arguments: &str, body: &str, expected: Expect) {
    assert_loops(&listings(arguments, body).optimized, expected);
}

#[test]
fn unroll_copies_a_loop_of_three_iterations() {
    check(
        "ints",
        "local s = 0 for i = 1, #a do for j = 1, 3 do s = s ~ j * i end end",
        expect![[r#"
            b0(v0: int, v1: int) loop:
              Safepoint
              v2: int = Xor v0, v1
              v3: int = ShiftLeft v1, 1
              v4: int = Xor v2, v3
              v5: int = Mul v1, 3
              v6: int = Xor v4, v5
              v7: int = Add v1, 1
              v8 = Less v9, v7
              v10 = Not v8
              Branch v10, b1, b2
            b1():
              Jump b0(v6, v7)
        "#]],
    );
}

#[test]
fn unroll_leaves_a_loop_of_nine() {
    check(
        "ints",
        "local s = 0 for i = 1, #a do for j = 1, 9 do s = s ~ j * i end end",
        expect![[r#"
            b0(v0: int, v1: int) loop:
              Safepoint
              Jump b1(v0, 1)
            b1(v2: int, v3: int) loop:
              Safepoint
              v4: int = Mul v1, v3
              v5: int = Xor v2, v4
              v6: int = Add v3, 1
              v7 = Less 9, v6
              v8 = Not v7
              Branch v8, b2, b3
            b2():
              Jump b1(v5, v6)
            b3():
              v9: int = Add v1, 1
              v10 = Less v11, v9
              v12 = Not v10
              Branch v12, b4, b5
            b4():
              Jump b0(v5, v9)
        "#]],
    );
}

#[test]
fn simplify_gives_a_variable_the_type_that_it_keeps() {
    check(
        "ints",
        "local n = 999 while n > 0 do n = n - 1 end",
        expect![[r#"
            b0(v0: int) loop:
              Safepoint
              v1 = Less 0, v0
              v2 = Not v1
              Branch v2, b1, b2
            b1() cold:
              Exit
            b2():
              v3: int = Add v0, -1
              Jump b0(v3)
        "#]],
    );
}

#[test]
fn simplify_leaves_a_variable_that_changes_its_type() {
    check(
        "ints",
        "local x, n = 1, 0 for i = 1, #a do if x == 1 then x = 'one' else x = 1 end end",
        expect![[r#"
            b0(v0: any, v1: int) loop:
              Safepoint
              v2: int|str = Check v0
              v3 = Same v2, 1
              v4 = Not v3
              Branch v4, b1, b2
            b1():
              Jump b3(1)
            b2():
              Jump b3("one")
            b3(v5: int|str):
              v6: int = Add v1, 1
              v7 = Less v8, v6
              v9 = Not v7
              Branch v9, b4, b5
            b4():
              Jump b0(v5, v6)
        "#]],
    );
}

#[test]
fn licm_hoists_a_row_that_is_reached_by_an_index() {
    check(
        "{ floats, others }, 1 + round % 2",
        "local s = 0.0 for j = 1, 999 do s = s + a[b][j] end",
        expect![[r#"
            b0(v0: float, v1: int) loop:
              Safepoint
              v2: int = Add v1, -1
              v3: index = Narrow v2, v4
              v5: float = Load element v6, v3
              v7: float = FloatAdd v0, v5
              v8: int = Add v1, 1
              v9 = Less v10, v8
              v11 = Not v9
              Branch v11, b1, b2
            b1():
              Jump b0(v7, v8)
        "#]],
    );
}

#[test]
fn licm_leaves_a_row_that_the_loop_may_replace() {
    check(
        "{ floats, others }, { floats }",
        "local s = 0.0 for j = 1, 999 do s = s + a[1][j] b[1] = others end",
        expect![[r#"
            b0(v0: float, v1: int) loop:
              Safepoint
              v2: table = Load element v3, v4
              v5: array(float from 1) = Check v2
              v6: int = Add v1, -1
              v7: int = Length v5
              v8: index = Check v6, v7
              v9: float = Load element v5, v8
              v10: float = FloatAdd v0, v9
              Store element v11, v12, @0
              v13: int = Add v1, 1
              v14 = Less v15, v13
              v16 = Not v14
              Branch v16, b1, b2
            b1():
              Jump b0(v10, v13)
        "#]],
    );
}

#[test]
fn licm_checks_once_a_field_that_keeps_its_type() {
    check(
        "{ x = 0.5 }",
        "for i = 1, 999 do a.x = a.x * 0.5 end",
        expect![[r#"
            b0(v0: int) loop:
              Safepoint
              v1: float = Load field "x" v2, v3
              v4: float = Narrow v1
              v5: float = FloatMul v4, 0.5
              Store field "x" v2, v5
              v6: int = Add v0, 1
              v7 = Less v8, v6
              v9 = Not v7
              Branch v9, b1, b2
            b1():
              Jump b0(v6)
        "#]],
    );
}

#[test]
fn licm_checks_each_time_a_field_that_may_get_another_type() {
    check(
        "{ x = 0.5 }, { x = 1 }",
        "for i = 1, 999 do a.x = a.x * 0.5 b.x = i end",
        expect![[r#"
            b0(v0: int) loop:
              Safepoint
              v1: any = Load field "x" v2
              v3: float = Check v1
              v4: float = FloatMul v3, 0.5
              Store field "x" v2, v4
              Store field "x" v5, v0
              v6: int = Add v0, 1
              v7 = Less v8, v6
              v9 = Not v7
              Branch v9, b1, b2
            b1():
              Jump b0(v6)
        "#]],
    );
}

#[test]
fn bounds_checks_an_index_that_follows_the_counter_once() {
    check(
        "ints, round % 2",
        "local s = 0 for i = 1, 990 do s = s + a[i + b] end",
        expect![[r#"
            b0(v0: int, v1: int) loop:
              Safepoint
              v2: int = Add v3, v1
              v4: int = Add v2, -1
              v5: index = Narrow v4, v6
              v7: int = Load element v8, v5
              v9: int = Add v0, v7
              v10: int = Add v1, 1
              v11 = Less v12, v10
              v13 = Not v11
              Branch v13, b1, b2
            b1():
              Jump b0(v9, v10)
        "#]],
    );
}

#[test]
fn bounds_checks_any_other_index_each_time() {
    check(
        "ints",
        "local s = 0 for i = 1, 400 do s = s + a[i * 2] end",
        expect![[r#"
            b0(v0: int, v1: int) loop:
              Safepoint
              v2: int = ShiftLeft v1, 1
              v3: int = Add v2, -1
              v4: index = Check v3, v5
              v6: int = Load element v7, v4
              v8: int = Add v0, v6
              v9: int = Add v1, 1
              v10 = Less v11, v9
              v12 = Not v10
              Branch v12, b1, b2
            b1():
              Jump b0(v8, v9)
        "#]],
    );
}

#[test]
fn version_goes_over_to_a_loop_on_floats() {
    check(
        "floats",
        "for _ = 1, 20 do local s = 0 for i = 1, 20 do if i > 3 then s = s + a[i] end end end",
        expect![[r#"
            b0(v0: any, v1: int) loop:
              Safepoint
              v2 = Less 3, v1
              v3 = Not v2
              Branch v3, b1, b2
            b1():
              Jump b3(v0)
            b2():
              v4: int = Add v1, -1
              v5: index = Check v4, v6
              v7: float = Load element v8, v5
              v9: float = AsFloatValue v0
              v10: float = FloatAdd v9, v7
              Jump b3(v10)
            b3(v11: any):
              v12: int = Add v1, 1
              v13 = Less v14, v12
              v15 = Not v13
              Branch v15, b4, b5
            b4():
              v16 = Is float v11
              Branch v16, b6, b7
            b5():
              Jump b8()
            b6():
              v17: float = Narrow v11
              Jump b9(v17, v12)
            b7():
              v18: !float = Narrow v11
              Jump b0(v18, v12)
            b9(v19: float, v20: int) loop:
              Safepoint
              v21 = Less 3, v20
              v22 = Not v21
              Branch v22, b10, b11
            b10():
              Jump b12(v19)
            b11():
              v23: int = Add v20, -1
              v24: index = Check v23, v6
              v25: float = Load element v8, v24
              v26: float = FloatAdd v19, v25
              Jump b12(v26)
            b12(v27: float):
              v28: int = Add v20, 1
              v29 = Less v14, v28
              v30 = Not v29
              Branch v30, b13, b14
            b13():
              Jump b9(v27, v28)
        "#]],
    );
}

#[test]
fn version_peels_the_iteration_that_makes_a_float() {
    check(
        "floats",
        "for _ = 1, 20 do local s = 0 for i = 1, 20 do s = s + a[i] end end",
        expect![[r#"
            b0(v0: float, v1: int) loop:
              Safepoint
              v2: int = Add v1, -1
              v3: index = Narrow v2, v4
              v5: float = Load element v6, v3
              v7: float = FloatAdd v0, v5
              v8: int = Add v1, 1
              v9 = Less v10, v8
              v11 = Not v9
              Branch v11, b1, b2
            b1():
              Jump b0(v7, v8)
        "#]],
    );
}

#[test]
fn version_leaves_a_variable_that_goes_back_to_an_integer() {
    check(
        "floats",
        "local s = 0 for i = 1, #a do if i % 2 == 0 then s = 0 else s = s + a[i] end end",
        expect![[r#"
            b0(v0: any, v1: int) loop:
              Safepoint
              v2: int = And v1, 1
              v3 = Equal v2, 0
              v4 = Not v3
              Branch v4, b1, b2
            b1():
              v5: int = Add v1, -1
              v6: index = Narrow v5, v7
              v8: float = Load element v9, v6
              v10: int = Check v0
              v11: float = ToFloat v10
              v12: float = FloatAdd v11, v8
              Jump b3(v12)
            b2():
              Jump b3(0)
            b3(v13: number):
              v14: int = Add v1, 1
              v15 = Less v16, v14
              v17 = Not v15
              Branch v17, b4, b5
            b4():
              Jump b0(v13, v14)
        "#]],
    );
}

#[test]
fn version_copies_straight_code_for_floats() {
    check(
        "mixed",
        "local y for i = 1, #a do local x = a[i] y = x * x - x end",
        expect![[r#"
            b0(v0: any, v1: int) loop:
              Safepoint
              v2: int = Add v1, -1
              v3: index = Narrow v2, v4
              v5: any = Load element v6, v3
              v7: !nil = Check v5
              v8 = Is float v7
              Branch v8, b1, b2
            b1():
              v9: float = Narrow v7
              v10: float = FloatMul v9, v9
              v11: float = FloatSub v10, v9
              Jump b3(v11)
            b2():
              v12: !nil|float = Narrow v7
              v13: int = Arithmetic Mul v12, v12
              v14: int = Arithmetic Sub v13, v12
              Jump b3(v14)
            b3(v15: number):
              v16: int = Add v1, 1
              v17 = Less v18, v16
              v19 = Not v17
              Branch v19, b4, b5
            b4():
              Jump b0(v15, v16)
        "#]],
    );
}

#[test]
fn version_leaves_a_single_operator() {
    check(
        "mixed",
        "local y for i = 1, #a do y = a[i] + 1 end",
        expect![[r#"
            b0(v0: any, v1: int) loop:
              Safepoint
              v2: int = Add v1, -1
              v3: index = Narrow v2, v4
              v5: any = Load element v6, v3
              v7: !nil = Check v5
              v8: number = Arithmetic Add v7, 1
              v9: int = Add v1, 1
              v10 = Less v11, v9
              v12 = Not v10
              Branch v12, b1, b2
            b1():
              Jump b0(v8, v9)
        "#]],
    );
}

#[test]
fn carry_hands_an_element_to_the_next_iteration() {
    check(
        "floats",
        "for i = 2, #a do a[i] = a[i - 1] * 0.5 end",
        expect![[r#"
            b0(v0: int, v1: float) loop:
              Safepoint
              v2: int = Add v0, -1
              v3: float = Narrow v1
              v4: float = FloatMul v3, 0.5
              v5: index = Narrow v2, v6
              Store element v7, v5, v4
              v8: int = Add v0, 1
              v9 = Less v10, v8
              v11 = Not v9
              Branch v11, b1, b2
            b1():
              Jump b0(v8, v4)
        "#]],
    );
}

#[test]
fn carry_leaves_an_element_that_another_store_may_change() {
    check(
        "floats, others",
        "for i = 2, #a do a[i] = a[i - 1] * 0.5 b[i] = 1.5 end",
        expect![[r#"
            b0(v0: int) loop:
              Safepoint
              v1: int = Add v0, -1
              v2: int = Add v0, -2
              v3: index = Narrow v2, v4
              v5: float = Load element v6, v3
              v7: float = FloatMul v5, 0.5
              v8: index = Narrow v1, v4
              Store element v6, v8, v7
              v9: index = Narrow v1, v10
              Store element v11, v9, 1.5
              v12: int = Add v0, 1
              v13 = Less v14, v12
              v15 = Not v13
              Branch v15, b1, b2
            b1():
              Jump b0(v12)
        "#]],
    );
}
